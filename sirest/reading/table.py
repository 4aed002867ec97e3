"""A table: a header, its rows of data, and where its dates are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sirest.common.arrays import Ints
from sirest.common.errors import unknown
from sirest.reading.grid import Column, Grid
from sirest.reading.headings import PLACE_CODE
from sirest.reading.numbers import is_missing, looks_numeric
from sirest.reading.options import Request
from sirest.reading.spelling import is_date
from sirest.reading.text import Cell, fold, name_of, text, words

JUDGED = 60_000  # cells from which the kinds of all columns are told


def _is_compact_date(cell: Cell) -> bool:
    return len(text(cell)) == len("20200307") and is_date(cell, True)


def _is_code(cell: Cell) -> bool:
    """Such as US or 06, which show that the numbers beside them are names too."""
    return isinstance(cell, str) and not is_missing(cell) and (cell[0] == "0" or cell.isalpha())


@dataclass(frozen=True, eq=False)
class Table:
    """`grid` has the rows of data alone. Dates run down `date_column`, or across the columns of
    `date_headings`. `made` columns were worked out, and take the place of the grid's, if it has
    them. `hidden` ones were used up in that. The `title` is what stands above the header.
    """

    grid: Grid
    header: list[str]
    header_row: int
    date_column: int | None = None
    date_headings: Mapping[int, Cell] = field(default_factory=dict)
    made: Mapping[int, Column] = field(default_factory=dict)
    hidden: tuple[int, ...] = ()
    title: str = ""
    _read: dict[int, Column] = field(default_factory=dict, init=False)

    @cached_property
    def everything(self) -> Ints:
        return np.arange(len(self.grid))

    def column(self, index: int, rows: Ints | None = None) -> Column:
        """A whole column is kept, since a sweep asks for it again with each region."""
        whole = self.made.get(index) or self._read.get(index)
        if whole is None and rows is not None and len(rows) < len(self.grid):
            return self.grid.cells(rows, [index])
        if whole is None:
            whole = self._read[index] = self.grid.cells(self.everything, [index])
        return whole if rows is None else whole.take(rows)

    def with_columns(
        self, headings: Sequence[str], columns: Sequence[Column], used: Sequence[int]
    ) -> Table:
        """More columns at the end, which hide those that they were made from."""
        made = {**self.made, **dict(enumerate(columns, start=len(self.header)))}
        return replace(
            self, header=[*self.header, *headings], made=made, hidden=(*self.hidden, *used)
        )

    @cached_property
    def kinds(self) -> list[str]:
        """Each column is "date", "number", "text" or "empty", judged on rows from throughout."""
        count = max(len(self.header) - len(self.date_headings), 1)
        sample = self.everything[:: len(self.grid) // min(max(JUDGED // count, 20), 2000) + 1]

        def kind(index: int) -> str:
            if index == self.date_column or index in self.date_headings or index in self.hidden:
                return "date"
            column = self.column(index, sample)
            filled = int((~column.where(is_missing)).sum())
            if len(column.values) > 3 and all(map(_is_compact_date, column.values)):
                return "date"
            if PLACE_CODE.fullmatch(words(self.header[index])) and column.where(_is_code).any():
                return "text"
            numbers = int(column.where(looks_numeric).sum())
            if 2 * numbers < filled < 2 * column.where(is_date).sum():
                return "date"
            return "empty" if not filled else "number" if 2 * numbers >= filled else "text"

        return [kind(index) for index in range(len(self.header))]

    def columns(self, *kinds: str) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind in kinds]

    def named(self, name: str, request: Request) -> int:
        return column_named(self.header, name, request)


def column_named(header: list[str], name: str, request: Request) -> int:
    found = [i for i, heading in enumerate(header) if heading == name]
    found = found or [i for i, heading in enumerate(header) if fold(heading) == fold(name)]
    if not found:
        raise unknown("column", name, [h for h in header if not is_date(h)], request.name)
    if len(found) > 1:
        raise request.error(f"{len(found)} columns are called {name_of(name)}. Rename one.")
    return found[0]


def at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def require_aligned(body: Grid, width: int, request: Request) -> None:
    """A row with too many or too few cells has values in the wrong columns. Some programs do leave
    out a row's last cells when they are empty, but then they do so often.
    """
    short = body.widths < width
    wrong = (
        short
        if body.delimiter and width > 2 and 10 * short.sum() < len(body)
        else np.zeros_like(short)
    )
    for size in np.unique(body.widths[body.widths > width]).tolist():
        rows = np.flatnonzero(body.widths == size)
        spare = body.cells(rows, range(width, size)).where(lambda cell: cell != "")
        wrong[rows] = spare.reshape(len(rows), -1).any(axis=1)
    if wrong.any():
        raise request.error(
            f"it has {body.widths[wrong.argmax()]} cells where the table has {width} columns. Look "
            "for a lost delimiter, or one inside a number or name without quotation marks.",
            body.numbers[wrong.argmax()],
        )
