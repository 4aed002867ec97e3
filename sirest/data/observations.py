"""What the filter sees: each series on the model's calendar, and the paths of its instruments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats, Ints
from sirest.common.periods import FREQUENCIES, Frequency, Period, weekday_of
from sirest.data.calendar import Calendar
from sirest.modelling.model import Model
from sirest.modelling.paths import Exogenous, Tabulated
from sirest.modelling.series import Timing
from sirest.modelling.volatility import Volatility

Density: TypeAlias = Literal["level", "log", "poisson", "lognormal"]  # the last two are of counts
COUNT_OFFSET = 0.5  # gives a count of zero a logarithm


@dataclass(frozen=True, eq=False)
class Series:
    """A series as the filter sees it, each value in the last period that it measures.

    In its source's own `unit`, a value is `origin + level * value`, times a trend that grows by
    `growth` a period; or, by `transform`, it is the log of the source or of the source plus a half.
    The source is `scale` times the variable. Without a `scale` it is known only relative to the
    steady state, whatever that is. `relative_error` makes its error a share of that too. If it is
    `centred`, its `origin` is the sample's mean, which stands for the steady state.
    """

    variable: str
    values: Floats
    level: float
    unit: str
    frequency: Frequency = "weekly"
    timing: Timing = "average"
    _: KW_ONLY
    scale: float | None = None
    origin: float | None = None  # the same as `level`, unless it is given
    transform: Density = "level"
    relative_error: bool = False
    growth: float = 0.0
    centred: bool = False

    @property
    def period(self) -> Period:
        return FREQUENCIES[self.frequency]

    @property
    def base(self) -> float:
        return self.level if self.origin is None else self.origin

    @property
    def is_count(self) -> bool:
        return self.transform in ("poisson", "lognormal")

    @property
    def offset(self) -> float:
        """What is added to the source before its log is taken."""
        return COUNT_OFFSET if self.is_count else 0.0

    @property
    def is_relative(self) -> bool:
        """Whether its values are shares of something, which read best in percent."""
        return self.transform == "level" and (self.relative_error or self.base == self.level)

    def seen(self, source: Floats) -> Floats:
        """What the filter would see of these values of the source, less their trend."""
        if self.transform == "level":
            return (source - self.base) / self.level
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(source + self.offset)

    def source(self, seen: Floats, position: Floats | Ints | int = 0) -> Floats:
        """The reverse, with the trend at this position in the calendar."""
        if self.transform == "level":
            return (self.base + self.level * seen) * np.exp(self.growth * position)
        return np.maximum(np.exp(seen) - self.offset, 0.0)


@dataclass(frozen=True, eq=False)
class Observations:
    """What the filter sees. `notes` say how the sources were read, and `warnings` what was wrong.

    `declared` has the name of each series that the model declares, by its variable, whether or
    not it is there; `counts` are the people behind some of them. `paths` are the instruments'.
    Simulated data keep the `first_values`, by variable, from which their initial state was drawn.
    A linear model's likelihood leaves out the first `presample` periods, and with an
    `initial_variance` starts as Dynare's lik_init=2 does. Its shocks may have a `volatility` that
    changes over this calendar. With a `cold_start`, a nonlinear model's smoother starts from the
    model's own initial path.
    """

    calendar: Calendar
    series: tuple[Series, ...]
    counts: Mapping[str, Floats] = field(default_factory=dict)
    population: float | None = None
    region: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    declared: Mapping[str, str] = field(default_factory=dict)
    paths: Exogenous = field(default_factory=dict)
    first_values: Mapping[str, float] | None = None
    presample: int = 0
    initial_variance: float | None = None
    cold_start: bool = False
    volatility: Volatility | None = None

    @property
    def period(self) -> Period:
        return self.calendar.period

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Each period's last day."""
        return self.calendar.dates

    weeks = dates

    @property
    def variables(self) -> list[str]:
        return [series.variable for series in self.series]

    @property
    def values(self) -> Floats:
        """Periods x series."""
        return np.column_stack([series.values for series in self.series])

    @property
    def surges(self) -> bool:
        return self.volatility is not None and self.volatility.start is not None

    @property
    def new_cases(self) -> Floats:
        return self.counts.get("new_cases", np.full(len(self.calendar), np.nan))

    @property
    def inputs(self) -> dict[str, Floats]:
        """Each path within the sample."""
        return {name: path.on(self.calendar.periods) for name, path in self.paths.items()}

    @property
    def given(self) -> dict[str, Tabulated]:
        """The paths that are no clock."""
        return {name: path for name, path in self.paths.items() if isinstance(path, Tabulated)}

    @property
    def present(self) -> list[str]:
        """The variables that are observed, and the given paths that are not zero throughout."""
        return [*self.variables, *(name for name, path in self.given.items() if path.values.any())]

    @property
    def clock(self) -> str | None:
        return next((name for name in self.paths if name not in self.given), None)

    def of(self, variable: str) -> Series | None:
        return next((series for series in self.series if series.variable == variable), None)

    def counted(self, variable: str) -> Floats | None:
        """The people behind a variable's series as they were read, screened ones included."""
        return self.counts.get(f"new_{self.declared.get(variable)}") if self.of(variable) else None

    def is_coarser(self, series: Series) -> bool:
        return series.period > self.period

    @property
    def finest(self) -> list[Series]:
        """The series that have the model's own period."""
        return [series for series in self.series if not self.is_coarser(series)]

    def is_survey(self, variable: str, model: Model) -> bool:
        name = self.declared.get(variable)
        return name is not None and model.observes[name].survey

    def _code(self, series: Series) -> str:
        return series.period.code(weekday_of(self.dates[np.isnan(series.values).argmin()]))

    def own_periods(self, series: Series) -> pd.PeriodIndex:
        """The months, say, of a coarser series' observed values."""
        weights = self.calendar.weights(self._code(series), series.timing, partly=True)
        return pd.PeriodIndex(
            [own for own, at, _ in weights if not np.isnan(series.values[at[-1]])]
        )

    def weights(self, series: Series) -> list[tuple[Ints, Floats]]:
        """For each value that is due, the periods that it measures and their weights."""
        if not self.is_coarser(series):
            return [(index, np.ones(1)) for index in np.arange(len(self.calendar))[:, None]]
        code = self._code(series)
        return [each[1:] for each in self.calendar.weights(code, series.timing, partly=True)]

    def _spans(self, series: Series) -> Ints:
        return np.array([(each[0], each[-1]) for each, _ in self.weights(series)]).reshape(-1, 2)

    def due(self, series: Series) -> Ints:
        """The periods in which a series has a value or a gap."""
        return self._spans(series)[:, 1]

    def spans(self, series: Series) -> Ints:
        """The first and last period that each of a series' observed values measures."""
        spans = self._spans(series)
        return spans[~np.isnan(series.values[spans[:, 1]])]

    def middles(self, series: Series) -> Floats:
        """By period, the position of the middle of what a series' value there measures."""
        middles, spans = np.arange(len(self.calendar), dtype=float), self._spans(series)
        middles[spans[:, 1]] = spans.mean(axis=1)
        return middles

    def sources(self, series: Series, seen: Floats | None = None) -> Floats:
        """A series' values by period, or others like them, in its source's units."""
        return series.source(series.values if seen is None else seen, self.middles(series))

    def rates(self, series: Series) -> Floats:
        """The same, but with a sum spread evenly over the periods that it measures."""
        rates = self.sources(series)
        for index, weights in self.weights(series) if series.timing == "sum" else ():
            rates[index[-1]] /= weights.sum()
        return rates

    def rate_unit(self, series: Series) -> str:
        """The unit of those."""
        if series.timing != "sum":
            return series.unit
        return f"{series.unit.removesuffix(f' a {series.period.name}')} a {self.period.name}"

    def frame(self) -> pd.DataFrame:
        """One row for each period: its last day, the counts, the series and the instruments."""
        columns = dict.fromkeys(self.declared, np.full(len(self.calendar), np.nan))
        columns |= {series.variable: series.values for series in self.series}
        return pd.DataFrame({**self.calendar.by_label, **self.counts, **columns, **self.inputs})

    def csv(self) -> str:
        """`frame` as text from which every number reads back exactly."""
        frame = self.frame()
        for name, counts in self.counts.items():
            frame[name] = [
                "" if np.isnan(count) else repr(count).removesuffix(".0")
                for count in counts.tolist()
            ]
        return frame.to_csv(index=False, lineterminator="\n")

    def extended(self, periods: int) -> Observations:
        """The same observations on a calendar that runs on, unobserved, for more periods."""

        def pad(values: Floats) -> Floats:
            return np.concatenate([values, np.full(periods, np.nan)])

        calendar = self.calendar.extended(periods)
        return replace(
            self,
            calendar=calendar,
            series=tuple(replace(series, values=pad(series.values)) for series in self.series),
            counts={name: pad(counts) for name, counts in self.counts.items()},
        )
