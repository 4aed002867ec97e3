"""Observations on one weekly calendar, and which weeks each monthly or quarterly value measures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from sirest.arrays import Floats, Ints
from sirest.modelling.vocabulary import Frequency, Timing
from sirest.reading.levels import PERIOD_CODES

Transform: TypeAlias = Literal["level", "log", "count"]
WEEK = pd.Timedelta(days=7)
SIX_DAYS = pd.Timedelta(days=6)
FEW = 50  # people; below this, a simulated count is Poisson


def period_weights(
    weeks: pd.DatetimeIndex, frequency: Frequency, timing: Timing, partly: bool = False
) -> Iterator[tuple[pd.Period, Ints, Floats]]:
    """Each period that the calendar covers, the weeks it measures, and their weights.

    `average` weighs every day alike, `week-of-12th` takes the week that holds the 12th of
    each month, and `last-week` the week that holds the period's last day. With `partly`, a
    period may begin before the calendar; its weights then leave out those days.
    """
    first_day = weeks[0] - SIX_DAYS
    for period in pd.period_range(first_day, weeks[-1], freq=PERIOD_CODES[frequency]):
        days = np.arange(period.start_time.date(), (period + 1).start_time.date(), dtype="M8[D]")
        if timing == "last-week":
            days = days[-1:]
        elif timing == "week-of-12th":
            days = days[(days - days.astype("M8[M]")).astype(int) == 11]
        week = (days - np.datetime64(first_day.date())).astype(int) // 7
        if week[-1 if partly else 0] >= 0 and week[-1] < len(weeks):
            index, count = np.unique(week[week >= 0], return_counts=True)
            yield period, index, count / len(days)


def on_calendar(
    values: pd.Series,
    frequency: Frequency,
    timing: Timing,
    weeks: pd.DatetimeIndex,
    partly: bool = False,
) -> Floats:
    """Values by week or by period, each in the last week that it measures; NaN in the others."""
    if frequency == "weekly":
        return values.reindex(weeks).to_numpy(dtype=float)
    placed = np.full(len(weeks), np.nan)
    for period, index, _ in period_weights(weeks, frequency, timing, partly):
        placed[index[-1]] = values.get(period, np.nan)
    return placed


@dataclass(frozen=True, eq=False)
class Series:
    """What the filter sees of a model variable, each value in the last week that it measures.

    In its source's own `unit`, a value is `origin + level * value`, times a trend that grows by
    `growth` a week; or, by `transform`, it is the log of the source or of the source plus a half.
    The source is `scale` times the variable. Without a `scale` it is known only relative to the
    steady state, whatever that is. `relative_error` makes its error a share of that too.
    """

    variable: str
    values: Floats
    level: float
    unit: str
    frequency: Frequency = "weekly"
    timing: Timing = "average"
    scale: float | None = None
    origin: float | None = None  # the same as `level`, unless it is given
    transform: Transform = "level"
    relative_error: bool = False
    growth: float = 0.0

    @property
    def base(self) -> float:
        return self.level if self.origin is None else self.origin

    @property
    def is_relative(self) -> bool:
        """Whether its values are shares of something, which read best in percent."""
        return self.transform == "level" and (self.relative_error or self.base == self.level)

    def seen(self, source: Any) -> Any:
        """What the filter would see of these values of the source, less their trend."""
        if self.transform == "level":
            return (source - self.base) / self.level
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(source + (0.5 if self.transform == "count" else 0.0))

    def source(self, seen: Any, week: Any = 0) -> Any:
        """The reverse, with the trend of the week that has this index."""
        if self.transform == "level":
            return (self.base + self.level * seen) * np.exp(self.growth * week)
        return np.maximum(np.exp(seen) - (0.5 if self.transform == "count" else 0.0), 0.0)

    def counting_variance(self, seen: Any) -> Any:
        """What the chance in a small count adds to the variance of its error."""
        return np.exp(-seen) if self.transform == "count" else np.zeros(np.shape(seen))

    def with_error(
        self, seen: Floats, sd: Floats, noise: Floats, rng: np.random.Generator
    ) -> Floats:
        """As it might be reported, given standard normal `noise`. Counts come out whole."""
        noisy = seen + np.sqrt(sd**2 + self.counting_variance(seen)) * noise
        if self.transform != "count":
            return noisy
        # Normal noise in the log would turn an expected count of none into several.
        counts, expected = np.rint(self.source(noisy)), self.source(seen)
        few = expected < FEW
        counts[few] = rng.spawn(1)[0].poisson((expected * np.exp(sd * noise))[few])
        return self.seen(counts)


@dataclass(frozen=True, eq=False)
class Observations:
    """What the filter sees. `notes` say how the sources were read, `warnings` what was wrong.

    `counts` are the people behind some series, and `slots` the columns that a table has even if
    nothing is observed in them. `inputs` are the paths of the model's instruments; the one that
    is the `clock` counts the weeks since the onset.
    """

    weeks: pd.DatetimeIndex
    series: tuple[Series, ...]
    counts: Mapping[str, Floats] = field(default_factory=dict)
    population: float | None = None
    region: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    slots: tuple[str, ...] = ()
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    clock: str | None = None

    @property
    def variables(self) -> list[str]:
        return [series.variable for series in self.series]

    @property
    def values(self) -> Floats:
        """Weeks by series."""
        return np.column_stack([series.values for series in self.series])

    @property
    def new_cases(self) -> Floats:
        return self.counts.get("new_cases", np.full(len(self.weeks), np.nan))

    @property
    def as_given(self) -> bool:
        """Whether these are a user's series as they stand, and not a preset's."""
        return not self.counts

    @property
    def onset(self) -> int:
        """The index of the onset's week, or of the sample's nearest."""
        return int(np.abs(self.inputs[self.clock]).argmin()) if self.clock else 0

    def of(self, variable: str) -> Series | None:
        return next((series for series in self.series if series.variable == variable), None)

    def input(self, name: str, weeks: Any) -> Floats:
        """An instrument in the weeks with these indices. Outside the sample it stays as it was in
        the nearest week, but the clock runs on.
        """
        nearest = np.clip(weeks, 0, len(self.weeks) - 1)
        return self.inputs[name][nearest] + (weeks - nearest if name == self.clock else 0)

    def _periods(self, series: Series) -> Ints:
        """The first and last week of each period that the calendar completes."""
        if series.frequency == "weekly":
            return np.repeat(np.arange(len(self.weeks)), 2).reshape(-1, 2)
        periods = period_weights(self.weeks, series.frequency, series.timing, True)
        return np.array([weeks[[0, -1]] for _, weeks, _ in periods]).reshape(-1, 2)

    def due(self, series: Series) -> Ints:
        """The weeks in which a series has a value or a gap."""
        return self._periods(series)[:, 1]

    def spans(self, series: Series) -> Ints:
        """The first and last week that each of a series' observed values measures."""
        periods = self._periods(series)
        return periods[~np.isnan(series.values[periods[:, 1]])]

    def sources(self, series: Series, seen: Floats | None = None) -> Floats:
        """A series' values by week, or others like them, in its source's units."""
        middles, periods = np.arange(len(self.weeks), dtype=float), self._periods(series)
        middles[periods[:, 1]] = periods.mean(axis=1)
        return series.source(series.values if seen is None else seen, middles)

    def frame(self) -> pd.DataFrame:
        """One row a week."""
        columns = dict.fromkeys(self.slots, np.full(len(self.weeks), np.nan))
        columns |= {series.variable: series.values for series in self.series}
        return pd.DataFrame({"week_ending": self.weeks, **self.counts, **columns, **self.inputs})

    def csv(self) -> str:
        """`frame` as text from which every number reads back exactly."""
        frame = self.frame()
        for name, counts in self.counts.items():
            frame[name] = [
                "" if np.isnan(count) else repr(count).removesuffix(".0")
                for count in counts.tolist()
            ]
        return frame.to_csv(index=False, lineterminator="\n")

    def extended(self, weeks: int) -> Observations:
        """The same observations on a calendar that runs on, unobserved, for more weeks."""

        def pad(values: Floats) -> Floats:
            return np.concatenate([values, np.full(weeks, np.nan)])

        count = len(self.weeks) + weeks
        return replace(
            self,
            weeks=pd.date_range(self.weeks[0], periods=count, freq=WEEK),
            series=tuple(replace(series, values=pad(series.values)) for series in self.series),
            counts={name: pad(counts) for name, counts in self.counts.items()},
            inputs={name: self.input(name, np.arange(count)) for name in self.inputs},
        )
