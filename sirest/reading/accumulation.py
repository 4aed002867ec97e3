"""Whether counts are new, running totals, or sums over the last days.

A heading may mislead, so a column is also compared with the others of its file, and its own shape
is looked at.
"""

import re

import numpy as np
import pandas as pd

from sirest.reading.headings import AVERAGE, CUMULATIVE, NEW, ROLLING, WINDOW
from sirest.reading.notes import Notes, warning
from sirest.reading.options import PER_PERSON, Request
from sirest.reading.selection import Selection
from sirest.reading.text import name_of, words

PLATEAU = 20  # rows with no change, which no new count that is above zero keeps up
CLIMB = 20  # rises, with hardly a fall among them, that a total makes before it starts again
WINDOWS = (7, 14, 28)  # days that published sums span
AGREEMENT = 0.02  # on most days, between two columns that hold the same counts
FEWEST_DAYS = 50  # with counts, from which smoothness is judged


def is_climb(values: pd.Series, fewest: int, falls: float = 0.05) -> bool:
    """Whether it has so many rises, and at most so many `falls` for each. Zeros are skipped."""
    changes = values[values > 0].diff()
    rises = (changes > 0).sum()
    return bool(rises >= fewest and (changes < 0).sum() <= falls * rises)


def restarts_in(totals: pd.Series, rises: int = CLIMB) -> list[pd.Timestamp]:
    """The days on which a climb of so many rises collapses, and stays down."""
    known, found = totals[totals > 0], list[pd.Timestamp]()
    highest_soon, before = known[::-1].rolling(3, min_periods=1).max()[::-1], known.shift()
    start = 0
    for at in np.flatnonzero((3 * known < before) & (highest_soon < before)).tolist():
        if is_climb(known.iloc[start:at], rises):
            found.append(known.index[at])
        start = at
    return found


def is_cumulative(selection: Selection, request: Request) -> tuple[bool, Notes]:
    if request.source.counts:
        return request.source.counts == "cumulative", Notes()
    heading, total = words(selection.heading), selection.parts.sum(axis=1, min_count=1).dropna()
    says_total, says_new = bool(CUMULATIVE.search(heading)), bool(NEW.search(heading))
    since = total[(total > 0).cummax()]
    if selection.new is not None and not says_total:
        if (np.abs(total.diff() - selection.new).dropna() < 0.51).mean() > 0.8:
            return True, Notes()
        if not (request.source.column or _is_summed_over(selection.new, total.diff(), 7)):
            raise request.error(
                "it is not the running total of the new counts beside "
                f"it, so either could be meant. Pass {request.option('column', 'NAME')}."
            )
    # Zeros are left out because they may be days without a report.
    changes = selection.parts.where(selection.parts != 0).ffill().diff().sum(axis=1).to_numpy()
    rises, falls = changes[changes > 0], -changes[changes < 0]
    if not says_total and (says_new or len(rises) < 10) and (since == 0).mean() > 0.3:
        return False, Notes()  # a rare event
    if since.empty or (
        not request.subject.main and since.is_monotonic_increasing and not len(rises)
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
        doubt = (
            "it hardly ever falls, so it is read as running totals; if it is not, pass "
            f"{request.option('counts', 'new')}"
        )
        # Epidemics come in waves, but a count of something else may simply grow.
        return True, Notes() if says_total or request.subject.headings else warning(doubt)
    if restarts := restarts_in(total):
        raise request.error(
            f"it climbs like a running total, and then starts again on {restarts[0].date()}. If it "
            f"is one, pass {request.option('counts', 'cumulative')}; if these are new "
            f"{request.subject.name}, {request.option('counts', 'new')}."
        )
    if wanders and (says_new or not says_total):
        return False, Notes()
    if says_total and not says_new and not wanders:
        return True, Notes()
    raise request.error(
        f"the counts rise {len(rises)} times and fall {len(falls)} times, so they could be new "
        f"{request.subject.name} or running totals. Pass {request.option('counts', 'new')} or "
        f"{request.option('counts', 'cumulative')}."
    )


def _is_summed_over(sums: pd.Series, daily: pd.Series, days: int) -> bool:
    """Whether they are so many days' worth of the others, which may be averaged already."""
    for expected in (daily.asfreq("D").rolling(days).sum(), days * daily):
        both = pd.concat([sums, expected], axis=1, sort=True).dropna().to_numpy()
        own, other = both[both[:, 0] > 0].T
        if len(own) > days and np.median(np.abs(other / own - 1)) < AGREEMENT:
            return True
    return False


def _is_too_quiet(daily: pd.Series) -> bool:
    """Whether it has less noise than any counts can have.

    The square root of a Poisson count has a variance of 1/4. Differences that remove a trend and a
    weekly pattern, (1 − L)² (1 − L⁷), make that 3. Sums of seven days have a seventh of it.
    """
    noise = np.sqrt(daily.where(daily >= 20).asfreq("D")).diff(7).diff().diff().abs()
    typical = 0.6745 * np.sqrt(3)  # the median size of such a normal
    return bool(noise.count() >= FEWEST_DAYS / 2 and 0 < noise.median() < 0.55 * typical)


def _is_smoothed(daily: pd.Series) -> bool:
    """Whether it moves like a sum or a mean of seven days.

    A day's noise enters such a series once, and leaves it seven days later. So its third
    differences have an autocorrelation of −1/2 at that lag, where raw counts have none, or a
    positive one from their weekdays. And its first differences lack the −1/2 that noise gives
    raw counts at a lag of one. Ranks keep a single backlog from deciding.
    """
    steps = np.sqrt(daily.where(daily > 0).asfreq("D")).diff()
    bends = steps.diff().diff()
    if (bends + bends.shift(7)).count() < FEWEST_DAYS or bends.nunique() < FEWEST_DAYS / 2:
        return False
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(bends.rank().autocorr(7) < -0.25 and steps.rank().autocorr(1) > -0.2)


def stated_window(selection: Selection, request: Request) -> int:
    """The days that each row is said to add up; 1 unless an option, the heading or a label says
    more. A rate for the last seven days is such a sum too, and a mean is not.
    """
    if request.source.counts == "seven-day":
        return 7
    heading = words(selection.heading)
    for plain in (heading, words(selection.labels)):
        if (found := re.search(WINDOW, plain)) and not AVERAGE.search(plain):
            return int(found[1]) if found[1].isdigit() else 7
    return 7 if re.search(r"\bweekly\b", heading) and not AVERAGE.search(heading) else 1


def _may_span_days(selection: Selection, request: Request) -> str | None:
    """What hints that daily rows hold more than their own day, and does not say how."""
    for said in (selection.heading, selection.labels, selection.title):
        plain, is_rate = words(said), request.source.unit in PER_PERSON
        spans = ROLLING.search(plain) or re.search(WINDOW, plain)
        if spans and (is_rate or not AVERAGE.search(plain)):
            return said.strip()
    return None


def require_week_or_less(days: int, request: Request, evidence: str = "") -> None:
    if days > 7:
        raise request.error(
            f"each row is a {days}-day sum{evidence}, from which no week can be worked out. Give "
            "new counts or running totals."
        )


def holds_last_week(selection: Selection, stated: int, request: Request) -> tuple[bool, Notes]:
    """Whether daily rows of new counts each hold the last seven days, given the `stated` window."""
    total = selection.parts.sum(axis=1, min_count=1)
    days, evidence = stated, ""
    for name, other in () if selection.alike is None else selection.alike.items():
        for what, daily in (
            (name_of(name), other),
            (f"the rises of {name_of(name)}", other.diff()),
        ):
            for window in (each for each in WINDOWS if _is_summed_over(total, daily, each)):
                days, evidence = window, f", {window} times {what}"
    require_week_or_less(days, request, evidence)
    if days == 7 and request.source.counts != "seven-day":
        return True, warning(
            f"{name_of(selection.heading)} is a 7-day sum{evidence}, so each week is read from its "
            "last day"
        )
    if days == 1 and (hint := _may_span_days(selection, request)):
        doubt = (
            f"by {name_of(hint)}, each day may hold the {request.subject.name} of the last seven. "
            f"If so, pass {request.option('counts', 'seven-day')}"
        )
        if not request.source.counts:
            daily = request.option("counts", "new")
            raise request.error(f"{doubt}; if it holds one day's, or a daily mean, {daily}.")
        return False, warning(doubt)
    if days == 1 and AVERAGE.search(words(f"{selection.heading} {selection.labels}")):
        return False, warning(
            "these are averages, so their weekly sums are smoother than the counts, and may lag "
            "them by some days. Give the counts themselves if you have them"
        )
    is_smooth = _is_smoothed(total) or (not request.source.unit and _is_too_quiet(total))
    if days == 1 and is_smooth and not request.source.counts:
        return False, warning(
            f"the {request.subject.name} are as smooth as sums or means of seven days, but are "
            "added up as daily counts. If they are sums, that is seven times too many: pass "
            f"{request.option('counts', 'seven-day')}"
        )
    return days == 7, Notes()
