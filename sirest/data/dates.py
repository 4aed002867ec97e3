"""Dates as people and spreadsheets write them. The order of day and month is never assumed."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from sirest.data.source import Reading, quoted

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
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "x"}
YEARS = range(1900, 2101)
SPREADSHEET_EPOCH = date(1899, 12, 30)


class Spelling(NamedTuple):
    """What a cell could mean: the day for each order of its parts, and the span it names."""

    days: dict[str, date]
    shape: str = "plain"  # cells of one shape share one order
    span: str | None = None


def fold(text: object) -> str:
    """Text without case, accents, underscores or repeated spaces, for comparing names."""
    decomposed = unicodedata.normalize("NFKD", str(text).casefold().replace("_", " "))
    return " ".join("".join(c for c in decomposed if not unicodedata.combining(c)).split())


def _days(**orders: tuple[str, int | str, int | str]) -> dict[str, date]:
    days = {}
    for order, (year, month, day) in orders.items():
        century = {2: 2000 if int(year) < 50 else 1900, 4: 0}.get(len(year))
        if century is not None and century + int(year) in YEARS:
            with suppress(ValueError):
                days[order] = date(century + int(year), int(month), int(day))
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
            return Spelling(_days(fixed=(a, b, c), swapped=(a, c, b)), "iso")
        shape = f"{re.sub('[0-9x]', '', text)[:1]}{len(c)}"
        return Spelling(_days(dmy=(c, b, a), mdy=(c, a, b), ymd=(a, b, c)), shape)
    if words and words[0] in _MONTHS:
        month = _MONTHS[words[0]]
        if len(numbers) == 1:
            return Spelling(_days(fixed=(numbers[0], month, 1)), span="monthly")
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return Spelling(_days(fixed=(year, month, day)))
    if len(numbers) != 2 or 4 not in map(len, numbers):
        return None
    year, part = sorted(numbers, key=len, reverse=True)
    if words == ["w"]:
        with suppress(ValueError):
            sunday = date.fromisocalendar(int(year), int(part), 7)
            return Spelling(
                _days(fixed=(str(sunday.year), sunday.month, sunday.day)), span="weekly"
            )
    if words == ["q"]:
        return Spelling(_days(fixed=(year, 3 * int(part) - 2, 1)), span="quarterly")
    if words == ["m"] or (not words and not re.search("[., ']", text)):
        return Spelling(_days(fixed=(year, part, 1)), span="monthly")
    return None


@lru_cache(maxsize=2**16)
def spell(cell: str | float, digits: bool = False) -> Spelling | None:
    """`digits` allows 20200307, 202003 and spreadsheets' day numbers: they look like counts."""
    text = fold(cell)[:60] if isinstance(cell, str) else f"{cell:.10g}"
    if not text.isascii():
        return None
    if digits and text.isdigit():
        if len(text) == 5 and 20_000 < int(text) < 70_000:
            return Spelling({"fixed": SPREADSHEET_EPOCH + timedelta(int(text))})
        text = "-".join([text[:4], text[4:6], text[6:]]).rstrip("-") if len(text) in (6, 8) else ""
    elif digits and re.fullmatch(r"\d\d\.\d{4}", text):
        text = text.replace(".", "/")
    elif not isinstance(cell, str):
        return None
    found = _spell(_CLOCK.sub("", _WEEKDAY.sub("", text)))
    return found if found and found.days.keys() - {"swapped"} else None


def is_date(cell: str | float, digits: bool = False) -> bool:
    return spell(cell, digits) is not None


def _one_a_month(days: np.ndarray) -> bool:
    distinct = np.unique(days)
    return len(np.unique(distinct.astype("M8[M]"))) == len(distinct)


def _orders(shape: str, group: list[Spelling], mixed: bool, reading: Reading) -> list[str]:
    """The orders in which the most cells of a shape are dates."""
    if shape == "plain" or (shape == "iso" and not mixed):
        return ["fixed"]
    if shape == "iso":  # a spreadsheet may have swapped those that it could
        return ["fixed", "swapped"] if all("swapped" in s.days for s in group) else ["fixed"]
    if reading.source.date_order:
        return [reading.source.date_order]
    valid = {order: sum(order in s.days for s in group) for order in ("dmy", "mdy")}
    return [order for order, count in valid.items() if count == max(valid.values())]


def parse_dates(
    cells: Sequence[str | float], rows: Sequence[int], monthly: bool, reading: Reading
) -> tuple[np.ndarray, str | None]:
    """Each cell's day, and the frequency if the spelling states one.

    `monthly` says that the series has at most one value a month, which can settle the order.
    """
    position = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
    codes = np.array([position[cell] for cell in cells])
    spellings = [s for cell in position if (s := spell(cell, True))]
    groups = {s.shape: [t for t in spellings if t.shape == s.shape] for s in
              {s.shape: s for s in spellings}.values()}  # fmt: skip
    mixed = bool(groups.keys() - {"plain", "iso"})
    options = [_orders(shape, group, mixed, reading) for shape, group in groups.items()]

    readings: dict[bytes, tuple[dict[str, str], np.ndarray]] = {}
    for choice in product(*options[:6], *(orders[:1] for orders in options[6:])):
        order = dict(zip(groups, choice, strict=True))
        days = np.array([s.days.get(order[s.shape]) for s in spellings], dtype="M8[D]")[codes]
        if np.isnat(days).any():
            bad = int(np.isnat(days).argmax())
            wanted = order[spellings[codes[bad]].shape]
            message = f"{quoted(cells[bad])} is not a date in the order {wanted} of the others."
            raise reading.error(f"{message} Correct it, or pass --date-order.", rows[bad])
        readings.setdefault(days.tobytes(), (order, days))

    left = list(readings.values())
    if monthly:
        left = [each for each in left if _one_a_month(each[1])] or left
    if len(left) > 1 and len(groups) > 1 and min(map(len, options)) == 1:
        # Some cells are settled, so the right order of the others is the one that runs on smoothly.
        travel = [int(np.abs(np.diff(days).astype(int)).sum()) for _, days in left]
        left = [each for each, t in zip(left, travel, strict=True) if t <= 1.5 * min(travel)]
    if len(left) > 1 and not reading.source.date_order:
        at = int((left[0][1] != left[1][1]).argmax())
        one, other = (f"{days[at].item().day} {days[at].item():%B}" for _, days in left[:2])
        raise reading.error(
            f"{quoted(cells[at])} could be {one} or {other}, and no other row settles it. "
            "Pass --date-order dmy or --date-order mdy.",
            rows[at],
        )
    order, days = left[0]
    if used := sorted(set(order.values()) - {"fixed", "swapped"}):
        reading.facts.append(f"date order {' and '.join(used)}")
    if "swapped" in order.values():
        reading.warn("a spreadsheet swapped day and month in some dates; they are swapped back")
    spans = {s.span for s in spellings}
    return days, spans.pop() if len(spans) == 1 else None
