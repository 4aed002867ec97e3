"""Dates down a column."""

import re

import numpy as np

from sirest.reading.grid import Grid
from sirest.reading.headings import DATE_WORD, END_WORD, STAMP_WORD
from sirest.reading.layouts import split_dates
from sirest.reading.layouts.remarks import data_rows, header_index
from sirest.reading.notes import Notes
from sirest.reading.numbers import is_missing
from sirest.reading.options import Request
from sirest.reading.spelling import is_date, spell
from sirest.reading.table import Table, at, column_named, require_aligned
from sirest.reading.text import Cell, listed, name_of, text, words


def _goes_on(rows: list[list[Cell]], column: int, digits: bool) -> bool:
    """Whether a column that has a date in the first of these rows goes on having them."""
    cells = [at(row, column) for row in rows if not is_missing(at(row, column))][:5]
    dates = [is_date(cell, digits) for cell in cells]
    return dates[:2][-1] and 2 * sum(dates) > len(dates)


def _first_dated_row(head: list[list[Cell]], digits: bool) -> tuple[int, list[int]] | None:
    for index, row in enumerate(head):
        columns = [
            column
            for column, cell in enumerate(row[:200])
            if is_date(cell, digits) and _goes_on(head[index:], column, digits)
        ]
        if columns:
            return index, columns
    return None


def _lacks_first_heading(header: list[str], rows: list[list[Cell]], dates: int) -> bool:
    """R leaves out the heading of its row names, which are the dates or come before them."""
    if not all(len(row) == len(header) + 1 and row[-1] != "" for row in rows):
        return False
    named = bool(DATE_WORD.search(words(header[min(max(dates - 1, 0), len(header) - 1)])))
    return named if dates else not named


def _candidates(header: list[str], rows: list[list[Cell]]) -> list[int]:
    """Bare digits are dates only under a heading that says so, or under none."""

    def holds_dates(column: int) -> bool:
        cells = [at(row, column) for row in rows if not is_missing(at(row, column))]
        said = DATE_WORD.search(words(header[column])) or not header[column]
        return 2 * sum(is_date(cell, bool(said)) for cell in cells) > len(cells) > 0

    found = list(filter(holds_dates, range(min(len(header), 200))))
    plain = [
        column
        for column in found
        if header[column] or any(is_date(at(row, column)) for row in rows)
    ]
    return plain or found


def _is_stamp(heading: str, rows: list[list[Cell]], column: int) -> bool:
    """When a row was written or checked, which is not the day that it is about."""
    times = {found[0] for row in rows if (found := re.search(r"\d\d?:\d\d", text(at(row, column))))}
    return bool(STAMP_WORD.search(words(heading))) or len(times) > 2


def _names_period(cell: Cell) -> bool:
    return bool((found := spell(cell, True)) and (found.span or found.days.keys() & {"iso", "cdc"}))


def _date_column(
    header: list[str], dated: list[int], rows: list[list[Cell]], request: Request
) -> int:
    if request.source.date_column:
        return column_named(header, request.source.date_column, request)
    likely = [column for column in dated if not _is_stamp(header[column], rows, column)] or dated
    for pattern in (END_WORD, re.compile("^date$"), DATE_WORD, re.compile("")):
        found = [column for column in likely if pattern.search(words(header[column]))]
        days = [c for c in found if not any(_names_period(at(row, c)) for row in rows)]
        for some in (found, days if pattern is DATE_WORD else []):
            if len({tuple(at(row, column) for row in rows) for column in some}) == 1:
                return some[0]
    names = listed([name_of(header[column]) for column in dated], 20)
    raise request.error(
        f"several columns hold dates: {names}. Pass {request.option('date-column', 'NAME')}."
    )


def find(grid: Grid, request: Request, digits: bool = False) -> tuple[Table, Notes] | None:
    if not (found := _first_dated_row(grid.head, digits)):
        return None
    (first, dated), head = found, grid.head
    top, sample = header_index(head, first, dated), head[first : first + 50]
    header = [""] * len(sample[0]) if top is None else [text(cell) for cell in head[top]]
    if grid.delimiter and _lacks_first_heading(header, sample, dated[0]):
        header = ["", *header]
    while len(header) > dated[-1] + 2 and not header[-1] and top is not None:
        header.pop()
    header += [""] * (dated[-1] + 1 - len(header))
    rows = [row for row in sample if any(is_date(at(row, column), digits) for column in dated)]
    dated = _candidates(header, rows)
    if not request.source.date_column:
        only_stamps = all(_is_stamp(header[column], rows, column) for column in dated)
        if not dated or (only_stamps and split_dates.parts_of(header)):
            return None
    if len(grid) == 1:
        raise request.error("it has only one row.")
    column = _date_column(header, dated, rows, request)

    dates = grid.cells(np.arange(len(grid)), [column])
    body, notes = data_rows(
        grid, top, dates.where(lambda cell: is_date(cell, True)), column, request
    )
    require_aligned(body, len(header), request)
    names = [name or f"column {i + 1}" for i, name in enumerate(header)]
    made = {column: dates.take(np.searchsorted(grid.starts, body.starts))}
    return Table(body, names, 0 if top is None else grid.numbers[top], column, made=made), notes


def find_digits(grid: Grid, request: Request) -> tuple[Table, Notes] | None:
    """Dates such as 20200307 and spreadsheets' day numbers, which look like counts."""
    return find(grid, request, digits=True)
