"""Files whose columns have fixed names, and small ones that give a path."""

import unicodedata
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats, Ints
from sirest.common.errors import InputError
from sirest.reading.dates import Clues, parse_dates
from sirest.reading.files import read_table
from sirest.reading.formats.opening import read_grid
from sirest.reading.grid import Column, Grid
from sirest.reading.numbers import Context, is_number, parse_numbers
from sirest.reading.options import Request, Source
from sirest.reading.table import column_named, require_aligned
from sirest.reading.text import fold, text


def _request(file: str | PathLike[str]) -> Request:
    return Request(str(file), Source(file=file))


@dataclass(frozen=True, eq=False)
class Columns:
    """A file with a header in its first row. It takes no reading options, so it must be plain."""

    grid: Grid
    header: list[str]
    request: Request
    header_row: int = 1

    @classmethod
    def of(cls, file: str | PathLike[str]) -> "Columns":
        request = _request(file)
        return cls.in_grid(read_grid(request)[0], request)

    @classmethod
    def in_grid(cls, grid: Grid, request: Request) -> "Columns":
        firsts = grid.cells(np.arange(len(grid)), [0])
        blank = (grid.widths == 1) & firsts.where(lambda cell: cell == "")
        grid = grid.only(~blank)
        if len(grid) < 2:
            raise request.error("it has no rows below its header.")
        header, body = [text(cell) for cell in grid.row(0)], grid.only(slice(1, None))
        require_aligned(body, len(header), request)
        return cls(body, header, request, int(grid.numbers[0]))

    @property
    def name(self) -> str:
        return self.request.name

    def has(self, name: str) -> bool:
        return fold(name) in map(fold, self.header)

    def only(self, rows: Ints) -> "Columns":
        return replace(self, grid=self.grid.only(rows))

    def error(self, message: str, index: int | None = None) -> InputError:
        return self.request.error(message, None if index is None else self.grid.numbers[index])

    def _column(self, name: str) -> Column:
        is_exact = self.header.count(name) == 1  # a model's names may differ only in case
        index = (
            self.header.index(name) if is_exact else column_named(self.header, name, self.request)
        )
        return self.grid.cells(np.arange(len(self.grid)), [index])

    def texts(self, name: str) -> pd.Series:
        column = self._column(name)
        plain = [" ".join(unicodedata.normalize("NFKC", text(x)).split()) for x in column.values]
        return pd.Series(np.array(plain, dtype=object)[column.codes])

    def numbers(self, name: str, whole: bool = False) -> pd.Series:
        context = Context(delimiter=self.grid.delimiter, whole=whole)
        return pd.Series(
            parse_numbers(self._column(name), self.grid.numbers, context, self.request)[0]
        )

    def dates(self, name: str) -> pd.Series:
        clues = Clues(name, self.grid.epoch)
        days = parse_dates(self._column(name), self.grid.numbers, clues, self.request)[0].days
        if np.isnat(days).any():
            raise self.error(f"it has no {name}.", int(np.isnat(days).argmax()))
        return pd.Series(days.astype("M8[s]"))


def read_paths(file: str) -> pd.DataFrame:
    """Every column of numbers, by date."""
    request = _request(file)
    table = read_table(request)[0]
    if table.date_column is None:
        raise request.error("the dates must run down a column.")
    rows, clues = table.grid.numbers, Clues(epoch=table.grid.epoch)
    days = parse_dates(table.column(table.date_column), rows, clues, request)[0].days
    if np.isnat(days).any():
        raise request.error("it has no date.", rows[np.isnat(days).argmax()])
    context = Context(
        lambda: [cell for row in table.grid.head for cell in row], table.grid.delimiter
    )
    columns = {
        table.header[c]: parse_numbers(table.column(c), rows, context, request)[0]
        for c in table.columns("number", "text")
    }
    return pd.DataFrame(columns, pd.DatetimeIndex(days))


def read_rates(file: str) -> Floats:
    """Weekly rates: one column of them, or week numbers beside them."""
    request = _request(file)
    grid = read_grid(request)[0]
    first = next((i for i, row in enumerate(grid.head) if is_number(row[0])), len(grid))
    body, widths = grid.only(slice(first, None)), set(grid.widths[max(first - 1, 0) :].tolist())
    if not len(body) or widths not in ({1}, {2}):
        raise request.error("expected one column of rates, or two columns: week and rate.")
    everything, context = np.arange(len(body)), Context(delimiter=grid.delimiter)
    *weeks, rates = (
        parse_numbers(body.cells(everything, [column]), body.numbers, context, request)[0]
        for column in range(widths.pop())
    )
    wrong: Any = np.isnan(rates) | (weeks[0] != everything if weeks else False)
    if wrong.any():
        raise request.error(
            "every week from 0 on needs a rate, in order.", body.numbers[wrong.argmax()]
        )
    return rates
