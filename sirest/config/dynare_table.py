"""The table that a Dynare file is estimated on: all its rows, and the period of each."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from pydantic import ValidationError

from sirest.common.errors import InputError, require_known
from sirest.common.periods import NUMBERED_FROM, Period, weekday_of
from sirest.dynare.datafiles import OF_MATLAB, WORKBOOKS, cell_range, located, matlab_series
from sirest.dynare.reader import ModFile
from sirest.dynare.source import Place, Refusal
from sirest.reading.formats.opening import read_grid
from sirest.reading.grid import Grid
from sirest.reading.notes import Notes
from sirest.reading.options import Request, Source, require_effect
from sirest.reading.periodic import read_periods

Data: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, Any] | None
# How a file is read. The other options of a source would change its values.
READING = (
    "column", "region", "date_column", "region_column", "sheet", "encoding", "delimiter", "decimal",
    "date_order", "layout", "frequency", "dated", "duplicates", "where", "day_numbers",
    "week_numbers",
)  # fmt: skip


def checked(kind: Any, names: Any, changes: Mapping[str, Any], **others: Any) -> Any:
    """Settings of this kind, from those of the user's changes that have these names."""
    try:
        return kind(**{n: changes[n] for n in names if n in changes} | others)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"--{str(first['loc'][0]).replace('_', '-')}: {cause}.") from None


@dataclass(frozen=True, eq=False)
class DynareTable:
    """`place` is the file's command, which is blamed for what its options get wrong."""

    file: ModFile
    place: Place
    period: Period
    folder: Path
    data: Data
    first_date: str | None
    changes: Mapping[str, Any]

    @property
    def _columns(self) -> dict[str, str]:
        columns = self.changes.get("column", {})
        if not isinstance(columns, Mapping):
            raise InputError('column names one for each series, as in {"y": "GDP"}.')
        require_known("series", columns, self.file.observed, "--column")
        return {name: columns.get(name, name) for name in self.file.observed}

    @cached_property
    def _data(self) -> Path | pd.DataFrame:
        data = self.data
        if isinstance(data, pd.DataFrame):
            is_numbered = pd.api.types.is_integer_dtype(data.index)
            return data.reset_index(drop=True) if is_numbered else data
        if data is not None and not isinstance(data, str | PathLike):
            if absent := [name for name in self._columns.values() if name not in data]:
                raise InputError(f"the data have no series {absent[0]}, which varobs lists.")
            with suppress(TypeError, ValueError):
                return pd.DataFrame({n: data[n] for n in self._columns.values()}).astype(float)
            raise InputError("the data must be series of numbers, all as long.")
        with self.place.blamed():
            if data is None and "datafile" not in self.file.options:
                raise Refusal(
                    "it names no datafile. Give one with --data FILE, or data= in Python."
                )
            own = self.file.options.get("datafile", "")
            path = Path(data).expanduser() if data else located(self.folder, own)
        if not path.is_file():
            raise InputError(f"{path}: there is no such data file.")
        return path

    def _grid(self, request: Request) -> tuple[Grid, Notes]:
        """`xls_sheet` holds for any workbook that has it, and `xls_range` for the file's own."""
        data, options = self._data, self.file.options
        if not (isinstance(data, Path) and data.suffix.lower() in WORKBOOKS):
            return read_grid(request)
        is_own = data.stem == Path(options.get("datafile", "")).stem
        stated = request.with_options(sheet=request.source.sheet or options.get("xls_sheet"))
        try:
            grid, notes = read_grid(replace(stated, first_sheet=is_own))
        except InputError:
            if is_own:
                raise
            return read_grid(request)
        if is_own and "xls_range" in options:
            with self.place.blamed():
                grid = grid.within(*cell_range("".join(options["xls_range"].upper().split())))
        return grid, notes

    @cached_property
    def whole(self) -> tuple[str, pd.DataFrame, Notes]:
        """What the data are called, all their rows, and what reading them found."""
        data, options = self._data, [name for name in READING if name != "column"]
        if isinstance(data, Path) and data.suffix.lower() in OF_MATLAB:
            if given := [name for name in options if name in self.changes]:
                raise InputError(f"{data}: a MATLAB file takes no --{given[0].replace('_', '-')}.")
            return data.name, matlab_series(data, self._columns), Notes()
        source = checked(Source, options, self.changes, file=data)
        name = str(data) if isinstance(data, Path) else "the data"
        request = Request(name, source, region=source.region)
        grid, notes = self._grid(request)
        table, more = read_periods(grid, self._columns, self.period, request, bool(self.first_date))
        require_effect([(request, notes + more)])
        return request.short_name, table, notes + more

    @property
    def is_numbered(self) -> bool:
        return not (isinstance(self.whole[1].index, pd.PeriodIndex) or self.first_date)

    def periods(self) -> pd.PeriodIndex:
        (name, table, _), period = self.whole, self.period
        is_dated = isinstance(table.index, pd.PeriodIndex)
        if is_dated and not self.first_date:
            return table.index
        try:
            first = pd.Timestamp(pd.Period(str(self.first_date or NUMBERED_FROM)).start_time)
            code = period.code(weekday_of(first) if self.first_date else None)
            periods = pd.period_range(first, periods=len(table), freq=code)
        except (ValueError, OverflowError):
            raise InputError(
                f"the first date is written as in 1965Q1, 1965-01 or 1965-01-02, not "
                f'"{self.first_date}".'
            ) from None
        if is_dated and not periods.equals(table.index):
            raise InputError(f"{name} has other dates of its own, so it takes no first date.")
        if periods[-1].year > 2200:
            raise InputError(f"{name} has too many {period.plural}: {len(table):,}.")
        return periods
