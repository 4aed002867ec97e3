"""The engine of a model that is run forward from its first period, as it stands.

Only the likelihood is approximate: it is that of the model linearised along its own smoothed path.
Histories are drawn from the exact model, and drawing them measures the approximation.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats, Ints, Numbers, Values
from sirest.common.errors import InputError, SolveError, require_known
from sirest.data.observations import Observations, Series
from sirest.kernels.threads import available_cores, in_threads
from sirest.kernels.tracing import LANES
from sirest.modelling.initial_state import InitialState, Normals
from sirest.modelling.mistakes import called
from sirest.modelling.model import Model
from sirest.modelling.paths import Exogenous
from sirest.modelling.series import POPULATION
from sirest.modelling.symbols import NOW, PARAMETER
from sirest.modelling.vocabulary import ERROR
from sirest.solve.derivatives import prefixed
from sirest.solve.outcomes import Evaluation, Rejection
from sirest.solve.recursion import PeriodValues
from sirest.statespace.engine import (
    INITIAL,
    Batch,
    ClosedLoop,
    Engine,
    Feedback,
    History,
    require_paths,
    shapley_weights,
)
from sirest.statespace.measurement import Measurement
from sirest.statespace.nonlinear.feedback import CompiledLoop, report_errors
from sirest.statespace.nonlinear.particles import particle_filter
from sirest.statespace.nonlinear.replays import shared_switches, weighted_replays
from sirest.statespace.nonlinear.smoother import TERMS, iterated_smoother
from sirest.statespace.nonlinear.steps import SmootherSteps, steps_for
from sirest.statespace.nonlinear.system import NonlinearSystem

# The largest move that counts as converged, and the most iterations. The first leaves errors of up
# to about 0.01 in the log likelihood, in some five iterations.
QUICK, PRECISE = (0.003, 60), (1e-10, 600)
PARTICLES = 256
VALUES_AT_ONCE = 16_000  # of each variable, so that a period's formulas work in the cache
DRAWS_A_THREAD = 256  # fewer do not repay a thread
PERIODS_A_FILTER = 4000  # of all the draws whose proposal is in memory at once


@dataclass(frozen=True)
class Linearisation:
    """Each draw's last iteration: its log likelihood, its path (periods x stocks), and the
    smoother's `TERMS` (terms x draws x periods x series).
    """

    values: Floats
    rejection: Ints
    paths: Floats
    terms: Floats


class NonlinearEngine(Engine):
    exact = False

    def __init__(
        self, model: Model, observations: Observations, values: Values, estimated: Sequence[str]
    ) -> None:
        super().__init__(model, observations, values, estimated)
        self.initial_state = model.initial_state or InitialState({})
        self.shocks = [shock for shock in model.shocks if self.active(f"sigma_{shock}")]
        self.system = NonlinearSystem.of(model, observations, self.schedule, self.shocks)
        # A replay needs every stock, and no measurement.
        self.whole = NonlinearSystem(
            model, (), tuple(self.shocks), tuple(self.system.recursion.laws)
        )
        require_paths(model, observations, self.system.recursion.inputs[1:])
        self.known = self.system.known(observations, self.schedule)
        self._table = np.column_stack(list(self.known.values()))
        self._seen = ~np.isnan(self.schedule.data)

    @cached_property
    def _observed(self) -> dict[str, Floats]:
        """Each observed variable by period, for the initial state's functions. A gap has the last
        value before it. Without one, a count is zero and anything else has its first value.
        """
        observations = self.observations
        zeros: Floats = np.zeros(len(observations.calendar))
        found = dict.fromkeys(observations.declared, zeros)
        for series in observations.series:
            values = series.source(series.values) if series.growth else observations.rates(series)
            known = pd.Series(values / (series.scale or series.level)).ffill()
            is_count = series.is_count and not observations.is_coarser(series)
            found[series.variable] = (known.fillna(0.0) if is_count else known.bfill()).to_numpy()
        return found

    @property
    def first_values(self) -> Mapping[str, float]:
        own = {name: path[0] for name, path in self._observed.items()}
        return self.observations.first_values or own

    @property
    def longest_lead(self) -> int:
        return max(shift for _, shift in self.whole.recursion.inputs)

    def _normals(self, values: Values) -> Normals:
        seen = SimpleNamespace(**self.first_values)
        where, stocks = f"the initial state of model {self.model.name}", self.whole.stocks
        start: dict[str, tuple[Numbers, Numbers]] = {
            name: (0, 0) for name in stocks if name not in self.model.variables
        }
        start |= self.initial_state.normals(seen, SimpleNamespace(**values), where)
        require_known("stock", [*start, *self.initial_state.limits], stocks, where)
        for name in stocks:
            pair = start.get(name)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(
                    f"{where}: the stock {name} needs a mean and a standard deviation. Give them "
                    f'to InitialState, or to extend as in start={{"{name}": (0.0, 0.1)}}.'
                )
        return start

    def initial_moments(self, values: Values, size: int, stocks: Sequence[str]) -> Floats:
        """Draws x (mean, standard deviation) x stocks."""
        start, first = self._normals(values), np.empty((size, 2, len(stocks)))
        for index, name in enumerate(stocks):
            first[:, 0, index], first[:, 1, index] = start.get(name, (0, 0))
        return first

    @cached_property
    def _initial_path(self) -> tuple[Floats, Floats]:
        """The model's own first path, periods + 1 x stocks, and the weight of each stock's moves.

        Stocks that the model's own leaves out follow their laws along it. They may be in any
        unit, so their moves count relative to their size.
        """
        system, periods, declared = self.system, len(self.observations.calendar), {}
        where = f"the initial path of model {self.model.name}"
        if self.initial_state.initial_path:
            arguments = SimpleNamespace(**self._observed), SimpleNamespace(**self.values)
            declared = dict(called(where, self.initial_state.initial_path, *arguments))
        require_known("stock", declared, self.whole.stocks, where)
        declared = {name: values for name, values in declared.items() if name in system.stocks}
        path = np.tile(self.initial_moments(self.values, 1, system.stocks)[0, 0], (periods + 1, 1))
        for name, values in declared.items():
            limits = system.limits.get(name)
            values = np.clip(values, limits.low, limits.high) if limits else values
            path[:-1, system.stocks.index(name)] = values
        parameters = prefixed(PARAMETER, self.values)
        others = [i for i, name in enumerate(system.stocks) if name not in declared]
        for period in range(periods - 1) if others else ():
            given = parameters | {name: x[period] for name, x in self.known.items()}
            path[period + 1, others] = np.array(
                system.next_stocks(system.period(given, list(path[period])))
            )[others]
        sizes = np.ones(len(system.stocks))
        sizes[others] = np.maximum(np.abs(path[:, others]).max(axis=0), 1.0)
        for name, s in system.logged_sums.items():
            index, largest = system.stocks.index(name), np.exp(np.nanmax(self.schedule.data[:, s]))
            sizes[index] = max(sizes[index], largest)
        return path, 1 / sizes

    @cached_property
    def _start(self) -> Floats:
        """The path that every draw's smoother starts from: the smoothed one at the parameters'
        set values, if there is one. From there a draw needs as few as a third of the iterations.
        """
        declared = self._initial_path[0]
        if self.observations.cold_start:
            return declared
        found = self.linearised(self.values, 1, False, start=declared)
        if found.rejection[0] != Rejection.NONE:
            return declared
        return np.vstack([found.paths[0], declared[-1:]])

    @cached_property
    def _steps(self) -> SmootherSteps:
        fixed = {name: x for name, x in self.values.items() if name not in self.estimated}
        start = self._normals(fixed | dict.fromkeys(self.estimated, np.full(2, 0.5)))
        certain = [name for name, (_, sd) in start.items() if np.ndim(sd) == 0 and sd == 0]
        return steps_for(
            self.system,
            tuple(self.known),
            tuple(self.values),
            frozenset(name for name, value in fixed.items() if value == 0),
            frozenset([*certain, *self.system.logged_sums]),
        )

    def linearised(
        self,
        values: Values,
        size: int,
        precise: bool,
        keep: bool = True,
        cores: int = 1,
        start: Floats | None = None,
    ) -> Linearisation:
        """Without `keep`, there are no paths and terms."""
        (periods, series), stocks = self._seen.shape, len(self.system.stocks)
        constants = np.empty((size, len(self.values) + 3 * stocks))
        for index, name in enumerate(self.values):
            constants[:, index] = values[name]
        with np.errstate(all="ignore"):
            steps, weights = self._steps, self._initial_path[1]
            start = self._start if start is None else start
            first = self.initial_moments(values, size, self.system.stocks)
            constants[:, -3 * stocks : -stocks] = np.hstack([first[:, 0], first[:, 1] ** 2])
        constants[:, -stocks:] = weights
        kept = size if keep else 0
        results = np.empty(size), np.empty(size, dtype=np.intp)
        paths, terms = np.empty((kept, periods, stocks)), np.empty((kept, periods, TERMS * series))

        def work(rows: slice) -> None:
            iterated_smoother(
                steps.addresses, steps.record_size, self.system.size, self._seen, self._table,
                start, constants[rows], *(PRECISE if precise else QUICK),
                *(each[rows] for each in (*results, paths, terms)),
            )  # fmt: skip

        jobs = cores * min(math.ceil(size / (cores * DRAWS_A_THREAD)), 4)
        step = math.ceil(size / jobs) if cores > 1 and size > DRAWS_A_THREAD else max(size, 1)
        in_threads(work, [slice(first, first + step) for first in range(0, size, step)], cores)
        by_term = np.moveaxis(terms.reshape(kept, periods, series, TERMS), -1, 0)
        return Linearisation(*results, paths, np.where(self._seen, by_term, np.nan))

    def evaluate(self, draws: Floats, precise: bool = False, cores: int = 1) -> Evaluation:
        values = {**self.values, **dict(zip(self.estimated, draws.T, strict=True))}
        last = self.linearised(values, len(draws), precise, False, cores)
        return Evaluation(
            np.where(last.rejection == Rejection.NONE, last.values, -np.inf),
            last.rejection,
            np.where(last.rejection == Rejection.NOT_SETTLED, last.values, -np.inf),
        )

    def evaluate_exactly(self, draws: Floats) -> Evaluation:
        """Any linearisation makes a valid proposal, so one that has not converged serves too."""
        batch = self.batch(dict(zip(self.estimated, draws.T, strict=True)), len(draws))
        values = np.full(len(draws), -np.inf)
        if len(draws):
            rng = np.random.default_rng(zlib.crc32(draws.tobytes()))  # same draws, same noise
            correction = batch.sample_smoothed(rng).correction
            assert correction is not None
            with np.errstate(invalid="ignore"):
                values = batch.linearisation.values + correction
        possible = np.isfinite(values)
        rejection = np.where(possible, Rejection.NONE, Rejection.UNDEFINED)
        values = np.where(possible, values, -np.inf)
        return Evaluation(values, rejection, np.full(len(draws), -np.inf))

    def batch(self, changes: Values, size: int, paths: Exogenous | None = None) -> NonlinearBatch:
        return NonlinearBatch(self, changes, size, paths)

    def require_likelihood(self, candidates: Floats) -> None:
        self._normals(self.values)
        if shares := [each.steady for each in self.model.observes.values() if each.steady]:
            raise InputError(f"model {self.model.name} has no steady state for {shares[0]} to be.")
        if not self.shocks:
            raise InputError("every shock is switched off, so nothing can explain the data.")
        for series in self.observations.series:
            if not series.is_count and not self.active(ERROR + series.variable):
                raise InputError(
                    f"{series.variable} needs a measurement error in a nonlinear model: no drawn "
                    f"history could meet it exactly. Give {ERROR}{series.variable} a small value."
                )

    def require_replayable(self, changes: Mapping[str, float], draws: Batch) -> None:
        for name in changes:
            if (name == POPULATION and self.observations.population) or name.startswith(ERROR):
                raise InputError(f"{name} belongs to the data, so no history depends on it.")
            shock = name.removeprefix("sigma_")
            if changes[name] and shock in self.model.shocks and shock not in self.shocks:
                raise InputError(f"the shock {shock} was off in this run, so it has no history.")


class NonlinearBatch(Batch):
    """A history's first state is that of the first period itself, in which no innovation arrives
    unless an analysis adds one.
    """

    engine: NonlinearEngine

    def __init__(
        self, engine: NonlinearEngine, changes: Values, size: int, paths: Exogenous | None
    ) -> None:
        super().__init__(engine, changes, size, paths)
        self.solved = np.ones(size, dtype=bool)  # a period can always be run
        self._columns = prefixed(PARAMETER, {n: self.value(n)[:, None] for n in self.values})
        self._imposed: Values = {}
        self._known: dict[range, dict[str, Floats]] = {}

    @cached_property
    def linearisation(self) -> Linearisation:
        """As the sampler saw it, so that a correction is to the very likelihood that it used."""
        return self.engine.linearised(self.values, self.size, False, cores=available_cores())

    def require_solved(self) -> None:
        if (self.linearisation.rejection == Rejection.UNDEFINED).any():
            raise SolveError("the model has no smoothed path at these parameter values.")

    def _initial(self, rng: np.random.Generator | None) -> Floats:
        """A draw of every stock in the first period; without `rng`, their means."""
        moments = self.engine.initial_moments(self.values, self.size, self.engine.whole.stocks)
        mean, spread = moments.swapaxes(0, 1)
        return mean + spread * (rng.standard_normal(mean.shape) if rng else 0)

    def _filtered(self, paths: Floats, particles: int, rng: np.random.Generator | None) -> History:
        engine = self.engine
        first = engine.initial_moments(self.values, self.size, engine.system.stocks)
        step = max(PERIODS_A_FILTER // paths.shape[1], 1)
        chunks = [slice(start, start + step) for start in range(0, self.size, step)]
        streams: list[np.random.Generator | None] = (
            [*rng.spawn(len(chunks))] if rng else [None] * len(chunks)
        )

        def work(index: int) -> History:
            rows = chunks[index]
            columns = {name: column[rows] for name, column in self._columns.items()}
            with np.errstate(all="ignore"):
                return particle_filter(
                    engine.system,
                    columns,
                    engine.known,
                    first[rows],
                    paths[rows],
                    particles,
                    streams[index],
                )

        parts = in_threads(work, range(len(chunks)))
        # The data say nothing of the stocks that the filter does without.
        initial = self._initial(rng if len(engine.system.kept) < len(engine.whole.kept) else None)
        kept = [engine.whole.stocks.index(name) for name in engine.system.kept]
        initial[:, kept] = np.concatenate([part.initial for part in parts])[:, : len(kept)]
        return History(
            initial,
            np.concatenate([part.innovations for part in parts]),
            correction=np.concatenate([part.correction for part in parts]) if rng else None,
        )

    def smoothed(self) -> History:
        precise = self.engine.linearised(self.values, self.size, True)
        usable = np.isfinite(precise.values)[:, None, None]
        if (
            (precise.rejection != Rejection.NONE) & (self.linearisation.rejection != Rejection.NONE)
        ).any():
            raise SolveError("the smoothed path does not converge at these parameter values.")
        return self._filtered(
            np.where(usable, precise.paths, self.linearisation.paths), LANES, None
        )

    def sample_smoothed(self, rng: np.random.Generator, effort: int = 1) -> History:
        return self._filtered(self.linearisation.paths, effort * PARTICLES, rng)

    def sample_prior(self, rng: np.random.Generator) -> History:
        shape = (self.size, len(self.engine.observations.calendar), len(self.engine.shocks))
        innovations = rng.standard_normal(shape)
        innovations[:, 0] = 0.0
        return History(self._initial(rng), innovations)

    def forecast_errors(self) -> tuple[Floats, Floats]:
        errors, precisions, _ = self.linearisation.terms
        return errors, 1 / precisions

    def log_densities(self) -> Floats:
        return super().log_densities() + self.linearisation.terms[-1]

    def _inputs(self, periods: range, lag: int = 0) -> dict[str, Floats]:
        """Kept, since a controlled shock asks for the same period many times."""
        if (key := range(periods.start - lag, periods.stop - lag)) not in self._known:
            calendar = self.engine.observations.calendar
            self._known[key] = self.engine.whole.inputs(self.exogenous, calendar, np.array(key))
        return self._known[key]

    def imposing(self, variables: Values, parameters: Values) -> Batch:
        other = copy(self)
        other._imposed = prefixed(NOW, variables) | prefixed(PARAMETER, parameters)
        return other

    def _period(self, inputs: Values, state: Sequence[Floats], at: range) -> PeriodValues:
        period = self.engine.whole.period({**self._columns, **inputs}, state)
        period.impose({name: x[:, at] if np.ndim(x) else x for name, x in self._imposed.items()})
        return period

    def _impacts(self, periods: range) -> dict[tuple[int, int], Floats]:
        """Of the innovations that arrive in these periods, each draws x periods."""
        before = self._period(self._inputs(periods, 1), (), periods)
        impacts = self.engine.whole.impacts(before)
        return {key: np.broadcast_to(x, (self.size, len(periods))) for key, x in impacts.items()}

    def innovation_sizes(self, periods: range) -> Floats:
        """In terms of the first stock that each shock moves, if it moves one."""
        sizes = super().innovation_sizes(periods)
        for (_, shock), impact in reversed(self._impacts(periods).items()):
            sizes[..., shock] = np.abs(impact)
        return sizes

    def states(self, history: History) -> Floats:
        system, periods = self.engine.whole, history.periods
        states = np.zeros((len(periods), len(system.stocks), self.size, 1))
        inputs = self._inputs(periods, 1)
        with np.errstate(all="ignore"):
            for (stock, shock), impact in self._impacts(periods).items():
                states[:, stock, :, 0] += (impact * history.innovations[..., shock]).T
            before = list(history.initial.T[..., None])
            for index, period in enumerate(periods):
                if period:
                    given = {name: x[index] for name, x in inputs.items()}
                    before = system.next_stocks(
                        self._period(given, before, range(period - 1, period))
                    )
                for stock, value in enumerate(before):
                    states[index, stock] += value
                before = list(states[index])
        return states[..., 0].transpose(2, 0, 1)

    def contributions(self, history: History, variables: Sequence[str]) -> tuple[list[str], Floats]:
        """Each given path is a source too."""
        engine = self.engine
        if history.first or history.innovations[:, 0].any():
            return super().contributions(history, variables)
        used = [name for name, _ in engine.whole.recursion.inputs]
        paths = [name for name in engine.observations.present if name in used]
        sources = [*engine.shocks, *paths]
        moved = [engine.whole.moved_by(shock, variables) for shock in engine.shocks]
        players = shared_switches([*moved, *[set(variables)] * len(paths)])
        sets = shapley_weights(max(players) + 1)
        switches = [
            [
                *on[players[: len(moved)]],
                *(name not in paths or on[players[sources.index(name)]] for name in used),
            ]
            for on, _ in sets
        ]
        inputs = self._inputs(history.periods)
        # A path that is off is zero. If the model is undefined there, it keeps its first value.
        for share in (0.0, 1.0):
            parts = weighted_replays(
                engine.whole,
                self._columns,
                inputs,
                {name: np.full(len(path), share * path[0]) for name, path in inputs.items()},
                history,
                tuple(variables),
                np.array(switches, dtype=float),
                np.array([np.append(weights, not on.any()) for on, weights in sets]),
            )
            if not paths or np.isfinite(parts).all(axis=(1, 2, 3)).any():
                break
        parts = parts[..., [*players, -1]]
        for column, own in enumerate(moved):
            parts[:, :, [name not in own for name in variables], column] = 0.0
        return [*sources, self.engine.own_source(INITIAL)], parts

    def closed_loop(
        self, history: History, feedback: Feedback, rng: np.random.Generator
    ) -> ClosedLoop:
        observations = self.engine.observations
        series = observations.of(feedback.sees)
        reported = series and not observations.is_coarser(series) and self.measurement(series)
        errors = report_errors(reported or None, history.innovations.shape[:2], rng)
        inputs = self._inputs(history.periods)
        return CompiledLoop(self.engine.whole, feedback, self._columns, inputs, history, errors)

    def paths(self, states: Floats, variables: Sequence[str], first: int = 0) -> Floats:
        model, count = self.engine.model, states.shape[1]
        require_known("variable", variables, model.variables)
        paths = np.empty((self.size, count, len(variables)))
        step = max(VALUES_AT_ONCE // self.size, 1)
        for rows in (slice(start, start + step) for start in range(0, count, step)):
            at = range(first, first + count)[rows]
            period = self._period(self._inputs(at), list(np.moveaxis(states[:, rows], 2, 0)), at)
            with np.errstate(all="ignore"):
                for column, name in enumerate(variables):
                    paths[:, rows, column] = period[NOW + name] - model.variables[name].origin
        return paths

    def measurement(self, series: Series) -> Measurement:
        name = series.variable
        each = self.engine.system.measurements[self.engine.observations.variables.index(name)]
        intercept = each.intercept + each.slope * self.engine.model.variables[name].origin
        error = self.value(ERROR + name)
        return Measurement(series, intercept, each.slope, error, logged=each.offset is not None)
