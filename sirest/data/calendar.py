"""A sample's periods, and how the periods of a series line up with them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats, Ints
from sirest.common.errors import InputError
from sirest.common.periods import DAY, WEEK, Period, last_days
from sirest.modelling.series import Timing

MIN_PERIODS, MAX_PERIODS = 2, 4000
DAYS_NEEDED = 0.8  # of those that a daily series usually has, for their mean to stand for a period


@dataclass(frozen=True, eq=False)
class Calendar:
    """Consecutive periods of a model, which may be only `numbered`."""

    periods: pd.PeriodIndex
    numbered: bool = False

    @classmethod
    def between(cls, first: pd.Timestamp, last: pd.Timestamp, code: str) -> Calendar:
        """From the period that holds one day to the one that holds another."""
        calendar = cls(pd.period_range(first, last, freq=code))
        if not MIN_PERIODS <= len(calendar) <= MAX_PERIODS:
            raise InputError(
                f"the sample from {first.date()} to {last.date()} has "
                f"{calendar.period.counted(len(calendar))}; the limits are {MIN_PERIODS} and "
                f"{MAX_PERIODS:,}. Change --start and --end, or the model's period."
            )
        return calendar

    def __len__(self) -> int:
        return len(self.periods)

    def __str__(self) -> str:
        return self.period.span(self.dates[0], self.dates[-1])

    @cached_property
    def period(self) -> Period:
        return replace(Period.of(self.periods), numbered=self.numbered)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """Each period's last day."""
        return last_days(self.periods)

    @property
    def by_label(self) -> dict[str, pd.Index]:
        """The first axis of a table by period: the last days, or the periods' numbers."""
        return {self.period.date_column: self.period.labels(self.dates)}

    @property
    def first_day(self) -> pd.Timestamp:
        return self.periods[0].start_time

    def extended(self, periods: int) -> Calendar:
        return Calendar(
            pd.period_range(self.periods[0], periods=len(self) + periods), self.numbered
        )

    def following(self, periods: int) -> Calendar:
        return Calendar(pd.period_range(self.periods[-1] + 1, periods=periods), self.numbered)

    def at(self, positions: Ints | Sequence[int]) -> pd.PeriodIndex:
        """The periods with these indices, also outside the calendar."""
        ordinals = self.periods[0].ordinal + np.asarray(positions)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=self.periods.freq)

    def dates_at(self, positions: Ints | Sequence[int]) -> pd.DatetimeIndex:
        """Their last days."""
        return last_days(self.at(positions))

    def position(self, days: pd.DatetimeIndex) -> Ints:
        """The index of the period that holds each day, also outside the calendar."""
        return days.to_period(self.periods.freq).asi8 - self.periods[0].ordinal

    def position_of(self, when: object, what: str) -> int:
        """That of a day which a user gives as `what`; or, if there are no dates, of a number."""
        if self.numbered:
            if not str(when).isdecimal():
                raise InputError(f"these data have no dates, so {what} is a period's number.")
            return int(str(when)) - int(self.period.labels(self.dates)[0])
        with suppress(ValueError):  # a period as tables name it, such as 2008Q1
            if (
                str(named := pd.Period(str(when), self.periods.freq)) == str(when)
                and named.year < 2200
            ):
                return named.ordinal - self.periods[0].ordinal
        with suppress(ValueError):
            day = date.fromisoformat(when) if isinstance(when, str) else when
            if isinstance(day, date | np.datetime64) and pd.Timestamp(day).year < 2200:
                return (
                    pd.Period(pd.Timestamp(day).date(), self.periods.freq).ordinal
                    - self.periods[0].ordinal
                )
        raise InputError(
            f'{what} is a day written like {self.dates[-1].date()}, before 2200; not "{when}".'
        )

    def named(self, position: int | np.intp) -> str:
        """A period in words. It may lie outside the calendar."""
        return self.period.named(self.dates_at([int(position)])[0])

    def span(self, positions: range) -> str:
        first, last = self.dates_at([positions[0], positions[-1]])
        return self.period.named(first) if first == last else "the " + self.period.span(first, last)

    def weights(
        self, code: str, timing: Timing, partly: bool = False
    ) -> Iterator[tuple[pd.Period, Ints, Floats]]:
        """Each longer period that the calendar covers, with the indices and weights of the periods
        that it measures. With `partly` it may begin before the calendar, whose first periods then
        keep their own weights.

        Weeks do not fill months, so they count by their days.
        """
        longer = pd.period_range(self.first_day, self.dates[-1], freq=code)
        every = pd.date_range(longer[0].start_time, last_days(longer)[-1])
        firsts = every.searchsorted(longer.start_time[1:])
        positions, numbers = np.split(self.position(every), firsts), np.split(every.day, firsts)
        for period, position, number in zip(longer, positions, numbers, strict=True):
            if timing in ("last", "last-week"):
                position = position[-1:]
            elif timing == "week-of-12th":
                position = position[number == 12]
            if position[-1 if partly else 0] >= 0 and position[-1] < len(self):
                index, days = np.unique(position, return_counts=True)
                parts = days if self.period == WEEK else np.ones(len(index))
                whole = (7 if self.period == WEEK else 1) if timing == "sum" else parts.sum()
                yield period, index[index >= 0], (parts / whole)[index >= 0]

    def positions(self, code: str, timing: Timing, partly: bool = False) -> pd.Series:
        """By each period of a series that the calendar covers, the last index that it measures."""
        if code == self.periods.freqstr:
            return pd.Series(range(len(self)), self.periods)
        ends = {period: index[-1] for period, index, _ in self.weights(code, timing, partly)}
        return pd.Series(list(ends.values()), pd.PeriodIndex(list(ends), freq=code), dtype=int)


def coarsened(values: pd.Series, code: str, timing: Timing) -> pd.Series:
    """Values by shorter periods, as the sum, the mean or the last of each longer one.

    A period that lacks one of its parts is NaN. But a daily mean or last value can do without the
    weekdays that are never reported, and without a few holidays.
    """
    own, known = Period.of(values.index), values.dropna().index
    longer = pd.period_range(known[0].start_time, last_days(known)[-1], freq=code)
    days = pd.date_range(longer[0].start_time, last_days(longer)[-1])
    parts = pd.period_range(days[0], days[-1], freq=known.freq)
    if own == WEEK:  # each of its days counts where it falls
        parts, values = days.to_period(known.freq), values / (7 if timing == "sum" else 1)
    lenient = own == DAY and timing != "sum"
    if lenient:
        parts = parts[parts.day_of_week.isin(known.day_of_week)]
    groups = (days if own == WEEK else parts.start_time).to_period(code)
    table = pd.DataFrame({"value": values.reindex(parts).to_numpy()})
    table["outside"] = (parts < known[0]) | (parts > known[-1])
    grouped = table.groupby(groups)
    if timing in ("last", "last-week") and not lenient:
        return grouped["value"].agg(lambda each: each.iloc[-1])
    how = {"sum": "sum", "last": "last", "last-week": "last"}.get(timing, "mean")
    enough = grouped["value"].count() >= (DAYS_NEEDED if lenient else 1) * grouped.size()
    return grouped["value"].agg(how).where(enough & ~grouped["outside"].any())
