"""An estimation problem: a model, its observations, priors and fixed values."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sirest.analysis import channels, decomposition, responses
from sirest.analysis.sample import Sample
from sirest.arrays import Floats
from sirest.config.presets import OWN, PRESETS
from sirest.config.settings import overlay, read_settings, recorded
from sirest.config.study import Study, engine_of, with_series
from sirest.data import own
from sirest.data.observations import Observations
from sirest.errors import DataWarning, InputError, SolveError, require_known
from sirest.inference.priors import JointPrior
from sirest.inference.settings import SamplerSettings
from sirest.kernels.threads import available_cores, using_cores
from sirest.modelling.model import Model
from sirest.modelling.prior import Prior
from sirest.modelling.vocabulary import ERROR, Parameter, Timing, check_values
from sirest.reading.files import Files
from sirest.solve.outcomes import Evaluation, Rejection
from sirest.statespace.engine import Engine, with_errors

CANDIDATES = 400  # draws from the prior, among which some must have a likelihood
Point: TypeAlias = Mapping[str, float] | pd.Series


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Build one with `preset`, `from_config`, `from_data` or `from_series`.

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
    def preset(
        cls, name: str | None = None, *, model: Model | None = None, **options: Any
    ) -> Problem:
        """`"us"`, `"paper"` or `"pandemic"`: by default the first that suits the model.

        Options are those of the command line, or tables of settings.
        """
        require_known("preset", [] if name is None else [name], PRESETS)
        return build(overlay({}, {"preset": name} | options), model=model)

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

    @classmethod
    def from_series(
        cls,
        model: Model,
        series: Mapping[str, pd.Series] | pd.DataFrame,
        priors: Mapping[str, Prior | Mapping[str, Any]] | None = None,
        fixed: Mapping[str, float] | None = None,
        errors: Mapping[str, float | Prior] | None = None,
        timing: Mapping[str, Timing] | None = None,
        **options: Any,
    ) -> Problem:
        """Any model, on series that are the levels of its variables or instruments of those names.

        `errors` are standard deviations in the series' own units, or priors for them. Parameters
        without a prior keep their defaults; with no `priors` at all, the model's own apply.
        """
        if not isinstance(model, Model) or not isinstance(series, Mapping | pd.DataFrame):
            raise InputError("from_series takes a Model, and a mapping of names to pandas Series.")
        tables: dict[str, dict[str, Any]] = {}
        for name, values in series.items():
            own.dated(str(name), values)
            tables[str(name)] = {"file": values}
        for key, given in (("error", errors or {}), ("timing", timing or {})):
            require_known("series", given, tables, key)
            for name, value in given.items():
                tables[name][key] = value
        stated = {**(priors or {}), **options.get("calibration", {})}
        usual = (
            {}
            if priors is None
            else {n: model.defaults[n] for n in model.priors if n not in stated}
        )
        usual = {n: v for n, v in usual.items() if n.removeprefix(ERROR) not in (errors or {})}
        own_options = {
            "series": tables,
            "priors": dict(priors or {}),
            "fixed": usual | dict(fixed or {}),
        }
        return build(overlay({"preset": OWN}, own_options | options), model=model)

    def observe(
        self,
        variable: str,
        weekly: pd.Series,
        *,
        scale: float = 1.0,
        unit: str = "",
        error: float | Prior = 0.0,
        timing: Timing | None = None,
    ) -> Problem:
        """With one more series, which is `scale` times the variable. It may be monthly or
        quarterly too; a weekly one is indexed by each week's last day.

        `error` is the standard deviation of its measurement error, or a prior for it. It is
        relative: to each draw's steady state, or in a model without one to the variable itself.
        """
        require_known("timing", filter(None, [timing]), get_args(Timing))
        observations = with_series(self.engine, own.dated(variable, weekly, timing), scale, unit)
        name, priors, values = ERROR + variable, dict(self.priors), dict(self.values)
        if isinstance(error, Prior):
            priors[name] = error
        values[name] = 0.0 if isinstance(error, Prior) else error
        return replace(self, observations=observations, priors=priors, values=values).checked()

    def checked(self) -> Problem:
        """This problem, once it is known to have a steady state and a likelihood."""
        check_values(self.specs, self.values)
        if not self.priors:
            raise InputError("every parameter is fixed, so there is nothing to estimate.")
        candidates = self.prior.sample(np.random.default_rng(0), CANDIDATES)
        self.engine.require_likelihood(candidates[self._possible(candidates)])
        return self

    def __getstate__(self) -> dict[str, Any]:
        """What is cached is rebuilt by the process that unpickles this."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        weeks, series = len(self.observations.weeks), ", ".join(self.observations.variables)
        return (
            f"<Problem {self.title!r}: {series} over {weeks} weeks, {len(self.priors)} parameters>"
        )

    def _repr_html_(self) -> str:
        from sirest.report import notebook

        return notebook.of_problem(
            self.title, self.observations, self.model, self.priors, self.specs
        )

    @property
    def parameters(self) -> list[str]:
        """The estimated parameters, in the order of an array's columns."""
        return list(self.priors)

    @property
    def steady_state(self) -> dict[str, float]:
        """Variables, and the parameters that the calibration targets determine."""
        return self.engine.steady_state

    @cached_property
    def specs(self) -> dict[str, Parameter]:
        return with_errors(self.model, self.observations.variables)

    @cached_property
    def engine(self) -> Engine:
        return engine_of(self.model, self.observations, self.values, self.parameters)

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

    def log_likelihood(self, point: Point | ArrayLike, *, precise: bool = False) -> Any:
        """A float for a mapping, an array for draws x parameters.

        Minus infinity outside the prior, and where the model has no solution. A nonlinear model's
        is within about 0.01 of its limit, as the sampler has it; `precise` iterates to the limit.
        """
        draws, single = self._draws(point)
        values = self.evaluate(draws, precise, available_cores()).values
        return float(values[0]) if single else values

    def _possible(self, draws: Floats) -> Any:
        possible = self.prior.contains(draws)
        for column in self._wider_than_range:
            possible &= self.specs[self.parameters[column]].range.holds(draws[:, column])
        return possible

    def _inside(self, draws: Floats, evaluate: Callable[[Floats], Evaluation]) -> Evaluation:
        possible, (values, unsettled) = self._possible(draws), np.full((2, len(draws)), -np.inf)
        rejection, found = np.full(len(draws), Rejection.OUT_OF_RANGE), evaluate(draws[possible])
        values[possible] = found.values
        rejection[possible] = found.rejection
        unsettled[possible] = found.unsettled
        return Evaluation(values, rejection, unsettled)

    def evaluate(self, draws: Floats, precise: bool = False, cores: int = 1) -> Evaluation:
        """Log likelihoods, with the reason for each that is minus infinity."""
        return self._inside(draws, lambda inside: self.engine.evaluate(inside, precise, cores))

    def evaluate_exactly(self, draws: Floats, cores: int = 1) -> Evaluation:
        with using_cores(cores):
            return self._inside(draws, self.engine.evaluate_exactly)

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
        return Sample(self.engine, values, 1, smoothed_only=True)

    def irf(
        self, point: Point | ArrayLike, weeks: int | None = None, start: responses.Day = None
    ) -> pd.DataFrame:
        """`shock`, `variable`, `week`, `value`: responses to one standard deviation."""
        return _values(responses.responses(self._at(point), weeks, start))

    def decomposition(
        self,
        point: Point | ArrayLike,
        variables: Sequence[str] | None = None,
        groups: decomposition.Groups = False,
    ) -> pd.DataFrame:
        """`week_ending`, `variable`, `source`, `value`: contributions to the smoothed history."""
        sample = self._at(point)
        return _values(decomposition.decomposition(sample, variables or sample.headline, groups))

    def channels(self, point: Point | ArrayLike) -> pd.DataFrame:
        """The same columns, for the forces within each week."""
        return _values(channels.channels(self._at(point)))

    def smoothed(self, point: Point | ArrayLike) -> pd.DataFrame:
        """`week_ending`, `variable`, `value`: every variable's smoothed path."""
        return _values(decomposition.smoothed_paths(self._at(point)))


def _values(table: pd.DataFrame) -> pd.DataFrame:
    """One point has no bands."""
    return table.drop(columns=["q05", "q95"]).rename(columns={"median": "value", "mean": "value"})


def build(
    raw: Mapping[str, Any], where: str = "", model: Model | None = None, files: Files | None = None
) -> Problem:
    """The problem that these settings describe. `where` names their file in errors."""
    study = Study.of(raw, where, model)
    observations, values = study.observations(files)
    priors, values, notes = study.priors(observations, values)
    observations = replace(observations, notes=(*observations.notes, *notes))
    for message in observations.warnings:
        warnings.warn(message, DataWarning, stacklevel=3)
    settings, title = study.settings, study.title(observations)
    problem = Problem(
        study.model, observations, priors, values, settings.sampler, title, recorded(settings)
    )
    try:
        return problem.checked()
    except SolveError as error:
        shares = [values[o.steady] for o in study.model.observes.values() if o.steady in values]
        advice = "".join(
            f" Check [calibration] and [fixed]; the steady state has {share:.3%} of the "
            "population newly infected each week."
            for share in shares
            if not observations.as_given
        )
        raise SolveError(f"{where + ': ' if where else ''}{error}{advice}") from None
