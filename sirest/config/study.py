"""From settings to what a problem is made of: observations, priors and values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sirest.config.presets import OWN, PRESETS, chosen
from sirest.config.settings import PriorSettings, Settings, validate
from sirest.data import own
from sirest.data.endemic import around_means
from sirest.data.observations import Observations
from sirest.data.outbreak import from_outbreak
from sirest.data.roles import ROLES
from sirest.errors import InputError, require_known
from sirest.modelling.model import Model
from sirest.modelling.prior import Prior
from sirest.modelling.vocabulary import ERROR, Parameter, check_values
from sirest.reading.files import Files
from sirest.statespace.engine import Engine, with_errors
from sirest.statespace.linear.engine import LinearEngine
from sirest.statespace.nonlinear.engine import NonlinearEngine


def engine_of(
    model: Model, observations: Observations, values: Mapping[str, float], estimated: list[str]
) -> Engine:
    """The one place that asks which kind of model this is."""
    kind = NonlinearEngine if model.beginning else LinearEngine
    return kind(model, observations, values, estimated)


def with_series(engine: Engine, series: own.Dated, scale: float, unit: str) -> Observations:
    """The engine's observations and one more series, whose measurement error is relative."""
    observations = engine.observations
    require_known("variable", [series.name], engine.model.variables)
    if series.name in observations.variables:
        raise InputError(f"{series.name} is observed already.")
    if not 0 < scale < float("inf"):
        raise InputError(f"the scale of the series for {series.name} must be a positive number.")
    added = engine.relative(series.series(observations.weeks, scale, unit))
    seen = {"level": "", "log": ", in logs", "count": ", as counts"}[added.transform]
    note = series.note(observations.weeks) + seen
    return replace(
        observations, series=(*observations.series, added), notes=(*observations.notes, note)
    )


@dataclass(frozen=True)
class Study:
    """Checked settings with their preset and model settled. `where` names their file in errors."""

    settings: Settings
    model: Model
    where: str = ""

    @classmethod
    def of(cls, raw: Mapping[str, Any], where: str = "", model: Model | None = None) -> "Study":
        settings = validate(raw, where)
        name, model = chosen(settings.preset, model, bool(settings.series))
        usual = {} if name == OWN else PRESETS[name].sampler
        stated = settings.sampler.model_dump(exclude_unset=True)
        sampler = settings.sampler.model_copy(update={**usual, **stated})
        model.equations  # noqa: B018  # a mistake in the declaration comes before any other
        return cls(settings.model_copy(update={"preset": name, "sampler": sampler}), model, where)

    def _place(self, table: str) -> str:
        return f"{self.where} [{table}]".lstrip()

    @property
    def _stated(self) -> dict[str, float]:
        return self.settings.calibration | self.settings.fixed

    @property
    def possible_specs(self) -> dict[str, Parameter]:
        """Every parameter that these settings could name, whichever series turn out to be there."""
        variables = [each.variable for each in self.model.observes.values()]
        variables += self.settings.series
        return with_errors(self.model, [name for name in variables if name in self.model.variables])

    def _of_preset(self, files: Files) -> tuple[Observations, dict[str, float]]:
        """The observations, and the values of the parameters that they define."""
        settings, model = self.settings, self.model
        preset, names = PRESETS[str(settings.preset)], [*model.variables, *model.instruments]
        if not any(each.variable in names for each in model.observes.values()):
            raise InputError(
                f"model {model.name} has none of the variables that the preset {settings.preset} "
                "observes. Name its series under [series] in a settings file, or use "
                "Problem.from_series."
            )
        require_known("series", (r for r, o in model.observes.items() if o.how != "clock"), ROLES)
        timings = settings.timing.model_dump(exclude_none=True)
        observes = {
            role: replace(each, timing=preset.timing.get(role, each.timing))
            for role, each in model.observes.items()
        }
        if model.beginning:
            observations = from_outbreak(settings.data, observes, timings, files)
            if "population" in self._stated:
                raise InputError(f"{self._place('data')}: the population belongs in this table.")
            return observations, {"population": float(observations.population or 1)}
        steady = observes["cases"].steady if "cases" in observes else None
        if share := self._stated.get(str(steady)):
            preset.model.values({str(steady): share})
        usual = (preset.model.defaults | model.defaults).get(str(steady), 1.0)
        observations, share = around_means(
            settings.data, observes, timings, share, usual, preset.infection_scale, files
        )
        return observations, {str(steady): share}

    def _of_own(self, given: Mapping[str, own.Dated]) -> Observations:
        settings = self.settings
        unused = settings.data.model_dump(include={*ROLES, "population", "onset", "trend_months"})
        unused |= settings.timing.model_dump() | settings.measurement_error.model_dump(
            exclude_none=True
        )
        if stated := [key for key, value in unused.items() if value is not None]:
            raise InputError(
                f"{stated[0]} belongs to a preset. The series of model {self.model.name}, with "
                "their timing and error, stand under [series]."
            )
        scales = {name: source.scale for name, source in settings.series.items()}
        units = {name: self._unit(name) for name in given}
        return own.as_given(given, scales, units, self.model.instruments, settings.data)

    def _unit(self, name: str) -> str:
        spec = self.model.variables.get(name)
        is_shown = spec and spec.has_own_unit and spec.scale == self.settings.series[name].scale
        return spec.unit if spec and is_shown else "level"

    def observations(self, files: Files | None = None) -> tuple[Observations, dict[str, float]]:
        """The observations, and every parameter's value that follows from them or is stated."""
        settings, model, files = self.settings, self.model, files or Files()
        names = [*model.variables, *model.instruments]
        require_known("variable", settings.series, names, self._place("series"))
        read = {
            n: own.read(n, source, settings.data, files) for n, source in settings.series.items()
        }
        given = {name: series for name, (series, _) in read.items()}
        observations, defined = (
            (self._of_own(given), {}) if settings.preset == OWN else self._of_preset(files)
        )
        paths = {
            n: each.path(observations.weeks) for n, each in given.items() if n in model.instruments
        }
        observations = replace(
            observations,
            inputs={**observations.inputs, **paths},
            notes=(*observations.notes, *(given[name].note(observations.weeks) for name in paths)),
            warnings=(*observations.warnings, *(w for _, each in read.values() for w in each)),
        )
        added = [] if settings.preset == OWN else [name for name in given if name not in paths]
        specs = with_errors(model, observations.variables + added)
        for table in ("calibration", "fixed"):
            check_values(specs, getattr(settings, table), self._place(table))
        values = {name: spec.value for name, spec in specs.items() if spec.value is not None}
        values |= {name: value for name, value in defined.items() if name in values}
        values |= self._errors(observations) | self._stated
        for name in added:
            engine = engine_of(model, observations, values, [])
            observations = with_series(
                engine, given[name], settings.series[name].scale, self._unit(name)
            )
        return observations, values

    def _errors(self, observations: Observations) -> dict[str, float]:
        errors = {}
        for role, size in self.settings.measurement_error.model_dump(exclude_none=True).items():
            observed = self.model.observes.get(role)
            if not observed or observed.variable not in observations.variables:
                raise InputError(f"{self._place('measurement_error')}: {role} is not observed.")
            errors[ERROR + observed.variable] = size
        for name, source in self.settings.series.items():
            if source.error is not None and name in self.model.instruments:
                raise InputError(f"{self._place('series')}: the instrument {name} has no error.")
            if isinstance(source.error, float | int):
                errors[ERROR + name] = float(source.error)
        return errors

    def _uninformed(self, observations: Observations) -> list[str]:
        """The parameters that only series inform which are not there."""
        if self.settings.preset == OWN:
            return []
        present = [*observations.variables, *(n for n, x in observations.inputs.items() if x.any())]
        declared = self.model.observes.values()
        informed = {name for each in declared if each.variable in present for name in each.informs}
        return [name for each in declared for name in each.informs if name not in informed]

    def priors(
        self, observations: Observations, values: Mapping[str, float]
    ) -> tuple[dict[str, Prior], dict[str, float], list[str]]:
        """The priors, the values once shocks that nothing informs are off, and a note of that."""
        settings, model, place = self.settings, self.model, self._place("priors")
        defined = [each.steady for each in model.observes.values()] + ["population"]
        allowed = [name for name in values if name not in defined or settings.preset == OWN]
        stated = dict(settings.priors)
        for name, source in settings.series.items():
            if isinstance(source.error, PriorSettings):
                stated[ERROR + name] = source.error
        require_known("parameter", [*model.priors, *stated], allowed, place)
        errors, uninformed = self._errors(observations), self._uninformed(observations)
        dropped = [
            n for n in model.priors if n in uninformed and n not in {**stated, **self._stated}
        ]
        priors = {n: prior for n, prior in model.priors.items() if n not in [*uninformed, *errors]}
        for name, table in stated.items():
            try:
                priors[name] = table.prior()
            except InputError as error:
                raise InputError(f"{place} {name}: {error}") from None
            if name in settings.fixed or (name in errors and name[len(ERROR) :] in settings.series):
                raise InputError(
                    f"{self._place('fixed')}: {name} also has a prior. Remove one of the two."
                )
        if both := [name for name in settings.calibration if name in priors | settings.fixed]:
            raise InputError(
                f"{self._place('calibration')}: {both[0]} is estimated or fixed. To hold it at a "
                "value, put it under [fixed] alone."
            )
        off = [f"sigma_{shock}" for shock in model.shocks if f"sigma_{shock}" in dropped]
        values = {**values, **dict.fromkeys(off, 0.0)}
        inputs = [
            n for each in model.observes.values() if each.how == "given" for n in each.informs
        ]
        held = [f"{name} = {values[name]:g}" for name in dropped if name not in inputs]
        note = "no series informs these, so they are fixed, and no band covers them: " + ", ".join(
            held
        )
        estimated = {name: prior for name, prior in priors.items() if name not in settings.fixed}
        return estimated, values, [note] if held else []

    def title(self, observations: Observations) -> str:
        if self.settings.preset == OWN:
            return self.settings.title or observations.region or self.model.name
        remark = PRESETS[str(self.settings.preset)].remark
        return self.settings.title or (observations.region or "Own data") + remark
