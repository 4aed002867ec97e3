"""A column of dates, read as a whole. The order of day and month is never assumed."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from sirest.common.arrays import Ints
from sirest.reading.grid import Column
from sirest.reading.headings import CDC_FILE, MONTH_WORD, QUARTER_WORD, WEEK_NUMBERS, WEEK_WORD
from sirest.reading.notes import Notes, fact, idle, warning
from sirest.reading.numbers import is_missing
from sirest.reading.options import Request
from sirest.reading.spelling import EPOCHS, Spelling, spell
from sirest.reading.text import quoted, words

MOST_SHAPES = 6  # whose orders are tried in every combination
ROLLED = ("rolled mdy", "rolled dmy")
SPANS = {"month": "monthly", "quarter": "quarterly", "iso": "weekly", "cdc": "weekly"}
NUMBERED = ("numbered", "iso month")
STATA_DAYS = 27_000  # day numbers below this lie before 1974 in a spreadsheet, and 2034 in Stata


@dataclass(frozen=True)
class Clues:
    """What surrounds the dates: their heading, a file's epoch, a column of years, and the file's
    titles and other headings.
    """

    heading: str = ""
    epoch: int | None = None
    years: Any = None
    around: str = ""


@dataclass(frozen=True, eq=False)
class Dates:
    """Each cell's day, NaT where it has none, and the span that its spelling names, if any."""

    days: Any
    spans: Any


def _kind_of_week(group: list[Spelling], clues: Clues, request: Request) -> str:
    """A week 53 settles it in a year that has one by only one of the two rules."""
    heading, shape = words(clues.heading), group[0].shape
    fitting = [kind for kind in WEEK_NUMBERS if all(kind in each.days for each in group)]
    said = [kind for kind, pattern in WEEK_NUMBERS.items() if pattern.search(heading)]
    if stated := request.source.week_numbers or (len(fitting) == 1 and fitting[0]):
        return stated
    if said or CDC_FILE.search(words(clues.around)):
        return said[0] if said else "cdc"
    if shape == "iso week" or (shape, heading) == ("iso month", "year week"):  # as the ECDC's
        return "iso"
    option = partial(request.option, "week-numbers")
    raise request.error(
        "its weeks could be ISO weeks, which end on Sunday, or the CDC's (MMWR) weeks, which end "
        f"on Saturday and can lie six days later. Pass {option('iso')} or {option('cdc')}."
    )


def _numbered(group: list[Spelling], clues: Clues, request: Request) -> str:
    """2020-11 is a month or a week, and 2020:2 may be a quarter too."""
    stated, heading = request.source.frequency, words(clues.heading)
    is_weekly = sum("month" not in each.days for each in group) > 1 or WEEK_WORD.search(heading)
    if stated == "weekly" or (is_weekly and not (stated or request.subject.by_month)):
        return _kind_of_week(group, clues, request)
    if not all("quarter" in each.days for each in group) or stated not in (None, "quarterly"):
        return "month"
    if stated or QUARTER_WORD.search(heading):
        return "quarter"
    in_one_year = len({each.days["month"].year for each in group}) == 1
    if MONTH_WORD.search(heading) or (group[0].shape == "iso month" and in_one_year):
        return "month"
    option = partial(request.option, "frequency")
    raise request.error(
        "no number beside its years is above 4, so they could be quarters or months. Write "
        f"quarters like 2020Q1, or pass {option('quarterly')} or {option('monthly')}."
    )


def _epoch(group: list[Spelling], clues: Clues, request: Request) -> str:
    is_early = (max(each.days["1900"] for each in group) - EPOCHS["1900"]).days < STATA_DAYS
    if not request.source.day_numbers and is_early and not clues.epoch:
        option = partial(request.option, "day-numbers")
        raise request.error(
            "its day numbers could count from 1960, as in Stata and SAS, or from 1900, as in a "
            f"spreadsheet. Pass {option('1960')} or {option('1900')}."
        )
    own = clues.epoch if is_early or clues.epoch != 1960 else None
    return str(request.source.day_numbers or own or 1900)


def _iso(group: list[Spelling], others: list[Spelling], request: Request) -> list[str]:
    """A spreadsheet may have swapped day and month, or taken 2/1/20 for 2002-01-20."""
    lasts = {each.days["fixed"].day for each in group}
    if not others:
        # With the year in the day's place, dates fall on one or two days of the month.
        rolled = [order for order in ROLLED if all(order in each.days for each in group)]
        suspect = request.counts and len(group) > 12 and len(lasts) <= 4 and min(lasts) >= 19
        stated = f"rolled {request.source.date_order}"
        return ([stated] if stated in rolled else rolled) if suspect and rolled else ["fixed"]
    years = {
        day.year % 100 + near
        for each in others
        for day in each.days.values()
        for near in (-1, 0, 1)
    }
    possible = ("swapped", *(ROLLED if lasts <= years else ()))
    return ["fixed", *(order for order in possible if all(order in each.days for each in group))]


def _orders(
    shape: str, groups: dict[str, list[Spelling]], clues: Clues, request: Request
) -> list[str]:
    """The ways to read the cells of a shape in which the most of them are dates."""
    group = groups[shape]
    if shape == "iso":
        loose = [each for name, some in groups.items() if name[-1].isdigit() for each in some]
        return _iso(group, loose, request)
    if shape in NUMBERED:
        return [_numbered([x for name in NUMBERED for x in groups.get(name, ())], clues, request)]
    if shape.endswith("week"):
        return [_kind_of_week(group, clues, request)]
    if shape == "serial":
        return [_epoch(group, clues, request)]
    if not shape[-1].isdigit():
        return ["fixed"]
    if request.source.date_order:
        return [request.source.date_order]
    valid = {order: sum(order in each.days for each in group) for order in ("dmy", "mdy")}
    return [order for order, count in valid.items() if count == max(valid.values())]


def _one_a_month(days: Any) -> bool:
    distinct = np.unique(days[~np.isnat(days)])
    return len(np.unique(distinct.astype("M8[M]"))) == len(distinct)


def _travel(days: Any) -> int:
    return int(np.abs(np.diff(days[~np.isnat(days)]).astype(int)).sum())


def _spellings(column: Column, rows: Ints, request: Request) -> list[Spelling | None]:
    spellings = [spell(cell, True) for cell in column.values]
    for code, (cell, spelling) in enumerate(zip(column.values, spellings, strict=True)):
        yearless = spelling and (
            spelling.shape == "yearless" or (spelling.shape == "short" and request.counts)
        )
        if yearless or not (spelling or is_missing(cell)):
            cause = (
                "has no year. Write the dates in full, as in 2020-03-07."
                if yearless
                else "is not a date."
            )
            raise request.error(
                f"{quoted(cell, 80)} {cause}", rows[(column.codes == code).argmax()]
            )
    return spellings


def _with_epoch_checked(days: Any, rows: Ints, clues: Clues, request: Request) -> tuple[Any, Notes]:
    """Day numbers in a text file do not say which year they count from."""
    later = days + (EPOCHS["1904"] - EPOCHS["1900"]).days
    option = request.option("day-numbers", "1904")
    if clues.years is None:
        before = (
            request.counts
            and np.nanmax(days) < date(2020, 1, 1)
            and np.nanmin(later) > date(2019, 11, 1)
        )
        return days, warning(
            f"if its day numbers count from 1904, pass {option}"
        ) if before else Notes()
    usual, other = (
        np.abs(each.astype("M8[Y]").astype(int) + 1970 - clues.years) > 1 for each in (days, later)
    )
    usual, other = usual & ~np.isnat(days), other & ~np.isnat(days)
    if usual.any() and other.any():
        cause = f"its day number and its year disagree. Correct it, or pass {option} or 1900."
        raise request.error(cause, rows[usual.argmax()])
    if usual.any():
        return later, warning("its day numbers count from 1904, as the column of years shows")
    return days, Notes()


def parse_dates(column: Column, rows: Ints, clues: Clues, request: Request) -> tuple[Dates, Notes]:
    """`rows` are the cells' numbers in the file."""
    spellings, groups = _spellings(column, rows, request), dict[str, list[Spelling]]()
    for spelling in filter(None, spellings):
        groups.setdefault(spelling.shape, []).append(spelling)
    options = [_orders(shape, groups, clues, request) for shape in groups]

    readings: dict[bytes, tuple[dict[str, str], Any]] = {}
    for choice in product(*options[:MOST_SHAPES], *(each[:1] for each in options[MOST_SHAPES:])):
        order = dict(zip(groups, choice, strict=True))
        days = np.array([s and s.days.get(order[s.shape]) for s in spellings], dtype="M8[D]")
        for code in np.flatnonzero(np.isnat(days)).tolist():
            if odd := spellings[code]:
                wanted, option = order[odd.shape], request.option("date-order", "dmy")
                cause = (
                    f"in the order {wanted} of the others. Correct it, or pass {option}, mdy or "
                    "ymd."
                )
                kind = f"{wanted.upper()} week" if wanted in WEEK_NUMBERS else wanted
                cause = cause if odd.shape[-1].isdigit() else f"as the others are, by {kind}."
                row = rows[(column.codes == code).argmax()]
                raise request.error(f"{quoted(column.values[code])} is not a date {cause}", row)
        readings.setdefault(days.tobytes(), (order, days))

    left = list(readings.values())
    if request.subject.by_month:
        left = [each for each in left if _one_a_month(each[1])] or left
    if len(left) > 1 and len(groups) > 1 and min(map(len, options)) == 1:
        # Some cells are settled, so the right order of the others is the one that runs on smoothly.
        travel = [_travel(days[column.codes]) for _, days in left]
        left = [each for each, t in zip(left, travel, strict=True) if t <= 1.5 * min(travel)]
    stated = request.source.date_order
    left = [each for each in left if f"rolled {stated}" in each[0].values()] or left
    if len(left) > 1 and not stated:
        code = int((left[0][1].view(int) != left[1][1].view(int)).argmax())
        one, other = (f"{days[code].item().day} {days[code].item():%B}" for _, days in left[:2])
        raise request.error(
            f"{quoted(column.values[code])} could be {one} or {other}, and no other row settles "
            f"it. Pass {request.option('date-order', 'dmy')} or "
            f"{request.option('date-order', 'mdy')}.",
            rows[(column.codes == code).argmax()],
        )

    (order, days), notes = left[0], Notes()
    days, used = days[column.codes], set(order.values())
    if orders := sorted(used & {"dmy", "mdy", "ymd"}):
        notes += fact(f"date order {' and '.join(orders)}")
    if "swapped" in used:
        notes += warning("a spreadsheet swapped day and month in some dates; they are swapped back")
    if used & set(ROLLED):
        notes += warning(
            "a spreadsheet rewrote dates year first, 2/1/20 as 2002-01-20; they are restored"
        )
    if "serial" in order and not (request.source.day_numbers or clues.epoch):
        days, more = _with_epoch_checked(days, rows, clues, request)
        notes += more
    notes += fact("ISO weeks" * ("iso" in used), "CDC weeks, to Saturday" * ("cdc" in used))
    if order.get("iso month") == "iso" and not request.source.week_numbers:
        option = request.option("week-numbers", "cdc")
        notes += warning(f"its weeks are read as ISO weeks; for the CDC's (MMWR), pass {option}")
    notes += idle("week_numbers", "it has no numbered weeks", not used & {*WEEK_NUMBERS})
    notes += idle("day_numbers", "its dates are no day numbers", "serial" not in order)
    is_plain = not (orders or used & {"swapped", *ROLLED})
    notes += idle("date_order", "its dates can be read in only one order", is_plain)
    spans = np.array([s and (s.span or SPANS.get(order[s.shape])) for s in spellings], dtype=object)
    return Dates(days, spans[column.codes]), notes
