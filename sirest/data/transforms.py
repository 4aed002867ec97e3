"""From a series in its source's units to what the filter sees, by the transform that it names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats
from sirest.common.errors import NoValues
from sirest.common.periods import MONTH, WEEK, as_listed
from sirest.data.calendar import Calendar
from sirest.data.observations import Series
from sirest.data.population import required
from sirest.data.sources import Dated
from sirest.modelling.model import Model
from sirest.modelling.series import Observed, Timing, Transform
from sirest.reading.levels import require_levels
from sirest.reading.notes import Notes, fact, warning
from sirest.reading.text import listed

INDEX = "index level"  # the unit of a series whose gap is observed


@dataclass(frozen=True, eq=False)
class SampleContext:
    """What a transform may need beyond its series.

    Trends are fitted to `trend_months`, or to the sample if there are none. `steady` holds the
    steady-state shares that are settled already. In a preset's `usual_window`, the gaps in its own
    series need no remark.
    """

    model: Model
    calendar: Calendar
    population: float | None = None
    trend_months: pd.PeriodIndex | None = None
    steady: Mapping[str, float] = field(default_factory=dict)
    share_scale: float = 1.0
    usual_window: bool = False


@dataclass(frozen=True, eq=False)
class Placed:
    """A series' `values` in the sample, and the position in the calendar of each of its periods."""

    dated: Dated
    spec: Observed
    values: pd.Series
    positions: pd.Series
    timing: Timing
    context: SampleContext

    @classmethod
    def of(cls, dated: Dated, inside: pd.Series, context: SampleContext) -> "Placed":
        """Of the values `inside` the window, those whose periods the calendar covers."""
        calendar, spec = context.calendar, dated.entry.spec
        assert isinstance(spec, Observed)
        timing = dated.entry.timing(dated.period) if dated.period > calendar.period else "average"
        # Until a model that is run forward begins, nothing has moved its economy off the trend.
        partly = spec.transform == "gap from trend" and context.trend_months is not None
        positions = calendar.positions(inside.index.freqstr, timing, partly)
        values = inside[inside.index.isin(positions.index)]
        if not values.count():
            error = dated.request.error(
                f"it has no value inside the sample, of the {calendar}. "
                f"It is {dated.period.frequency}, from {dated.dates[0].date()} to "
                f"{dated.dates[-1].date()}."
            )
            raise NoValues(*error.args)
        if timing == "sum" and spec.transform != "count":  # only a count's error needs the total
            days = (values.index.end_time - values.index.start_time).days + 1
            whole = days / calendar.period.days
            values, timing = (
                values / (whole if calendar.period == WEEK else np.rint(whole)),
                "average",
            )
        return cls(dated, spec, values, positions, timing, context)

    def on_calendar(self, values: pd.Series) -> Floats:
        placed = np.full(len(self.context.calendar), np.nan)
        placed[self.positions.to_numpy()] = values.reindex(self.positions.index).to_numpy()
        return placed

    def counts(self) -> Floats:
        """The values as they were read, with those that were screened out."""
        counts = pd.concat(
            [self.dated.values.reindex(self.values.index).dropna(), self.dated.screened]
        )
        return self.on_calendar(counts)

    def series(self, values: pd.Series, level: float, unit: str) -> Series:
        frequency = self.dated.period.frequency
        return Series(
            self.spec.variable, self.on_calendar(values), level, unit, frequency, self.timing
        )

    def unit(self, otherwise: str) -> str:
        """The variable's own, if the series is what results show of it."""
        variable = self.context.model.variables.get(self.spec.variable)
        is_shown = variable and variable.has_own_unit and variable.scale == self.spec.scale
        return variable.unit if variable and is_shown else otherwise

    def require(self, fine: pd.Series, what: str) -> None:
        if len(wrong := self.values[self.values.notna() & ~fine]):
            raise self.dated.request.error(
                f"{what}, and that of {listed(as_listed(wrong.index[:1]))} is {wrong.iloc[0]:g}."
            )


def _level(placed: Placed) -> tuple[Series, Notes]:
    series = placed.series(placed.values, 1.0, placed.unit("level"))
    return replace(series, scale=placed.spec.scale, origin=0.0), Notes()


def _log(placed: Placed) -> tuple[Series, Notes]:
    placed.require(placed.values > 0, "a series in logs needs values above zero")
    series = replace(_level(placed)[0], transform="log")
    return replace(series, values=series.seen(series.values)), fact("in logs")


def _count(placed: Placed) -> tuple[Series, Notes]:
    placed.require(placed.values >= 0, "a count cannot be negative")
    unit = f"{placed.dated.entry.name} a {placed.dated.period.name}"
    series = placed.series(
        placed.values, 1.0, unit if placed.timing == "sum" else placed.unit(unit)
    )
    series = replace(series, scale=placed.spec.scale, transform="poisson")
    return replace(series, values=series.seen(series.values)), fact("as counts")


def steady_share(placed: Placed) -> float:
    """The one that is settled already, or else the sample's mean."""
    stated = placed.context.steady.get(placed.spec.steady or "")
    population = required(placed.context.population, placed.dated)
    return stated or float(placed.values.mean()) / population


def _share(placed: Placed) -> tuple[Series, Notes]:
    """count / (steady-state share × population) − 1"""
    context, population = placed.context, required(placed.context.population, placed.dated)
    level = steady_share(placed) * population / (context.share_scale if placed.spec.steady else 1)
    if not level > 0:
        raise placed.dated.request.error(f"it has no {placed.dated.entry.name} in the sample.")
    unit = f"{placed.dated.entry.name} a {context.calendar.period.name}"
    series = placed.series(placed.values / level - 1, level, unit)
    return series if placed.spec.steady else replace(series, scale=population), Notes()


def _gap_from_mean(placed: Placed) -> tuple[Series, Notes]:
    """index / its mean − 1"""
    dated, values = placed.dated, placed.values
    if values.count() < 2:
        raise dated.request.error(
            f"it runs from {dated.values.index[0]} to {dated.values.index[-1]}, and has fewer than "
            f"two complete periods in the sample, of the {placed.context.calendar}."
        )
    require_levels(values, dated.heading, dated.request)
    return placed.series(values / values.mean() - 1, float(values.mean()), INDEX), Notes()


def _for_trend(placed: Placed) -> tuple[pd.Series, Notes]:
    """The values that the trend is fitted to."""
    dated, months = placed.dated, placed.context.trend_months
    if months is None:
        if placed.values.count() < 3:
            raise dated.request.error("a trend needs at least three values in the sample.")
        return placed.values.dropna(), Notes()
    periods = dated.values.index
    inside = (periods.start_time >= months[0].start_time) & (
        periods.end_time <= months[-1].end_time
    )
    past, wanted = (
        dated.values[inside].dropna(),
        int(len(months) * MONTH.days / dated.period.days + 1e-9),
    )
    if len(past) < (fewest := max(3, wanted // 2)):
        raise dated.request.error(
            f"its trend is fitted to the {len(months)} months before the onset, {months[0]} to "
            f"{months[-1]}. That needs at least {fewest} values there, and it has {len(past)}. "
            "Give a longer series, or change --onset or --trend-months."
        )
    short = len(past) < wanted - (dated.period < MONTH)  # months do not hold whole weeks
    return past, warning(
        f"the trend rests on {len(past)} values, not {wanted}"
    ) if short else Notes()


def _gap_from_trend(placed: Placed) -> tuple[Series, Notes]:
    """index / exp(a + b t) − 1, where the line is fitted to its logs by least squares"""
    from statsmodels.regression.linear_model import OLS

    dated, calendar, (past, notes) = placed.dated, placed.context.calendar, _for_trend(placed)
    require_levels(pd.concat([past, placed.values]), dated.heading, dated.request)
    if not past.all():
        raise dated.request.error(f"it is zero in {past.idxmin()}, so it has no trend in logs.")
    first = calendar.first_day.to_period(past.index.freq)
    line = OLS(np.log(past.to_numpy()), np.vander(past.index.asi8 - first.ordinal, 2))
    slope, intercept = line.fit().params
    trend = np.exp(intercept + slope * (placed.values.index.asi8 - first.ordinal))
    length = calendar.period.days
    growth, days = slope * length / dated.period.days, 0
    if dated.period > calendar.period:  # from the middle of its first period to that of the model's
        middle = first.start_time + (first.end_time - first.start_time) / 2
        days = (calendar.dates[0] - middle).days - int(length / 2 - 1)
    level = float(np.exp(intercept + growth * days / length))
    series = placed.series(placed.values / trend - 1, level, INDEX)
    ends = as_listed(past.index[[0, -1]])
    notes += fact(
        f"trend of {listed(ends[:1])} to {listed(ends[1:])}",
        f"{np.expm1(growth * 365.25 / length):+.1%} a year",
    )
    scale = level if placed.context.model.initial_state else None
    return replace(series, scale=scale, growth=growth), notes


TRANSFORMS: dict[Transform, Callable[[Placed], tuple[Series, Notes]]] = {
    "level": _level,
    "log": _log,
    "count": _count,
    "share": _share,
    "gap from mean": _gap_from_mean,
    "gap from trend": _gap_from_trend,
}


def _of_timing(placed: Placed) -> Notes:
    source = placed.dated.entry.source
    if placed.timing != "week-of-12th" or source.timing or not source.is_own:
        return Notes()
    option = f"--timing {placed.dated.entry.name}="
    return warning(
        "its values are taken as those of each month's week of the 12th, which is right for the US "
        "payroll survey alone. Averages that are read so seem to move weeks too early, which "
        f"distorts the estimates. Pass {option}average, or {option}week-of-12th to keep this"
    )


def transformed(placed: Placed) -> tuple[Series, Notes]:
    """With notes of the values that are used, and of the gaps among them."""
    dated, period, used = placed.dated, placed.dated.period, placed.values.dropna().index
    series, of_transform = TRANSFORMS[placed.spec.transform](placed)
    span = period.span(used[0].end_time, used[-1].end_time)
    notes = fact(f"{len(used):,} {'in the ' if dated.entry.is_survey else ''}{span}")
    if period > placed.context.calendar.period:
        notes += fact(f"timing {dated.entry.timing(period)}") + _of_timing(placed)
    if (dated.entry.is_survey or not dated.entry.declared) and (
        more := dated.values.count() - len(used)
    ):
        notes += fact(f"{more:,} more lie outside the sample")
    due = placed.positions.index
    absent = due[(due > used[0]) & (due < used[-1])].union(placed.values.index).difference(used)
    if dated.entry.has_counts or dated.rows < period:  # their gaps have been named already
        absent = absent[absent > used[-1]]
    if dated.screened is not None:
        absent = absent.difference(dated.screened.index)
    is_usual = placed.context.usual_window and not dated.entry.source.is_own
    if not (dated.entry.is_survey or is_usual):
        notes += warning("periods with no value are unobserved", as_listed(absent))
    return series, notes + of_transform
