"""A pandas object, and any value that a program stored, as cells."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sirest.reading.grid import Grid, require_size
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


def read(data: pd.Series | pd.DataFrame, request: Request) -> Grid:
    frame = data.to_frame("value" if data.name is None else data.name) if data.ndim == 1 else data
    require_size(frame.size, len(frame), frame.shape[1], request)
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    rows = [frame.columns, *frame.itertuples(index=False)]
    return Grid.of(enumerate(([cell_of(v) for v in row] for row in rows), start=1), request)
