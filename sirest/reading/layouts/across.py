"""Dates across the top: in one row, or as years in one and months or quarters in another."""

import re
from itertools import pairwise

import numpy as np

from sirest.reading.grid import Grid
from sirest.reading.layouts.remarks import ANNUAL, FOOTNOTE
from sirest.reading.notes import Notes, fact, left_out
from sirest.reading.numbers import is_missing, is_number, looks_numeric
from sirest.reading.options import Request
from sirest.reading.spelling import DOTTED, is_date, period_of, year_of
from sirest.reading.table import Table, at, require_aligned
from sirest.reading.text import Cell, fold, quoted, text


def _in_two_rows(upper: list[Cell], lower: list[Cell]) -> dict[int, Cell]:
    """A year may stand over its first period alone, as a merged cell does."""
    for years, periods in ((upper, lower), (lower, upper)):
        dates, year, last = dict[int, Cell](), None, ""
        for column, cell in enumerate(periods):
            stated, period = at(years, column), period_of(cell, bare=True)
            year = year_of(stated) if stated != "" else year
            if period and year and (stated != "" or period > last):
                # A bare number could be a quarter's.
                own = f"-{period}" if period_of(cell) else f":{int(period[1:])}"
                dates[column], last = f"{year}{own}", period
            elif period and dates:
                return {}  # the periods start again with no year above them
        named = sum(bool(period_of(periods[column])) for column in dates)
        if named >= 3 or (
            len(dates) >= 12
            and 2 * len(set(dates.values())) > len(dates) > 0.8 * sum(map(is_number, periods))
        ):
            return dates
    return {}


def _dates_in(row: list[Cell], later: list[list[Cell]], request: Request) -> dict[int, Cell]:
    """By column. Above a longer run of dates in the first column, they only describe the series."""
    numbers = [text(cell) for cell in row if is_number(cell)]
    dotted = len(numbers) >= 3 and all(map(DOTTED.fullmatch, numbers))
    dated = {column: cell for column, cell in enumerate(row) if is_date(cell, dotted)}
    if len(dated) < 3 or request.source.layout:
        return dated
    down = {each[0] for each in later if is_date(each[0])}
    return {} if len(down) > len(set(dated.values())) else dated


def _headings(
    head: list[list[Cell]], request: Request
) -> tuple[int, list[Cell], dict[int, Cell]] | None:
    """The index of the header's last row, its cells, and the date of each column that has one."""
    for index, (row, below) in enumerate(pairwise(head)):
        dated = _dates_in(row, head[index + 1 :], request)
        if len(dated) >= 3 and not any(is_date(at(below, column)) for column in list(dated)[:3]):
            values = any(looks_numeric(cell) and not year_of(cell) for cell in row[min(dated) :])
            if not values or len(dated) > 0.8 * len(row):
                return index, row, dated
        if (
            any(is_date(cell) for cell in row[:3])
            and any(map(is_number, row))
            and not request.source.layout
        ):
            return None  # rows of data have begun, with dates down a column
        if not dated and (paired := _in_two_rows(row, below)):
            return (
                index + 1,
                [at(below, i) or at(row, i) for i in range(max(len(row), len(below)))],
                paired,
            )
    return None


def find(grid: Grid, request: Request) -> tuple[Table, Notes] | None:
    if not (found := _headings(grid.head, request)):
        return None
    index, row, dates = found
    annual, first, last = [], min(dates), max(dates)
    for column, cell in enumerate(row):
        if column in dates or cell == "":
            continue
        if ANNUAL.fullmatch(fold(cell)) and (column > first or year_of(cell)):
            annual.append(column)
        elif column > first and (column < last or re.match(r"\d+\W\d+\W", text(cell))):
            raise request.error(
                f"{quoted(cell)} stands among the dates but is not one.", grid.numbers[index]
            )
    width = max(column for column, cell in enumerate(row) if cell != "") + 1

    body = grid.only(slice(index + 1, None))
    remark = np.zeros(len(body), dtype=bool)
    probes = body.cells(np.arange(len(body)), [first, last]).where(looks_numeric).reshape(-1, 2)
    for each in np.flatnonzero(~probes.all(axis=1)).tolist():
        cells = body.row(each)
        filled = [cell for cell in cells if cell != ""]
        values = [at(cells, c) for c in dates if c < len(cells)]
        numbers = sum(map(looks_numeric, values))
        has_words = any(not is_missing(cell) and not looks_numeric(cell) for cell in values)
        noted = bool(filled) and bool(FOOTNOTE.match(fold(filled[0]))) and 2 * numbers < len(dates)
        remark[each] = noted or (
            not numbers and (has_words or len(filled) < 2 or len(cells) < width)
        )
    body = body.only(~remark)
    require_aligned(body, width, request)
    header = [text(dates.get(column, cell)) for column, cell in enumerate(row[:width])]
    table = Table(body, header, grid.numbers[index], None, dates, hidden=tuple(annual))
    notes = left_out("of titles and headings", index + 1) + left_out("of notes", remark.sum())
    return table, fact("dates across the top") + notes
