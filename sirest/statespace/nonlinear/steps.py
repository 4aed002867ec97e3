"""The code for one period of the iterated extended Kalman smoother.

These are the textbook's loops, one observation at a time (Durbin and Koopman 2012, sections 6.4 and
10.6). They run once, on traced numbers, to write the routines that `smoother` calls. The state has
the law f, with Jacobian T and shocks' impact R; an observation y has the mean h, with gradient Z,
and the error variance H. All are taken on the path x. The state's distance from x has the mean a
and the covariance P. For a count, y and H are those of the normal observation that `counts` puts in
its place.

Every routine takes the same five arrays:

    known      this period's data and inputs, the same in all lanes
    constants  the parameters, then for the stocks: first means and variances, and weights of moves
    path       this period's stocks, followed by next period's
    record     what the filter keeps of this period, followed by next period's
    carried    the smoothing cumulant r, one entry for each state, then the smoother's `SCALARS`
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

from sirest.kernels.formulas import Dual, if_positive, slopes_of, value_of
from sirest.kernels.tracing import Compiled, Operand, Slots, Traced
from sirest.modelling.symbols import PARAMETER
from sirest.solve.recursion import PeriodValues
from sirest.statespace.nonlinear.smoother import (
    ERROR,
    FULL_MOVE,
    LIMITED_MOVE,
    PRECISION,
    REMAINDER,
    STEP_LENGTH,
    SUM_OF_MOVES,
    TERMS,
    Routines,
)
from sirest.statespace.nonlinear.system import NonlinearSystem

Row: TypeAlias = dict[int, Operand]  # by state; the entries left out are zero
Covariance: TypeAlias = dict[tuple[int, int], Operand]
RowName: TypeAlias = tuple[str, int]  # a matrix, and the series or state whose row it is


class _Stored(NamedTuple):
    """Stands for the value at this place in a record."""

    place: int


def _larger(a: Operand, b: Operand) -> Operand:
    return if_positive(a - b, a, b)


class SmootherSteps:
    """The routines for one system. Parameters in `zero` are zero in every draw, and the first
    period's stocks in `certain` have no variance: the terms that they cancel are never written.
    """

    def __init__(
        self,
        system: NonlinearSystem,
        known: tuple[str, ...],
        parameters: tuple[str, ...],
        zero: frozenset[str],
        certain: frozenset[str],
    ) -> None:
        self._system, self._known, self._parameters = system, known, parameters
        self._zero, self._states = zero, range(system.size)
        self._random = self._random_states(certain)
        series, stocks = len(system.measurements), len(system.stocks)
        self._first_means = len(parameters)
        self._first_variances = self._first_means + stocks
        self._move_weights = self._first_variances + stocks
        # A record: each series' terms, a, P, the move, then the kept rows.
        self._mean = TERMS * series
        self._covariance = self._mean + system.size
        self._move = self._covariance + len(self._random) * (len(self._random) + 1) // 2
        self._free = self._move + stocks
        self._kept: dict[RowName, dict[int, float | _Stored]] = {}
        slopes = sum(map(len, self._pattern())) + 2 * series * len(self._random)
        self.record_size = self._free + slopes

        # The forward steps are written first, because they decide where the rows are kept.
        writers: list[Callable[..., None]] = [partial(self._update, s) for s in range(series)]
        writers += [self._predict, self._initialise, self._backward_transition, self._move_path]
        writers += [partial(self._backward_observation, s) for s in range(series)]
        self._compiled = Compiled(writers)
        found = self._compiled.addresses
        self.addresses = Routines._make([found[:series], *found[series:-series], found[-series:]])

    def _pattern(self) -> list[set[int]]:
        """For each state, those that its next value depends on."""
        given = dict.fromkeys([*self._known, *(PARAMETER + n for n in self._parameters)], math.nan)
        period = self._system.period(given, [Dual(math.nan, {i: math.nan}) for i in self._states])
        return [set(slopes_of(each)) for each in self._system.next_state(period)]

    def _random_states(self, certain: frozenset[str]) -> list[int]:
        """Those that a shock or an uncertain start can reach. P has rows for these alone."""
        system, pattern = self._system, self._pattern()
        random = {i for i, name in enumerate(system.stocks) if name not in certain}
        random |= {
            system.stocks.index(n)
            for n, s in system.recursion.impacts
            if s in system.shocks and n in system.stocks
        }
        for _ in self._states:
            random |= {i for i in self._states if pattern[i] & random}
        return sorted(random)

    def _at(self, i: int, j: int) -> int:
        """Where P[i, j] stands in a record."""
        low, high = sorted((self._random.index(i), self._random.index(j)))
        return self._covariance + high * (high + 1) // 2 + low

    def _moments(self, record: Slots) -> tuple[list[Traced], Covariance]:
        lower: Covariance = {
            (i, j): record[self._at(i, j)] for i in self._random for j in self._random if j <= i
        }
        mean = [record[self._mean + i] for i in self._states]
        return mean, lower | {(j, i): entry for (i, j), entry in lower.items()}

    def _keep(self, record: Slots, name: RowName, row: Row) -> None:
        """Store a row for the backward steps. Its plain numbers need no place in the record."""
        kept = self._kept.setdefault(name, {})
        for i in (i for i in row if i in self._random):
            if isinstance(entry := row[i], Traced):
                record[self._free], kept[i] = entry, _Stored(self._free)
                self._free += 1
            else:
                kept[i] = entry

    def _recall(self, record: Slots, name: RowName) -> Row:
        kept = self._kept[name]
        return {i: record[x.place] if isinstance(x, _Stored) else x for i, x in kept.items()}

    def _on_path(self, path: Slots, later: int = 0) -> list[Operand]:
        """Running sums enter linearly, so their path may as well be zero."""
        stocks = len(self._system.stocks)
        return [path[later * stocks + i] if i < stocks else 0.0 for i in self._states]

    def _period(self, known: Slots, constants: Slots, path: Slots) -> PeriodValues:
        given: dict[str, Operand] = {name: known[i] for i, name in enumerate(self._known)}
        for index, name in enumerate(self._parameters):
            given[PARAMETER + name] = 0.0 if name in self._zero else constants[index]
        return self._system.period(
            given, [Dual(x, {i: 1.0}) for i, x in enumerate(self._on_path(path))]
        )

    def _times(self, row: Row, covariance: Covariance) -> Row:
        used = [k for k in row if k in self._random]
        return {j: sum((row[k] * covariance[k, j] for k in used), 0.0) for j in self._random}

    def _dot(self, row: Row, vector: Sequence[Operand] | Row) -> Operand:
        shared = [k for k in row if not isinstance(vector, dict) or k in vector]
        return sum((row[k] * vector[k] for k in shared), 0.0)

    def _initialise(
        self, _: Slots, constants: Slots, path: Slots, record: Slots, carried: Slots
    ) -> None:
        """The first period's prior: a = first mean - x, P = diag(first variances). Also r = 0."""
        stocks = len(self._system.stocks)
        for i, x in enumerate(self._on_path(path)):
            record[self._mean + i] = constants[self._first_means + i] - x if i < stocks else 0.0
        for i in self._random:
            for j in (j for j in self._random if j <= i):
                own = i == j and i < stocks
                record[self._at(i, j)] = constants[self._first_variances + i] if own else 0.0
        for i in self._states:
            carried[i] = 0.0
        for scalar in (FULL_MOVE, LIMITED_MOVE, SUM_OF_MOVES):
            carried[self._system.size + scalar] = 0.0

    def _update(
        self, s: int, known: Slots, constants: Slots, path: Slots, record: Slots, _: Slots
    ) -> None:
        """The filter's update for series s, with forecast error v, its variance F and gain K:

        v = y - h - Z a    F = Z P Z' + H    K = P Z' / F    a ← a + K v    P ← P - K Z P
        """
        period = self._period(known, constants, path)
        predicted = self._system.predicted(period, s)
        design, (mean, P) = slopes_of(predicted), self._moments(record)
        cross = self._times(design, P)
        normal = self._system.as_normal(period, s, value_of(predicted))
        precision = (self._dot(design, cross) + normal.variance).reciprocal()
        error = normal.value - value_of(predicted) - self._dot(design, mean)
        gain = {i: cross[i] * precision for i in self._random}
        for i in self._random:
            record[self._mean + i] = mean[i] + gain[i] * error
            for j in (j for j in self._random if j <= i):
                record[self._at(i, j)] = P[i, j] - gain[i] * cross[j]
        for place, term in ((ERROR, error), (PRECISION, precision), (REMAINDER, normal.remainder)):
            record[TERMS * s + place] = term
        self._keep(record, ("design", s), design)
        self._keep(record, ("gain", s), gain)

    def _predict(
        self, known: Slots, constants: Slots, path: Slots, record: Slots, _: Slots
    ) -> None:
        """The filter's prediction: a ← f - next x + T a, and P ← T P T' + R R'."""
        period, later = self._period(known, constants, path), self.record_size
        following, impacts = self._system.next_state(period), self._system.impacts(period)
        rows, (mean, P) = [slopes_of(each) for each in following], self._moments(record)
        for i, ahead in enumerate(self._on_path(path, 1)):
            gap = value_of(following[i]) - ahead
            record[later + self._mean + i] = gap + self._dot(rows[i], mean)
        # The densest rows first, so that each product is taken with the sparser of the two.
        order = sorted(self._random, key=lambda i: -len(rows[i]))
        for rank, i in enumerate(order):
            self._keep(record, ("transition", i), rows[i])
            spread = self._times(rows[i], P)
            for j in order[rank:]:
                noise = (x * impacts.get((j, k), 0.0) for (at, k), x in impacts.items() if at == i)
                record[later + self._at(i, j)] = self._dot(rows[j], spread) + sum(noise, 0.0)

    def _limited(self, i: int, x: Operand) -> Operand:
        if limits := self._system.limits.get(self._system.stocks[i]):
            x = if_positive(x - limits.high, limits.high, x) if limits.high < math.inf else x
            x = if_positive(limits.low - x, limits.low, x) if limits.low > -math.inf else x
        return x

    def _backward_transition(
        self, _: Slots, constants: Slots, path: Slots, record: Slots, carried: Slots
    ) -> None:
        """The smoother's step back over a transition: r ← T' r.

        With the filtered a and P, the smoothed state then lies a + P r from the path: its move.
        """
        r: Row = dict.fromkeys(self._random, 0.0)
        for i in self._random:
            later = carried[i]
            for j, slope in self._recall(record, ("transition", i)).items():
                r[j] = r[j] + slope * later
        for i, entry in r.items():
            carried[i] = entry
        mean, P = self._moments(record)
        revision = self._times(r, P)
        places = [self._system.size + each for each in (FULL_MOVE, LIMITED_MOVE, SUM_OF_MOVES)]
        scalars: list[Operand] = [carried[place] for place in places]
        full, limited, total = scalars
        for i in range(len(self._system.stocks)):
            record[self._move + i] = move = mean[i] + revision.get(i, 0.0)
            weight = constants[self._move_weights + i]
            full, total = _larger(weight * abs(move), full), total + move
            limited = _larger(weight * abs(self._limited(i, path[i] + move) - path[i]), limited)
        for place, value in zip(places, (full, limited, total), strict=True):
            carried[place] = value

    def _backward_observation(
        self, s: int, _: Slots, __: Slots, ___: Slots, record: Slots, carried: Slots
    ) -> None:
        """The smoother's step back over an observation of series s: r ← r + Z' (v / F - K' r)."""
        r: Row = {i: carried[i] for i in self._random}
        gain = self._recall(record, ("gain", s))
        error, precision = record[TERMS * s + ERROR], record[TERMS * s + PRECISION]
        smoothing_error = error * precision - self._dot(gain, r)
        for i, slope in self._recall(record, ("design", s)).items():
            carried[i] = r[i] + slope * smoothing_error

    def _move_path(self, _: Slots, __: Slots, path: Slots, record: Slots, carried: Slots) -> None:
        """The damped Gauss-Newton step: x ← x + step length × move, within the stocks' limits."""
        step = carried[self._system.size + STEP_LENGTH]
        for i in range(len(self._system.stocks)):
            path[i] = self._limited(i, path[i] + step * record[self._move + i])


steps_for = lru_cache(maxsize=32)(SmootherSteps)
