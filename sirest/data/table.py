"""Finds the table in a grid: its header, its dates, and the rows between titles and footnotes."""

import re
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

from sirest.data.dates import fold, is_date
from sirest.data.grid import Cell, Grid
from sirest.data.numbers import is_missing, is_number
from sirest.data.source import Reading, listed, quoted
from sirest.errors import unknown

SEARCH_ROWS = 200  # how far down the header may be
DATE_WORD = re.compile(
    r"date|datum|fecha|\b(data|day|dia|jour|tag|week|month|monat|quarter|period|time|index)\b"
)
END_WORD = re.compile(r"\b(end|ending|ended|to)\b")
START_WORD = re.compile(r"\b(start|starting|begin|beginning|commencing|from)\b")
SUMMARY_ROW = re.compile(r"#|(grand )?total|sum|average|mean|transform|factors|unit|source|note")


def words(name: object) -> str:
    """A heading as lower-case words: `New_cases` and `newCases` both give "new cases"."""
    return " ".join(re.findall(r"[^\W_]+|%", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name)))))


def text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True)
class Table:
    """Rows as long as the header. Dates run down `date_column`, or across `date_headings`."""

    header: list[str]
    header_row: int
    rows: list[list[Cell]]
    numbers: list[int]
    delimiter: str | None
    date_column: int | None
    date_headings: list[int]

    @cached_property
    def kinds(self) -> list[str]:
        """Each column is "date", "number", "text" or "empty", judged on rows from throughout."""
        sample, dated = self.rows[:: len(self.rows) // 2000 + 1], set(self.date_headings)

        def kind(column: int) -> str:
            if column == self.date_column or column in dated:
                return "date"
            cells = [row[column] for row in sample if not is_missing(row[column])]
            if 2 * sum(map(is_date, cells)) > len(cells):
                return "date"
            numbers = sum(is_number(text(cell).rstrip("% ")) for cell in cells)
            return "empty" if not cells else "number" if 2 * numbers >= len(cells) else "text"

        return [kind(column) for column in range(len(self.header))]

    def columns(self, *kinds: str) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def distinct(self, rows: list[int], column: int) -> list[str]:
        cells = dict.fromkeys(map(itemgetter(column), map(self.rows.__getitem__, rows)))
        return list(dict.fromkeys(map(text, cells)))


def column_named(header: list[str], name: str, reading: Reading) -> int:
    found = [i for i, heading in enumerate(header) if fold(heading) == fold(name)]
    if not found:
        raise unknown("column", name, [h for h in header if not is_date(h)], reading.name)
    if len(found) > 1:
        raise reading.error(f"{len(found)} columns are called {quoted(name)}. Rename one.")
    return found[0]


def _at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def _fit(row: list[Cell], width: int, least: int, number: int, reading: Reading) -> list[Cell]:
    """A row with too many or too few cells has values in the wrong columns."""
    if len(row) < least or any(cell != "" for cell in row[width:]):
        raise reading.error(
            f"it has {len(row)} cells where the table has {width} columns. Look for a lost "
            "delimiter, or one inside a number or name without quotation marks.",
            number,
        )
    return row if len(row) == width else (row + [""] * width)[:width]


def _usual_length(rows: list[list[Cell]], grid: Grid, width: int) -> int:
    """The length below which a row of text has lost a cell; some writers drop empty last ones."""
    short = sum(len(row) < width for row in rows)
    return width if grid.delimiter and width > 2 and 10 * short < len(rows) else 0


def _across(grid: Grid, reading: Reading) -> Table | None:
    for index, row in enumerate(grid.rows[: min(SEARCH_ROWS, len(grid.rows) - 1)]):
        dated = [column for column, cell in enumerate(row) if is_date(cell)]
        if len(dated) < 3 and sum(is_date(cell) for cell in row[:3]):
            if any(is_number(cell) for cell in row) and not reading.source.layout:
                return None  # rows of data have begun, with dates down a column
        elif len(dated) >= 3 and not any(is_date(_at(grid.rows[index + 1], c)) for c in dated[:3]):
            break
    else:
        return None
    for column in range(dated[0], len(row)):
        inside = column < dated[-1] or re.match(r"\d+\W\d+\W", text(row[column]))
        if inside and row[column] != "" and not is_date(row[column]):
            message = f"{quoted(row[column])} stands among the dates but is not one."
            raise reading.error(message, grid.numbers[index])
    body = [
        (number, each)
        for number, each in zip(grid.numbers[index + 1 :], grid.rows[index + 1 :], strict=True)
        if sum(cell != "" for cell in each) > 1 or is_number(each[0])
    ]
    width = max(column for column, cell in enumerate(row) if cell != "") + 1
    least = _usual_length([each for _, each in body], grid, width)
    return Table(
        [text(cell) for cell in row[:width]],
        grid.numbers[index],
        [_fit(each, width, least, number, reading) for number, each in body],
        [number for number, _ in body],
        grid.delimiter,
        None,
        dated,
    )


def _first_dated_row(grid: Grid, digits: bool) -> tuple[int, list[int]] | None:
    """The first row from which some columns go on holding dates."""
    for index, row in enumerate(grid.rows[:SEARCH_ROWS]):
        below = grid.rows[index : index + 5]
        columns = [
            column
            for column, cell in enumerate(row[:200])
            if is_date(cell, digits)
            and is_date(_at(below[:2][-1], column), digits)
            and 2 * sum(is_date(_at(each, column), digits) for each in below) > len(below)
        ]
        if columns:
            return index, columns
    return None


def _header_index(grid: Grid, first: int, dated: list[int]) -> int | None:
    """The fullest row of words above the data; among equals, the one that names the dates."""

    def score(index: int) -> tuple[int, bool, int]:
        row = grid.rows[index]
        count = sum(cell != "" and not is_number(cell) and not is_date(cell) for cell in row)
        named = any(DATE_WORD.search(words(_at(row, column))) for column in dated)
        return count + (_at(row, dated[0]) == ""), named, index

    best = max(range(first), key=score, default=None)
    return None if best is None or not score(best)[0] else best


def _date_column(
    header: list[str], dated: list[int], rows: list[list[Cell]], reading: Reading
) -> int:
    if reading.source.date_column:
        return column_named(header, reading.source.date_column, reading)
    for pattern in (END_WORD, re.compile("^date$"), DATE_WORD, re.compile("")):
        found = [column for column in dated if pattern.search(words(header[column]))]
        if len({tuple(_at(row, column) for row in rows) for column in found}) == 1:
            return found[0]
    names = listed([quoted(header[column]) for column in dated])
    raise reading.error(f"several columns hold dates: {names}. Pass --date-column NAME.")


def _lacks_first_heading(header: list[str], rows: list[list[Cell]], dates: int) -> bool:
    """R leaves out the heading of its row names, which are the dates or come before them."""
    if not all(len(row) == len(header) + 1 and row[-1] != "" for row in rows):
        return False
    named = bool(DATE_WORD.search(words(header[max(dates - 1, 0)])))
    return named if dates else not named


def _down(grid: Grid, reading: Reading) -> Table | None:
    found = _first_dated_row(grid, False) or _first_dated_row(grid, True)
    if not found:
        return None
    first, dated = found
    top, sample = _header_index(grid, first, dated), grid.rows[first : first + 50]
    header = [""] * len(sample[0]) if top is None else [text(cell) for cell in grid.rows[top]]
    if grid.delimiter and _lacks_first_heading(header, sample, dated[0]):
        header = ["", *header]
    while len(header) > dated[-1] + 2 and not header[-1] and top is not None:
        header.pop()
    header += [""] * (dated[-1] + 1 - len(header))
    if not is_date(sample[0][dated[0]]):  # bare digits are dates only under a heading that says so
        named = [c for c in dated if DATE_WORD.search(words(header[c])) or not header[c]]
        if not (dated := named) and not reading.source.date_column:
            return None
    column = _date_column(header, dated, sample, reading)

    start = 0 if top is None else top + 1
    is_data = [is_date(_at(row, column), True) for row in grid.rows]
    last = max((index for index, flag in enumerate(is_data) if flag), default=first)
    kept = []
    for index in range(start, len(grid.rows)):
        row = grid.rows[index]
        if is_data[index]:
            kept.append(index)
        elif not (top is not None and row == grid.rows[top]):
            _require_remark(row, column, first < index < last, grid.numbers[index], reading)
    least = _usual_length([grid.rows[index] for index in kept], grid, len(header))
    return Table(
        [name or f"column {i + 1}" for i, name in enumerate(header)],
        0 if top is None else grid.numbers[top],
        [_fit(grid.rows[i], len(header), least, grid.numbers[i], reading) for i in kept],
        [grid.numbers[i] for i in kept],
        grid.delimiter,
        column,
        [],
    )


def _require_remark(
    row: list[Cell], column: int, inside: bool, number: int, reading: Reading
) -> None:
    """A row without a date may be a note or a total, but data must not be dropped unseen."""
    label = next(text(cell) for cell in row if cell != "")
    if SUMMARY_ROW.match(fold(label)) and not is_number(_at(row, column)):
        return
    looks_dated = re.match(r"\d+[-/.]\d", text(_at(row, column)))
    has_numbers = any(is_number(cell) for cell in row[1:]) and len(label.split()) < 3
    if looks_dated or has_numbers or (inside and re.search(r"\d", "".join(map(text, row)))):
        raise reading.error(f"{quoted(_at(row, column))} is not a date.", number)


def find_table(grid: Grid, reading: Reading) -> Table:
    if not grid.rows:
        raise reading.error("it is empty.")
    layout = reading.source.layout
    table = None if layout == "dates-down" else _across(grid, reading)
    table = table or (None if layout == "dates-across" else _down(grid, reading))
    if not table or not table.rows:
        raise reading.error(
            "no dates with values were found down a column or across a row. Dates may be written "
            "like 2020-03-07, 7 Mar 2020, 3/7/20, 2020-03 or 2020Q1; --delimiter, --layout and "
            "--date-column say where to look."
        )
    return table
