"""A file as rows of cells. Cells are decoded on demand, each distinct one once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sirest.common.arrays import Bools, Ints
from sirest.reading.options import Request
from sirest.reading.text import Cell

MAX_CELLS, MAX_ROWS, MAX_COLUMNS = 150 * 10**6, 20 * 10**6, 100_000
HEAD = 260  # rows in which a table's header and first data must be
CHUNK = 2**19  # cells that are Python objects at one time


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as codes into their distinct values, so that each is judged once."""

    codes: Ints
    values: list[Cell]

    @classmethod
    def of(cls, cells: Iterable[Any]) -> Column:
        codes, values = pd.factorize(np.fromiter(cells, dtype=object), use_na_sentinel=False)
        return cls(codes, values.tolist())

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: Any) -> Cell:
        return self.values[self.codes[index]]

    def take(self, rows: Any) -> Column:
        """With only the values that these rows hold, in the order in which they come."""
        codes, used = pd.factorize(self.codes[rows])
        return Column(codes, [self.values[index] for index in used])

    def mapped(self, function: Callable[[Any], Any]) -> Column:
        merged = Column.of(map(function, self.values))
        return Column(merged.codes[self.codes], merged.values)

    def where(self, test: Callable[[Any], Any]) -> Bools:
        return np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes]


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows with their `numbers` as an editor shows them. Row i has `widths[i]` cells, which `raw`
    gives by their positions from `starts[i]` on, and `clean` turns into `Cell`s.

    `epoch` is the year that a workbook or a Stata file counts its day numbers from.
    """

    raw: Callable[[Ints], Sequence[Any]]
    clean: Callable[[Any], Cell]
    starts: Ints
    widths: Ints
    numbers: Ints
    delimiter: str | None = None
    epoch: int | None = None

    @classmethod
    def of(
        cls, rows: Iterable[tuple[int, Sequence[Cell]]], request: Request, most: int = MAX_CELLS
    ) -> Grid:
        """From numbered rows, of which the blank ones are dropped."""
        cells: list[Cell] = []
        widths, numbers, seen = list[int](), list[int](), 0
        for number, row in rows:
            require_size(seen := seen + max(len(row), 1), len(numbers), len(row), request, most)
            if any(cell != "" for cell in row):
                cells += row
                widths.append(len(row))
                numbers.append(number)
        sizes = np.array(widths, dtype=np.intp)
        return cls(
            lambda positions: [cells[index] for index in positions.tolist()],
            lambda cell: cell,
            np.cumsum(sizes) - sizes,
            sizes,
            np.array(numbers, dtype=np.intp),
        )

    def __len__(self) -> int:
        return len(self.widths)

    def only(self, rows: Any) -> Grid:
        return replace(
            self, starts=self.starts[rows], widths=self.widths[rows], numbers=self.numbers[rows]
        )

    def within(self, rows: range, columns: range) -> Grid:
        """By the rows' numbers."""
        widths = np.clip(self.widths - columns.start, 0, len(columns))
        cut = replace(self, starts=self.starts + columns.start, widths=widths)
        return cut.only((self.numbers >= rows.start) & (self.numbers < rows.stop) & (widths > 0))

    def row(self, index: int) -> list[Cell]:
        return list(map(self.clean, self.raw(self.starts[index] + np.arange(self.widths[index]))))

    @cached_property
    def head(self) -> list[list[Cell]]:
        """The first rows; fewer of them, if they are very long."""
        count = int(np.searchsorted(np.cumsum(self.widths[:HEAD]), 60_000)) + 8
        return [self.row(index) for index in range(min(count, HEAD, len(self)))]

    def cells(self, rows: Ints, columns: Sequence[int]) -> Column:
        """Row by row. A row that is too short has empty ones."""
        index: dict[Cell, int] = {}
        codes = np.empty((len(rows), len(columns)), dtype=np.intp)
        wanted = np.array(columns, dtype=np.intp)
        step = max(CHUNK // max(len(columns), 1), 1)
        for first in range(0, len(rows), step):
            some, out = rows[first : first + step], codes[first : first + step]
            there = wanted < self.widths[some, None]
            found = Column.of(self.raw((self.starts[some, None] + wanted)[there]))
            known = [index.setdefault(self.clean(value), len(index)) for value in found.values]
            out[there] = np.array(known, dtype=np.intp)[found.codes]
            if not there.all():
                out[~there] = index.setdefault("", len(index))
        return Column(codes.ravel(), list(index))


def require_size(
    cells: int, rows: int, columns: int, request: Request, most: int = MAX_CELLS
) -> None:
    for count, limit, what in (
        (cells, most, "cells"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
    ):
        if count > limit:
            raise request.error(
                f"it has more than the limit of {limit:,} {what}. "
                "Keep only the rows and columns that you need."
            )
