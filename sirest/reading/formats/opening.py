"""From a file's name to its grid: what kind of file it is, and whether it is packed."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import pandas as pd

from sirest.common.errors import InputError
from sirest.reading.formats import binary, delimited, frames, ods, xls, xlsx
from sirest.reading.grid import Grid
from sirest.reading.notes import Notes, fact, idle
from sirest.reading.options import Request
from sirest.reading.text import listed, quoted

MAX_BYTES = 500 * 10**6  # of a file, and of what it unpacks to
PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh[1-9]1": bz2.open, b"\xfd7zXZ": lzma.open}
DATA_FILES = (
    ".csv",
    ".tsv",
    ".txt",
    ".tab",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".dta",
    ".arrow",
)


def _too_large(request: Request, how: str) -> InputError:
    return request.error(
        f"it {how} more than the limit of {MAX_BYTES / 1e6:,.0f} MB. "
        "Keep only the rows and columns that you need."
    )


def _within_limit(stream: IO[bytes], request: Request, how: str) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(2**24):
        if buffer.write(chunk) and buffer.tell() > MAX_BYTES:
            raise _too_large(request, how)
    return buffer.getvalue()


def _bytes_of(request: Request) -> bytes:
    try:
        with Path(request.source.file).open("rb") as stream:
            if (size := Path(request.source.file).stat().st_size) > MAX_BYTES:
                raise _too_large(request, "has")
            return stream.read(size) if size else _within_limit(stream, request, "has")  # a pipe
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise request.error(f"cannot be read: {getattr(error, 'strerror', error)}.") from None


def _member(archive: zipfile.ZipFile, request: Request) -> zipfile.ZipInfo:
    """The one file of data, or the one that --sheet names."""
    files = [
        each
        for each in archive.infolist()
        if not each.is_dir() and not Path(each.filename).name.startswith((".", "~$"))
    ]
    named = [
        each for each in files if request.source.sheet in (each.filename, Path(each.filename).name)
    ]
    tables = [each for each in files if each.filename.lower().endswith(DATA_FILES)]
    unlike_notes = [each for each in tables if not each.filename.lower().endswith(".txt")]
    if len(found := named or unlike_notes or tables or files) != 1:
        names = listed([quoted(each.filename) for each in found], 20) or "none"
        raise request.error(
            f"it must hold one table, and has: {names}. Pass {request.option('sheet', 'NAME')}."
        )
    return found[0]


def _of_archive(raw: bytes, request: Request, packed: bool) -> tuple[Grid, Notes]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = set(archive.namelist())
        workbook = (
            xlsx
            if any(name.startswith("xl/") for name in names)
            else ods
            if "content.xml" in names
            else None
        )
        members = archive.infolist() if workbook else [_member(archive, request)]
        if sum(each.file_size for each in members) > MAX_BYTES:
            raise _too_large(request, "unpacks to")
        if workbook:
            return workbook.read(raw, archive, request)
        if packed:
            raise request.error("it is an archive within an archive. Unpack it first.")
        with archive.open(members[0]) as stream:
            inner = _within_limit(stream, request, "unpacks to")
    name = members[0].filename
    if is_named := request.source.sheet in (name, Path(name).name):
        request = request.with_options(sheet=None)
    grid, notes = _of_bytes(inner, request, packed=True)
    if is_named:
        notes = replace(notes, idle=tuple(each for each in notes.idle if each[0] != "sheet"))
    return grid, fact(f"unpacked {quoted(name)}") + notes


def _of_bytes(raw: bytes, request: Request, packed: bool = False) -> tuple[Grid, Notes]:
    packer = next((each for mark, each in PACKERS.items() if re.match(mark, raw)), None)
    if binary.kind_of(raw):
        return binary.read(raw, MAX_BYTES, request)
    if not (packer or raw.startswith((b"PK\x03\x04", xls.MARK))):
        return delimited.read(raw, request)
    try:
        if packer and packed:
            raise request.error("it is an archive within an archive. Unpack it first.")
        if packer:
            with packer(io.BytesIO(raw)) as stream:
                inner = _within_limit(stream, request, "unpacks to")
            return _of_bytes(inner, request, packed=True)
        return (
            xls.read(raw, request)
            if raw.startswith(xls.MARK)
            else _of_archive(raw, request, packed)
        )
    except (InputError, MemoryError):
        raise
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise request.error("it is cut short or damaged, and cannot be unpacked.") from None
    except Exception as error:  # a damaged workbook can fail in any of a library's layers
        raise request.error(
            "this is a damaged workbook or archive, or one with a password "
            f"({type(error).__name__})."
        ) from None


def read_grid(request: Request) -> tuple[Grid, Notes]:
    file = request.source.file
    if isinstance(file, pd.Series | pd.DataFrame):
        return frames.read(file, request), idle("sheet encoding delimiter", "it is no file")
    try:
        return _of_bytes(_bytes_of(request), request)
    except MemoryError:
        raise request.error("there is not enough memory to read it.") from None
