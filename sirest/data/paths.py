"""A given path, with a value in every period of the calendar."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.special import expit

from sirest.common.arrays import Floats
from sirest.common.periods import DAY, as_listed, last_days
from sirest.data.calendar import Calendar, coarsened
from sirest.data.shares import as_shares
from sirest.data.sources import Dated
from sirest.modelling.series import Given, Takeover
from sirest.modelling.vocabulary import Variable
from sirest.reading.notes import Notes, fact, warning

UNSEEN = 0.001  # share of infections, below which a variant leaves no trace


def _in_range(
    dated: Dated, spec: Given, variable: Variable, population: float | None
) -> tuple[pd.Series, Notes]:
    values, notes = dated.values.dropna(), Notes()
    if dated.entry.is_share:
        values, notes = as_shares(dated, population)
    elif dated.entry.source.unit:
        raise dated.request.error(f"{dated.entry.name} is no share, so it takes no unit.")
    if not variable.range.holds(values).all():
        raise dated.request.error(
            f"{dated.entry.name} must be {variable.range}, and this runs from {values.min():g} to "
            f"{values.max():g}."
        )
    if spec.never_falls:
        falls = as_listed(values.index[values < values.cummax()])
        values, notes = values.cummax(), notes + warning("it cannot fall, so it is held", falls)
    return values, notes


def _by_period(values: pd.Series, dated: Dated, calendar: Calendar) -> tuple[pd.Series, Notes]:
    """By the model's periods, from the first that has a value to the last."""
    code, period, timing = (
        calendar.periods.freqstr,
        calendar.period,
        dated.entry.timing(dated.period),
    )
    days, notes = last_days(values.index), Notes()
    if dated.period > period:  # each period has the value of the longer one in which it ends
        periods = pd.period_range(values.index[0].start_time, days[-1], freq=code)
        ends = last_days(periods)
        own = values.reindex(ends.where(ends < days[-1], days[-1]).to_period(values.index.freq))
        shares = dated.period.days / period.days if timing == "sum" else 1
        return own.set_axis(periods) / shares, notes
    if dated.period < period:
        taken = {"sum": "sums", "last": "last values"}.get(timing, "means")
        notes = fact(f"{period.frequency} {taken}")
        if timing == "sum":
            values = coarsened(values, code, timing).dropna()
            days = last_days(values.index)
    if values.empty:
        raise dated.request.error(f"no {period.name} is complete.")
    grouped = values.groupby(days.to_period(code))
    found = grouped.last() if timing == "last" else grouped.mean()
    return found.reindex(pd.period_range(found.index[0], found.index[-1])), notes


def takeover(
    spec: Takeover, day: date | None, calendar: Calendar, today: pd.Timestamp | None
) -> tuple[Floats, Notes]:
    """The variant's share in each period, with the takeover on this `day`."""
    weeks = (calendar.dates - pd.Timestamp(day or spec.default)).days.to_numpy() / 7
    share = expit(spec.rate * weeks)
    if share[-1] < UNSEEN or (today is not None and today.date() < spec.announced):
        return 0 * share, fact("none in the sample")
    return share, fact(f"half of infections on {day or spec.default}")


def path(
    dated: Dated,
    variable: Variable,
    calendar: Calendar,
    population: float | None,
    in_real_time: bool,
) -> tuple[Floats, Notes]:
    """`in_real_time`, the latest values may not be out yet, so the last one is held."""
    spec = dated.entry.spec
    assert isinstance(spec, Given)
    values, of_range = _in_range(dated, spec, variable, population)
    daily, (values, notes) = values, _by_period(values, dated, calendar)
    notes = of_range + notes
    period, ends = calendar.period, last_days(values.index)
    notes += fact(period.span(ends[0], ends[-1]))
    gaps = values.index[values.isna()].intersection(calendar.periods)
    rule = (
        "keep the last one" if spec.between == "hold" else "lie on a line between their neighbours"
    )
    if dated.entry.source.is_own:
        notes += warning(f"{period.plural} with no value {rule}", as_listed(gaps))
    values = values.ffill() if spec.between == "hold" else values.interpolate()
    first, last = values.iloc[0], values.iloc[-1]
    if spec.between == "hold" and dated.period == DAY and dated.entry.timing(DAY) != "sum":
        every = pd.period_range(daily.index[0], daily.index[-1])  # a file may list only its changes
        values = _by_period(daily.reindex(every).ffill(), dated, calendar)[0]
    result = values.reindex(calendar.periods).to_numpy(dtype=float, copy=True)
    after = "hold" if in_real_time and spec.after is None else spec.after
    for word, outside, stated, nearest in (
        ("before", calendar.periods < values.index[0], spec.before, first),
        ("after", calendar.periods > values.index[-1], after, last),
    ):
        if outside.any() and stated is not None:
            result[outside] = filler = nearest if stated == "hold" else stated
            notes += fact(f"{filler:g} in the {period.counted(outside.sum())} {word} its values")
    if np.isnan(result).any():
        missing = calendar.dates[np.isnan(result).argmax()]
        raise dated.request.error(
            f"it covers the {period.span(ends[0], ends[-1])}, and is needed from "
            f"{calendar.dates[0].date()} to {calendar.dates[-1].date()}: it has none for "
            f"{period.named(missing)}. Add the missing {period.plural}, shorten the sample with "
            "--start or --end, or let the model's Given say what comes before and after."
        )
    return result, notes
