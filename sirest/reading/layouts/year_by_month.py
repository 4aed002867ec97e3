"""A row for each year, and a column for each month or quarter."""

from dataclasses import replace

import numpy as np

from sirest.reading.grid import Grid
from sirest.reading.layouts.remarks import data_rows
from sirest.reading.notes import Notes, fact
from sirest.reading.options import Request
from sirest.reading.spelling import period_of, year_of
from sirest.reading.table import Table, at, require_aligned
from sirest.reading.text import text


def find(grid: Grid, request: Request) -> tuple[Table, Notes] | None:
    """As a table of dates and values. Columns after the first period's, such as the year's mean,
    are left out, and those before it label the rows.
    """
    for top in range(len(grid.head) - 1):
        row, below = grid.head[top : top + 2]
        periods = {column: found for column, cell in enumerate(row) if (found := period_of(cell))}
        months = {column: each for column, each in periods.items() if each.startswith("M")}
        periods, labels = months or periods, range(min(periods, default=0))
        year = next((column for column in labels if year_of(at(below, column))), None)
        if len(set(periods.values())) == len(periods) >= 4 and year is not None:
            break
    else:
        return None
    dated = grid.cells(np.arange(len(grid)), [year]).where(year_of)
    body, notes = data_rows(grid, top, dated, year, request)
    width = max(column for column, cell in enumerate(row) if cell != "") + 1
    require_aligned(body.only(body.widths >= width), width, request)
    require_aligned(
        body.only(slice(1, -1)), width, request
    )  # the first and last years may be short
    others = [column for column in labels if column != year]
    rows = (
        (
            number,
            [
                f"{year_of(at(cells, year))}-{period}",
                at(cells, column),
                *(at(cells, c) for c in others),
            ],
        )
        for number, cells in zip(
            body.numbers.tolist(), map(body.row, range(len(body))), strict=True
        )
        for column, period in periods.items()
    )
    long = replace(Grid.of(rows, request), delimiter=grid.delimiter)
    header = ["period", "value", *(text(row[column]) for column in others)]
    return Table(long, header, grid.numbers[top], 0), notes + fact("a row for each year")
