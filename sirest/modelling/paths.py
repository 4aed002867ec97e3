"""Exogenous paths. Each gives its values `on` any periods, inside a sample or beyond it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from datetime import date
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.special import expit

from sirest.common.arrays import Floats
from sirest.common.errors import InputError


@dataclass(frozen=True)
class Clock:
    """An instrument that counts the periods since the one that holds a `day`, from `first`.

    That is the day on which its `event` took place; None stands for the sample's first period.
    Trends are fitted to the `trend_months` before.
    """

    variable: str
    day: date | None
    trend_months: int = 0
    event: str = ""
    first: float = 0.0

    def on(self, periods: pd.PeriodIndex) -> Floats:
        return self.first + (periods.asi8 - pd.Period(self.day, periods.freq).ordinal)


@dataclass(frozen=True)
class LogisticShare:
    """An instrument that rises from 0 to 1, as 1 / (1 + exp(−rate × weeks since a day)).

    Its name among a model's `given` paths is also that of the setting for its day. Past the
    sample it goes on along its curve, but if it has not begun by then, only if its day is stated.
    A backtest holds it at each origin's value, since that day was known only later.

    Parameters
    ----------
    variable
        The instrument.
    day, rate
        When it reaches a half, by default; and the weekly rise in its log odds.
    announced
        A backtest knows nothing of it before this day.
    informs
        Parameters that are not estimated unless it has begun to rise within the sample.
    of, place
        What it is a share of, and where its day applies. A run of another place gets a warning.
    """

    variable: str
    day: date
    rate: float
    announced: date = date.min
    informs: tuple[str, ...] = ()
    _: KW_ONLY
    of: str = "the whole"
    place: str = ""

    def __post_init__(self) -> None:
        dated = type(self.day) is type(self.announced) is date
        if not (dated and isinstance(self.rate, Real) and 0 < self.rate < np.inf):
            raise InputError(
                f"the path of {self.variable} needs a datetime.date and a rate above 0."
            )

    def on(self, periods: pd.PeriodIndex) -> Floats:
        """Its value on the last day of each of these `periods`."""
        weeks = (periods.asfreq("D", "end").asi8 - pd.Period(self.day, "D").ordinal) / 7
        return expit(self.rate * weeks)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """`values` from the period `first` on. Before them it has the first one.

    After them it takes the value `after`, or goes on along that curve. With neither, or if it is
    `held`, it keeps the last value.
    """

    first: pd.Period
    values: Floats
    after: float | LogisticShare | None = None
    held: bool = False

    @property
    def curve(self) -> LogisticShare | None:
        return self.after if isinstance(self.after, LogisticShare) else None

    def on(self, periods: pd.PeriodIndex) -> Floats:
        positions = periods.asi8 - self.first.ordinal
        values = self.values[np.clip(positions, 0, len(self.values) - 1)]
        if (later := positions >= len(self.values)).any() and not self.held:
            if isinstance(self.after, LogisticShare):
                values[later] = self.after.on(periods[later])
            elif self.after is not None:
                values[later] = self.after
        return values


DatedPath: TypeAlias = Clock | LogisticShare  # as a model declares one that follows from a day
Exogenous: TypeAlias = Mapping[str, Clock | Tabulated]  # by instrument
