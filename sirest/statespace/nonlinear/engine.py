"""The engine of a model that is run forward from its first week, as it stands.

Only the likelihood is approximate: it is that of the model linearised along its own smoothed path.
Histories are drawn from the exact model, and drawing them measures the approximation.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from sirest.arrays import Floats, Ints, Values
from sirest.data.observations import Observations, Series
from sirest.errors import InputError, NotMeaningful, SolveError, require_known
from sirest.kernels.threads import available_cores, in_threads
from sirest.kernels.tracing import LANES
from sirest.modelling.mistakes import called
from sirest.modelling.model import Model
from sirest.modelling.symbols import NOW, PARAMETER
from sirest.modelling.vocabulary import ERROR, Beginning
from sirest.solve.derivatives import prefixed
from sirest.solve.outcomes import Evaluation, Rejection
from sirest.statespace.engine import Batch, Engine, History
from sirest.statespace.nonlinear.particles import particle_filter
from sirest.statespace.nonlinear.smoother import iterated_smoother
from sirest.statespace.nonlinear.steps import SmootherSteps, steps_for
from sirest.statespace.nonlinear.system import NonlinearSystem

# The largest move that counts as settled, and the most passes. The first leaves errors of up to
# about 0.01 in the log likelihood, in some five passes.
QUICK, PRECISE = (0.003, 60), (1e-10, 600)
PARTICLES = 256
DRAWS_A_THREAD = 256  # fewer do not repay a thread
WEEKS_A_FILTER = 4000  # of all the draws whose guide is in memory at once


@dataclass(frozen=True)
class Settled:
    """The last pass of each draw: its log likelihood, path, and forecast errors and precisions."""

    values: Floats
    rejection: Ints
    paths: Floats
    surprises: Floats


class NonlinearEngine(Engine):
    exact = stationary = False

    def __init__(
        self, model: Model, observations: Observations, values: Values, estimated: Sequence[str]
    ) -> None:
        super().__init__(model, observations, values, estimated)
        self.beginning = model.beginning or Beginning(())
        self.shocks = [shock for shock in model.shocks if self.active(f"sigma_{shock}")]
        self.units = {
            name: spec.unit if spec.has_own_unit else "level"
            for name, spec in model.variables.items()
        }
        self.system = NonlinearSystem.of(model, observations, self.schedule, self.shocks)
        self.require_paths(self.system.recursion.inputs[1:])
        self.known = self.system.known(observations, self.schedule)
        self._table = np.column_stack(list(self.known.values()))
        self._seen = ~np.isnan(self.schedule.data)

    @property
    def steady_state(self) -> dict[str, float]:
        raise NotMeaningful(f"model {self.model.name} is run forward, and has no steady state.")

    @cached_property
    def _counts(self) -> Values:
        """Each count that the model knows; a missing one is the nearest earlier, or zero."""
        counted = [each.variable for each in self.model.observes.values() if each.how == "count"]
        counts = dict.fromkeys(counted, np.zeros(len(self.observations.weeks)))
        for series in (each for each in self.observations.series if each.variable in counted):
            people = pd.Series(series.source(series.values) / (series.scale or 1.0))
            counts[series.variable] = people.ffill().fillna(0.0).to_numpy()
        return counts

    def _first_week(self, values: Values) -> dict[str, tuple[Any, Any]]:
        seen = SimpleNamespace(**{name: counts[0] for name, counts in self._counts.items()})
        where, stocks = f"the first week of model {self.model.name}", self.system.stocks
        start = {name: (0, 0) for name in stocks if name not in self.model.variables}
        for function in self.beginning.first_week:
            start |= called(where, function, seen, SimpleNamespace(**values))
        require_known("stock", start, stocks, where)
        for name in stocks:
            if not isinstance(start.get(name), tuple | list) or len(start[name]) != 2:
                raise InputError(
                    f"{where}: the stock {name} needs a mean and a standard deviation. "
                    f'Give them to extend, as in start={{"{name}": (0.0, 0.1)}}.'
                )
        return start

    def first_week(self, values: Values, size: int) -> Floats:
        """Draws x (mean, standard deviation) x stocks."""
        start, first = self._first_week(values), np.empty((size, 2, len(self.system.stocks)))
        for index, name in enumerate(self.system.stocks):
            first[:, 0, index], first[:, 1, index] = start[name]
        return first

    @cached_property
    def _rough(self) -> tuple[Floats, Floats]:
        """The model's own rough path, and the weight of a move in each stock.

        Stocks that it leaves out follow their laws along it. They may be in any unit, so their
        moves count relative to their size.
        """
        system, weeks, declared = self.system, len(self.observations.weeks), {}
        if self.beginning.rough_path:
            arguments = SimpleNamespace(**self._counts), SimpleNamespace(**self.values)
            declared = dict(called("the rough path", self.beginning.rough_path, *arguments))
        path = np.tile(self.first_week(self.values, 1)[0, 0], (weeks + 1, 1))
        for name, rough in declared.items():
            limits = self.beginning.limits.get(name)
            rough = np.clip(rough, limits.low, limits.high) if limits else rough
            path[:-1, system.stocks.index(name)] = rough
        parameters = prefixed(PARAMETER, self.values)
        others = [i for i, name in enumerate(system.stocks) if name not in declared]
        for week in range(weeks - 1) if others else ():
            given = parameters | {name: x[week] for name, x in self.known.items()}
            path[week + 1, others] = np.array(
                system.next_stocks(system.period(given, list(path[week])))
            )[others]
        sizes = np.ones(len(system.stocks))
        sizes[others] = np.maximum(np.abs(path[:, others]).max(axis=0), 1.0)
        return path, 1 / sizes

    @cached_property
    def _passes(self) -> SmootherSteps:
        fixed = {name: x for name, x in self.values.items() if name not in self.estimated}
        start = self._first_week(fixed | dict.fromkeys(self.estimated, np.full(2, 0.5)))
        return steps_for(
            self.system,
            tuple(self.known),
            tuple(self.values),
            frozenset(name for name, value in fixed.items() if value == 0),
            frozenset(name for name, (_, sd) in start.items() if np.ndim(sd) == 0 and sd == 0),
        )

    def settled(
        self, values: Values, size: int, precise: bool, keep: bool = True, cores: int = 1
    ) -> Settled:
        """Without `keep`, there are no paths and surprises."""
        (weeks, series), stocks = self._seen.shape, len(self.system.stocks)
        constants = np.empty((size, len(self.values) + 3 * stocks))
        for index, name in enumerate(self.values):
            constants[:, index] = values[name]
        with np.errstate(all="ignore"):
            passes, (rough, weights) = self._passes, self._rough
            first = self.first_week(values, size)
            constants[:, -3 * stocks : -stocks] = np.hstack([first[:, 0], first[:, 1] ** 2])
        constants[:, -stocks:] = weights
        kept = size if keep else 0
        results = np.empty(size), np.empty(size, dtype=np.intp)
        paths, pairs = np.empty((kept, weeks, stocks)), np.empty((kept, weeks, 2 * series))

        def work(rows: slice) -> None:
            iterated_smoother(
                passes.addresses, passes.record_size, self.system.size, self._seen, self._table,
                rough, constants[rows], *(PRECISE if precise else QUICK),
                *(each[rows] for each in (*results, paths, pairs)),
            )  # fmt: skip

        step = max(DRAWS_A_THREAD, size // (4 * cores)) if cores > 1 else max(size, 1)
        in_threads(work, [slice(first, first + step) for first in range(0, size, step)], cores)
        surprises = np.where(self._seen, [pairs[..., ::2], pairs[..., 1::2]], np.nan)
        return Settled(*results, paths, surprises)

    def evaluate(self, draws: Floats, precise: bool = False, cores: int = 1) -> Evaluation:
        values = {**self.values, **dict(zip(self.estimated, draws.T, strict=True))}
        last = self.settled(values, len(draws), precise, False, cores)
        return Evaluation(
            np.where(last.rejection == Rejection.NONE, last.values, -np.inf),
            last.rejection,
            np.where(last.rejection == Rejection.NOT_SETTLED, last.values, -np.inf),
        )

    def evaluate_exactly(self, draws: Floats) -> Evaluation:
        """Any linearisation can guide the filter, so a draw that does not settle counts too."""
        batch = self.batch(dict(zip(self.estimated, draws.T, strict=True)), len(draws))
        values = np.full(len(draws), -np.inf)
        if len(draws):
            # The same draws get the same noise.
            correction = batch.sample_smoothed(
                np.random.default_rng(zlib.crc32(draws.tobytes()))
            ).correction
            assert correction is not None
            with np.errstate(invalid="ignore"):
                values = batch.last_pass.values + correction
        possible = np.isfinite(values)
        rejection = np.where(possible, Rejection.NONE, Rejection.UNDEFINED)
        return Evaluation(
            np.where(possible, values, -np.inf), rejection, np.full(len(draws), -np.inf)
        )

    def batch(self, changes: Values, size: int) -> NonlinearBatch:
        return NonlinearBatch(self, changes, size)

    def require_likelihood(self, candidates: Floats) -> None:
        self._first_week(self.values)
        if not self.shocks:
            raise InputError("every shock is switched off, so nothing can explain the data.")
        for series in self.observations.series:
            if series.transform != "count" and not self.active(ERROR + series.variable):
                raise InputError(
                    f"{series.variable} needs a measurement error in a nonlinear model: no drawn "
                    f"history could meet it exactly. Give {ERROR}{series.variable} a small value."
                )

    def require_replayable(self, changes: Mapping[str, float]) -> None:
        for name in changes:
            if name == "population" or name.startswith(ERROR):
                raise InputError(f"{name} belongs to the data, so no history depends on it.")
            shock = name.removeprefix("sigma_")
            if changes[name] and shock in self.model.shocks and shock not in self.shocks:
                raise InputError(f"the shock {shock} was off in this run, so it has no history.")

    def relative(self, series: Series) -> Series:
        """Weekly counts and other positive values in logs; anything else over its typical size."""
        source = series.source(series.values)
        seen = source[~np.isnan(source)]
        if series.frequency == "weekly" and (seen >= 0).all() and (seen % 1 == 0).all():
            series = replace(series, transform="count")
        elif series.frequency == "weekly" and (seen > 0).all():
            series = replace(series, transform="log")
        else:
            series = replace(series, level=float(np.abs(seen).mean()) or 1.0, origin=0.0)
        return replace(series, values=series.seen(source))


class NonlinearBatch(Batch):
    """A history's first state is that of the first week itself, in which no innovation arrives
    unless an analysis adds one.
    """

    engine: NonlinearEngine

    def __init__(self, engine: NonlinearEngine, changes: Values, size: int) -> None:
        super().__init__(engine, changes, size)
        self.solved = np.ones(size, dtype=bool)  # a week can always be run
        self._columns = prefixed(PARAMETER, {n: self.value(n)[:, None] for n in self.values})

    @cached_property
    def last_pass(self) -> Settled:
        """As the sampler saw it, so that a correction is to the very likelihood that it used."""
        return self.engine.settled(self.values, self.size, False, cores=available_cores())

    def require_solved(self) -> None:
        if (self.last_pass.rejection == Rejection.UNDEFINED).any():
            raise SolveError("the model has no smoothed path at these parameter values.")

    def _filtered(self, paths: Floats, particles: int, rng: np.random.Generator | None) -> History:
        engine, first = self.engine, self.engine.first_week(self.values, self.size)
        step = max(WEEKS_A_FILTER // paths.shape[1], 1)
        chunks = [slice(start, start + step) for start in range(0, self.size, step)]
        streams: list[Any] = [*rng.spawn(len(chunks))] if rng else [None] * len(chunks)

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
        return History(
            np.concatenate([part.initial for part in parts]),
            np.concatenate([part.innovations for part in parts]),
            correction=np.concatenate([part.correction for part in parts]) if rng else None,
        )

    def smoothed(self) -> History:
        precise = self.engine.settled(self.values, self.size, True)
        usable = np.isfinite(precise.values)[:, None, None]
        if (
            (precise.rejection != Rejection.NONE) & (self.last_pass.rejection != Rejection.NONE)
        ).any():
            raise SolveError("the smoothed path does not settle at these parameter values.")
        return self._filtered(np.where(usable, precise.paths, self.last_pass.paths), LANES, None)

    def sample_smoothed(self, rng: np.random.Generator, effort: int = 1) -> History:
        return self._filtered(self.last_pass.paths, effort * PARTICLES, rng)

    def sample_prior(self, rng: np.random.Generator) -> History:
        mean, spread = self.engine.first_week(self.values, self.size).swapaxes(0, 1)
        shape = (self.size, len(self.engine.observations.weeks), len(self.engine.shocks))
        innovations = rng.standard_normal(shape)
        innovations[:, 0] = 0.0
        return History(mean + spread * rng.standard_normal(mean.shape), innovations)

    def forecast_errors(self) -> tuple[Floats, Floats]:
        errors, precisions = self.last_pass.surprises
        return errors, 1 / precisions

    def _given(self, weeks: Any) -> dict[str, Floats]:
        return self._columns | self.engine.system.inputs(self.engine.observations, weeks)

    def _impacts(self, weeks: range) -> dict[tuple[int, int], Floats]:
        """Of the innovations that arrive in these weeks, each draws x weeks."""
        impacts = self.engine.system.impacts(self._given(np.array(weeks) - 1))
        return {key: np.broadcast_to(x, (self.size, len(weeks))) for key, x in impacts.items()}

    def innovation_sizes(self, weeks: range) -> Floats:
        """In terms of the first stock that each shock moves, if it moves one."""
        sizes = super().innovation_sizes(weeks)
        for (_, shock), impact in reversed(self._impacts(weeks).items()):
            sizes[..., shock] = np.abs(impact)
        return sizes

    def states(self, history: History) -> Floats:
        system, weeks = self.engine.system, history.weeks
        states = np.zeros((len(weeks), len(system.stocks), self.size, 1))
        inputs = system.inputs(self.engine.observations, np.array(weeks) - 1)
        with np.errstate(all="ignore"):
            for (stock, shock), impact in self._impacts(weeks).items():
                states[:, stock, :, 0] += (impact * history.innovations[..., shock]).T
            before = list(history.initial.T[..., None])
            for index, week in enumerate(weeks):
                if week:
                    given = self._columns | {name: x[index] for name, x in inputs.items()}
                    before = system.next_stocks(system.period(given, before))
                for stock, value in enumerate(before):
                    states[index, stock] += value
                before = list(states[index])
        return states[..., 0].transpose(2, 0, 1)

    def shown(
        self, states: Floats, variables: Sequence[str], first: int = 0, held: Values | None = None
    ) -> Floats:
        model, count = self.engine.model, states.shape[1]
        require_known("variable", variables, model.variables)
        given = self._given(first + np.arange(count))
        week = self.engine.system.period(given, list(np.moveaxis(states, 2, 0)))
        for name, value in (held or {}).items():
            week[(NOW if name in model.variables else PARAMETER) + name] = float(value)
        paths = np.empty((self.size, count, len(variables)))
        with np.errstate(all="ignore"):
            for column, name in enumerate(variables):
                spec = model.variables[name]
                paths[..., column] = spec.scale * (week[NOW + name] - spec.origin)
        return paths

    def gauge(self, variable: str) -> tuple[Any, Any]:
        spec = self.engine.model.variables[variable]
        return spec.origin, 1 / spec.scale

    def source_scale(self, series: Series) -> Any:
        return series.scale or 1.0

    def errors(self) -> Floats:
        return np.column_stack([self.value(ERROR + n) for n in self.engine.observations.variables])
