"""Finds the table in a grid, whichever way it is laid out."""

import re
from dataclasses import replace

from sirest.common.errors import NoDates
from sirest.reading.grid import Grid
from sirest.reading.layouts import across, down, labels, split_dates, year_by_month, years
from sirest.reading.notes import Notes, idle
from sirest.reading.options import Request
from sirest.reading.table import Table
from sirest.reading.text import quoted, text

LAYOUTS = {
    "dates-across": (across.find, year_by_month.find),
    "dates-down": (down.find, split_dates.find, down.find_digits),
}
RANGE = re.compile(r"(?=.*(19|20)\d\d)[\w ./,-]*\d[\w .,]*( - | to |[–—])[\w ./,-]*\d")
REPAIRS = (labels.with_keys_apart, labels.filled_down)


def find_table(grid: Grid, request: Request) -> tuple[Table, Notes]:
    if not any(cell != "" for row in grid.head for cell in row):
        raise request.error("it is empty.")
    layouts = [
        each
        for name, some in LAYOUTS.items()
        for each in some
        if request.source.layout in (None, name)
    ]
    found = next(filter(None, (layout(grid, request) for layout in layouts)), None)
    if not found and (dated := years.with_years_dated(grid, request)):
        if not request.subject.by_month:
            raise NoDates(
                f"{request.name}: its only dates are years, which are too coarse. If a column "
                'beside "year" numbers the weeks, months or quarters, call it "week", "month" or '
                '"quarter".'
            )
        found = next(filter(None, (layout(dated, request) for layout in layouts)), None)
    if not found or not len(found[0].grid):
        for cell in (x for row in grid.head for x in row if RANGE.fullmatch(text(x)[:80])):
            raise NoDates(
                f"{request.name}: its dates are ranges in one cell, such as {quoted(cell, 80)}. "
                "Give the first and the last day in full, in two columns called start and end."
            )
        raise NoDates(
            f"{request.name}: no dates with values were found down a column or across a row. Dates "
            "may be written like 2020-03-07, 7 Mar 2020, 3/7/20, 2020-03 or 2020Q1; --delimiter, "
            "--layout and --date-column say where to look."
        )
    table, notes = found
    for repair in REPAIRS:
        table, more = repair(table)
        notes += more
    above = (row for row, n in zip(grid.head, grid.numbers, strict=False) if n < table.header_row)
    title = " ".join(text(cell) for row in above for cell in row[:20])
    notes += idle("date_column", "its dates run across", table.date_column is None)
    return replace(table, title=title), notes
