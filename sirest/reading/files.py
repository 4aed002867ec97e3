"""Reads series from files, and remembers their tables so that a sweep parses each file once."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sirest.common.errors import NotYetPublished
from sirest.reading import picking
from sirest.reading.formats.frames import by_day
from sirest.reading.formats.opening import read_grid
from sirest.reading.layouts.finding import find_table
from sirest.reading.notes import Notes, idle
from sirest.reading.options import Request, Source
from sirest.reading.selection import Selection, select
from sirest.reading.table import Table

OF_THE_TABLE = {"sheet", "encoding", "delimiter", "layout", "date_column"}  # options that shape it
OF_A_SERIES = {"file", "region", "frequency", "dated", "unit", "counts", "absent"}


def read_table(request: Request) -> tuple[Table, Notes]:
    grid, of_file = read_grid(request)
    table, of_layout = find_table(grid, request)
    return table, of_file + of_layout


@dataclass(frozen=True)
class Files:
    """With `today`, nothing is given that is dated after it."""

    tables: dict[str, tuple[Table, Notes]] = field(default_factory=dict)
    today: pd.Timestamp | None = None

    def as_of(self, day: pd.Timestamp) -> "Files":
        return Files(self.tables, day)

    def _table(self, request: Request) -> tuple[Table, Notes]:
        if request.source.in_memory:
            return read_table(request)
        key = f"{request.name} {request.source.model_dump(include=OF_THE_TABLE)}"
        if key not in self.tables:
            self.tables[key] = read_table(request)
        return self.tables[key]

    def holds(self, request: Request) -> bool:
        """Whether the file says that it has this series."""
        return picking.holds(self._table(request)[0], request.subject, request.region)

    def _whole(self, request: Request) -> tuple[Selection, Notes]:
        plain = not (request.counts or request.source.column or request.source.where)
        if plain and (ready := by_day(request.source.file, request)):
            at_start = request.source.dated == "start" and ready[1] is None
            unused = " ".join(name for name in Source.model_fields if name not in OF_A_SERIES)
            notes = idle(unused, "it is a pandas series")
            return replace(Selection.of(*ready), dated_at_start=at_start), notes
        try:
            table, of_table = self._table(request)
            selection, notes = select(table, request)
        except MemoryError:
            raise request.error("there is not enough memory to read it.") from None
        numbers = table.grid.numbers
        used = int(np.count_nonzero(np.diff(numbers))) + 1 - sum(n for _, n in notes.left_out)
        return selection, (of_table + notes).with_rows_counted(max(used, 0))

    def select(self, request: Request) -> tuple[Selection, Notes]:
        selection, notes = self._whole(request)
        if self.today is not None and (selection := selection.until(self.today)).parts.isna().all(
            axis=None
        ):
            raise NotYetPublished(f"{request.name}: it has nothing dated by {self.today.date()}.")
        return selection, notes
