"""A pandas object, and any value that a program stored, as cells."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sirest.common.periods import Period, last_days
from sirest.reading.grid import Column, Grid, require_size
from sirest.reading.options import Request
from sirest.reading.text import Cell


def cell_of(value: Any) -> Cell:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        return "" if np.isnan(float(value)) else float(value)
    return str(value).strip().split("/")[-1] if isinstance(value, pd.Period) else str(value).strip()


def by_day(data: object, request: Request) -> tuple[pd.Series, str | None] | None:
    """A series of numbers by distinct dates or periods, which needs no parsing: its values by day,
    and the frequency of its periods. None for anything else.
    """
    if not isinstance(data, pd.Series) or not pd.api.types.is_numeric_dtype(data) or data.empty:
        return None
    days, span = data.index, None
    if isinstance(days, pd.PeriodIndex) and days.freqstr[0] in "DWMQY":
        period, days = Period.of(days), last_days(days)
        if (days.month % {"quarter": 3, "year": 12}.get(period.name, 1)).any():
            raise request.error(f"its {period.plural} must be those of the calendar.")
        span = period.frequency
    if not isinstance(days, pd.DatetimeIndex) or days.hasnans or not days.normalize().is_unique:
        return None
    values = data.astype(float).set_axis(days.tz_localize(None).normalize()).sort_index()
    if np.isinf(values).any():
        raise request.error(f"its value for {np.isinf(values).idxmax().date()} is not finite.")
    return values, span


def _cells_of(values: pd.Series) -> Column:
    """Each distinct value is turned into a cell once."""
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError):  # lists and the like, which are no data of ours
        codes, distinct = pd.factorize(values.map(str))
    if values.dtype == np.float32:  # whose 100.1 would otherwise be 100.0999985
        distinct = np.asarray(distinct).astype(str).astype(float)
    return Column(np.where(codes < 0, len(distinct), codes), [*map(cell_of, distinct), ""])


def read(data: pd.Series | pd.DataFrame, request: Request) -> Grid:
    frame = data.to_frame("value" if data.name is None else data.name) if data.ndim == 1 else data
    require_size(frame.size, len(frame), frame.shape[1], request)
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    height, width = len(frame) + 1, frame.shape[1]
    codes, cells = np.empty((height, width), dtype=np.int32), list[Cell]()
    for index, (heading, values) in enumerate(frame.items()):
        column = _cells_of(values)
        codes[:, index] = len(cells) + np.append(len(column.values), column.codes)
        cells += [*column.values, cell_of(heading)]
    filled, rows = np.array([cell != "" for cell in cells], dtype=bool), np.arange(height)
    grid = Grid(
        lambda positions: codes.ravel()[positions].tolist(),
        cells.__getitem__,
        rows * width,
        np.full(height, width),
        rows + 1,
    )
    return grid.only(filled[codes].any(axis=1))
