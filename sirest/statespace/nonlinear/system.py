"""A model that is run forward, as a state space: its period, and what is measured of it.

The state holds the model's stocks, then a running sum for each series that spans several periods.
A sum whose log is observed counts among the stocks, since the linearisation depends on it.
Everything here works on arrays, on traced lanes, and on either with derivatives.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from sirest.common.arrays import Floats, Ints, Values
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations
from sirest.kernels.formulas import Dual, log, slopes_of
from sirest.modelling.model import Model
from sirest.modelling.paths import Exogenous
from sirest.modelling.symbols import NOW, PARAMETER, dated
from sirest.modelling.vocabulary import ERROR, NON_NEGATIVE, Range
from sirest.solve.recursion import FIRST, PeriodValues, Recursion, recursion_of
from sirest.statespace.nonlinear import counts
from sirest.statespace.schedule import Schedule

StateNumber: TypeAlias = Any  # whichever kind of `Number` the state is given in


@dataclass(frozen=True)
class MeasurementEquation:
    """The filter sees the weighted sum of `slope * variable + intercept` or, with an `offset`, the
    log of that sum plus the offset. `sum` is the index of its running sum in the state. A `poisson`
    one has that density, and any other a normal one.
    """

    variable: str
    slope: float
    intercept: float
    offset: float | None
    sum: int | None
    poisson: bool


def _reaching(model: Model, variables: Sequence[str]) -> tuple[str, ...]:
    """The stocks that these variables depend on, now or later."""
    stocks = list((recursion := recursion_of(model)).laws)
    state = {NOW + name: Dual(math.nan, {i: math.nan}) for i, name in enumerate(stocks)}
    others = [dated(*each).name for each in recursion.inputs] + [
        PARAMETER + name for name in model.parameters
    ]
    period = PeriodValues(recursion.flows, state | dict.fromkeys(others, math.nan))
    reached = {i for name in variables for i in slopes_of(period[NOW + name])}
    for _ in stocks:
        reached |= {j for i in reached for j in slopes_of(recursion.laws[stocks[i]](period))}
    return tuple(stocks[i] for i in sorted(reached))


@dataclass(frozen=True)
class NonlinearSystem:
    """All that compiled code depends on, so problems that agree on it share their code.

    Of the model's stocks it has those that are `kept`.
    """

    model: Model
    measurements: tuple[MeasurementEquation, ...]
    shocks: tuple[str, ...]
    kept: tuple[str, ...]

    @classmethod
    def of(
        cls, model: Model, observations: Observations, schedule: Schedule, shocks: Sequence[str]
    ) -> "NonlinearSystem":
        """With the stocks that the observations depend on. The others would only slow a filter."""
        kept = _reaching(model, observations.variables)
        summed = [s for s, index in enumerate(schedule.sum_of) if index >= 0]
        summed.sort(key=lambda s: observations.series[s].transform == "level")
        stocks, measurements = len(kept), []
        for s, series in enumerate(observations.series):
            slope, intercept, offset = series.scale or series.level, 0.0, None
            if series.transform == "level":
                slope, intercept = slope / series.level, -series.base / series.level
            else:
                offset = counts.FLOOR if series.transform == "poisson" else series.offset
            index = stocks + summed.index(s) if s in summed else None
            measurements.append(
                MeasurementEquation(
                    series.variable, slope, intercept, offset, index, series.transform == "poisson"
                )
            )
        return cls(model, tuple(measurements), tuple(shocks), kept)

    @property
    def recursion(self) -> Recursion:
        return recursion_of(self.model)

    @cached_property
    def _summed(self) -> list[int]:
        """The series that have a running sum, in the order of the state."""
        sums = {each.sum: s for s, each in enumerate(self.measurements) if each.sum is not None}
        return [sums[index] for index in sorted(sums)]

    @cached_property
    def logged_sums(self) -> dict[str, int]:
        """The running sums that count among the stocks, each with the index of its series."""
        return {f"sum {s}": s for s in self._summed if self.measurements[s].offset is not None}

    @cached_property
    def stocks(self) -> list[str]:
        return [*self.kept, *self.logged_sums]

    @cached_property
    def limits(self) -> dict[str, Range]:
        """Of some stocks, which the path of the linearisation may not leave."""
        declared = self.model.initial_state.limits if self.model.initial_state else {}
        return {**declared, **dict.fromkeys(self.logged_sums, NON_NEGATIVE)}

    @cached_property
    def size(self) -> int:
        return len(self.kept) + len(self._summed)

    def inputs(self, paths: Exogenous, calendar: Calendar, periods: Ints) -> dict[str, Floats]:
        """The instruments in the periods with these indices, by the names of their symbols."""
        return {
            dated(name, shift).name: np.equal(periods, 0) * 1.0
            if name == FIRST
            else paths[name].on(calendar.at(periods + shift))
            for name, shift in self.recursion.inputs
        }

    def known(self, observations: Observations, schedule: Schedule) -> dict[str, Floats]:
        """All that is the same for every draw, by period."""
        calendar = observations.calendar
        known = self.inputs(observations.paths, calendar, np.arange(len(calendar)))
        for s, series in enumerate(observations.series):
            columns = {
                name: getattr(schedule, name)[:, s] for name in ("data", "own", "keep", "carry")
            }
            if series.transform == "poisson":
                columns["count"], _, columns["constant"] = counts.Count.of(series.values)
            else:
                columns["counting"] = (
                    np.exp(-series.values) if series.is_count else 0 * series.values
                )
            known |= {f"{name} {s}": x for name, x in columns.items()}
        return known

    def period(self, given: Values, state: Sequence[StateNumber]) -> PeriodValues:
        """`given` holds the parameters and what is known, by the names of their symbols."""
        period = PeriodValues(self.recursion.flows, given)
        period.update({NOW + name: x for name, x in zip(self.stocks, state, strict=False)})
        period["state"] = state
        return period

    def _linear(self, period: PeriodValues, s: int) -> StateNumber:
        each = self.measurements[s]
        return each.slope * period[NOW + each.variable] + each.intercept

    def predicted(self, period: PeriodValues, s: int) -> StateNumber:
        """What the filter would see of a series without its error."""
        each, value = self.measurements[s], period[f"own {s}"] * self._linear(period, s)
        if each.sum is not None:
            value = value + period["state"][each.sum]
        return value if each.offset is None else log(value + each.offset)

    def _count(self, period: PeriodValues, s: int) -> counts.Count:
        return counts.Count(*(period[f"{name} {s}"] for name in ("count", "data", "constant")))

    def _error_variance(self, period: PeriodValues, s: int) -> StateNumber:
        error = period[PARAMETER + ERROR + self.measurements[s].variable]
        return error * error

    def as_normal(self, period: PeriodValues, s: int, predicted: StateNumber) -> counts.Normal:
        """A series' observation, or the normal one that is most like it near this prediction."""
        variance = self._error_variance(period, s)
        if self.measurements[s].poisson:
            return counts.as_normal(self._count(period, s), predicted, variance)
        return counts.Normal(period[f"data {s}"], variance + period[f"counting {s}"], 0.0)

    def count_density(self, period: PeriodValues, s: int, predicted: StateNumber) -> StateNumber:
        """The log density of a Poisson series' observation."""
        return counts.log_density(
            self._count(period, s), predicted, self._error_variance(period, s)
        )

    def _next_sum(self, period: PeriodValues, s: int) -> StateNumber:
        kept = period[f"keep {s}"] * period["state"][self.measurements[s].sum]
        return kept + period[f"carry {s}"] * self._linear(period, s)

    def next_stocks(self, period: PeriodValues) -> list[StateNumber]:
        own = [self.recursion.laws[name](period) for name in self.kept]
        return own + [self._next_sum(period, s) for s in self.logged_sums.values()]

    def next_state(self, period: PeriodValues) -> list[StateNumber]:
        """Before the next period's innovations."""
        others = self._summed[len(self.logged_sums) :]
        return self.next_stocks(period) + [self._next_sum(period, s) for s in others]

    def moved_by(self, shock: str, variables: Sequence[str]) -> set[str]:
        """Those of these variables that a shock can ever move."""
        stocks = {stock for stock, each in self.recursion.impacts if each == shock}
        return {name for name in variables if stocks & set(_reaching(self.model, [name]))}

    def impacts(self, given: Values) -> dict[tuple[int, int], StateNumber]:
        """What a standard innovation of the next period adds, by the indices of state and shock."""
        return {
            (self.stocks.index(stock), self.shocks.index(shock)): size(given)
            for (stock, shock), size in self.recursion.impacts.items()
            if shock in self.shocks and stock in self.kept
        }
