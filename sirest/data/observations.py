"""Observations on one weekly calendar, and which weeks each monthly or quarterly value measures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from sirest.arrays import Floats, Ints

Frequency: TypeAlias = Literal["weekly", "monthly", "quarterly"]
Timing: TypeAlias = Literal["average", "week-of-12th", "last-week"]
PERIOD_CODES = {"monthly": "M", "quarterly": "Q"}
WEEK = pd.Timedelta(days=7)
SIX_DAYS = pd.Timedelta(days=6)


def period_weights(
    weeks: pd.DatetimeIndex, frequency: Frequency, timing: Timing
) -> Iterator[tuple[pd.Period, Ints, Floats]]:
    """Each period that the calendar covers, the weeks it measures, and their weights.

    `average` weighs every day alike, `week-of-12th` takes the week that holds the 12th of
    each month, and `last-week` the week that holds the period's last day.
    """
    first_day = weeks[0] - SIX_DAYS
    for period in pd.period_range(first_day, weeks[-1], freq=PERIOD_CODES[frequency]):
        days = np.arange(period.start_time.date(), (period + 1).start_time.date(), dtype="M8[D]")
        if timing == "last-week":
            days = days[-1:]
        elif timing == "week-of-12th":
            days = days[(days - days.astype("M8[M]")).astype(int) == 11]
        week = (days - np.datetime64(first_day.date())).astype(int) // 7
        if week[0] >= 0 and week[-1] < len(weeks):
            index, count = np.unique(week, return_counts=True)
            yield period, index, count / len(days)


@dataclass(frozen=True, eq=False)
class Series:
    """A model variable's relative deviations, each in the last week it measures; else NaN.

    In the source's own `unit`, a value is `level * (1 + deviation)`.
    """

    variable: str
    values: Floats
    level: float
    unit: str
    frequency: Frequency = "weekly"
    timing: Timing = "average"


@dataclass(frozen=True, eq=False)
class Observations:
    """What the filter sees. `notes` say how the sources were read, `warnings` what was wrong."""

    weeks: pd.DatetimeIndex
    series: tuple[Series, ...]
    new_cases: Floats
    population: float
    region: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def variables(self) -> list[str]:
        return [series.variable for series in self.series]

    @property
    def values(self) -> Floats:
        """Weeks by series."""
        return np.column_stack([series.values for series in self.series])

    def spans(self, series: Series) -> Ints:
        """The first and last week that each of a series' observed values measures."""
        spans = np.repeat(np.arange(len(self.weeks)), 2).reshape(-1, 2)
        if series.frequency != "weekly":
            for _, weeks, _ in period_weights(self.weeks, series.frequency, series.timing):
                spans[weeks[-1], 0] = weeks[0]
        return spans[~np.isnan(series.values)]

    def frame(self) -> pd.DataFrame:
        """One row a week. T, C and N are always there, empty where unobserved."""
        columns = dict.fromkeys("TCN", np.full(len(self.weeks), np.nan))
        columns |= {series.variable: series.values for series in self.series}
        return pd.DataFrame({"week_ending": self.weeks, "new_cases": self.new_cases, **columns})

    def csv(self) -> str:
        """`frame` as text from which every number reads back exactly."""
        frame = self.frame()
        frame["new_cases"] = [
            "" if np.isnan(count) else repr(count).removesuffix(".0")
            for count in self.new_cases.tolist()
        ]
        return frame.to_csv(index=False, lineterminator="\n")

    def extended(self, weeks: int) -> Observations:
        """The same observations on a calendar that runs on, unobserved, for more weeks."""

        def pad(values: Floats) -> Floats:
            return np.concatenate([values, np.full(weeks, np.nan)])

        return replace(
            self,
            weeks=pd.date_range(self.weeks[0], periods=len(self.weeks) + weeks, freq=WEEK),
            series=tuple(replace(series, values=pad(series.values)) for series in self.series),
            new_cases=pad(self.new_cases),
        )
