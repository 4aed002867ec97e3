"""Parquet and Stata files, which pandas and PyArrow read."""

import io
import re
import warnings

import pandas as pd

from sirest.common.errors import InputError
from sirest.reading.formats import frames
from sirest.reading.grid import Grid, require_size
from sirest.reading.notes import Notes, fact
from sirest.reading.options import Request

# Before Stata 13, a file began with its version, its byte order and a one.
MARKS = {"Parquet": re.compile(b"PAR1"), "Stata": re.compile(b"<stata_dta>|[f-s][\x01\x02]\x01")}


def kind_of(raw: bytes) -> str | None:
    return next((name for name, mark in MARKS.items() if mark.match(raw)), None)


def _parquet(raw: bytes, most_bytes: int, request: Request) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(raw))
    require_size(about.num_rows * about.num_columns, about.num_rows, about.num_columns, request)
    if sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)) > most_bytes:
        raise request.error(f"it unpacks to more than the limit of {most_bytes / 1e6:,.0f} MB.")
    # As a dictionary, a long text that many rows repeat is held once.
    file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=about.schema.names)
    return file.read(use_threads=False).to_pandas(use_threads=False)


def read(raw: bytes, most_bytes: int, request: Request) -> tuple[Grid, Notes]:
    kind = kind_of(raw)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas' remarks on old files' encodings
            is_stata = kind == "Stata"
            table = (
                pd.read_stata(io.BytesIO(raw)) if is_stata else _parquet(raw, most_bytes, request)
            )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail in any of a library's layers
        raise request.error(
            f"this {kind} file is cut short or damaged ({type(error).__name__})."
        ) from None
    return frames.read(table, request), fact(f"{kind} file")
