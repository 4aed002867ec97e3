"""From settings and observations to each parameter's value or prior.

A measurement error is the parameter `error_VARIABLE`, however the settings state it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sirest.common.errors import InputError, require_known
from sirest.config.presets import OWN
from sirest.config.settings import PriorSettings, SeriesSource
from sirest.config.study import Study
from sirest.config.volatility import in_words, surge_of
from sirest.data.observations import Observations
from sirest.inference.specification import with_errors
from sirest.modelling.model import Model
from sirest.modelling.paths import LogisticShare
from sirest.modelling.prior import Prior
from sirest.modelling.series import Given, Observed
from sirest.modelling.vocabulary import ERROR, Parameter, check_values
from sirest.modelling.volatility import usual_priors
from sirest.reading.files import Files
from sirest.solve.linear import reference
from sirest.solve.steady import steady_state

NEGLIGIBLE = 1e-4  # prior mass outside a parameter's range


def within_ranges(
    model: Model, specs: Mapping[str, Parameter], priors: Mapping[str, Prior]
) -> tuple[dict[str, Prior], list[str]]:
    """Priors truncated to the values that their parameters can take, and a note of each that was.

    A shock's standard deviation is never negative, whatever its declared range.
    """
    sizes, kept, notes = [f"sigma_{shock}" for shock in model.shocks], dict(priors), []
    for name, prior in priors.items():
        allowed = specs[name].range
        low, high = max(allowed.low, 0) if name in sizes else allowed.low, allowed.high
        try:
            truncated = prior.truncated(low, high)
        except InputError as error:
            raise InputError(f"{name} must lie from {low:g} to {high:g}, but {error}") from None
        middle = np.array([truncated.quantile(0.5)])
        before, after = (replace(p, rescaled=True).log_density(middle) for p in (prior, truncated))
        outside = -np.expm1(before - after)[0]
        if outside > NEGLIGIBLE:
            kept[name] = truncated
            notes.append(
                f"{name}: {100 * outside:.2g}% of its prior lies outside its range, so the prior "
                f"is {truncated}"
            )
    return kept, notes


def possible_specs(study: Study) -> dict[str, Parameter]:
    """Every parameter that the settings could name, whichever series turn out to be there."""
    variables = [each.variable for each in study.model.observes.values()] + [*study.settings.series]
    variables = [name for name in variables if name in study.model.variables]
    return with_errors(study.model, variables, study.settings.volatility is not None)


def with_relative_error(
    observations: Observations, variable: str, model: Model, values: Mapping[str, float]
) -> Observations:
    """A series in levels that names no transform, restated so that its error is a relative one.

    That is relative to the steady state if there is one. Otherwise the values decide, and a note
    says how: whole numbers are counts, other positive ones are taken in logs, and anything else
    is over its typical size.
    """
    (series,) = (each for each in observations.series if each.variable == variable)
    source, scale = series.values, series.scale or 1.0
    known, is_fine = source[~np.isnan(source)], not observations.is_coarser(series)
    if not model.initial_state:
        steady = steady_state(model, {name: values[name] for name in model.defaults})
        level, origin = scale * float(reference(model, variable, steady)), scale * steady[variable]
        new, said = replace(series, level=level, origin=origin, relative_error=True), ""
    elif is_fine and (known >= 0).all() and (known % 1 == 0).all():
        new, said = replace(series, transform="poisson"), "as counts, since its values are whole"
    elif is_fine and (known > 0).all():
        new, said = replace(series, transform="log"), "in logs, since not all its values are whole"
    else:
        new = replace(series, level=float(np.abs(known).mean()) or 1.0)
        said = "in levels, with an error relative to their typical size"
    new = replace(new, values=new.seen(source))
    note = [f"{variable}: taken {said}; a transform would say otherwise"] if said else []
    return replace(
        observations,
        series=tuple(new if each is series else each for each in observations.series),
        notes=(*observations.notes, *note),
    )


def _stated_errors(study: Study, observations: Observations) -> dict[str, float | PriorSettings]:
    errors: dict[str, float | PriorSettings] = {}
    for entry in study.entries:
        name = ERROR + entry.spec.variable
        size = study.settings.measurement_error.get(entry.name) if entry.declared else None
        if size is not None and entry.spec.variable not in observations.variables:
            raise InputError(f"{study.place('measurement_error')}: {entry.name} is not observed.")
        if size is not None:
            errors[name] = size
        if isinstance(entry.source, SeriesSource) and (error := entry.source.error) is not None:
            if isinstance(entry.spec, Given):
                raise InputError(
                    f"{study.place('series')}: the instrument {entry.name} has no error."
                )
            if isinstance(error, float) and name in study.settings.priors:
                raise InputError(
                    f"{study.place('series')}: {name} also has a prior. Remove one of the two."
                )
            errors[name] = error
    return errors


def _uninformed(study: Study, observations: Observations) -> dict[str, bool]:
    """The parameters that only absent series inform, and whether that deserves a note."""
    informed, absent = set[str](), dict[str, bool]()
    curves = [each for each in study.dated.values() if isinstance(each, LogisticShare)]
    declared: list[Observed | Given | LogisticShare] = [*study.declared.values(), *curves]
    for spec in declared:
        is_observed = isinstance(spec, Observed)
        names = [ERROR + spec.variable, *spec.informs] if is_observed else spec.informs
        if spec.variable in observations.present:
            informed.update(names)
        else:
            absent |= dict.fromkeys(names, is_observed)
    return {name: noted for name, noted in absent.items() if name not in informed}


class Prepared(NamedTuple):
    """A study's observations, the priors of what it estimates, and every parameter's value."""

    observations: Observations
    priors: dict[str, Prior]
    values: dict[str, float]


def _priors(
    study: Study, stated: Mapping[str, PriorSettings], usual: Mapping[str, Prior]
) -> dict[str, Prior]:
    settings, priors = study.settings, dict(usual)
    for name, table in stated.items():
        try:
            priors[name] = table.prior()
        except InputError as error:
            raise InputError(f"{study.place('priors')} {name}: {error}") from None
        if name in settings.fixed:
            raise InputError(
                f"{study.place('fixed')}: {name} also has a prior. Remove one of the two."
            )
    if both := [name for name in settings.calibration if name in priors | settings.fixed]:
        raise InputError(
            f"{study.place('calibration')}: {both[0]} is estimated or fixed. To hold it at a "
            "value, put it under [fixed] alone."
        )
    return {name: prior for name, prior in priors.items() if name not in settings.fixed}


def prepared(study: Study, files: Files | None = None) -> Prepared:
    """Parameters that no series informs keep their defaults, and such shocks are off."""
    settings, model = study.settings, study.model
    observations, defined = study.observed(files)
    surges, errors = settings.volatility is not None, _stated_errors(study, observations)
    specs = with_errors(model, observations.variables, surges)
    for table in ("calibration", "fixed"):
        check_values(specs, getattr(settings, table), study.place(table))
    sizes = {name: error for name, error in errors.items() if isinstance(error, float)}
    values = {name: spec.value for name, spec in specs.items() if spec.value is not None}
    values |= {name: x for name, x in defined.items() if name in values} | sizes | study.stated
    for entry in study.entries if study.preset != OWN else ():
        if isinstance(entry.spec, Observed) and not (entry.declared or entry.source.transform):
            observations = with_relative_error(observations, entry.name, model, values)

    stated = settings.priors | {n: x for n, x in errors.items() if isinstance(x, PriorSettings)}
    uninformed = _uninformed(study, observations)
    own: dict[str, Prior | None] = dict(model.priors)
    for variable, name in observations.declared.items():
        own |= model.observes[name].priors if variable in observations.variables else {}
    usual = {n: prior for n, prior in own.items() if prior and n not in {**uninformed, **sizes}}
    if taken := [name for name in stated if name in defined]:
        raise InputError(
            f"{study.place('priors')}: {taken[0]} cannot be estimated, since it is set with the "
            "data and defines the observations."
        )
    allowed = [name for name in values if name not in defined]
    require_known("parameter", [*usual, *stated], allowed, study.place("priors"))
    dropped = [n for n in model.priors if n in uninformed and n not in {**stated, **study.stated}]
    values |= {f"sigma_{shock}": 0.0 for shock in model.shocks if f"sigma_{shock}" in dropped}
    if held := [f"{n} = {values[n]:g}" for n in dropped if uninformed[n] and n in values]:
        note = "no series informs these, so they are fixed, and no band covers them: "
        observations = replace(observations, notes=(*observations.notes, note + ", ".join(held)))
    priors = _priors(study, stated, usual)
    if surges:
        priors |= _priors(study, {}, {n: x for n, x in usual_priors().items() if n not in priors})
    priors, notes = within_ranges(model, specs, priors)
    active = [x for x in model.shocks if f"sigma_{x}" in priors or values.get(f"sigma_{x}")]
    volatility = surge_of(study, observations.calendar, active)
    notes = [*observations.notes, *notes, *in_words(volatility, observations.calendar)]
    return Prepared(
        replace(observations, notes=tuple(notes), volatility=volatility), priors, values
    )
