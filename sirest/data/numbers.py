"""Numbers as people write them: either decimal mark, grouped thousands, marks for missing."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from sirest.arrays import Floats
from sirest.data.source import Reading, quoted

MISSING = {"", ".", "..", "...", ":", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "nan"}
MISSING |= {"#n/a", "#na", "#nv", "#n/d", "null", "none", "<na>", "nd"}
_GAPS = " \u00a0\u202f\u2009'\u2019"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    marks = f"[{re.escape(group)}{_GAPS}]"
    whole = rf"[1-9]\d{{0,2}}(?:{marks}\d{{3}})+|[1-9]\d?(?:,\d\d)+{marks}\d{{3}}|\d+"
    point = re.escape(decimal)
    return re.compile(
        rf"[-+\u2212]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d{{1,2}})?", re.ASCII
    )


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_PLAIN = {
    "point": str.maketrans("\u2212", "-", "," + _GAPS),
    "comma": str.maketrans("\u2212,", "-.", "." + _GAPS),
}


def is_missing(cell: str | float) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def _value(cell: str | float, mark: str) -> float | None:
    if not isinstance(cell, str):
        value = cell
    elif _PATTERNS[mark].fullmatch(cell):
        value = float(cell.translate(_PLAIN[mark]))
    else:
        return math.nan if is_missing(cell) else None
    return value if abs(value) < 1e100 else None


def is_number(cell: str | float) -> bool:
    return not isinstance(cell, str) or any(p.fullmatch(cell) for p in _PATTERNS.values())


def _possible_marks(cells: Iterable[str | float]) -> list[str]:
    numbers = [cell for cell in set(cells) if is_number(cell)]
    return [mark for mark in _PATTERNS if all(_value(c, mark) is not None for c in numbers)]


def _decimal_mark(
    cells: Sequence[str | float],
    rows: Sequence[int],
    others: Iterable[str | float],
    delimiter: str | None,
    whole: bool,
    reading: Reading,
) -> str:
    marks = _possible_marks(cells)
    if len(marks) < 2:  # with none, the cell that breaks the majority's rule is reported later
        failures = {m: sum(_value(cell, m) is None for cell in cells) for m in _PATTERNS}
        return min(failures, key=lambda mark: failures[mark])
    doubtful = next(
        (
            i
            for i, c in enumerate(cells)
            if is_number(c) and _value(c, "point") != _value(c, "comma")
        ),
        None,
    )
    if doubtful is None:
        return "point"
    if len(elsewhere := _possible_marks(others)) == 1:
        return elsewhere[0]
    cell = cells[doubtful]
    as_decimal, as_thousands = ("point", "comma") if "." in str(cell) else ("comma", "point")
    usual = {"comma": "point", "semicolon": "comma"}.get(delimiter or "")
    if whole and usual != as_decimal:
        return as_thousands
    if not whole and usual == "point":
        return usual
    raise reading.error(
        f"{quoted(cell)} could be {_value(cell, 'point'):g} or {_value(cell, 'comma'):g}, and no "
        "other cell settles it. Pass --decimal point or --decimal comma.",
        rows[doubtful],
    )


def parse_numbers(
    cells: Sequence[str | float],
    rows: Sequence[int],
    others: Iterable[str | float],
    delimiter: str | None,
    whole: bool,
    reading: Reading,
) -> Floats:
    """One decimal mark serves all cells. `others` are further cells of the file that may settle
    which it is, and `whole` says that the numbers are counts.
    """
    mark = reading.source.decimal or _decimal_mark(cells, rows, others, delimiter, whole, reading)
    values = {cell: _value(cell, mark) for cell in set(cells)}
    for cell, row in zip(cells, rows, strict=True):
        if values[cell] is None:
            why = f"is not a number with a decimal {mark}" if is_number(cell) else "is not a number"
            if str(cell).endswith("%"):
                why = "is a percentage; cases must be counts, and other series levels"
            raise reading.error(f"{quoted(cell)} {why}. Correct it, or leave the cell empty.", row)
    if mark == "comma":
        reading.facts.append("decimal comma")
    return np.array([values[cell] for cell in cells], dtype=float)
