"""Weekly new cases from daily or weekly counts, new or cumulative. Missing is never zero."""

from typing import get_args

import numpy as np
import pandas as pd

from sirest.data.headings import CUMULATIVE, HEADINGS, NEW, NOT_CASES, RATE
from sirest.data.selection import Selection
from sirest.data.source import Reading, Weekday, quoted
from sirest.data.table import words

WEEKDAYS: tuple[str, ...] = get_args(Weekday)
DAY = pd.Timedelta(days=1)
PER_PERSON = {"share": 1.0, "percent": 100.0, "per-100k": 1e5, "per-million": 1e6}
BUSY = 50  # cases in a day or week; next to that many, a zero is no report and not a count
BACKLOG = 1.5  # a first total this many times the increases after it holds earlier cases too


def week_end(day: pd.Timestamp, week_ending: str | None) -> pd.Timestamp:
    """The last day of the week that holds `day`. Weeks end on Saturday unless told otherwise."""
    return day + (WEEKDAYS.index(week_ending or "saturday") - day.weekday()) % 7 * DAY


def _step(selection: Selection, reading: Reading) -> int:
    """Days between rows: 1 or 7."""
    days, stated = (
        pd.DatetimeIndex(selection.parts.index),
        reading.source.frequency or selection.span,
    )
    gaps = np.diff(days.to_numpy()).astype("m8[D]").astype(int)
    if not len(gaps):
        raise reading.error("it has only one date.")
    typical = np.median(gaps)
    frequency = stated or ("daily" if typical <= 2 else "weekly" if typical == 7 else None)
    if frequency not in ("daily", "weekly"):
        raise reading.error(
            f"cases must be daily or weekly, but the dates are typically {typical:g} days apart. "
            "If they were misread, pass --date-order; if rows are missing, --frequency."
        )
    if frequency == "weekly" and (gaps % 7).any():
        odd = days[1:][gaps % 7 != 0][0]
        raise reading.error(
            f"weekly dates must share a weekday, but {odd.date()} is a {odd:%A}. "
            "Correct it, or pass --frequency daily."
        )
    reading.facts.append(frequency)
    return 1 if frequency == "daily" else 7


def _is_cumulative(selection: Selection, reading: Reading) -> bool:
    if reading.source.counts:
        return reading.source.counts == "cumulative"
    heading = words(selection.heading)
    says_total, says_new = bool(CUMULATIVE.search(heading)), bool(NEW.search(heading))
    # Zeros are left out because they may be days without a report.
    changes = selection.parts.where(selection.parts != 0).ffill().diff().sum(axis=1).to_numpy()
    rises, falls = changes[changes > 0], -changes[changes < 0]
    climbs = len(falls) <= 0.15 * len(rises) and falls.sum() <= 0.4 * rises.sum()
    wanders = not climbs and (len(falls) > 0.3 * len(rises) or falls.sum() > 0.7 * rises.sum())
    if not len(rises) + len(falls):
        raise reading.error("the count never changes, so there is nothing to estimate from.")
    if says_new and not says_total:
        if climbs and len(rises) > 20:
            reading.warn(
                "the new cases hardly ever fall; if they are totals, pass --counts cumulative"
            )
        return False
    # New cases climb too while a wave builds, but not so steadily for so long.
    if climbs and (says_total or (len(rises) >= 10 and len(falls) <= 0.03 * len(rises))):
        return True
    if wanders and not (says_total and not says_new):
        return False
    if says_total and not says_new and not wanders:
        return True
    raise reading.error(
        f"the counts rise {len(rises)} times and fall {len(falls)} times, so they could be new "
        "cases or running totals. Pass --counts new or --counts cumulative."
    )


def _check_unit(values: pd.Series, heading: str, reading: Reading, role: str) -> None:
    if reading.source.unit:
        return
    other = NOT_CASES if role == "cases" else HEADINGS["cases"]
    named = HEADINGS["deaths"].search(words(heading)) and role == "deaths"
    if other.search(words(heading)) and not reading.source.column and not named:
        raise reading.error(
            f"{quoted(heading)} does not sound like {role}. If it is, name it with --{role}-column."
        )
    counted = values[values > 0]
    if RATE.search(words(heading)) or (counted % 1 != 0).mean() > 0.2:
        top = counted.max()
        guess = "shares of the population" if top < 0.5 else "percents or rates per 100,000"
        raise reading.error(
            f"the cases look like {guess} (the largest is {top:.4g}), not counts. Say which with "
            "--unit share, percent, per-100k or per-million, or --unit count for averaged counts."
        )


def _total_before(totals: pd.Series, step: int, first_new: float | None, reading: Reading) -> float:
    """The running total just before the first row; NaN if the first row is a backlog."""
    known = totals.dropna()
    first, day = known.iloc[0], known.index[0]
    if first_new is not None and 0 <= first_new < first:
        return float(first - first_new)
    following = totals[day:].iloc[: 8 if step == 1 else 3].diff().max()
    if first == 0 or first <= BACKLOG * following:
        reading.warn(
            "the first running total is small, and counts as new cases", [day] * bool(first)
        )
        return 0.0
    reading.warn(f"the first running total ({first:,.0f}) is a backlog, not new cases", [day])
    return np.nan


def _from_totals(
    selection: Selection,
    days: pd.DatetimeIndex,
    ends: pd.DatetimeIndex,
    step: int,
    reading: Reading,
) -> pd.Series:
    parts = selection.parts
    # A sub-region enters a list when its first case does.
    totals = parts.where(selection.present.cummax(), 0.0).sum(axis=1, skipna=False).reindex(days)
    blank = (totals == 0) & (totals.cummax() > 0)
    reading.warn("a running total of zero is read as no report", days[blank])
    totals = totals.mask(blank)
    if totals.isna().all():
        return totals.reindex(ends)
    reading.warn(
        "the running total falls, which nets out within its week", days[totals.ffill().diff() < 0]
    )
    start = totals.first_valid_index() - step * DAY
    totals[start] = _total_before(totals, step, selection.first_new, reading)
    totals = totals.sort_index()
    totals = totals.fillna(totals.ffill().where(totals.ffill() == totals.bfill()))
    return totals.reindex(ends) - totals.reindex(ends - 7 * DAY).to_numpy()


def _from_new(
    selection: Selection,
    days: pd.DatetimeIndex,
    ends: pd.DatetimeIndex,
    step: int,
    reading: Reading,
) -> pd.Series:
    parts = selection.parts.where(selection.present.cummax(), 0.0)
    new = parts.sum(axis=1, skipna=False).reindex(days)
    reading.warn("negative counts are corrections, which net out within their week", days[new < 0])
    if step == 7:
        return new
    calendar = pd.date_range(ends[0] - 6 * DAY, ends[-1])
    return pd.Series(new.reindex(calendar).to_numpy().reshape(-1, 7).sum(axis=1), ends)


def _screened(weekly: pd.Series, reading: Reading) -> pd.Series:
    """Leave out weeks that cannot be true counts."""
    reading.warn("weeks with a negative total are unobserved", weekly.index[weekly < 0])
    weekly = weekly.mask(weekly < 0)
    reported = weekly.where(weekly > 0)
    silent = (weekly == 0) & (reported.ffill() >= BUSY) & ~(reported.bfill() < BUSY)
    catch_up = silent.shift(fill_value=False) & (weekly > 0)
    reading.warn(
        "weeks of zero amid many cases had no report; they and the catch-up week are unobserved",
        weekly.index[silent | catch_up],
    )
    return weekly.mask(silent | catch_up)


def weekly_cases(
    selection: Selection, week_ending: str | None, reading: Reading, role: str
) -> pd.Series:
    """Indexed by each week's last day, in the unit of the file; NaN where unobserved."""
    total = selection.parts.sum(axis=1, min_count=1)
    none = role == "deaths" and (total.dropna() == 0).all() and total.count()
    if not (total > 0).any() and not none:
        raise reading.error(f"it holds no {role} for this selection.")
    _check_unit(total, selection.heading, reading, role)
    step, cumulative = _step(selection, reading), not none and _is_cumulative(selection, reading)
    reading.facts.append("cumulative running totals" if cumulative else "new cases")
    days = pd.date_range(total.first_valid_index(), total.last_valid_index(), freq=step * DAY)
    ends = days
    if step == 1:
        first, last = (week_end(day, week_ending) for day in days[[0, -1]])
        ends = pd.date_range(first, last, freq=7 * DAY)
        new = total.reindex(days).diff() if cumulative else total.reindex(days)
        quiet = (new == 0) & (new.rolling(7, center=True, min_periods=1).mean() >= BUSY)
        reading.warn("days of zero had no report; their cases count when reported", days[quiet])
    weekly = (_from_totals if cumulative else _from_new)(selection, days, ends, step, reading)
    if step == 7 and selection.dated_at_start:
        weekly.index += 6 * DAY
    if week_ending and week_ending != WEEKDAYS[weekly.index[0].weekday()]:
        raise reading.error(f"its weeks end on {weekly.index[0]:%A}s, not on {week_ending}s.")
    if weekly.isna().all():
        raise reading.error(
            "no week is complete. If a weekday is never reported, end weeks on another with "
            "--week-ending, and give running totals."
        )
    inner = weekly.loc[weekly.first_valid_index() : weekly.last_valid_index()]
    reading.warn("part weeks are left out, ending", weekly.index.difference(inner.index))
    reading.warn("gaps leave weeks unobserved, ending", inner.index[inner.isna()])
    holes = total.reindex(days).isna()
    reading.warn("gaps with no value", days[holes] if step == 1 else [])
    inner = _screened(inner, reading)
    return inner.loc[inner.first_valid_index() : inner.last_valid_index()]
