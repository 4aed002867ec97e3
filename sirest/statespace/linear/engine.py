"""The engine of a model that is linearised around its steady state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sirest.arrays import Floats, Values
from sirest.data.observations import Observations, Series, period_weights
from sirest.errors import InputError, NotMeaningful, SolveError, require_known
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import ERROR
from sirest.solve.linear import LinearModel, Solution, reference
from sirest.solve.outcomes import Evaluation, Rejection
from sirest.statespace.engine import INITIAL, MEASUREMENT, Batch, Engine, History
from sirest.statespace.linear.singular import require_separate_series
from sirest.statespace.linear.smoother import Smoother
from sirest.statespace.linear.system import StateSpace, apply, propagate, stationary_covariance

BATCH = 1024  # keeps a batch's arrays in the processor's cache


class LinearEngine(Engine):
    exact = stationary = True

    def __init__(
        self, model: Model, observations: Observations, values: Values, estimated: Sequence[str]
    ) -> None:
        super().__init__(model, observations, values, estimated)
        if other := [each.variable for each in observations.series if each.transform != "level"]:
            raise InputError(f"a linear model observes {other[0]} in levels, not transformed.")
        self.linear = LinearModel(model, {name: values[name] for name in model.defaults})
        self.require_paths(self.linear.instruments)
        # A series that is relative to a steady state of zero is taken as a difference from it.
        series = tuple(
            replace(each, scale=each.level, origin=0.0)
            if each.scale is None and self.linear.steady[each.variable] == 0
            else each
            for each in observations.series
        )
        self.observations = replace(observations, series=series)
        self.shocks = list(model.shocks)
        self.units = {name: self._unit(name) for name in model.variables}

    def _unit(self, name: str) -> str:
        spec = self.model.variables[name]
        has_reference = spec.points or self.linear.steady[spec.relative_to or name] != 0
        if spec.has_own_unit:
            return f"{spec.unit} from steady state"
        return spec.unit if has_reference else "100 × the difference"

    @property
    def steady_state(self) -> dict[str, float]:
        return dict(self.linear.steady)

    def instruments(self, weeks: range) -> Floats:
        """Weeks x instruments. Before the sample they are zero, as in the steady state."""
        paths, index = np.zeros((len(weeks), len(self.linear.instruments))), np.array(weeks)
        for column, (name, shift) in enumerate(self.linear.instruments):
            paths[:, column] = self.observations.input(name, index + shift) * (index + shift >= 0)
        return paths

    def space(self, changes: Values, draws: int, every_variable: bool = True) -> StateSpace:
        """`changes` hold a number, or one for each draw. The likelihood needs few loadings."""
        observed = self.observations.variables
        structural = {name: v for name, v in changes.items() if name in self.linear.values}
        solution = self.linear.solve(structural, draws, None if every_variable else observed)
        rows = [list(self.model.variables).index(name) for name in observed]
        loading = solution.loading[:, rows] if every_variable else solution.loading
        return self._observing(solution, loading, {**self.values, **changes})

    def _observing(self, solution: Solution, loading: Floats, values: Values) -> StateSpace:
        steady, shape = solution.steady, loading.shape[:2]
        slopes, errors, means = np.ones(shape), np.empty(shape), np.zeros(shape)
        for s, series in enumerate(self.observations.series):
            name, errors[:, s] = series.variable, values[ERROR + series.variable]
            if series.scale is None:
                slopes[:, s] = self.linear.scales[name] / steady[name]
            else:
                slopes[:, s] = series.scale * self.linear.scales[name] / series.level
                means[:, s] = series.seen(series.scale * steady[name])
            if series.relative_error:
                errors[:, s] *= reference(self.model, name, steady) / self.linear.scales[name]
        loading, means = loading * slopes[..., None], means[:, None]
        if self.linear.instruments:
            pushes = self.instruments(range(len(self.schedule.data))) @ solution.pushes.mT
            states = propagate(solution.transition, np.zeros(pushes[:, 0].shape), pushes)
            means = means + self.schedule.measure(states @ loading.mT)
        return StateSpace(solution, loading, errors, means, self.schedule)

    def evaluate(self, draws: Floats, precise: bool = False, cores: int = 1) -> Evaluation:
        values, rejection = np.empty(len(draws)), np.empty(len(draws), dtype=np.intp)
        for first in range(0, len(draws), BATCH):
            rows = slice(first, first + BATCH)
            changes = dict(zip(self.estimated, draws[rows].T, strict=True))
            with np.errstate(all="ignore"):
                space = self.space(changes, len(draws[rows]), False)
            values[rows], rejection[rows] = space.log_likelihood(), space.solution.rejection
        rejection[(rejection == Rejection.NONE) & np.isinf(values)] = Rejection.UNDEFINED
        return Evaluation(values, rejection, np.full(len(draws), -np.inf))

    def batch(self, changes: Values, size: int) -> LinearBatch:
        return LinearBatch(self, changes, size)

    def require_likelihood(self, candidates: Floats) -> None:
        require_separate_series(self, candidates)

    def require_replayable(self, changes: Mapping[str, float]) -> None:
        neutral = self.linear.neutral
        if moving := [name for name in changes if name not in neutral]:
            raise InputError(
                f"{moving[0]} moves the steady state, so the same history cannot be replayed; "
                f"estimate again with it under [calibration]. Allowed: {', '.join(neutral)}."
            )

    def relative(self, series: Series) -> Series:
        scale, name = series.scale or 1.0, series.variable
        level, origin = scale * self.linear.scales[name], scale * self.linear.steady[name]
        values = (series.source(series.values) - origin) / level
        return replace(series, values=values, level=level, origin=origin, relative_error=True)


class LinearBatch(Batch):
    """A history's first state is that of the week before. Variables are shown as deviations."""

    engine: LinearEngine

    def __init__(self, engine: LinearEngine, changes: Values, size: int) -> None:
        super().__init__(engine, changes, size)
        self.space = engine.space(changes, size)
        self.solution = self.space.solution
        self.solved = self.solution.solved

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother(self.space)

    @cached_property
    def _expected(self) -> History:
        return History(*self.smoother.mean())

    def require_solved(self) -> None:
        if not self.solved.all():
            draw = self.solved.argmin()
            point = {name: self.value(name)[draw] for name in self.engine.model.defaults}
            raise SolveError(
                "the model has no unique stable solution at these parameter values: "
                f"{self.engine.linear.why_unsolved(point)}."
            )

    def smoothed(self) -> History:
        return self._expected

    def sample_smoothed(self, rng: np.random.Generator, effort: int = 1) -> History:
        return History(*self.smoother.draw(rng))

    def sample_prior(self, rng: np.random.Generator) -> History:
        return History(*self.space.sample_prior(rng))

    def for_means(self, drawn: History) -> History:
        return self._expected  # the mean over all histories, without the noise of drawing one

    def forecast_errors(self) -> tuple[Floats, Floats]:
        return self.smoother.forecast_errors(self.space.data)

    def _run(self, history: History, instruments: Any = 1.0) -> Floats:
        pushes = history.innovations @ self.solution.impact.mT
        if self.engine.linear.instruments:
            paths = instruments * self.engine.instruments(history.weeks)
            pushes += paths @ self.solution.pushes.mT
        return propagate(self.solution.transition, history.initial, pushes)

    def states(self, history: History) -> Floats:
        return self._run(history)

    def gauge(self, variable: str) -> tuple[Any, Any]:
        model, steady = self.engine.model, self.solution.steady
        spec = model.variables[variable]
        step = 1 / spec.scale if spec.has_own_unit else reference(model, variable, steady) / 100
        return steady[variable], step

    def loading(self, variables: Sequence[str]) -> Floats:
        """Draws x variables x states."""
        names, scales = list(self.engine.model.variables), self.engine.linear.scales
        require_known("variable", variables, names)
        factors = np.empty((self.size, len(variables), 1))
        for row, name in enumerate(variables):
            factors[:, row, 0] = scales[name] / self.gauge(name)[1]
        return factors * self.solution.loading[:, [names.index(name) for name in variables]]

    def shown(
        self, states: Floats, variables: Sequence[str], first: int = 0, held: Values | None = None
    ) -> Floats:
        if held is not None:
            raise NotMeaningful("a linear model has no channels: its week is solved as a whole.")
        return states @ self.loading(variables).mT

    def source_scale(self, series: Series) -> Any:
        """A series without a scale has its mean where each draw has its steady state."""
        return series.scale or series.level / self.solution.steady[series.variable]

    def errors(self) -> Floats:
        return self.space.errors

    def _error_path(self, series: Series, fitted: Floats) -> Floats:
        """The smallest weekly path whose weighted sums are the data less the fitted values."""
        observations, seen = self.engine.observations, ~np.isnan(series.values)
        data = self.as_shown(series, series.values)
        if series.frequency == "weekly":
            return np.where(seen, data - fitted, 0.0)
        weights = np.zeros((len(seen), len(seen)))
        for _, weeks, each in period_weights(observations.weeks, series.frequency, series.timing):
            weights[weeks[-1], weeks] = each
        weights = weights[seen]
        return (data[:, seen] - fitted @ weights.T) @ np.linalg.solve(weights @ weights.T, weights)

    def parts(self, history: History, variables: Sequence[str]) -> tuple[list[str], Floats]:
        """Effects add up here, so each source is run alone. With its error a series is the data."""
        engine, loading = self.engine, self.loading(variables).mT
        given = [name for name, _ in engine.linear.instruments]
        sources, parts = [*engine.shocks, *dict.fromkeys(given), INITIAL], []
        for index, source in enumerate(sources):
            alone = History(
                history.initial * (index == len(sources) - 1),
                history.innovations * (np.arange(len(engine.shocks)) == index),
            )
            on = np.array([index >= len(engine.shocks) and name == source for name in given])
            parts.append(self._run(alone, on) @ loading)
        noisy = [s for s in engine.observations.series if engine.active(ERROR + s.variable)]
        if noisy := [series for series in noisy if series.variable in variables]:
            whole, errors = np.sum(parts, axis=0), np.zeros(parts[0].shape)
            for series in noisy:
                column = list(variables).index(series.variable)
                errors[..., column] = self._error_path(series, whole[..., column])
            sources, parts = [*sources, MEASUREMENT], [*parts, errors]
        return sources, np.stack(parts, axis=-1)

    def response(
        self, history: Any, shock: str, variables: Sequence[str], start: int, weeks: int
    ) -> Floats:
        """The same in every week, and after any history."""
        states = [self.solution.impact[:, :, self.engine.shocks.index(shock)]]
        for _ in range(weeks):
            states.append(apply(self.solution.transition, states[-1]))
        return self.shown(np.stack(states, axis=1), variables)

    def variances(self, variables: Sequence[str], horizons: Sequence[float]) -> Floats:
        longest = int(max((horizon for horizon in horizons if horizon != np.inf), default=1))
        solution, loading = self.solution, self.loading(variables)
        out = np.empty((self.size, len(variables), len(horizons), len(self.engine.shocks)))
        for s, shock in enumerate(self.engine.shocks):
            sums = np.cumsum(self.response(None, shock, variables, 0, longest - 1) ** 2, axis=1)
            for index, horizon in enumerate(horizons):
                if horizon == np.inf:
                    state = stationary_covariance(solution.transition, solution.impact[:, :, [s]])
                    out[:, :, index, s] = np.vecdot(loading @ state, loading)
                else:
                    out[:, :, index, s] = sums[:, int(horizon) - 1]
        return out
