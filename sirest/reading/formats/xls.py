"""Excel workbooks from before 2007. A sheet of theirs is too small to reach any limit."""

import io
from typing import Any

from sirest.reading.formats import sheets
from sirest.reading.formats.frames import cell_of
from sirest.reading.grid import Grid
from sirest.reading.notes import Notes
from sirest.reading.options import Request
from sirest.reading.text import Cell

MARK = b"\xd0\xcf\x11\xe0"


def read(raw: bytes, request: Request) -> tuple[Grid, Notes]:
    import xlrd

    options: dict[str, Any] = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), **options)

    def cell(each: Any) -> Cell:
        if each.ctype == xlrd.XL_CELL_DATE:
            return cell_of(xlrd.xldate_as_datetime(each.value, book.datemode))
        if each.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(each.value, "#ERROR"))
        return cell_of(bool(each.value) if each.ctype == xlrd.XL_CELL_BOOLEAN else each.value)

    def rows(title: str) -> sheets.Rows:
        return enumerate((list(map(cell, row)) for row in book.sheet_by_name(title).get_rows()), 1)

    def merges(title: str) -> list[sheets.Merge]:
        ranges = book.sheet_by_name(title).merged_cells
        return [sheets.Merge(column, first + 1, end) for first, end, column, _ in ranges]

    return sheets.chosen(book.sheet_names(), rows, merges, 1904 if book.datemode else 1900, request)
