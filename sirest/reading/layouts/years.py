"""Yearly tables, whose dates are bare years. Those look like counts, so they are tried last."""

from itertools import pairwise

from sirest.reading.grid import Grid
from sirest.reading.headings import DATE_WORD, YEAR
from sirest.reading.options import Request
from sirest.reading.spelling import year_of
from sirest.reading.table import at
from sirest.reading.text import Cell, words


def _dated(cell: Cell) -> Cell:
    return f"{year}-12-31" if (year := year_of(cell)) else cell


def _column_of_years(heading: list[Cell], below: list[Cell]) -> int | None:
    for column, name in enumerate(map(words, heading)):
        says_so = YEAR.fullmatch(name) or DATE_WORD.search(name) or not (name or column)
        if says_so and year_of(at(below, column)):
            return column
    return None


def _is_row_of_years(row: list[Cell]) -> bool:
    years = [year for cell in row if (year := year_of(cell))]
    return len(years) > 2 and all(abs(a - b) == 1 for a, b in pairwise(years))


def with_years_dated(grid: Grid, request: Request) -> Grid | None:
    """The grid with a column or a row of years written as their last days, if it has one."""
    for index, (row, below) in enumerate(pairwise(grid.head)):
        across, column = _is_row_of_years(row), _column_of_years(row, below)
        if across or column is not None:
            rows = [grid.row(each) for each in range(len(grid))]
            for each in rows[index : index + 1] if across else rows[index + 1 :]:
                each[:] = [_dated(x) if across or i == column else x for i, x in enumerate(each)]
            return Grid.of(zip(grid.numbers.tolist(), rows, strict=True), request)
    return None
