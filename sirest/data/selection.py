"""Picks one series out of a table: the region's rows, the right column, and parts to add up."""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from sirest.data.dates import fold, parse_dates
from sirest.data.grid import Cell
from sirest.data.headings import GENERIC, NOT_A_SERIES, heading_of, likeliest, names_places
from sirest.data.numbers import is_number, parse_numbers
from sirest.data.parts import part_names, pivot, without_double_count
from sirest.data.regions import region_rows
from sirest.data.roles import COUNTS
from sirest.data.source import Reading, listed, quoted
from sirest.data.table import START_WORD, Table, column_named, text, words
from sirest.errors import unknown


@dataclass(frozen=True)
class Selection:
    """`parts` has a column for each sub-region or other part, indexed by date; `present` says
    where the part has a row at all. `first_new` is the new count beside a first running total.
    """

    parts: pd.DataFrame
    present: pd.DataFrame
    heading: str
    region: str | None
    span: str | None
    dated_at_start: bool
    population: float | None
    first_new: float | None


def _value_column(
    table: Table, region: str | None, role: str, reading: Reading
) -> tuple[int, bool]:
    """The column, and whether its heading is the region's name."""
    header, option = table.header, f"--{role}-column"
    wanted = reading.source.column
    if wanted and fold(wanted) in map(fold, header):
        return column_named(header, wanted, reading), False
    if region and fold(region) in map(fold, header):
        return column_named(header, region, reading), True
    numeric = [c for c in table.columns("number") if not NOT_A_SERIES.match(words(header[c]))]
    if len(numeric) > 1 and header[0] == "column 1" and table.header_row:
        numeric = [column for column in numeric if column]  # row numbers, as R and pandas write
    names = [header[column] for column in numeric]
    if not names:
        raise reading.error("no column beside the dates holds numbers.")
    if len(found := likeliest(names, role) or names) == 1:
        # A lone column under another name may well be another region's.
        generic = likeliest(names, role) or GENERIC.search(words(found[0]))
        if region and role in COUNTS and not generic and not wanted:
            raise reading.error(
                f"it does not mention {quoted(region)}, and its only series is "
                f"{quoted(found[0])}. If that is the one, name it with {option}."
            )
        return column_named(header, found[0], reading), False
    if wanted:
        raise unknown("column", wanted, names, reading.name)
    if region and role in COUNTS and not likeliest(names, role):
        raise unknown("region or column", region, names, reading.name)
    raise reading.error(
        f"several columns could hold {role}: {listed([quoted(name) for name in found])}. "
        f"Pass {option} NAME{' or --region NAME' * (role == 'cases')}."
    )


def _series_rows(
    table: Table, rows: list[int], role: str, reading: Reading
) -> tuple[list[int], str | None]:
    """Where a column names the series (cases, deaths, ...), the rows of the one that is wanted."""
    wanted = reading.source.column
    for column in table.columns("text"):
        names = table.distinct(rows, column)
        found = [name for name in names if wanted and fold(name) == fold(wanted)]
        if not found and not wanted and not names_places(table.header[column]):
            found = [n for n in likeliest(names, role) if heading_of(role).search(words(n))]
        if len(found) == 1:
            return [row for row in rows if text(table.rows[row][column]) == found[0]], found[0]
    return rows, None


def names_series(table: Table, role: str) -> bool:
    names = [table.header[column] for column in table.columns("number")]
    for column in table.columns("text"):
        if not names_places(table.header[column]):
            names += table.distinct(list(range(len(table.rows))), column)
    return any(heading_of(role).search(words(name)) for name in likeliest(names, role))


def _beside(table: Table, row: int, pattern: re.Pattern[str], reading: Reading) -> float | None:
    """The number in this row under the one heading that matches."""
    columns = [c for c in table.columns("number") if pattern.fullmatch(words(table.header[c]))]
    if len(columns) != 1 or not is_number(cell := table.rows[row][columns[0]]):
        return None
    quiet = Reading(reading.name, reading.source)
    others = table.rows[row]
    return float(
        parse_numbers([cell], [table.numbers[row]], others, table.delimiter, True, quiet)[0]
    )


def select(table: Table, role: str, region: str | None, reading: Reading) -> Selection:
    """`role` is "cases", "consumption" or "hours"."""
    rows, name = region_rows(table, region, role, reading)
    rows, label = _series_rows(table, rows, role, reading)
    monthly, heading, date_name = role in ("consumption", "hours"), label or "", ""
    wanted = reading.source.column
    if table.date_column is None:
        columns = table.date_headings
        dates: list[Cell] = [table.header[column] for column in columns]
        days, span = parse_dates(dates, [table.header_row] * len(dates), monthly, reading)
        row_days = np.tile(days, len(rows))
        reading.facts.append("dates across the top" + (f", row {quoted(label)}" if label else ""))
    else:
        column, is_region = _value_column(table, None if name else region, role, reading)
        columns, date_name = [column], table.header[table.date_column]
        name = table.header[column] if is_region else name
        heading = label or ("" if is_region else table.header[column])
        dates = [row[table.date_column] for row in table.rows]
        days, span = parse_dates(dates, table.numbers, monthly, reading)
        row_days = days[rows]
        reading.facts.append(f"column {quoted(table.header[column])}")
    if wanted and fold(wanted) not in (fold(label), fold(table.header[columns[0]])):
        choices = [table.header[c] for c in table.columns("number")]
        raise unknown("column", wanted, choices, reading.name)

    cells = [table.rows[row][column] for row in rows for column in columns]
    numbers = np.repeat([table.numbers[row] for row in rows], len(columns))
    spread = table.rows[:: len(table.rows) // 200 + 1]
    others = islice((cell for row in spread for cell in row), 50_000)
    whole = role in COUNTS and reading.source.unit is None
    values = parse_numbers(cells, numbers.tolist(), others, table.delimiter, whole, reading)
    names = part_names(table, rows, row_days, role, reading)
    frame = pd.DataFrame(
        {
            "day": row_days.astype("M8[s]"),
            "part": np.repeat(names, len(columns)),
            "value": values,
            "row": numbers,
        }
    )
    parts, present = pivot(frame, reading)
    kept = without_double_count(parts, name, reading)

    # One row for each part: its earliest that has a value.
    earliest = frame[frame["part"].isin(kept)].dropna().sort_values("day", kind="stable")
    firsts = [rows[i // len(columns)] for i in earliest.drop_duplicates("part").index]
    sizes = [
        _beside(table, row, re.compile(r"population|pop( data\d*)?"), reading) for row in firsts
    ]
    first_new = None
    if len(firsts) == 1 and table.date_column is not None:
        first_new = _beside(
            table,
            firsts[0],
            re.compile(r"new deaths?" if role == "deaths" else r"new (cases?|confirmed)"),
            reading,
        )
    dated = reading.source.dated or ("start" if START_WORD.search(words(date_name)) else "end")
    return Selection(
        parts[kept],
        present[kept],
        heading,
        name,
        span,
        dated == "start",
        sum(filter(None, sizes)) if None not in sizes else None,
        first_new,
    )


def dated_columns(table: Table, reading: Reading) -> pd.DataFrame:
    """Every column of numbers, by date: for small files that give a path."""
    if table.date_column is None:
        raise reading.error("the dates must run down a column.")
    days, _ = parse_dates([r[table.date_column] for r in table.rows], table.numbers, False, reading)
    cells = [cell for row in table.rows for cell in row]
    columns = {
        table.header[c]: parse_numbers(
            [row[c] for row in table.rows], table.numbers, cells, table.delimiter, False, reading
        )
        for c in table.columns("number", "text")
    }
    return pd.DataFrame(columns, pd.DatetimeIndex(days))
