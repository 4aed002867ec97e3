"""One date as people and spreadsheets write it, and every day that it could mean."""

import re
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from sirest.reading.text import Cell, fold

MONTH_NAMES = [
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_CLOCK = re.compile(
    r"(,?\s+|t)\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|[-+][\d:]{2,5})?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+")
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "x", "er"}
DOTTED = re.compile(r"((?:19|20)\d\d)\.(0[1-9]|1[0-2]?)")  # as a number, October loses its zero
YEARS = range(1900, 2101)
EPOCHS = {"1900": date(1899, 12, 30), "1904": date(1904, 1, 1)}  # of spreadsheets' day numbers
EPOCHS["1960"] = date(1960, 1, 1)  # Stata's and SAS's


class Spelling(NamedTuple):
    """What a cell could mean: the day for each way to read it, and the span that it names.

    Cells of one `shape` are read one way. A shape that ends in a digit has its day and month in an
    open order; a "short" one is a month with two digits, which may be a year or a day.
    """

    days: dict[str, date]
    shape: str = "plain"
    span: str | None = None


def _days(**orders: tuple[str, int | str, int | str]) -> dict[str, date]:
    days = {}
    for order, (year, month, day) in orders.items():
        century = {2: 2000 if int(year) < 50 else 1900, 4: 0}.get(len(year))
        if century is not None and century + int(year) in YEARS:
            with suppress(ValueError):
                days[order] = date(century + int(year), int(month), int(day))
    return days


def _weeks(year: str, week: str) -> dict[str, date]:
    """A week's last day: a Sunday by ISO 8601, a Saturday as the CDC numbers them."""
    days = {}
    if int(year) in YEARS and 1 <= int(week) <= 53:
        with suppress(ValueError):
            days["iso"] = date.fromisocalendar(int(year), int(week), 7)
        fourth = date(int(year), 1, 4)
        saturday = fourth + timedelta((5 - fourth.weekday()) % 7 + 7 * (int(week) - 1))
        if (saturday - timedelta(3)).year == int(year):
            days["cdc"] = saturday
    return days


def _spell(text: str) -> Spelling | None:
    parts = [part for part in re.findall(r"[a-z]+|[0-9]+", text) if part not in _FILLERS]
    if not 2 <= len(parts) <= 3 or re.search(r"[^-a-z0-9/.,:' ]|[0-9]{5}|^-", text):
        return None
    words = [part for part in parts if part.isalpha()]
    numbers = [part for part in parts if part.isdigit()]
    if len(words) > 1:
        return None
    if not words and len(numbers) == 3:
        a, b, c = numbers
        if len(set(re.findall(r"[^x0-9]", text.rstrip(".").replace(". ", ".")))) > 1:
            return None
        if len(a) == 4:
            days = _days(fixed=(a, b, c), swapped=(a, c, b))
            rolled = _days(mdy=(c, a[2:], b), dmy=(c, b, a[2:])) if a[:2] == "20" else {}
            days |= {f"rolled {order}": day for order, day in rolled.items()}
            return Spelling(days, "iso") if "fixed" in days else None
        shape = f"{re.sub('[0-9x]', '', text)[:1]}{len(c)}"
        return Spelling(_days(dmy=(c, b, a), mdy=(c, a, b), ymd=(a, b, c)), shape)
    if words and words[0] in _MONTHS:
        month = _MONTHS[words[0]]
        if len(numbers) == 1:
            shape = {1: "yearless", 2: "short"}.get(len(numbers[0]), "plain")
            return Spelling(_days(fixed=(numbers[0], month, 1)), shape, "monthly")
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return Spelling(_days(fixed=(year, month, day)))
    if re.fullmatch(r"[0-3]?\d(/[0-3]?\d|\.[01]?\d\.)", text):
        return Spelling({}, "yearless")
    if len(numbers) != 2 or 4 not in map(len, numbers):
        return None
    year, part = sorted(numbers, key=len, reverse=True)
    if len(part) > 2:
        return None
    if words in (["w"], ["kw"], ["wk"], ["week"]):
        return Spelling(_weeks(year, part), "iso week" if words[0] in ("w", "kw") else "week")
    if words in (["q"], ["t"], ["qtr"]):
        return Spelling(_days(fixed=(year, 3 * int(part) - 2, 1)), span="quarterly")
    if words == ["m"]:
        return Spelling(_days(fixed=(year, part, 1)), span="monthly")
    if not words and not re.search("[., ']", text):
        days = _days(month=(year, part, 1), quarter=(year, 3 * int(part) - 2, 1))
        is_iso = len(part) == 2 and ":" not in text  # as 2020-02 is, and not 2020:2
        return Spelling(days | _weeks(year, part), "iso month" if is_iso else "numbered")
    return None


@lru_cache(maxsize=2**16, typed=True)
def spell(cell: Cell, digits: bool = False) -> Spelling | None:
    """`digits` allows 20200307, 202003, 2020.03 and day numbers, all of which look like values."""
    text = fold(cell[:80])[:60].replace("\u2013", "-") if isinstance(cell, str) else f"{cell:.10g}"
    if not text.isascii():
        return None
    if digits and text.isdigit():
        if len(text) == 5 and 20_000 < int(text) < 70_000:
            return Spelling(
                {name: day + timedelta(int(text)) for name, day in EPOCHS.items()}, "serial"
            )
        text = "-".join([text[:4], text[4:6], text[6:]]).rstrip("-") if len(text) in (6, 8) else ""
    elif digits and re.fullmatch(r"\d\d\.\d{4}", text):
        text = text.replace(".", "/")
    elif digits and (dotted := DOTTED.fullmatch(text)):
        text = f"{dotted[1]}m{dotted[2]:0<2}"
    elif not isinstance(cell, str):
        return None
    found = _spell(_CLOCK.sub("", _WEEKDAY.sub("", text)))
    return found if found and (found.days or found.shape == "yearless") else None


def is_date(cell: Cell, digits: bool = False) -> bool:
    return spell(cell, digits) is not None


def month_of(cell: Cell) -> int | None:
    return _MONTHS.get(fold(cell).rstrip("."))


def year_of(cell: Cell) -> int | None:
    plain = fold(cell)
    return int(plain) if re.fullmatch("[0-9]{4}", plain) and int(plain) in YEARS else None


def period_of(cell: Cell, bare: bool = False) -> str | None:
    """A month or quarter without its year, as M03 or Q1. With `bare`, a number alone is a month."""
    plain = fold(cell)
    if number := re.fullmatch("m?(0?[1-9]|1[0-2])" if bare else "m(0?[1-9]|1[0-2])", plain):
        return f"M{int(number[1]):02}"
    if quarter := re.fullmatch(
        r"(?:q|t|qtr|quarter) ?0?([1-4])|([1-4])(?:st|nd|rd|th|\.)? ?(?:q|qtr|quart\w*)", plain
    ):
        return f"Q{quarter[1] or quarter[2]}"
    if plain in (numerals := ("i", "ii", "iii", "iv")):
        return f"Q{numerals.index(plain) + 1}"
    return f"M{month:02}" if (month := month_of(plain)) else None
