"""An estimation problem: a model, its observations, priors and fixed values."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sirest.analysis import decomposition, responses
from sirest.analysis.sample import Sample
from sirest.arrays import Floats
from sirest.data.observations import Observations, Series
from sirest.data.prepare import ROLES, Files
from sirest.errors import DataWarning, InputError, SolveError, require_known
from sirest.inference.priors import JointPrior, Prior
from sirest.inference.settings import SamplerSettings
from sirest.models.stochastic_sir import STOCHASTIC_SIR
from sirest.models.vocabulary import Model, Parameter, check_values
from sirest.presets import PRESETS, paper_priors
from sirest.settings import Settings, observations_of, overlay, read_settings, recorded, validate
from sirest.statespace.observed import ERROR, ObservedModel, with_errors

Point: TypeAlias = Mapping[str, float] | pd.Series


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Build one with `preset`, `from_config` or `from_data`.

    `values` holds every parameter; for an estimated one it is only the point around which work
    common to all draws is done. `settings` records what the problem was built from.
    """

    model: Model
    observations: Observations
    priors: Mapping[str, Prior]
    values: Mapping[str, float]
    sampler: SamplerSettings
    title: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def preset(cls, name: str = "us", *, model: Model | None = None, **options: Any) -> Problem:
        """`"us"` or `"paper"`. Options are those of the command line, or tables of settings."""
        require_known("preset", [name], PRESETS)
        return build(overlay({"preset": name}, options), model=model)

    @classmethod
    def from_config(
        cls, path: str | PathLike[str], *, model: Model | None = None, **options: Any
    ) -> Problem:
        """From a settings file; options take precedence over it."""
        return build(overlay(read_settings(path), options), str(path), model)

    @classmethod
    def from_data(
        cls,
        cases: Any = None,
        consumption: Any = None,
        hours: Any = None,
        *,
        model: Model | None = None,
        **options: Any,
    ) -> Problem:
        """From files, pandas objects indexed by date, or the word `"bundled"`."""
        sources = {"cases": cases, "consumption": consumption, "hours": hours}
        return build(overlay({}, sources | options), model=model)

    def observe(
        self,
        variable: str,
        weekly: pd.Series,
        *,
        scale: float = 1.0,
        unit: str = "",
        error: float | Prior = 0.0,
    ) -> Problem:
        """With one more series: `weekly`, indexed by week ending, is `scale` times the variable.

        `error` is the standard deviation of its measurement error relative to the steady
        state, or a prior for it.
        """
        require_known("variable", [variable], self.model.variables)
        weeks, level = self.observations.weeks, scale * self.steady_state[variable]
        if variable in self.observations.variables or level == 0:
            raise InputError(f"{variable} is observed already, or has a steady state of zero.")
        dates = pd.DatetimeIndex(weekly.index)
        values = weekly.set_axis(dates)[~dates.duplicated()].reindex(weeks).to_numpy(dtype=float)
        regular = dates.is_unique and (dates.day_of_week == weeks[0].weekday()).all()
        if not regular or np.isnan(values).all() or np.isinf(values).any():
            raise InputError(
                f"the series for {variable} needs finite values, one a week, dated on the "
                f"{weeks[0]:%A}s from {weeks[0].date()} to {weeks[-1].date()}."
            )
        series = (*self.observations.series, Series(variable, values / level - 1, level, unit))
        name, estimated = ERROR + variable, isinstance(error, Prior)
        return replace(
            self,
            observations=replace(self.observations, series=series),
            priors={**self.priors, name: error} if isinstance(error, Prior) else self.priors,
            values={**self.values, name: 0.0 if estimated else error},  # type: ignore[dict-item]
        ).checked()

    def checked(self) -> Problem:
        """This problem, once it is known to have a steady state and a likelihood."""
        check_values(self.specs, self.values)
        if not self.priors:
            raise InputError("every parameter is fixed, so there is nothing to estimate.")
        self.observed.require_enough_shocks(self.parameters)
        return self

    def __getstate__(self) -> dict[str, Any]:
        """What is cached is rebuilt by the process that unpickles this."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        weeks, series = len(self.observations.weeks), ", ".join(self.observations.variables)
        return (
            f"<Problem {self.title!r}: {series} over {weeks} weeks, {len(self.priors)} parameters>"
        )

    @property
    def parameters(self) -> list[str]:
        """The estimated parameters, in the order of an array's columns."""
        return list(self.priors)

    @property
    def steady_state(self) -> dict[str, float]:
        """Variables, and the parameters that the calibration targets determine."""
        return dict(self.observed.linear.steady)

    @cached_property
    def specs(self) -> dict[str, Parameter]:
        return with_errors(self.model, self.observations.variables)

    @cached_property
    def observed(self) -> ObservedModel:
        return ObservedModel(self.model, self.observations, self.values)

    @cached_property
    def prior(self) -> JointPrior:
        return JointPrior(self.priors)

    def _draws(self, point: Point | ArrayLike) -> tuple[Floats, bool]:
        """Draws x parameters, and whether a single point was given."""
        if isinstance(point, Mapping | pd.Series | pd.DataFrame):
            require_known("parameter", map(str, point.keys()), self.parameters)
            if missing := [name for name in self.parameters if name not in point]:
                raise InputError(f"the point has no value for {', '.join(missing)}.")
            point = np.stack(np.broadcast_arrays(*(point[n] for n in self.parameters)), axis=-1)
        try:
            array = np.asarray(point, dtype=float)
        except (TypeError, ValueError):
            raise InputError("parameter values must be numbers.") from None
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.priors):
            raise InputError(
                f"expected draws x {len(self.priors)} parameters, not the shape {array.shape}."
            )
        return np.atleast_2d(array), array.ndim == 1

    def log_prior(self, point: Point | ArrayLike) -> Any:
        """A float for a mapping, an array for draws x parameters."""
        draws, single = self._draws(point)
        values = self.prior.log_density(draws)
        return float(values[0]) if single else values

    def log_likelihood(self, point: Point | ArrayLike) -> Any:
        """A float for a mapping, an array for draws x parameters.

        Minus infinity outside the prior, and without a unique stable solution.
        """
        draws, single = self._draws(point)
        possible = self.prior.contains(draws)
        for column in self._wider_than_range:
            possible &= self.specs[self.parameters[column]].range.holds(draws[:, column])
        values = np.full(len(draws), -np.inf)
        values[possible] = self.observed.log_likelihood(self.parameters, draws[possible])
        return float(values[0]) if single else values

    @cached_property
    def _wider_than_range(self) -> list[int]:
        """The parameters whose prior reaches values that they cannot take."""
        ranges = [self.specs[name].range for name in self.priors]
        low, high = self.prior.low, self.prior.high
        return [i for i, each in enumerate(ranges) if low[i] < each.low or high[i] > each.high]

    def _at(self, point: Point | ArrayLike) -> Sample:
        draws, single = self._draws(point)
        if not single:
            raise InputError("expected one point; for many draws use the methods of a Fit.")
        values = dict(zip(self.parameters, draws[0].tolist(), strict=True))
        check_values(self.specs, values)
        return Sample(self.observed, values, 1)

    def irf(self, point: Point | ArrayLike, weeks: int = responses.WEEKS) -> pd.DataFrame:
        """`shock`, `variable`, `week`, `value`: percent responses to one standard deviation."""
        table = responses.responses(self._at(point), weeks)
        return table.drop(columns=["q05", "q95"]).rename(columns={"median": "value"})

    def decomposition(
        self,
        point: Point | ArrayLike,
        variables: Sequence[str] | None = None,
        groups: decomposition.Groups = False,
    ) -> pd.DataFrame:
        """`week_ending`, `variable`, `source`, `value`: contributions in percent."""
        sample = self._at(point)
        table = decomposition.decomposition(sample, variables or sample.headline, groups)
        return table.drop(columns=["q05", "q95"]).rename(columns={"mean": "value"})


def _priors(settings: Settings, specs: Mapping[str, Parameter], where: str) -> dict[str, Prior]:
    place = f"{where} " if where else ""
    # T_bar defines the observations themselves.
    require_known(
        "parameter", settings.priors, [n for n in specs if n != "T_bar"], f"{place}[priors]"
    )
    priors = {name: prior for name, prior in paper_priors().items() if name in specs}
    for name, stated in settings.priors.items():
        try:
            priors[name] = stated.prior()
        except InputError as error:
            raise InputError(f"{place}[priors] {name}: {error}") from None
        if name in settings.fixed:
            raise InputError(f"{place}[fixed]: {name} also has a prior. Remove one of the two.")
    for name in settings.calibration.keys() & (priors.keys() | settings.fixed.keys()):
        raise InputError(
            f"{place}[calibration]: {name} is estimated or fixed. To hold it at a value, "
            "put it under [fixed] alone."
        )
    return {name: prior for name, prior in priors.items() if name not in settings.fixed}


def build(
    raw: Mapping[str, Any], where: str = "", model: Model | None = None, files: Files | None = None
) -> Problem:
    """The problem that these settings describe. `where` names their file in errors."""
    settings, model = validate(raw, where), model or STOCHASTIC_SIR
    observations, share = observations_of(settings, files)
    specs = with_errors(model, observations.variables)
    stated = settings.measurement_error.model_dump(exclude_none=True)
    if unobserved := [role for role in stated if ROLES[role] not in observations.variables]:
        raise InputError(f"{where} [measurement_error]: {unobserved[0]} is not observed.".lstrip())
    for table in ("calibration", "fixed"):
        check_values(specs, getattr(settings, table), f"{where} [{table}]".lstrip())
    priors = _priors(settings, specs, where)
    values = {name: spec.value for name, spec in specs.items() if spec.value is not None}
    values |= {"T_bar": share} if "T_bar" in values else {}
    values |= {ERROR + ROLES[role]: size for role, size in stated.items()}
    values |= settings.calibration | settings.fixed
    for message in observations.warnings:
        warnings.warn(message, DataWarning, stacklevel=3)
    units = " (the paper's units)" if settings.preset == "paper" else ""
    title = settings.title or (observations.region or "Own data") + units
    problem = Problem(
        model, observations, priors, values, settings.sampler, title, recorded(settings)
    )
    try:
        return problem.checked()
    except SolveError as error:
        raise SolveError(
            f"{where + ': ' if where else ''}{error} Check [calibration]; the steady state has "
            f"{share:.3%} of the population newly infected each week."
        ) from None
