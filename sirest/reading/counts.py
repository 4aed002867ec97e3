"""Weekly new counts from daily or weekly ones, new or cumulative. Missing is never zero."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from sirest.reading.headings import CUMULATIVE, NEW, RATE, is_other_than
from sirest.reading.notes import Notes, fact, warning
from sirest.reading.options import Request, Weekday
from sirest.reading.selection import Selection
from sirest.reading.text import name_of, words

WEEKDAYS: tuple[str, ...] = get_args(Weekday)
DAY = pd.Timedelta(days=1)
PER_PERSON = {"share": 1.0, "percent": 100.0, "per-100k": 1e5, "per-million": 1e6}
BUSY = 50  # cases in a day or week; next to that many, a zero is no report and not a count
BACKLOG = 1.5  # a first total this many times the increases after it holds earlier cases too
PLATEAU = 20  # rows with no change, which no new count that is above zero keeps up


def week_end(day: pd.Timestamp, week_ending: str | None) -> pd.Timestamp:
    """The last day of the week that holds `day`. Weeks end on Saturday unless told otherwise."""
    return day + (WEEKDAYS.index(week_ending or "saturday") - day.weekday()) % 7 * DAY


def _step(selection: Selection, request: Request) -> int:
    """Days between rows: 1 or 7."""
    days, source = pd.DatetimeIndex(selection.parts.index), request.source
    gaps = np.diff(days.to_numpy()).astype("m8[D]").astype(int)
    if not len(gaps):
        raise request.error("it has only one date.")
    typical, sparse = np.median(gaps), source.absent == "zero" or source.counts == "rows"
    guess = "daily" if typical <= 2 else "weekly" if typical == 7 else None
    if sparse and (gaps % 7).any():
        guess = "daily" if (gaps < 28).any() else None
    frequency = (
        source.frequency
        or selection.span
        or ("weekly" if sparse and not (gaps % 7).any() else guess)
    )
    if frequency not in ("daily", "weekly"):
        raise request.error(
            f"{request.role} must be daily or weekly, but the dates are typically {typical:g} days "
            f"apart. If they were misread, pass {request.option('date-order', 'dmy')} or mdy; if "
            f"rows are missing, {request.option('frequency', 'daily')} or weekly; and if a day "
            f"with none has no row, {request.option('absent', 'zero')}."
        )
    if frequency == "weekly" and (gaps % 7).any():
        odd = days[1:][gaps % 7 != 0][0]
        raise request.error(
            f"weekly dates must share a weekday, but {odd.date()} is a {odd:%A}. "
            f"Correct it, or pass {request.option('frequency', 'daily')}."
        )
    return 1 if frequency == "daily" else 7


def _is_cumulative(selection: Selection, request: Request) -> tuple[bool, Notes]:
    if request.source.counts:
        return request.source.counts == "cumulative", Notes()
    heading, total = words(selection.heading), selection.parts.sum(axis=1, min_count=1).dropna()
    says_total, says_new = bool(CUMULATIVE.search(heading)), bool(NEW.search(heading))
    since = total[(total > 0).cummax()]
    if selection.new is not None and not says_total:
        if (np.abs(total.diff() - selection.new).dropna() < 0.51).mean() > 0.8:
            return True, Notes()
        if not request.source.column:
            raise request.error(
                f"{name_of(selection.heading)} is not the running total of the new counts beside "
                f"it, so either could be meant. Pass {request.option('column', 'NAME')}."
            )
    # Zeros are left out because they may be days without a report.
    changes = selection.parts.where(selection.parts != 0).ffill().diff().sum(axis=1).to_numpy()
    rises, falls = changes[changes > 0], -changes[changes < 0]
    if not says_total and (says_new or len(rises) < 10) and (since == 0).mean() > 0.3:
        return False, Notes()  # a rare event
    if since.empty or (
        request.role == "deaths" and since.is_monotonic_increasing and not len(rises)
    ):
        return not says_new, Notes()
    if not len(rises) + len(falls):
        raise request.error("the count never changes, so there is nothing to estimate from.")
    climbs = len(falls) <= 0.15 * len(rises) and falls.sum() <= 0.4 * rises.sum()
    wanders = not climbs and (len(falls) > 0.3 * len(rises) or falls.sum() > 0.7 * rises.sum())
    if says_new and not says_total:
        doubt = (
            "the new counts hardly ever fall; if they are totals, pass "
            f"{request.option('counts', 'cumulative')}"
        )
        return False, warning(doubt) if climbs and len(rises) > 20 else Notes()
    # New cases climb too while a wave builds, but not so steadily for so long.
    steady = len(rises) >= 10 and len(falls) <= 0.03 * len(rises)
    # A longer climb may hold more corrections.
    steady |= len(rises) >= (50 if falls.sum() <= 0.03 * rises.sum() else 200)
    flat = (since.diff() == 0).sum() >= max(PLATEAU, len(since) / 3) and (since > 0).all()
    if (climbs and (says_total or steady)) or (flat and not wanders):
        return True, Notes()
    if wanders and (says_new or not says_total):
        return False, Notes()
    if says_total and not says_new and not wanders:
        return True, Notes()
    raise request.error(
        f"the counts rise {len(rises)} times and fall {len(falls)} times, so they could be new "
        f"{request.role} or running totals. Pass {request.option('counts', 'new')} or "
        f"{request.option('counts', 'cumulative')}."
    )


def _check_unit(values: pd.Series, heading: str, request: Request) -> None:
    if request.source.unit:
        return
    if is_other_than(heading, request.role) and not request.source.column:
        raise request.error(
            f"{name_of(heading)} does not sound like {request.role}. If it is, pass "
            f"{request.option('column', name_of(heading))}."
        )
    counted = values[values > 0]
    if RATE.search(words(heading)) or (counted % 1 != 0).mean() > 0.2:
        top = counted.max()
        guess = "shares of the population" if top < 0.5 else "percents or rates per 100,000"
        raise request.error(
            f"the {request.role} look like {guess} (the largest is {top:.4g}), not counts. Say "
            f"which with {request.option('unit', 'share')}, percent, per-100k or per-million, or "
            f"{request.option('unit', 'count')} for averaged counts."
        )


def _with_absent_rows(selection: Selection, step: int, cumulative: bool) -> Selection:
    """From the table's first date to its last, a day without a row had none."""
    first, (earliest, last) = selection.parts.index[0], selection.extent
    days = pd.date_range(
        first - (first - earliest) // (step * DAY) * step * DAY, last, freq=step * DAY
    )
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
            f"{request.role}, pass {request.option('absent', 'zero')}; if it is unknown, "
            f"{request.option('absent', 'missing')}."
        )


def _total_before(totals: pd.Series, step: int, new: pd.Series | None) -> tuple[float, Notes]:
    """The running total just before the first row; NaN if the first row is a backlog."""
    known = totals.dropna()
    first, day = known.iloc[0], known.index[0]
    if new is not None and 0 <= new.get(day, np.nan) < first:
        return float(first - new[day]), Notes()
    following = totals[day:].iloc[: 8 if step == 1 else 3].diff().max()
    if first == 0 or first <= BACKLOG * following:
        return 0.0, warning(
            "the first running total is small, and counts as new", [day] if first else []
        )
    return np.nan, warning(f"the first running total ({first:,.0f}) is a backlog, not new", [day])


def _carried_forward(totals: pd.Series, unreported: pd.Series, step: int) -> pd.Series:
    """Dates whose total only repeats the last report: for a week or more, or to the end."""
    stale = (
        unreported.reindex(totals.index, fill_value=False)
        & (totals.ffill().diff() == 0)
        & (totals > 0)
    )
    runs = (~stale).cumsum()
    return stale & ((stale.groupby(runs).transform("sum") * step >= 7) | (runs == runs.iloc[-1]))


def _summed(selection: Selection, days: pd.DatetimeIndex) -> pd.Series:
    """A sub-region enters a list when its first case does, and counts as zero until then."""
    parts = selection.parts.where(selection.present.cummax(), 0.0)
    return parts.sum(axis=1, skipna=False).reindex(days)


def _from_totals(
    selection: Selection, days: pd.DatetimeIndex, ends: pd.DatetimeIndex, step: int
) -> tuple[pd.Series, Notes]:
    totals = _summed(selection, days)
    blank = (totals == 0) & (totals.cummax() > 0)
    notes = warning("a running total of zero is read as no report", days[blank])
    if selection.unreported is not None:
        stale = _carried_forward(totals, selection.unreported, step)
        notes += warning(
            "a total that is carried forward beside blank new counts is no report", days[stale]
        )
        blank |= stale
    totals = totals.mask(blank)
    if totals.isna().all():
        return totals.reindex(ends), notes
    notes += warning(
        "the running total falls, which nets out within its week", days[totals.ffill().diff() < 0]
    )
    start = totals.first_valid_index() - step * DAY
    totals[start], more = _total_before(totals, step, selection.new)
    totals = totals.sort_index()
    totals = totals.fillna(totals.ffill().where(totals.ffill() == totals.bfill()))
    return totals.reindex(ends) - totals.reindex(ends - 7 * DAY).to_numpy(), notes + more


def _from_new(
    selection: Selection, days: pd.DatetimeIndex, ends: pd.DatetimeIndex, step: int
) -> tuple[pd.Series, Notes]:
    new = _summed(selection, days)
    notes = warning(
        "negative counts are corrections, which net out within their week", days[new < 0]
    )
    if step == 7:
        return new, notes
    calendar = pd.date_range(ends[0] - 6 * DAY, ends[-1])
    return pd.Series(new.reindex(calendar).to_numpy().reshape(-1, 7).sum(axis=1), ends), notes


def _screened(weekly: pd.Series) -> tuple[pd.Series, Notes]:
    """Leave out weeks that cannot be true counts."""
    notes = warning("weeks with a negative total are unobserved", weekly.index[weekly < 0])
    weekly = weekly.mask(weekly < 0)
    reported = weekly.where(weekly > 0)
    silent = (weekly == 0) & (reported.ffill() >= BUSY) & ~(reported.bfill() < BUSY)
    catch_up = silent.shift(fill_value=False) & (weekly > 0)
    notes += warning(
        "weeks of zero amid many cases had no report; they and the catch-up week are unobserved",
        weekly.index[silent | catch_up],
    )
    return weekly.mask(silent | catch_up), notes


def weekly_counts(
    selection: Selection, week_ending: str | None, request: Request
) -> tuple[pd.Series, Notes]:
    """Indexed by each week's last day, in the unit of the file; NaN where unobserved."""
    source, total = request.source, selection.parts.sum(axis=1, min_count=1)
    if not (total > 0).any() and not (request.role == "deaths" and total.count()):
        raise request.error(f"it holds no {request.role} for this selection.")
    _check_unit(total, selection.heading, request)
    step, (cumulative, notes) = _step(selection, request), _is_cumulative(selection, request)
    kind = "cumulative running totals" if cumulative else f"new {request.role}"
    notes += fact("daily" if step == 1 else "weekly", kind)
    if source.absent == "zero" or (source.counts == "rows" and not source.absent):
        selection = _with_absent_rows(selection, step, cumulative)
        notes = notes + fact("none where there is no row")
        total = selection.parts.sum(axis=1, min_count=1)
    ends = days = pd.date_range(
        total.first_valid_index(), total.last_valid_index(), freq=step * DAY
    )
    if step == 1:
        if not cumulative and not source.absent:
            _require_rows(selection, days, request)
        ends = pd.date_range(*(week_end(day, week_ending) for day in days[[0, -1]]), freq=7 * DAY)
        new = total.reindex(days).diff() if cumulative else total.reindex(days)
        quiet = (new == 0) & (new.rolling(7, center=True, min_periods=1).mean() >= BUSY)
        notes += warning("days of zero had no report; their cases count when reported", days[quiet])
    weekly, more = (_from_totals if cumulative else _from_new)(selection, days, ends, step)
    if step == 7 and selection.dated_at_start:
        weekly.index += 6 * DAY
    if week_ending and week_ending != WEEKDAYS[weekly.index[0].weekday()]:
        raise request.error(f"its weeks end on {weekly.index[0]:%A}s, not on {week_ending}s.")
    if not (weekly >= 0).any():
        raise request.error(
            "no week is complete. If a day without a row had none, pass "
            f"{request.option('absent', 'zero')}. If a weekday is never reported, give running "
            "totals, and end weeks on another with --week-ending."
        )
    inner = weekly.loc[weekly.first_valid_index() : weekly.last_valid_index()]
    notes += more + warning("part weeks are left out, ending", weekly.index.difference(inner.index))
    notes += warning("gaps leave weeks unobserved, ending", inner.index[inner.isna()])
    notes += warning("gaps with no value", days[total.reindex(days).isna()] if step == 1 else [])
    inner, more = _screened(inner)
    return inner.loc[inner.first_valid_index() : inner.last_valid_index()], notes + more
