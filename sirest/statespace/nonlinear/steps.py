"""The code for one week of a filter and smoother that are linearised along a path.

These are the textbook's loops (Durbin and Koopman 2012, sections 6.4 and 10.6), one observation at
a time, on the state's distance from the path. They run once, on traced numbers, to write the
routines that `settling` calls. Every routine takes the same five arrays:

    known      this week's data and inputs, the same in all lanes
    constants  the parameters, then for the stocks: first means and variances, and weights of moves
    path       this week's stocks, followed by next week's
    record     what the filter keeps of this week, followed by next week's
    carried    the smoother's weights r, then the entries named in `CARRIED`
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

from sirest.kernels.formulas import Dual, if_positive, slopes_of, value_of
from sirest.kernels.tracing import Compiled, Slots, Traced
from sirest.modelling.symbols import PARAMETER
from sirest.solve.recursion import PeriodValues
from sirest.statespace.nonlinear.system import NonlinearSystem

CARRIED = ("wanted", "allowed", "total", "step")


def _larger(a: Any, b: Any) -> Any:
    return if_positive(a - b, a, b)


class SmootherSteps:
    """The routines for one system. Parameters in `zero` are zero in every draw, and the first
    week's stocks in `certain` have no variance: the terms that they cancel are never written.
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
        series, pairs = (
            range(len(system.measurements)),
            len(self._random) * (len(self._random) + 1) // 2,
        )
        # A record: the surprises and their precisions, the mean, P, the move, then what is kept.
        self._mean = 2 * len(series)
        self._move = self._mean + system.size + pairs
        self._kept: dict[Any, Any] = {}
        self._free = self._move + len(system.stocks)
        slopes = sum(map(len, self._pattern())) + 2 * len(series) * len(self._random)
        self.record_size = self._free + slopes
        writers: list[Any] = [partial(self._update, s) for s in series]
        writers += [self._predict, self._begin, self._retreat, self._advance]
        writers += [partial(self._absorb, s) for s in series]
        self._compiled = Compiled(writers)
        self.addresses = self._compiled.addresses

    def _pattern(self) -> list[set[int]]:
        """For each state, those that its next value depends on."""
        given = dict.fromkeys([*self._known, *(PARAMETER + n for n in self._parameters)], math.nan)
        week = self._system.period(given, [Dual(math.nan, {i: math.nan}) for i in self._states])
        return [set(slopes_of(each)) for each in self._system.next_state(week)]

    def _random_states(self, certain: frozenset[str]) -> list[int]:
        system, pattern = self._system, self._pattern()
        random = {i for i, name in enumerate(system.stocks) if name not in certain}
        random |= {
            system.stocks.index(n) for n, s in system.recursion.impacts if s in system.shocks
        }
        for _ in self._states:
            random |= {i for i in self._states if pattern[i] & random}
        return sorted(random)

    def _at(self, i: int, j: int) -> int:
        """Where P[i, j] stands in a record."""
        low, high = sorted((self._random.index(i), self._random.index(j)))
        return self._mean + self._system.size + high * (high + 1) // 2 + low

    def _moments(self, record: Slots) -> tuple[list[Any], dict[tuple[int, int], Any]]:
        lower = {
            (i, j): record[self._at(i, j)] for i in self._random for j in self._random if j <= i
        }
        mean = [record[self._mean + i] for i in self._states]
        return mean, lower | {(j, i): entry for (i, j), entry in lower.items()}

    def _keep(self, record: Slots, key: Any, values: dict[int, Any]) -> None:
        """Store what the backward pass needs, unless it is a plain number."""
        self._kept[key] = kept = {}
        for index in (i for i in values if i in self._random):
            kept[index] = values[index]
            if isinstance(values[index], Traced):
                record[self._free], kept[index] = values[index], (self._free,)
                self._free += 1

    def _recall(self, record: Slots, key: Any) -> dict[int, Any]:
        return {i: record[x[0]] if isinstance(x, tuple) else x for i, x in self._kept[key].items()}

    def _on_path(self, path: Slots, later: int = 0) -> list[Any]:
        """Running sums enter linearly, so their path may as well be zero."""
        stocks = len(self._system.stocks)
        return [path[later * stocks + i] if i < stocks else 0.0 for i in self._states]

    def _week(self, known: Slots, constants: Slots, path: Slots) -> PeriodValues:
        given: dict[str, Any] = {name: known[i] for i, name in enumerate(self._known)}
        for index, name in enumerate(self._parameters):
            given[PARAMETER + name] = 0.0 if name in self._zero else constants[index]
        return self._system.period(
            given, [Dual(x, {i: 1.0}) for i, x in enumerate(self._on_path(path))]
        )

    def _times(self, row: dict[int, Any], covariance: dict[tuple[int, int], Any]) -> dict[int, Any]:
        used = [k for k in row if k in self._random]
        return {j: sum((row[k] * covariance[k, j] for k in used), 0.0) for j in self._random}

    def _dot(self, row: dict[int, Any], vector: Sequence[Any] | dict[int, Any]) -> Any:
        shared = [k for k in row if not isinstance(vector, dict) or k in vector]
        return sum((row[k] * vector[k] for k in shared), 0.0)

    def _begin(
        self, _: Slots, constants: Slots, path: Slots, record: Slots, carried: Slots
    ) -> None:
        stocks, first = len(self._system.stocks), len(self._parameters)
        for i, x in enumerate(self._on_path(path)):
            record[self._mean + i] = constants[first + i] - x if i < stocks else 0.0
        for i in self._random:
            for j in (j for j in self._random if j <= i):
                record[self._at(i, j)] = constants[first + stocks + i] if i == j < stocks else 0.0
        for index in range(self._system.size + CARRIED.index("step")):
            carried[index] = 0.0

    def _update(
        self, s: int, known: Slots, constants: Slots, path: Slots, record: Slots, _: Slots
    ) -> None:
        week = self._week(known, constants, path)
        predicted = self._system.predicted(week, s)
        design, (mean, P) = slopes_of(predicted), self._moments(record)
        cross = self._times(design, P)
        precision = (self._dot(design, cross) + self._system.error_variance(week, s)).reciprocal()
        surprise = week[f"data {s}"] - value_of(predicted) - self._dot(design, mean)
        gain = {i: cross[i] * precision for i in self._random}
        for i in self._random:
            record[self._mean + i] = mean[i] + gain[i] * surprise
            for j in (j for j in self._random if j <= i):
                record[self._at(i, j)] = P[i, j] - gain[i] * cross[j]
        record[2 * s], record[2 * s + 1] = surprise, precision
        self._keep(record, ("design", s), design)
        self._keep(record, ("gain", s), gain)

    def _predict(
        self, known: Slots, constants: Slots, path: Slots, record: Slots, _: Slots
    ) -> None:
        week, later = self._week(known, constants, path), self.record_size
        following, impacts = self._system.next_state(week), self._system.impacts(week)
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

    def _limited(self, i: int, x: Any) -> Any:
        beginning = self._system.model.beginning
        if limits := beginning and beginning.limits.get(self._system.stocks[i]):
            x = if_positive(x - limits.high, limits.high, x) if limits.high < math.inf else x
            x = if_positive(limits.low - x, limits.low, x) if limits.low > -math.inf else x
        return x

    def _retreat(
        self, _: Slots, constants: Slots, path: Slots, record: Slots, carried: Slots
    ) -> None:
        """Carry r back over the transition, and find the smoothed state's gap to the path."""
        size, weights = self._system.size, dict[int, Any].fromkeys(self._random, 0.0)
        for i in self._random:
            later = carried[i]
            for j, slope in self._recall(record, ("transition", i)).items():
                weights[j] = weights[j] + slope * later
        for i, weight in weights.items():
            carried[i] = weight
        mean, P = self._moments(record)
        pull = self._times(weights, P)
        wanted, allowed, total = (carried[size + index] for index in range(3))
        stocks = len(self._system.stocks)
        for i in range(stocks):
            record[self._move + i] = move = mean[i] + pull.get(i, 0.0)
            scale = constants[len(self._parameters) + 2 * stocks + i]
            wanted, total = _larger(scale * abs(move), wanted), total + move
            allowed = _larger(scale * abs(self._limited(i, path[i] + move) - path[i]), allowed)
        carried[size], carried[size + 1], carried[size + 2] = wanted, allowed, total

    def _absorb(
        self, s: int, _: Slots, __: Slots, ___: Slots, record: Slots, carried: Slots
    ) -> None:
        weights = {i: carried[i] for i in self._random}
        gain = self._recall(record, ("gain", s))
        pull = record[2 * s] * record[2 * s + 1] - self._dot(gain, weights)
        for i, slope in self._recall(record, ("design", s)).items():
            carried[i] = weights[i] + slope * pull

    def _advance(self, _: Slots, __: Slots, path: Slots, record: Slots, carried: Slots) -> None:
        step = carried[self._system.size + CARRIED.index("step")]
        for i in range(len(self._system.stocks)):
            path[i] = self._limited(i, path[i] + step * record[self._move + i])


steps_for = lru_cache(maxsize=32)(SmootherSteps)
