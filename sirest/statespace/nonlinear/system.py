"""A model that is run forward, as a state space: its week, and what is measured of it.

The state holds the model's stocks, then a running sum for each series that averages over weeks.
Everything here works on arrays, on traced lanes, and on either with derivatives.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirest.arrays import Floats, Values
from sirest.data.observations import Observations, Transform
from sirest.kernels.formulas import log
from sirest.modelling.model import Model
from sirest.modelling.symbols import NOW, PARAMETER, dated
from sirest.modelling.vocabulary import ERROR
from sirest.solve.recursion import FIRST, PeriodValues, Recursion, recursion_of
from sirest.statespace.schedule import Schedule

OF_SERIES = ("data", "counting", "own", "keep", "carry")


@dataclass(frozen=True)
class Gauge:
    """The filter sees `transform(slope * variable + intercept)`; `sum` is its running sum."""

    variable: str
    transform: Transform
    slope: float
    intercept: float
    sum: int | None


@dataclass(frozen=True)
class NonlinearSystem:
    """All that compiled code depends on, so problems that agree on it share their code."""

    model: Model
    measurements: tuple[Gauge, ...]
    shocks: tuple[str, ...]

    @classmethod
    def of(
        cls, model: Model, observations: Observations, schedule: Schedule, shocks: Sequence[str]
    ) -> "NonlinearSystem":
        stocks, measurements = len(recursion_of(model).laws), []
        for series, index in zip(observations.series, schedule.sum_of.tolist(), strict=True):
            slope, intercept = series.scale or 1.0, 0.5 if series.transform == "count" else 0.0
            if series.transform == "level":
                slope, intercept = slope / series.level, -series.base / series.level
            summed = stocks + index if index >= 0 else None
            measurements.append(Gauge(series.variable, series.transform, slope, intercept, summed))
        return cls(model, tuple(measurements), tuple(shocks))

    @property
    def recursion(self) -> Recursion:
        return recursion_of(self.model)

    @cached_property
    def stocks(self) -> list[str]:
        return list(self.recursion.laws)

    @cached_property
    def size(self) -> int:
        return len(self.stocks) + sum(gauge.sum is not None for gauge in self.measurements)

    def inputs(self, observations: Observations, weeks: Any) -> dict[str, Floats]:
        """The instruments in the weeks with these indices, by the names of their symbols."""
        return {
            dated(name, shift).name: np.equal(weeks, 0) * 1.0
            if name == FIRST
            else observations.input(name, np.add(weeks, shift))
            for name, shift in self.recursion.inputs
        }

    def known(self, observations: Observations, schedule: Schedule) -> dict[str, Floats]:
        """All that is the same for every draw, by week."""
        known = self.inputs(observations, np.arange(len(observations.weeks)))
        for s, series in enumerate(observations.series):
            counting = series.counting_variance(series.values)
            columns = (
                series.values,
                counting,
                *(x[:, s] for x in (schedule.own, schedule.keep, schedule.carry)),
            )
            known |= {f"{name} {s}": x for name, x in zip(OF_SERIES, columns, strict=True)}
        return known

    def period(self, given: Values, state: Sequence[Any]) -> PeriodValues:
        """`given` holds the parameters and what is known, by the names of their symbols."""
        week = PeriodValues(self.recursion.flows, given)
        week.update({NOW + name: x for name, x in zip(self.stocks, state, strict=False)})
        week["state"] = state
        return week

    def _seen(self, week: PeriodValues, gauge: Gauge) -> Any:
        value = gauge.slope * week[NOW + gauge.variable] + gauge.intercept
        return value if gauge.transform == "level" else log(value)

    def predicted(self, week: PeriodValues, s: int) -> Any:
        gauge = self.measurements[s]
        value = week[f"own {s}"] * self._seen(week, gauge)
        return value if gauge.sum is None else value + week["state"][gauge.sum]

    def error_variance(self, week: PeriodValues, s: int) -> Any:
        error = week[PARAMETER + ERROR + self.measurements[s].variable]
        return error * error + week[f"counting {s}"]

    def next_stocks(self, week: PeriodValues) -> list[Any]:
        return [law(week) for law in self.recursion.laws.values()]

    def next_state(self, week: PeriodValues) -> list[Any]:
        """Before next week's innovations."""
        sums = [
            week[f"keep {s}"] * week["state"][gauge.sum]
            + week[f"carry {s}"] * self._seen(week, gauge)
            for s, gauge in enumerate(self.measurements)
            if gauge.sum is not None
        ]
        return self.next_stocks(week) + sums

    def impacts(self, given: Values) -> dict[tuple[int, int], Any]:
        """What a standard innovation of next week adds, by the indices of state and shock."""
        return {
            (self.stocks.index(stock), self.shocks.index(shock)): size(given)
            for (stock, shock), size in self.recursion.impacts.items()
            if shock in self.shocks
        }
