"""What workbooks of every kind share: the choice of a sheet, and merged cells."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, TypeAlias

from sirest.common.errors import unknown
from sirest.reading.grid import Grid
from sirest.reading.notes import Notes, fact, idle
from sirest.reading.numbers import is_number
from sirest.reading.options import Request
from sirest.reading.spelling import is_date, month_of
from sirest.reading.text import Cell, fold, listed, name_of

MAX_CELLS = 20 * 10**6  # a workbook's are read one by one, in some minutes at this size
Rows: TypeAlias = Iterator[tuple[int, list[Cell]]]


class Merge(NamedTuple):
    """A cell that stands for those below it too. Rows count from one, and columns from zero."""

    column: int
    first: int
    last: int


def _unmerged(rows: Rows, merges: Iterable[Merge]) -> Rows:
    """A merged name or date holds for each of its rows. A merged number was counted once."""
    starting, open_ = defaultdict(list), list[tuple[Merge, Cell]]()
    for merge in merges:
        starting[merge.first].append(merge)
    for number, row in rows:
        open_ = [(merge, cell) for merge, cell in open_ if merge.last >= number]
        for merge, cell in open_ if any(cell != "" for cell in row) else ():
            row += [""] * (merge.column + 1 - len(row))
            row[merge.column] = cell
        for merge in starting.get(number, ()):
            if merge.column < len(row) and not is_number(row[merge.column]):
                open_.append((merge, row[merge.column]))
        yield number, row


def _is_dated(rows: Rows) -> bool:
    cells = (cell for _, row in islice(rows, 100) for cell in row[:100])
    return (
        sum(is_date(cell) or bool(isinstance(cell, str) and month_of(cell)) for cell in cells) >= 3
    )


def chosen(
    titles: Sequence[str],
    rows: Callable[[str], Rows],
    merges: Callable[[str], Iterable[Merge]],
    epoch: int,
    request: Request,
) -> tuple[Grid, Notes]:
    """The sheet that was asked for, or else the only one with dates."""
    wanted = request.source.sheet
    found = [title for title in titles if title == wanted]
    found = found or [title for title in titles if fold(title) == fold(wanted or "")][:1]
    if wanted and not found:
        raise unknown("sheet", wanted, titles, request.name)
    if not (wanted or request.first_sheet) and len(titles) > 1:
        found = [title for title in titles if _is_dated(rows(title))]
    if len(found := found or list(titles[:1])) > 1:
        names = listed([name_of(title) for title in found], 20)
        raise request.error(
            f"several sheets hold dates: {names}. Pass {request.option('sheet', 'NAME')}."
        )
    if not found:
        raise request.error("it has no sheet.")
    grid = Grid.of(_unmerged(rows(found[0]), merges(found[0])), request, MAX_CELLS)
    return replace(grid, epoch=epoch), fact(f"sheet {name_of(found[0])}") + idle(
        "encoding delimiter", "it is a workbook"
    )
