"""A CSV, TSV or Excel file, or a pandas object, as rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sirest.data.dates import is_date
from sirest.data.numbers import is_number
from sirest.data.source import Reading, listed
from sirest.errors import InputError, unknown

MAX_FILE_BYTES = 500 * 10**6
MAX_UNPACKED_BYTES = 500 * 10**6
MAX_CELLS = 150 * 10**6
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ","}
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]

# A float is a number that its source stored as one, so its decimal mark is beyond doubt.
Cell: TypeAlias = str | float


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, with their numbers as an editor shows them."""

    rows: list[list[Cell]]
    numbers: list[int]
    delimiter: str | None = None
    fact: str = ""


def _collect(numbered: Iterable[tuple[int, list[Any]]], reading: Reading, **more: Any) -> Grid:
    grid, cells = Grid([], [], **more), 0
    for number, row in numbered:
        cells += len(row)
        if cells > MAX_CELLS:
            raise reading.error(f"it has more than the limit of {MAX_CELLS:,} cells.")
        if row.count("") < len(row):
            grid.rows.append(row)
            grid.numbers.append(number)
    return grid


def _encoding(raw: bytes) -> str:
    for mark, name in MARKS:
        if raw.startswith(mark):
            return name
    head = raw[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has its accents one or two at a time, too few for a detector to judge.
        if not re.search(rb"[\x80-\xff]{4}", raw):
            return "cp1252"
        from charset_normalizer import from_bytes

        lines = [line for line in raw[: 10**6].splitlines() if not line.isascii()]
        best = from_bytes(b"\n".join(lines)).best()
        return best.encoding if best else "cp1252"
    return "utf-8"


def decode(raw: bytes, reading: Reading) -> tuple[str, str]:
    encoding = reading.source.encoding or _encoding(raw)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise reading.error(f'there is no text encoding called "{encoding}".') from None
    except UnicodeError as error:
        row = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = f"this is not {encoding} text. If it is text at all, name it with --encoding."
        raise reading.error(message, row) from None
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise reading.error("it holds binary data; expected CSV, TSV or .xlsx.", row)
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding


def _delimiter(text: str) -> str:
    """The one that cuts the first lines into the most dates and numbers."""
    lines = list(islice(filter(str.strip, text[:300_000].splitlines()), 100))

    def score(name: str) -> int:
        try:
            rows = list(csv.reader(lines, delimiter=DELIMITERS[name], skipinitialspace=True))
        except csv.Error:
            return -1
        cells = [[cell.strip() for cell in row[:40]] for row in rows if len(row) > 1]
        return sum(3 * is_date(cell) + is_number(cell) for row in cells for cell in row)

    return max(DELIMITERS, key=score)


class _Trimmed(dict[str, str]):
    """Trims each distinct cell once and shares it, which keeps a large file small in memory."""

    def __missing__(self, cell: str) -> str:
        self[cell] = trimmed = cell.strip().strip("\u200b\u200e\ufeff")
        return trimmed


def _text_grid(raw: bytes, reading: Reading) -> Grid:
    text, encoding = decode(raw, reading)
    if re.match(r"\s*(<(!doctype|html|\?xml)|[\[{]\s*[\"{\[])", text[:200], re.IGNORECASE):
        raise reading.error("this is a web page, XML or JSON; expected CSV, TSV or .xlsx.")
    name = reading.source.delimiter or _delimiter(text)
    stream = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    del text
    reader = csv.reader(stream, delimiter=DELIMITERS[name], skipinitialspace=True)
    trim = _Trimmed().__getitem__

    def rows() -> Iterable[tuple[int, list[str]]]:
        first = 1
        try:
            for row in reader:
                if reader.line_num - first > 5:
                    raise csv.Error
                yield first, list(map(trim, row))
                first = reader.line_num + 1
        except csv.Error:
            raise reading.error("a quotation mark opens here and does not close.", first) from None

    fact = "" if encoding.startswith("utf-8") else f"{encoding} text"
    return _collect(rows(), reading, delimiter=name, fact=fact)


def _cell(value: Any) -> Cell:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        return "" if np.isnan(float(value)) else float(value)
    return str(value).strip().split("/")[-1] if isinstance(value, pd.Period) else str(value).strip()


def _workbook_grid(raw: bytes, reading: Reading) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > MAX_UNPACKED_BYTES:
        raise reading.error(
            f"it unpacks to {unpacked / 1e6:,.0f} MB, over the limit of "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save the rows you need as CSV."
        )
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # the stated size is often wrong

    def dated(title: str) -> bool:
        rows = islice(sheets[title].iter_rows(values_only=True), 100)
        return sum(is_date(_cell(value)) for row in rows for value in row[:100]) >= 3

    wanted = reading.source.sheet
    if wanted and wanted not in sheets:
        raise unknown("sheet", wanted, sheets, reading.name)
    titles = [wanted] if wanted else list(filter(dated, sheets)) or list(sheets)[:1]
    if len(titles) > 1:
        raise reading.error(f"several sheets hold dates: {listed(titles)}. Pass --sheet NAME.")
    rows = ([_cell(v) for v in row] for row in sheets[titles[0]].iter_rows(values_only=True))
    return _collect(enumerate(rows, start=1), reading, fact=f'sheet "{titles[0]}"')


def _pandas_grid(data: pd.Series | pd.DataFrame, reading: Reading) -> Grid:
    frame = data.to_frame("value" if data.name is None else data.name) if data.ndim == 1 else data
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    rows = [frame.columns, *frame.itertuples(index=False)]
    return _collect(enumerate(([_cell(v) for v in row] for row in rows), start=1), reading)


def read_grid(reading: Reading) -> Grid:
    file = reading.source.file
    if isinstance(file, pd.Series | pd.DataFrame):
        return _pandas_grid(file, reading)
    try:
        with Path(file).open("rb") as stream:
            size = Path(file).stat().st_size  # zero for a pipe
            raw = b"" if size > MAX_FILE_BYTES else stream.read(size or MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise reading.error(f"cannot be read: {getattr(error, 'strerror', error)}.") from None
    if max(size, len(raw)) > MAX_FILE_BYTES:
        raise reading.error(
            f"it is larger than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. "
            "Keep only the rows or columns you need."
        )
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise reading.error(
            "this is an old .xls or an encrypted workbook. Save it as .xlsx or CSV."
        )
    if raw.startswith(b"\x1f\x8b"):
        raise reading.error("this file is compressed. Unpack it first.")
    if not raw.startswith(b"PK\x03\x04"):
        return _text_grid(raw, reading)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's remarks on styles
            return _workbook_grid(raw, reading)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail in any of openpyxl's layers
        raise reading.error(
            f"this is a damaged workbook, or an archive to unpack first ({type(error).__name__})."
        ) from None
