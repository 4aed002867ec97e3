"""New counts in each period, from new ones or running totals. Missing is never zero."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sirest.common.errors import NoValues
from sirest.common.periods import DAY, FREQUENCIES, MONTH, WEEK, Period, Weekday, last_days
from sirest.reading import accumulation
from sirest.reading.frequency import days_between, spacing
from sirest.reading.headings import AVERAGE, RATE, require_fitting
from sirest.reading.notes import Notes, fact, idle, warning
from sirest.reading.options import Request
from sirest.reading.selection import Selection
from sirest.reading.text import words

BUSY = 50  # in one period; next to that many, a zero is no report and not a count
BACKLOG = 1.5  # a first total this many times the increases after it holds earlier cases too


def _row_period(selection: Selection, longest: Period | None, request: Request) -> Period:
    """What each row covers."""
    days, source = pd.DatetimeIndex(selection.parts.index), request.source
    if not len(gaps := days_between(days)):
        raise request.error("it has only one date.")
    typical, sparse = np.median(gaps), source.absent == "zero" or source.counts == "rows"
    if stated := source.frequency or selection.span:
        period: Period | None = FREQUENCIES[stated]
    elif not longest and (spaced := spacing(days, request.subject)) and spaced >= MONTH:
        period = spaced
    elif sparse:
        period = WEEK if not (gaps % 7).any() else DAY if (gaps < 28).any() else None
    else:
        period = DAY if typical <= 2 else WEEK if typical == 7 else None
    if period is None or (longest and period > longest):
        allowed = "daily or weekly" if longest else "daily, weekly, monthly, quarterly or yearly"
        cause = f"{request.subject.name} must be {allowed}, but"
        if (spaced := period or spacing(days, request.subject)) and spaced >= MONTH:
            raise request.error(
                f"{cause} these are {spaced.frequency}.{selection.if_misread(request)}"
            )
        advice = f"If rows are missing, pass {request.option('frequency', 'daily')} or weekly"
        if not source.absent:
            advice += f"; if a day with none has no row, {request.option('absent', 'zero')}"
        raise request.error(
            f"{cause} the dates are typically {typical:g} days apart. {advice}."
            f"{selection.if_misread(request)}"
        )
    if period == WEEK and (gaps % 7).any():
        odd = days[1:][gaps % 7 != 0][0]
        raise request.error(
            f"weekly dates must share a weekday, but {odd.date()} is a {odd:%A}. "
            f"Correct it, or pass {request.option('frequency', 'daily')}."
        )
    return period


def _on_last_days(selection: Selection, period: Period, request: Request) -> Selection:
    """Any day of a month, quarter or year may stand for it."""

    def moved(days: pd.Index) -> pd.DatetimeIndex:
        return last_days(pd.DatetimeIndex(days).to_period(period.code()))

    if moved(selection.parts.index).has_duplicates:
        raise request.error(
            f"it has several dates in one {period.name}, but is {period.frequency}."
        )
    selection = selection.changed(lambda each: each.set_axis(moved(each.index)))
    return replace(selection, extent=tuple(moved(pd.Index(selection.extent))))


def _check_unit(values: pd.Series, heading: str, request: Request) -> None:
    if request.source.unit:
        return
    require_fitting(heading, request)
    counted = values[values > 0]
    if RATE.search(words(heading)) or (counted % 1 != 0).mean() > 0.2:
        top, unit = counted.max(), partial(request.option, "unit")
        if top < 0.5:
            guess, advice = "shares of the population", f"{unit('share')} or percent"
        elif AVERAGE.search(words(heading)):
            guess, advice = "averages", f"{unit('count')}, or per-100k or per-million for rates"
        else:
            guess = "percents or rates per 100,000"
            advice = f"{unit('per-100k')}, per-million or percent, or count for averaged counts"
        raise request.error(
            f"the {request.subject.name} look like {guess} (the largest is {top:.4g}), not "
            f"counts. State their unit with {advice}."
        )


def _with_absent_rows(selection: Selection, rows: Period, cumulative: bool) -> Selection:
    """From the table's first date to its last, a day without a row had none."""
    first, (earliest, last) = selection.parts.index[0], selection.extent
    if rows == WEEK:  # another region's weeks may end on other days
        earliest = first - (first - earliest).days // 7 * WEEK.step
    days = pd.date_range(earliest, last, freq=rows.step)
    parts = selection.parts.reindex(days)
    present = selection.present.reindex(days, fill_value=False)
    filler = parts.ffill().fillna(0.0) if cumulative else 0.0
    return replace(selection, parts=parts.where(present, filler), present=present | True)


def _require_rows(selection: Selection, days: pd.DatetimeIndex, request: Request) -> None:
    """Few cases, never a zero and many days without a row: the zeros were probably left out."""
    absent = ~selection.present.reindex(
        days, fill_value=False
    ) & selection.present.cummax().reindex(days, method="ffill")
    lost = absent.any(axis=1).groupby((days - days[0]).days // 7).any()
    values = selection.parts.stack().dropna()
    if lost.mean() > 1 / 3 and not (values == 0).any() and values.median() < BUSY:
        raise request.error(
            f"{absent.any(axis=1).sum()} days lack a row, the first "
            f"{days[absent.any(axis=1)][0].date()}, and no row holds a zero. If such a day had no "
            f"{request.subject.name}, pass {request.option('absent', 'zero')}; if it is unknown, "
            f"{request.option('absent', 'missing')}."
        )


def _total_before(totals: pd.Series, rows: Period, new: pd.Series | None) -> tuple[float, Notes]:
    """The running total just before the first row; NaN if the first row is a backlog."""
    known = totals.dropna()
    first, day = known.iloc[0], known.index[0]
    if new is not None and 0 <= new.get(day, np.nan) < first:
        return float(first - new[day]), Notes()
    following = totals[day:].iloc[: 8 if rows == DAY else 3].diff().max()
    if first == 0 or first <= BACKLOG * following:
        return 0.0, warning(
            "the first running total is small, and counts as new", [day] if first else []
        )
    return np.nan, warning(f"the first running total ({first:,.0f}) is a backlog, not new", [day])


def _carried_forward(totals: pd.Series, unreported: pd.Series, rows: Period) -> pd.Series:
    """Dates whose total only repeats the last report: for a week or more, or to the end."""
    stale = (
        unreported.reindex(totals.index, fill_value=False)
        & (totals.ffill().diff() == 0)
        & (totals > 0)
    )
    runs = (~stale).cumsum()
    return stale & (
        (stale.groupby(runs).transform("sum") * rows.days >= 7) | (runs == runs.iloc[-1])
    )


def _summed(selection: Selection, days: pd.DatetimeIndex) -> pd.Series:
    """A sub-region enters a list when its first case does, and counts as zero until then."""
    parts = selection.parts.where(selection.present.cummax(), 0.0)
    return parts.sum(axis=1, skipna=False).reindex(days)


def _from_totals(
    selection: Selection, days: pd.DatetimeIndex, ends: pd.PeriodIndex, rows: Period
) -> tuple[pd.Series, Notes]:
    totals = _summed(selection, days)
    blank = (totals == 0) & (totals.cummax() > 0)
    notes = warning("a running total of zero is read as no report", days[blank])
    if selection.unreported is not None:
        stale = _carried_forward(totals, selection.unreported, rows)
        notes += warning(
            "a total that is carried forward beside blank new counts is no report", days[stale]
        )
        blank |= stale
    totals = totals.mask(blank)
    restarts, name = accumulation.restarts_in(totals, 3), Period.of(ends).name
    notes += warning(
        f"the running total starts again, which leaves its {name} unobserved", restarts
    )
    for day in restarts[-1:]:
        if not accumulation.is_climb(totals[day:], 0, falls=0.3):
            notes += warning("it is then no running total, and is left out from", [day])
            totals = totals.mask(totals.index >= day)
    if totals.isna().all():
        return pd.Series(np.nan, ends), notes
    notes += warning(
        f"the running total falls, which nets out within its {name}",
        days[totals.ffill().diff() < 0].difference(restarts),
    )
    start = totals.first_valid_index() - rows.step
    totals[start], more = _total_before(totals, rows, selection.new)
    totals = totals.sort_index()
    totals = totals.fillna(totals.ffill().where(totals.ffill() == totals.bfill()))
    after, before = (totals.reindex(last_days(each)).to_numpy() for each in (ends, ends - 1))
    broken = ends.isin(pd.DatetimeIndex(restarts).to_period(ends.freq))
    return pd.Series(after - before, ends).mask(broken), notes + more


def _from_new(
    selection: Selection, days: pd.DatetimeIndex, ends: pd.PeriodIndex, rows: Period
) -> tuple[pd.Series, Notes]:
    new = _summed(selection, days)
    notes = warning(
        f"negative counts are corrections, which net out within their {Period.of(ends).name}",
        days[new < 0],
    )
    if rows != DAY:
        return new.set_axis(ends), notes
    new = new.reindex(pd.date_range(ends[0].start_time, last_days(ends)[-1]))
    period = last_days(ends).searchsorted(new.index)
    return pd.Series(np.bincount(period, new.to_numpy()), ends), notes


def _screened(counts: pd.Series) -> tuple[pd.Series, Notes]:
    """Leave out periods that cannot be true counts."""
    period, days = Period.of(counts.index), last_days(counts.index)
    notes = warning(f"{period.plural} with a negative total are unobserved", days[counts < 0])
    counts = counts.mask(counts < 0)
    reported = counts.where(counts > 0)
    silent = (counts == 0) & (reported.ffill() >= BUSY) & ~(reported.bfill() < BUSY)
    catch_up = silent.shift(fill_value=False) & (counts > 0)
    notes += warning(
        f"{period.plural} of zero amid many cases had no report; they and the catch-up "
        f"{period.name} are unobserved",
        days[silent | catch_up],
    )
    return counts.mask(silent | catch_up), notes


def _at_ends_of_weeks(selection: Selection, week_ending: Weekday | None) -> tuple[Selection, Notes]:
    """Of daily rows that each hold the last seven days: that of each week's last day or, in a file
    that reports on other days, the nearest.
    """
    parts = selection.parts.dropna(how="all")
    days, near = pd.DatetimeIndex(parts.index), pd.Timedelta(days=3)
    ends = pd.date_range(days[0] - near, days[-1] + near, freq=WEEK.code(week_ending))
    notes = fact("sums of seven days")
    if ends[0].day_of_week in days.day_of_week:
        weekly = parts.reindex(ends)
    else:
        weekly = parts.reindex(ends, method="nearest", tolerance=near)
        notes += warning(f"no sum ends on a {ends[0]:%A}, so each week has the nearest one")
    present = pd.DataFrame(True, weekly.index, weekly.columns)
    return replace(selection, parts=weekly, present=present, new=None, unreported=None), notes


def _trimmed(counts: pd.Series) -> pd.Series:
    return counts.loc[counts.first_valid_index() : counts.last_valid_index()]


def _why_incomplete(
    selection: Selection, days: pd.DatetimeIndex, cumulative: bool, request: Request
) -> str:
    blank = (selection.present & selection.parts.isna()).sum().to_numpy()
    absent = (selection.present.cummax() & ~selection.present).mean().to_numpy()
    if len(absent) > 1 and absent.max() > 0.5 and not request.source.absent:
        return (
            f"The rows {selection.names[absent.argmax()]} are absent on most dates. Correct that "
            f"name; or, if a day without a row had none, pass {request.option('absent', 'zero')}."
        )
    if cumulative and len(days) > 14:
        return "If one weekday is never reported, end weeks on another with --week-ending."
    if blank.any():
        whose = f"The rows {selection.names[blank.argmax()]} have" if len(blank) > 1 else "It has"
        return (
            f"{whose} {blank.max():,} blank cells, which are unknown. If they mean zero, write 0."
        )
    if _summed(selection, days).isna().any() and not request.source.absent:
        return f"If a day without a row had none, pass {request.option('absent', 'zero')}."
    return f"It has {_summed(selection, days).count():,} values, from {days[0].date()}."


def period_counts(
    selection: Selection, period: Period, week_ending: Weekday | None, request: Request
) -> tuple[pd.Series, Notes]:
    """Indexed by period, in the unit of the file; NaN where unobserved.

    Daily rows are added up to `period`. Any others keep their own.
    """
    source, subject = request.source, request.subject
    total = selection.parts.sum(axis=1, min_count=1)
    if not total.count() or (subject.main and not (total > 0).any()):
        raise NoValues(f"{request.name}: it holds no {subject.name} for this selection.")
    window = accumulation.stated_window(selection, request)
    accumulation.require_week_or_less(window, request)
    _check_unit(total.round() if window > 1 else total, selection.heading, request)
    rows = _row_period(selection, WEEK if subject.main and period <= WEEK else None, request)
    if rows >= MONTH:
        selection = _on_last_days(selection, rows, request)
    cumulative, notes = accumulation.is_cumulative(selection, request)
    if rows == DAY and not cumulative:
        is_weekly, more = accumulation.holds_last_week(selection, window, request)
        notes += more
        if is_weekly:
            selection, more = _at_ends_of_weeks(selection, week_ending)
            rows, notes = WEEK, notes + more
    kind = "cumulative running totals" if cumulative else f"new {subject.name}"
    notes += fact(rows.frequency, kind) + idle("dated", f"it is {rows.frequency}", rows != WEEK)
    if source.absent == "zero" or (source.counts == "rows" and not source.absent):
        selection = _with_absent_rows(selection, rows, cumulative)
        notes = notes + fact("none where there is no row")
    total = selection.parts.sum(axis=1, min_count=1)
    days = pd.date_range(total.first_valid_index(), total.last_valid_index(), freq=rows.step)
    if rows == DAY:
        if not cumulative and not source.absent:
            _require_rows(selection, days, request)
        ends = pd.period_range(days[0], days[-1], freq=period.code(week_ending))
    else:
        ends, period = rows.ending(days), rows
    if period > rows:
        new = total.reindex(days).diff() if cumulative else total.reindex(days)
        quiet = (new == 0) & (new.rolling(7, center=True, min_periods=1).mean() >= BUSY)
        notes += warning("days of zero had no report; their cases count when reported", days[quiet])
    counts, more = (_from_totals if cumulative else _from_new)(selection, days, ends, rows)
    if rows == WEEK and selection.dated_at_start:
        counts.index = WEEK.ending(days + pd.Timedelta(days=6))
    if not (counts >= 0).any():
        cause = _why_incomplete(selection, days, cumulative, request)
        raise request.error(f"no {period.name} is complete. {cause}")
    inner = _trimmed(counts)
    outer, gaps = counts.index.difference(inner.index), inner.index[inner.isna()]
    notes += more + warning(f"part {period.plural} are left out, ending", last_days(outer))
    notes += warning(f"gaps leave {period.plural} unobserved, ending", last_days(gaps))
    if period > rows:
        notes += warning("gaps with no value", days[total.reindex(days).isna()])
    inner, more = _screened(inner)
    return _trimmed(inner), notes + more
