"""Rows that hold no data: the header, titles, notes and summaries."""

import re
from collections.abc import Callable

import numpy as np

from sirest.common.arrays import Bools
from sirest.reading.grid import Grid
from sirest.reading.headings import DATE_WORD, TOTAL
from sirest.reading.notes import Notes, left_out, warning
from sirest.reading.numbers import UNSAVED, is_formula, is_missing, is_number
from sirest.reading.options import Request
from sirest.reading.spelling import is_date
from sirest.reading.table import at
from sirest.reading.text import Cell, fold, quoted, text, words

FOOTNOTE = re.compile(
    r"[#*†‡©]|\(?\d{1,2}[.)] \D|\(\w\) |(sources?|notes?|footnotes?|legend|quellen?|hinweis"
    r"|anmerkung"
    r"(en)?|fuente|notas?|fonte|bron|remarques?)\b"
)
SUMMARY = re.compile(
    r"(grand )?total|sum|average|mean|transform|factors|unit|gesamt|insgesamt|ensemble|totaal"
)
UNDATED = "at the end with no date"
ANNUAL = re.compile(
    r"((19|20)\d\d\W*)?(annual.*|year|jahr|m13|q05|total|[hs][12]|half ?[12])|(19|20)\d\d"
)
MOST_REMARKS = 10_000


def header_index(head: list[list[Cell]], first: int, dated: list[int]) -> int | None:
    """The row above the data with the most distinct words; of equals, one that names the dates."""

    def score(index: int) -> tuple[int, bool, int]:
        row = head[index]
        count = len({cell for cell in row if cell != "" and not (is_number(cell) or is_date(cell))})
        named = any(DATE_WORD.search(words(at(row, column))) for column in dated)
        return count + (count > 0 and at(row, dated[0]) == ""), named, index

    best = max(range(first), key=score, default=None)
    return None if best is None or not score(best)[0] else best


def _reason(
    row: list[Cell], cell: Cell, place: str, refuse: Callable[[str], Exception]
) -> str | None:
    """Why a row without a date is left out; None for a row of data whose date is missing."""
    filled = [each for each in row if each != ""]
    if not filled:
        return ""
    label = fold(filled[0])
    if is_formula(cell):
        raise refuse(f"{quoted(cell, 60)} {UNSAVED}")
    if ANNUAL.fullmatch(fold(cell)) and re.search(r"\d", text(cell)):
        return "of whole years"
    is_remark = FOOTNOTE.match(label) or SUMMARY.match(label) or TOTAL.fullmatch(words(cell))
    if is_remark and not is_number(cell):
        return "of notes and totals"
    has_numbers = any(is_number(each) for each in row) and len(filled) > 1
    if is_missing(cell) and has_numbers:
        return None
    if place == "before" and not re.search(r"\d", text(cell)):
        return "of titles and headings"
    if place == "after" and any(map(is_number, row)) and not re.search(r"\d", text(cell)):
        return UNDATED  # a total, or cases of an unknown day, in whatever language
    looks_dated = re.match(r"\d+[-/.]\d", text(cell))
    digits = place == "among" and re.search(r"\d", "".join(map(text, row)))
    if (
        looks_dated
        or digits
        or (any(is_number(each) for each in row[1:]) and len(label.split()) < 3)
    ):
        advice = "If the row is a footnote, delete it or begin it with #."
        raise refuse(f"{quoted(cell, 80)} is not a date. {advice}")
    return "of notes and totals"


def data_rows(
    grid: Grid, top: int | None, dated: Bools, column: int, request: Request
) -> tuple[Grid, Notes]:
    """The rows below the header that hold data. None is dropped unseen."""
    start, notes = 0 if top is None else top + 1, Notes()
    kept, header = dated & (np.arange(len(grid)) >= start), [] if top is None else grid.head[top]
    first, last = (kept.argmax(), len(kept) - kept[::-1].argmax()) if kept.any() else (0, 0)
    others = np.flatnonzero(~kept[start:]) + start
    blank = grid.cells(others, [column]).where(is_missing) & (grid.widths[others] >= len(header))
    if len(others) > MOST_REMARKS:  # as when a date is written once for many rows
        kept[others[blank]], others = True, others[~blank]
    reasons, undated = dict[str, int](), list[str]()
    for index in others.tolist():
        row, number = grid.row(index), grid.numbers[index]
        place = "before" if index < first else "among" if index < last else "after"
        reason = (
            "of titles and headings"
            if row == header
            else _reason(row, at(row, column), place, lambda said, n=number: request.error(said, n))  # type: ignore[misc]
        )
        kept[index] = reason is None
        if reason == UNDATED:
            undated.append(f"row {number}, {quoted(at(row, column), 40)}")
        if reason:
            reasons[reason] = reasons.get(reason, 0) + 1
    for reason, count in reasons.items():
        notes += left_out(reason, count)
    notes += warning("rows with no date are left out", undated)
    return grid.only(kept), left_out("of titles and headings", start) + notes
