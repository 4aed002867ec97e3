"""Numbers as people write them: either decimal mark, grouped thousands, marks for missing."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sirest.common.arrays import Floats, Ints
from sirest.reading.grid import Column
from sirest.reading.notes import Notes, fact
from sirest.reading.options import Request
from sirest.reading.text import Cell, quoted

MISSING = {"", ".", "..", "...", ":", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "nan"}
MISSING |= {"#n/a", "#na", "#nv", "#n/d", "null", "none", "<na>", "nd"}
UNSAVED = (
    "is a formula with no saved value. Open the workbook in a spreadsheet program and save it, "
    "which stores the values."
)
# Statistics offices' letters for provisional, estimated and the like: "103.2 p", ": c", "98.1(P)".
_FLAG = re.compile(r"(?<=[0-9:])(?: [bcdefinprsuz]{1,3}| ?\([PRErpe]\))$|(?<=^:) ?@?[A-Za-z]{1,3}$")
_NOTED = re.compile(r"[-+]?[0-9][0-9., ]*\s*([*†‡¹²³⁴]+|[\[(]\w{1,2}[\])]|[0-9]\))")
_GAPS = " \u00a0\u202f\u2009'\u2019"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    marks = f"[{re.escape(group)}{_GAPS}]"
    whole = rf"[1-9]\d{{0,2}}(?:{marks}\d{{3}})+|[1-9]\d?(?:,\d\d)+{marks}\d{{3}}|\d+"
    point = re.escape(decimal)
    # Nobody groups the thousands of a mantissa, so 1.100E+03 has a decimal point.
    power = rf"(?:\d+(?:{point}\d*)?|{point}\d+)[eE][-+]?\d{{1,3}}"
    return re.compile(rf"[-+\u2212]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+|{power})", re.ASCII)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_PLAIN = {
    "point": str.maketrans("\u2212", "-", "," + _GAPS),
    "comma": str.maketrans("\u2212,", "-.", "." + _GAPS),
}


def _unflagged(cell: str) -> str:
    return _FLAG.sub("", cell) if cell[-1:].isalpha() or cell.endswith(")") else cell


PERCENT_SIGNS = "percent signs"


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _unflagged(cell).casefold() in MISSING


def is_formula(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith("=")


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    plain = _unflagged(cell[:400])
    return any(pattern.fullmatch(plain) for pattern in _PATTERNS.values())


def looks_numeric(cell: Cell) -> bool:
    """Also what is meant as a number, and will be refused with its reason."""
    if not isinstance(cell, str) or is_number(cell.rstrip("% ")):
        return True
    return is_formula(cell) or bool(_NOTED.fullmatch(cell[:400]))


def _value(cell: Cell, mark: str) -> float | None:
    if not isinstance(cell, str):
        value = cell
    elif len(cell) < 400 and _PATTERNS[mark].fullmatch(plain := _unflagged(cell)):
        value = float(plain.translate(_PLAIN[mark]))
    else:
        return math.nan if is_missing(cell) else None
    return value if abs(value) < 1e100 else None


def _possible_marks(cells: Iterable[Cell]) -> list[str]:
    numbers = [cell for cell in set(cells) if is_number(cell)]
    return [mark for mark in _PATTERNS if all(_value(c, mark) is not None for c in numbers)]


@dataclass(frozen=True)
class Context:
    """What can settle a decimal mark: other cells of the file, its delimiter, and whether the
    numbers are `whole` counts.
    """

    others: Callable[[], Iterable[Cell]] = tuple
    delimiter: str | None = None
    whole: bool = False


def _decimal_mark(column: Column, rows: Ints, context: Context, request: Request) -> str:
    marked = [
        c for c in column.values if isinstance(c, str) and ("." in c or "," in c) and is_number(c)
    ]
    if (
        len(_possible_marks(marked)) < 2
    ):  # with none, the cell that breaks the majority's rule is named
        return min(_PATTERNS, key=lambda mark: sum(_value(cell, mark) is None for cell in marked))
    if not marked:
        return "point"
    if len(elsewhere := _possible_marks(context.others())) == 1:
        return elsewhere[0]
    cell = marked[0]
    as_decimal, as_thousands = ("point", "comma") if "." in cell else ("comma", "point")
    usual = {"comma": "point", "semicolon": "comma"}.get(context.delimiter or "")
    if context.whole and usual != as_decimal:
        return as_thousands
    if not context.whole and usual == "point":
        return usual
    raise request.error(
        f"{quoted(cell)} could be {_value(cell, 'point'):g} or {_value(cell, 'comma'):g}, and no "
        f"other cell settles it. Pass {request.option('decimal', 'point')} or "
        f"{request.option('decimal', 'comma')}.",
        rows[column.where(lambda other: other == cell).argmax()],
    )


def _why_not(cell: Cell, mark: str) -> str:
    if is_formula(cell):
        return UNSAVED
    if str(cell).endswith("%"):
        return "is a percentage; cases must be counts, and other series levels."
    if _NOTED.fullmatch(str(cell)[:400]) and not is_number(cell):
        return "carries the mark of a footnote. Remove the mark."
    kind = f"a number with a decimal {mark}" if is_number(cell) else "a number"
    return f"is not {kind}. Correct it, or leave the cell empty."


def parse_numbers(
    column: Column, rows: Ints, context: Context, request: Request
) -> tuple[Floats, Notes]:
    """One decimal mark serves all cells. `rows` are their numbers in the file."""
    signed = request.subject.share and column.where(lambda cell: str(cell).endswith("%"))
    if np.any(signed):
        if (bare := ~signed & ~column.where(is_missing)).any():
            raise request.error("it lacks the percent sign of the others.", rows[bare.argmax()])
        column = column.mapped(lambda cell: str(cell).rstrip("% "))
    mark = request.source.decimal or _decimal_mark(column, rows, context, request)
    values = [_value(cell, mark) for cell in column.values]
    if None in values:
        first = int(np.array([value is None for value in values])[column.codes].argmax())
        raise request.error(
            f"{quoted(column[first], 80)} {_why_not(column[first], mark)}", rows[first]
        )
    flagged = any(isinstance(cell, str) and cell != _unflagged(cell) for cell in column.values)
    notes = fact(
        "decimal comma" if mark == "comma" else "",
        "flags beside values ignored" if flagged else "",
        PERCENT_SIGNS if np.any(signed) else "",
    )
    return np.array(values, dtype=float)[column.codes], notes
