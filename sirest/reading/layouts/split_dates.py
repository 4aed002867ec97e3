"""The year in one column, and the month and day, the quarter or the week in others."""

import re
from dataclasses import replace

import numpy as np

from sirest.reading.grid import Column, Grid
from sirest.reading.headings import YEAR
from sirest.reading.layouts.remarks import ANNUAL, data_rows
from sirest.reading.notes import Notes, fact, left_out
from sirest.reading.numbers import is_missing, is_number
from sirest.reading.options import Request
from sirest.reading.spelling import is_date, period_of, year_of
from sirest.reading.table import Table, require_aligned
from sirest.reading.text import Cell, fold, quoted, text, words

PARTS = {
    "year": re.compile(f"{YEAR.pattern}|a?ar|vuosi"),
    "month": re.compile(r"month|monat|mois|mes|mese|maand|manad|maned|miesiac|mm|mo|period[eo]?"),
    "day": re.compile(r"day|tag|jour|dia|giorno|dag|dzien|dd"),
    "week": re.compile(
        r"(iso |mmwr |epi |calendar )?(week|woche|kw|kalenderwoche|semaine|semana|settimana"
        r"|tydzien|veck[ao]|u[gk]e|viikko) ?(n[or]|number|numm?er)?"
    ),
    "quarter": re.compile(r"quarter|qtr|quartal|trimestre|kwartaal"),
}
FORMS = (("year", "month", "day"), ("year", "week"), ("year", "month"), ("year", "quarter"))


def parts_of(header: list[str]) -> dict[str, int]:
    """The columns that make up a date, by what each holds; none if they make no date."""
    found = {
        part: column
        for column, heading in reversed(list(enumerate(header[:200])))
        for part, pattern in PARTS.items()
        if pattern.fullmatch(words(heading))
    }
    return next(
        ({part: found[part] for part in form} for form in FORMS if set(form) <= set(found)), {}
    )


def _whole(grid: Grid, column: int) -> Column:
    """pandas writes 2020.0 in a column that has an empty cell."""
    cells = grid.cells(np.arange(len(grid)), [column])
    return cells.mapped(lambda cell: re.sub(r"^(\d+)\.0+$", r"\1", text(cell)))


def _joined(cells: dict[str, Cell], is_vague: bool) -> str:
    """As one date that `spelling` knows; empty if a part is missing. Under a heading that
    `is_vague`, a number could be a quarter's.
    """
    if any(map(is_missing, cells.values())):
        return ""
    year = year_of(cells["year"])
    if "week" in cells:
        return f"{year} week {fold(cells['week']).lstrip('wk ')}"
    if "quarter" in cells:
        return f"{year}-{period_of(cells['quarter']) or 'Q' + text(cells['quarter'])}"
    if is_vague and "day" not in cells and is_number(cells["month"]):
        return f"{year}:{text(cells['month'])}"
    month = period_of(cells["month"], bare=True) or text(cells["month"])
    return (
        f"{year}-{month.lstrip('M')}-{text(cells['day'])}" if "day" in cells else f"{year}-{month}"
    )


def find(grid: Grid, request: Request) -> tuple[Table, Notes] | None:
    headers = ([text(cell) for cell in row] for row in grid.head)
    top, header = next(((i, each) for i, each in enumerate(headers) if parts_of(each)), (0, []))
    if not header or request.source.date_column:
        return None
    while not header[-1]:
        header.pop()
    parts, everything = parts_of(header), np.arange(len(grid))
    years, second = (_whole(grid, column) for column in list(parts.values())[:2])
    # A year may be written once, above the rest of its rows.
    below = years.where(lambda cell: cell == "") & second.where(
        lambda cell: is_number(cell) or period_of(cell)
    )
    years = years.take(np.maximum.accumulate(np.where(below, 0, everything)))
    body, notes = data_rows(grid, top, years.where(year_of), parts["year"], request)
    require_aligned(body, len(header), request)

    columns = {part: _whole(body, column) for part, column in parts.items()}
    columns["year"] = years.take(np.searchsorted(grid.starts, body.starts))
    combined = Column.of(zip(*(each.codes.tolist() for each in columns.values()), strict=True))
    cells = combined.mapped(
        lambda codes: tuple(c.values[i] for c, i in zip(columns.values(), codes, strict=True))
    )
    annual = cells.where(lambda each: ANNUAL.fullmatch(fold(each[1])))
    is_vague = "month" in parts and words(header[parts["month"]]).startswith("period")
    dates = cells.mapped(lambda each: _joined(dict(zip(parts, each, strict=True)), is_vague))
    if (wrong := ~annual & dates.where(lambda date: date and not is_date(date))).any():
        written = " ".join(text(each[wrong.argmax()]) for each in columns.values())
        raise request.error(f"{quoted(written)} is not a date.", body.numbers[wrong.argmax()])
    names = [name or f"column {i + 1}" for i, name in enumerate(header)]
    heading = " and ".join(header[column] for column in parts.values())
    table = Table(body.only(~annual), names, grid.numbers[top])
    table = table.with_columns([heading], [dates.take(~annual)], list(parts.values()))
    notes += left_out("of whole years", annual.sum()) + fact(f"dates from {heading}")
    return replace(table, date_column=len(names)), notes
