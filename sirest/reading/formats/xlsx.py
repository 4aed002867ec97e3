"""Excel workbooks. The sheets' XML is searched first, for what openpyxl's quick mode leaves out."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sirest.reading.formats import sheets
from sirest.reading.formats.frames import cell_of
from sirest.reading.grid import Grid, require_size
from sirest.reading.notes import Notes
from sirest.reading.options import Request
from sirest.reading.text import Cell

MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)"')
FORMULA = re.compile(rb"<f(?: [^>]*)?(?:/>|>[^<]*</f>)\s*(?:<v(?: [^>]*)?>([^<]*))?")


@dataclass
class Survey:
    """`results` are those saved for the formulas, of which a few are enough."""

    cells: int = 0
    merges: list[sheets.Merge] = field(default_factory=list)
    results: set[bytes] = field(default_factory=set)


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Cut between rows, so that no cell is split."""
    with archive.open(name) as stream:
        rest = b""
        while chunk := stream.read(2**22):
            chunk = rest + chunk
            cut = chunk.rfind(b"row>")
            cut = cut if cut > 0 else max(chunk.rfind(b"<"), len(chunk) - 1000)
            rest = chunk[cut:]
            yield chunk[:cut]
        yield rest


def _surveyed(archive: zipfile.ZipFile, name: str, request: Request) -> Survey:
    from openpyxl.utils import column_index_from_string

    survey = Survey()
    for piece in _pieces(archive, name):
        survey.cells += sum(map(piece.count, (b"<c ", b"<c>", b"<c/", b":c ", b"<si>")))
        require_size(survey.cells, 0, 0, request, sheets.MAX_CELLS)
        for column, first, last in MERGED.findall(piece) if b"mergeCell" in piece else ():
            index = column_index_from_string(column.decode()) - 1
            survey.merges.append(sheets.Merge(index, int(first), int(last)))
        if b"<f" in piece:
            survey.results |= {result[:2] for result in FORMULA.findall(piece)}
    return survey


def read(raw: bytes, archive: zipfile.ZipFile, request: Request) -> tuple[Grid, Notes]:
    import openpyxl

    surveys = {
        name: _surveyed(archive, name, request)
        for name in archive.namelist()
        if re.search(r"worksheets/[^/]*\.xml$|sharedStrings", name)
    }

    def opened(values: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated size is often wrong
        return book

    def survey(title: str) -> Survey:
        return surveys.get(book[title]._worksheet_path, Survey())

    def rows(title: str) -> sheets.Rows:
        """A formula with no saved result is given as its text. Some programs save zero for none."""
        results, values = survey(title).results, book[title].iter_rows(values_only=True)
        never_run = results == {b"0"} and book.calculation and book.calculation.fullCalcOnLoad
        if b"" not in results and not never_run:
            yield from enumerate(([cell_of(value) for value in row] for row in values), start=1)
            return

        def cell(value: Any, written: Any) -> Cell:
            unsaved = written.data_type == "f" and (
                never_run or (value.value is None and value.data_type != "str")
            )
            return f"={str(written.value).lstrip('=')}" if unsaved else cell_of(value.value)

        both = zip(book[title].iter_rows(), opened(False)[title].iter_rows(), strict=False)
        yield from enumerate((list(map(cell, *pair)) for pair in both), start=1)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl's remarks on styles
        book = opened(True)
        titles = [sheet.title for sheet in book.worksheets]
        epoch = 1904 if book.epoch.year == 1904 else 1900
        return sheets.chosen(titles, rows, lambda title: survey(title).merges, epoch, request)
