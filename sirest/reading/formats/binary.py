"""Parquet, Arrow and Stata files, which pandas and PyArrow read."""

import io
import re
import warnings
from dataclasses import replace

import pandas as pd

from sirest.common.errors import InputError
from sirest.reading.formats import frames
from sirest.reading.grid import Grid, require_size
from sirest.reading.notes import Notes, fact, idle
from sirest.reading.options import Request

# Before Stata 13, a file began with its version, its byte order and a one.
MARKS = {"Parquet": b"PAR1", "Arrow": b"ARROW1", "Stata": b"<stata_dta>|[f-s][\x01\x02]\x01"}


def kind_of(raw: bytes) -> str | None:
    return next((name for name, mark in MARKS.items() if re.match(mark, raw)), None)


def _parquet(raw: bytes, most_bytes: int, request: Request) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(raw))
    require_size(about.num_rows * about.num_columns, about.num_rows, about.num_columns, request)
    if sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)) > most_bytes:
        raise request.error(f"it unpacks to more than the limit of {most_bytes / 1e6:,.0f} MB.")
    # As a dictionary, a long text that many rows repeat is held once. Lists are no data of ours.
    flat = [each.name for each in about.schema.to_arrow_schema() if not each.type.num_fields]
    file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=flat)
    return file.read(flat, use_threads=False).to_pandas(use_threads=False)


def _arrow(raw: bytes, most_bytes: int, request: Request) -> pd.DataFrame:
    from pyarrow import Table, ipc

    file, batches = ipc.open_file(raw), []
    for index in range(file.num_record_batches):
        batches.append(file.get_batch(index))
        if (most_bytes := most_bytes - batches[-1].nbytes) < 0:
            raise request.error("it unpacks to more than the limit on a file's size.")
    return Table.from_batches(batches, file.schema).to_pandas(use_threads=False)


def _stata(raw: bytes, _: int, request: Request) -> pd.DataFrame:
    """Stata's weeks (%tw) start afresh each 1 January, so a year's last has 8 or 9 days."""
    table, plain = (pd.read_stata(io.BytesIO(raw), convert_dates=x) for x in (True, False))
    for name, days in (dated := table.select_dtypes("datetime")).items():
        week = (days.dt.day_of_year - 1) // 7
        if (52 * (days.dt.year - 1960) + week == plain[name])[days.notna()].all():
            if dated.shape[1] == 1 and (week.max() == 51 or days.dt.year.nunique() > 1):
                raise request.error(
                    f"its column {name} has Stata's weeks (%tw), of which a year's last has 8 or 9 "
                    "days. Give each week's last day as a daily date (%td)."
                )
            table[name] = days + pd.Timedelta(days=6) if dated.shape[1] == 1 else None
    return table


def read(raw: bytes, most_bytes: int, request: Request) -> tuple[Grid, Notes]:
    kind = str(kind_of(raw))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas' remarks on old files' encodings
            reader = {"Parquet": _parquet, "Arrow": _arrow, "Stata": _stata}[kind]
            table = reader(raw, most_bytes, request)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail in any of a library's layers
        raise request.error(
            f"this {kind} file is cut short or damaged ({type(error).__name__})."
        ) from None
    notes = fact(f"{kind} file") + idle("sheet encoding delimiter", f"it is in {kind}'s format")
    return replace(frames.read(table, request), epoch=1960 if kind == "Stata" else None), notes
