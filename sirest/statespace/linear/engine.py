"""The engine of a model that is linearised around its steady state."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from sirest.common.arrays import Floats, Values
from sirest.common.errors import InputError, SolveError, require_known
from sirest.data.observations import Observations, Series
from sirest.modelling.model import Model
from sirest.modelling.paths import Exogenous
from sirest.modelling.vocabulary import ERROR, WITH_TREND
from sirest.solve.linear import LinearModel, Solution, reference
from sirest.solve.outcomes import Evaluation, Rejection
from sirest.solve.steady import elsewhere, is_steady
from sirest.statespace.engine import (
    INITIAL,
    MEASUREMENT,
    Batch,
    Engine,
    History,
    replay,
    require_paths,
)
from sirest.statespace.linear.singular import require_separate_series
from sirest.statespace.linear.smoother import Smoother
from sirest.statespace.linear.system import (
    StateSpace,
    apply,
    impacts_of,
    propagate,
    pushes_of,
    stationary_covariance,
)
from sirest.statespace.linear.vague_start import from_vague_start
from sirest.statespace.measurement import Measurement
from sirest.statespace.schedule import Schedule

VALUES_A_PIECE = 8_000_000  # of a decomposition
BATCH = 1024  # keeps a batch's arrays in the processor's cache


class LinearEngine(Engine):
    exact = True

    def __init__(
        self, model: Model, observations: Observations, values: Values, estimated: Sequence[str]
    ) -> None:
        super().__init__(model, observations, values, estimated)
        self.linear = LinearModel(model, {name: values[name] for name in model.defaults})
        require_paths(model, observations, self.linear.instruments)
        self.shocks, steady = list(model.shocks), self.linear.steady
        self.steady = steady
        self._instruments = self.instruments(observations.paths, range(len(observations.calendar)))
        for series in observations.series:
            name = series.variable
            if series.is_count:
                raise InputError(
                    f"model {model.name} is linearised, so it cannot observe {name} as a count. "
                    'Its transform may be "level" or "log", with timing "sum"; or "share".'
                )
            if series.transform == "log" and not steady[name] > 0:
                raise InputError(
                    f"{name} cannot be observed in logs: its steady state is {steady[name]:g}."
                )

    def on(self, observations: Observations) -> LinearEngine:
        """The same model with more periods, or with more series, which have no error."""
        other = copy(self)
        other.observations, other.schedule = observations, Schedule.of(observations)
        other.values = {ERROR + name: 0.0 for name in observations.variables} | {**self.values}
        other._instruments = other.instruments(observations.paths, range(len(other.schedule.data)))
        return other

    def sizes(self, changes: Values, draws: int, periods: range) -> Floats | None:
        """Each innovation's standard deviation, draws x periods x shocks; None if none changes.

        A shock whose size is changed to zero is off, even in periods that have their own.
        """
        if not (volatility := self.observations.volatility):
            return None
        values, names = {**self.values, **changes}, {x: f"sigma_{x}" for x in self.shocks}
        kept = {x: v for x, v in volatility.values.items() if np.any(changes.get(names[x], 1))}
        usual = {x: np.broadcast_to(values[name], draws).astype(float) for x, name in names.items()}
        return replace(volatility, values=kept).sizes(usual, values, periods)

    def measurement(self, series: Series, steady: Values, values: Values) -> Measurement:
        """To first order around each draw's steady state x̄.

        A series without a scale is the gap (x − x̄) / x̄, or x itself if x̄ is zero. One in logs is
        log(scale · x̄) + (x − x̄) / x̄.
        """
        name = series.variable
        level, error = steady[name], values[ERROR + name]
        if series.relative_error:
            error = error * reference(self.model, name, steady) / self.linear.scales[name]
        if series.scale is None:
            return Measurement(series, 0.0, 1 / level if self.linear.steady[name] else 1.0, error)
        slope = 1 / level if series.transform == "log" else series.scale / series.level
        intercept = 0.0 if series.centred else series.seen(series.scale * level)
        return Measurement(series, intercept, slope, error)

    @property
    def lost(self) -> list[str]:
        return self.linear.lost

    @property
    def longest_lead(self) -> int:
        return max([0, *(shift for _, shift in self.linear.instruments)])

    def instruments(self, paths: Exogenous, periods: range) -> Floats:
        """Periods x instruments. Before the sample they are zero, as in the steady state."""
        values = np.zeros((len(periods), len(self.linear.instruments)))
        for column, (name, shift) in enumerate(self.linear.instruments):
            index = np.array(periods) + shift
            values[:, column] = paths[name].on(self.observations.calendar.at(index)) * (index >= 0)
        return values

    def space(self, changes: Values, draws: int, every_variable: bool = True) -> StateSpace:
        """`changes` hold a number, or one for each draw. The likelihood needs few loadings."""
        observed = self.observations.variables
        structural = {name: v for name, v in changes.items() if name in self.linear.values}
        solution = self.linear.solve(structural, draws, None if every_variable else observed)
        rows = [list(self.model.variables).index(name) for name in observed]
        loading = solution.loading[:, rows] if every_variable else solution.loading
        space = self._observing(solution, loading, {**self.values, **changes})
        sizes = self.sizes(changes, draws, range(len(self.schedule.data)))
        return space if sizes is None else replace(space, sizes=sizes)

    def _observing(self, solution: Solution, loading: Floats, values: Values) -> StateSpace:
        steady, shape = solution.steady, loading.shape[:2]
        slopes, errors, means = np.ones(shape), np.empty(shape), np.zeros(shape)
        for s, series in enumerate(self.observations.series):
            each = self.measurement(series, steady, values)
            means[:, s], errors[:, s] = each.intercept, each.error
            slopes[:, s] = each.slope * self.linear.scales[series.variable]
        loading, means = loading * slopes[..., None], means[:, None]
        if self.linear.instruments:
            pushes = self._instruments @ solution.pushes.mT
            states = propagate(solution.transition, np.zeros(pushes[:, 0].shape), pushes)
            means = means + self.schedule.measure(states @ loading.mT)
        return StateSpace(
            solution, loading, errors, means, self.schedule, self.observations.presample
        )

    def _log_likelihood(self, space: StateSpace, changes: Values) -> Floats:
        if (variance := self.observations.initial_variance) is None:
            return space.log_likelihood()
        names, lags = self.linear.lag_loading({**self.values, **changes}, space.solution)
        # A trend adds nothing that is unknown, so such a series tells of the variable itself.
        observed = [
            name.rstrip("_").removesuffix(WITH_TREND) if WITH_TREND in name else name
            for name in self.observations.variables
        ]
        return from_vague_start(space, variance, lags, [names.index(name) for name in observed])

    def evaluate(self, draws: Floats, precise: bool = False, cores: int = 1) -> Evaluation:
        values, rejection = np.empty(len(draws)), np.empty(len(draws), dtype=np.intp)
        for first in range(0, len(draws), BATCH):
            rows = slice(first, first + BATCH)
            changes = dict(zip(self.estimated, draws[rows].T, strict=True))
            with np.errstate(all="ignore"):
                space = self.space(changes, len(draws[rows]), False)
                values[rows] = self._log_likelihood(space, changes)
            rejection[rows] = space.solution.rejection
        rejection[(rejection == Rejection.NONE) & np.isinf(values)] = Rejection.UNDEFINED
        return Evaluation(values, rejection, np.full(len(draws), -np.inf))

    def batch(self, changes: Values, size: int, paths: Exogenous | None = None) -> LinearBatch:
        return LinearBatch(self, changes, size, paths)

    def require_likelihood(self, candidates: Floats) -> None:
        if self.linear.unit_roots:
            self._require_stationary_series(candidates[:16])
        require_separate_series(self, self.space, self.linear.why_unsolved, candidates)

    def _require_stationary_series(self, points: Floats) -> None:
        with np.errstate(all="ignore"):
            space = self.space(dict(zip(self.estimated, points.T, strict=True)), len(points))
        drifts = space.solution.drifts(space.design)[space.solution.solved]
        if len(drifts) and drifts.any(axis=1).all():
            name = self.observations.variables[drifts[0].argmax()]
            raise InputError(
                f"{name} has a unit root in model {self.model.name}, so it cannot be observed as "
                f"it is. Observe its change instead: add a variable for {name} - {name}(-1)."
            )

    def require_replayable(self, changes: Mapping[str, float], draws: Batch) -> None:
        """Judged at the draws: a parameter may leave only the defaults' steady state in place."""
        values = {name: draws.values[name] for name in self.model.defaults}

        def keeps(changed: Values) -> bool:
            assert draws.steady is not None
            return is_steady(self.linear.model, {**values, **changed}, draws.steady, draws.size)

        if not keeps(changes):
            moving = [name for name in changes if not keeps({name: changes[name]})] or list(changes)
            neutral = [n for n in self.linear.neutral if keeps({n: elsewhere(values[n])})]
            raise InputError(
                f"{moving[0]} moves the steady state, so the same history cannot be replayed; "
                f"estimate again with it under [calibration]. Allowed: {', '.join(neutral)}."
            )


class LinearBatch(Batch):
    """A history's first state is that of the period before."""

    engine: LinearEngine

    def __init__(
        self, engine: LinearEngine, changes: Values, size: int, paths: Exogenous | None
    ) -> None:
        super().__init__(engine, changes, size, paths)
        self.changes, self.space = changes, engine.space(changes, size)
        self.solution = self.space.solution
        self.solved, self.steady = self.solution.solved, self.solution.steady

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother(self.space)

    def require_solved(self) -> None:
        if not self.solved.all():
            draw = self.solved.argmin()
            point = {name: self.value(name)[draw] for name in self.engine.model.defaults}
            raise SolveError(
                "the model has no unique stable solution at these parameter values: "
                f"{self.engine.linear.why_unsolved(point)}."
            )

    def smoothed(self) -> History:
        return History(*self.smoother.mean())

    def sample_smoothed(self, rng: np.random.Generator, effort: int = 1) -> History:
        return History(*self.smoother.draw(rng))

    def sample_filtered(self, rng: np.random.Generator) -> Floats:
        """With simulated states x⁺ and their data y⁺, it is x⁺ + E[x | y − y⁺ up to then]."""
        initial, innovations, simulated = self.space.simulate(rng)
        correction = self.smoother.filtered(self.space.data - simulated)
        return self.states(History(initial, innovations)) + correction

    def filtered(self) -> Floats:
        return self.states(self.at_rest()) + self.smoother.filtered(self.space.data)

    def at_rest(self) -> History:
        """One that starts from the steady state, and has no innovations."""
        _, states, shocks = self.solution.impact.shape
        periods = len(self.engine.schedule.data)
        return History(np.zeros((self.size, states)), np.zeros((self.size, periods, shocks)))

    def sample_prior(self, rng: np.random.Generator) -> History:
        return History(*self.space.sample_prior(rng))

    def forecast_errors(self) -> tuple[Floats, Floats]:
        return self.smoother.forecast_errors(self.space.data)

    def _sizes(self, periods: range) -> Floats | None:
        return self.engine.sizes(self.changes, self.size, periods)

    def innovation_sizes(self, periods: range) -> Floats:
        sizes = self._sizes(periods)
        return super().innovation_sizes(periods) if sizes is None else sizes

    def states(self, history: History) -> Floats:
        pushes = pushes_of(self.solution, history.innovations, self._sizes(history.periods))
        if self.engine.linear.instruments:
            paths = self.engine.instruments(self.exogenous, history.periods)
            pushes += paths @ self.solution.pushes.mT
        return propagate(self.solution.transition, history.initial, pushes)

    def loading(self, variables: Sequence[str]) -> Floats:
        """Draws x variables x states."""
        names, scales = list(self.engine.model.variables), self.engine.linear.scales
        require_known("variable", variables, names)
        factors = np.array([scales[name] for name in variables])[:, None]
        return factors * self.solution.loading[:, [names.index(name) for name in variables]]

    def paths(self, states: Floats, variables: Sequence[str], first: int = 0) -> Floats:
        return states @ self.loading(variables).mT

    def measurement(self, series: Series) -> Measurement:
        return self.engine.measurement(series, self.solution.steady, self.values)

    def _error_path(self, series: Series, fitted: Floats) -> Floats:
        """The smallest path whose weighted sums are the data less the fitted values."""
        observations, seen = self.engine.observations, ~np.isnan(series.values)
        data = self.measurement(series).path(series.values)
        if not observations.is_coarser(series):
            return np.where(seen, data - fitted, 0.0)
        spans = [(index, each) for index, each in observations.weights(series) if seen[index[-1]]]
        weights = np.zeros((len(spans), len(seen)))
        for row, (index, each) in enumerate(spans):
            weights[row, index] = each
        return (data[:, seen] - fitted @ weights.T) @ np.linalg.solve(weights @ weights.T, weights)

    def contributions(self, history: History, variables: Sequence[str]) -> tuple[list[str], Floats]:
        sources, pieces = self.contributions_in_pieces(history, variables)
        return sources, np.concatenate(list(pieces), axis=1)

    def contributions_in_pieces(
        self, history: History, variables: Sequence[str]
    ) -> tuple[list[str], Iterator[Floats]]:
        """Effects add up here, so each source has a state of its own. With its error, a series is
        the data.
        """
        engine, solution, loading = self.engine, self.solution, self.loading(variables)
        given, shocks = [name for name, _ in engine.linear.instruments], len(engine.shocks)
        sources = [*engine.shocks, *dict.fromkeys(given), engine.own_source(INITIAL)]
        noisy = [s for s in engine.observations.series if engine.active(ERROR + s.variable)]
        noisy = [series for series in noisy if series.variable in variables]
        errors = replay(self, history, variables) if noisy else np.empty(0)
        for column, name in enumerate(variables) if noisy else ():
            series = next((each for each in noisy if each.variable == name), None)
            errors[..., column] = self._error_path(series, errors[..., column]) if series else 0.0
        paths = engine.instruments(self.exogenous, history.periods) if given else np.empty(0)
        owners = np.equal.outer(given, sources[shocks:-1]) if given else np.empty(0)
        shape = (self.size, len(variables), len(sources) + bool(noisy))
        sizes = self._sizes(history.periods)

        def pieces() -> Iterator[Floats]:
            state = np.zeros((*history.initial.shape, len(sources)))
            state[..., -1], periods = history.initial, len(history.periods)
            for first in range(0, periods, step := max(VALUES_A_PIECE // math.prod(shape), 1)):
                piece = np.empty((self.size, min(step, periods - first), *shape[1:]))
                for t in range(first, first + piece.shape[1]):
                    state = solution.transition @ state
                    impact = impacts_of(solution, None if sizes is None else sizes[:, [t]])[:, 0]
                    state[..., :shocks] += impact * history.innovations[:, t, None]
                    if given:
                        state[..., shocks:-1] += (solution.pushes * paths[t]) @ owners
                    piece[:, t - first, :, : len(sources)] = loading @ state
                if noisy:
                    piece[..., -1] = errors[:, first : first + step]
                yield piece

        return sources + [engine.own_source(MEASUREMENT)] * bool(noisy), pieces()

    def response(
        self,
        history: Callable[[], History],
        shock: str,
        variables: Sequence[str],
        start: int,
        periods: int,
        size: float | None = None,
    ) -> Floats:
        """The same in every period, and after any history. `sigma` is the usual size."""
        paths = self._response(shock, variables, periods)
        if size:
            index = self.engine.shocks.index(shock)
            own = self.value(f"sigma_{shock}") * self.solution.mixing[:, index, index]
            paths *= size / np.where(own > 0, own, np.inf)[:, None, None]
        return paths

    def _response(self, shock: str, variables: Sequence[str], periods: int) -> Floats:
        states = [self.solution.impact[:, :, self.engine.shocks.index(shock)]]
        for _ in range(periods):
            states.append(apply(self.solution.transition, states[-1]))
        return self.paths(np.stack(states, axis=1), variables)

    def variances(self, variables: Sequence[str], horizons: Sequence[float]) -> Floats:
        longest = int(max((horizon for horizon in horizons if horizon != np.inf), default=1))
        solution, loading = self.solution, self.loading(variables)
        out = np.empty((self.size, len(variables), len(horizons), len(self.engine.shocks)))
        for s, shock in enumerate(self.engine.shocks):
            sums = np.cumsum(self._response(shock, variables, longest - 1) ** 2, axis=1)
            for index, horizon in enumerate(horizons):
                if horizon == np.inf:
                    transition, impact = solution.stationary
                    state = stationary_covariance(transition, impact[:, :, [s]])
                    variances = np.vecdot(loading @ state, loading)
                    out[:, :, index, s] = np.where(solution.drifts(loading), np.nan, variances)
                else:
                    out[:, :, index, s] = sums[:, int(horizon) - 1]
        return out
