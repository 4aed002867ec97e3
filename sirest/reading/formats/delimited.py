"""CSV and its kin. NumPy finds where every cell ends, and only those that are needed are read.

That is what makes a large file quick and small: a series uses a few of its columns and rows.
"""

import csv
import re
from itertools import islice
from typing import Any

import numpy as np

from sirest.common.arrays import Ints
from sirest.reading.formats.encodings import as_utf8
from sirest.reading.grid import MAX_CELLS, Grid, require_size
from sirest.reading.notes import Notes, fact, idle
from sirest.reading.numbers import is_number
from sirest.reading.options import Request
from sirest.reading.spelling import is_date

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ","}
NEWLINE, QUOTE, SPACE = b'\n" '
CHUNK = 2**20
LONGEST_CELL = 20  # lines; a quotation that runs on for more was never closed


def _delimiter(raw: bytes) -> str:
    """The one that cuts the first lines into the most dates and numbers."""
    lines = islice(filter(str.strip, raw[:300_000].decode(errors="ignore").splitlines()), 100)
    starts = [line[:4000] for line in lines]

    def score(name: str) -> int:
        try:
            rows = list(csv.reader(starts, delimiter=DELIMITERS[name], skipinitialspace=True))
        except csv.Error:
            return -1
        cells = [[cell.strip() for cell in row[:40]] for row in rows if len(row) > 1]
        return sum(3 * is_date(cell) + is_number(cell) for row in cells for cell in row)

    scores = {name: score(name) for name in DELIMITERS}
    if max(scores.values()) <= 0:  # the limits are checked on the delimiter's cells all the same
        return max(DELIMITERS, key=lambda name: raw[:300_000].count(DELIMITERS[name].encode()))
    return max(DELIMITERS, key=scores.__getitem__)


def _positions(data: Any, marks: tuple[int, ...], count: int) -> Any:
    """In 32 bits, a piece at a time, since there can be many."""
    positions, filled = np.empty(count, dtype=np.int32), 0
    for first in range(0, len(data), CHUNK):
        piece = data[first : first + CHUNK]
        found = np.flatnonzero((piece == marks[0]) | (piece == marks[-1]))
        np.add(found, first, out=positions[filled : filled + len(found)], casting="unsafe")
        filled += len(found)
    return positions


def _quotations(raw: bytes, data: Any, delimiter: int) -> Any:
    """Where quotations open and close, in turn. A mark inside a cell's text opens none."""
    marks = _positions(data, (QUOTE,), raw.count(b'"') if b'"' in raw else 0)
    if np.isin(data[marks[::2] - 1], (delimiter, NEWLINE, QUOTE)).all():  # as programs write them
        return marks
    kept: list[int] = []
    for at in marks.tolist():
        before = at - 1
        while not len(kept) % 2 and raw[before] == SPACE:
            before -= 1
        if len(kept) % 2 or raw[before] in (delimiter, NEWLINE) or kept[-1:] == [at - 1]:
            kept.append(at)
    return np.array(kept, dtype=np.int32)


def _outside(ends: Any, quotations: Any) -> Any:
    """The ends that are in no quotation, moved up in place."""
    filled = 0
    for first in range(0, len(ends) if len(quotations) else 0, CHUNK):
        piece = ends[first : first + CHUNK]
        kept = piece[np.searchsorted(quotations, piece) % 2 == 0]
        ends[filled : filled + len(kept)] = kept
        filled += len(kept)
    return ends[:filled] if len(quotations) else ends


def _clean(cell: bytes) -> str:
    plain = cell.decode().strip()
    if plain.startswith('"'):
        inside, _, after = plain[1:].rpartition('"')
        plain = (inside.replace('""', '"') + after).strip()
    return plain.strip("\u200b\u200e\ufeff")


def read(raw: bytes, request: Request) -> tuple[Grid, Notes]:
    raw, encoding = as_utf8(raw, request)
    if re.match(rb"\s*(<(!doctype|html|\?xml)|[\[{]\s*[\"{\[])", raw[:200], re.IGNORECASE):
        raise request.error("this is a web page, XML or JSON; expected CSV, TSV or a workbook.")
    name = request.source.delimiter or _delimiter(raw)
    delimiter, lines = ord(DELIMITERS[name]), raw.count(b"\n")
    if b"\r" in raw and (returns := raw.count(b"\r")) != (pairs := raw.count(b"\r\n")):
        require_size(0, lines := lines + returns - pairs, 0, request)
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")  # elsewhere, cleaning drops them
    last = 0 if raw.endswith(b"\n") else 1
    count = lines + last + raw.count(delimiter)
    require_size(max(count, raw.count(b'"') // 2 if len(raw) > MAX_CELLS else 0), lines, 0, request)
    raw += b"\n" * last

    data = np.frombuffer(raw, dtype=np.uint8)
    breaks = _positions(data, (NEWLINE,), lines + last)
    quotations = _quotations(raw, data, delimiter)
    spans = np.searchsorted(breaks, np.append(quotations, [len(raw)] * (len(quotations) % 2)))
    if (
        len(unclosed := np.flatnonzero(spans[1::2] - spans[::2] > LONGEST_CELL))
        or len(quotations) % 2
    ):
        row = spans[2 * unclosed[0] if len(unclosed) else -2] + 1
        raise request.error("a quotation mark opens here and does not close.", int(row))
    closing = np.flatnonzero(np.searchsorted(quotations, breaks) % 2 == 0)
    ends = _outside(_positions(data, (delimiter, NEWLINE), count), quotations)
    lasts = np.searchsorted(ends, breaks[closing])
    widths, sizes = np.diff(lasts, prepend=-1), np.diff(breaks[closing], prepend=-1)
    require_size(0, 0, int(widths.max(initial=0)), request)

    def cells(positions: Ints) -> list[bytes]:
        firsts = np.where(positions > 0, ends[positions - 1] + 1, 0)
        return [raw[a:b] for a, b in zip(firsts.tolist(), ends[positions].tolist(), strict=True)]

    numbers = np.append(0, closing[:-1] + 1) + 1
    filled = sizes - (data[breaks[closing] - 1] == ord("\r")) > widths
    grid = Grid(cells, _clean, lasts - widths + 1, widths, numbers, name).only(filled)
    notes = fact("" if encoding.startswith("utf-8") else f"{encoding} text")
    return grid, notes + idle("sheet", "it is text, and no workbook")
