"""The five lengths of period: their dates, and their names in tables and sentences."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, get_args

import pandas as pd

PeriodName: TypeAlias = Literal["day", "week", "month", "quarter", "year"]
Frequency: TypeAlias = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]
Weekday: TypeAlias = Literal[
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
]
NUMBERED_FROM = "1700-01-01"  # undated periods are kept on a calendar that begins here
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


@dataclass(frozen=True, order=True)
class Period:
    """`days` is its mean length, and `step` leads from the last day of one to that of the next.

    If periods are `numbered`, their dates are made up, and users see only their numbers.
    """

    days: float
    name: PeriodName
    frequency: Frequency
    letter: str
    step: pd.DateOffset
    numbered: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, periods: pd.PeriodIndex) -> Period:
        return next(each for each in PERIODS.values() if each.letter == periods.freqstr[0])

    @property
    def plural(self) -> str:
        return self.name + "s"

    @property
    def column(self) -> str:
        """What a table calls the number of a period."""
        return "week" if self == WEEK else "period"

    @property
    def date_column(self) -> str:
        """What a table calls a period's last day."""
        return self.column + "_ending"

    def code(self, week_ending: Weekday | None = None) -> str:
        """As pandas names it. Weeks end on Saturday unless told otherwise."""
        return f"W-{(week_ending or 'saturday')[:3].upper()}" if self == WEEK else self.letter

    def ending(self, last_days: pd.DatetimeIndex) -> pd.PeriodIndex:
        """The periods that end on these days."""
        return last_days.to_period(self.code(weekday_of(last_days[0])))

    def count(self, origin: pd.Timestamp, last_days: pd.DatetimeIndex) -> pd.Index:
        """How many periods after the one that ends on `origin` each of these days lies."""
        code = self.code(weekday_of(origin))
        return pd.Index(last_days.to_period(code).asi8 - origin.to_period(code).ordinal)

    def counted(self, number: int) -> str:
        return f"{number:,} {self.name if number == 1 else self.plural}"

    @property
    def first_numbered(self) -> pd.Period:
        return pd.Period(NUMBERED_FROM, self.code())

    def labels(self, last_days: Any) -> Any:
        """What a table shows of the periods that end on these days. Labels stay as they are."""
        if not self.numbered or not pd.api.types.is_datetime64_any_dtype(last_days):
            return last_days
        return (
            pd.DatetimeIndex(last_days).to_period(self.code()).asi8
            - self.first_numbered.ordinal
            + 1
        )

    def named(self, day: Any) -> str:
        """The period that ends on this day, or that has this label."""
        if self.numbered:
            return f"{self.name} {self.labels(pd.Index([day]))[0]}"
        if self == WEEK:
            return f"the week ending {day.date()}"
        if self == MONTH:
            return f"{day:%B %Y}"
        return str(day.to_period(self.letter))

    def during(self, day: Any) -> str:
        return f"{'on' if self == DAY else 'in'} {self.named(day)}"

    def on_axis(self, last_days: Any) -> Any:
        """Where a figure puts these periods. At its last day, a year would look like the next."""
        if self.numbered:
            return self.labels(last_days)
        return last_days - pd.Timedelta(days=self.days / 2 if self > WEEK else 0)

    def span(self, first: pd.Timestamp, last: pd.Timestamp) -> str:
        """The periods from one last day to another."""
        if self.numbered:
            return "{} {} to {}".format(self.plural, *self.labels(pd.DatetimeIndex([first, last])))
        if self == WEEK:
            return f"weeks ending {first.date()} to {last.date()}"
        return f"{self.plural} {first.to_period(self.letter)} to {last.to_period(self.letter)}"


DAY = Period(1, "day", "daily", "D", pd.offsets.Day())
WEEK = Period(7, "week", "weekly", "W", pd.offsets.Day(7))
MONTH = Period(365.25 / 12, "month", "monthly", "M", pd.offsets.MonthEnd())
QUARTER = Period(365.25 / 4, "quarter", "quarterly", "Q", pd.offsets.QuarterEnd())
YEAR = Period(365.25, "year", "yearly", "Y", pd.offsets.YearEnd())
PERIODS: dict[str, Period] = {each.name: each for each in (DAY, WEEK, MONTH, QUARTER, YEAR)}
FREQUENCIES: dict[str, Period] = {each.frequency: each for each in PERIODS.values()}


def weekday_of(day: pd.Timestamp) -> Weekday:
    return WEEKDAYS[day.weekday()]


def last_days(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    return periods.end_time.normalize()


def as_listed(periods: pd.PeriodIndex) -> pd.Index:
    """For a message: days and weeks by their last day, and longer periods by their names."""
    return last_days(periods) if Period.of(periods) <= WEEK else periods
