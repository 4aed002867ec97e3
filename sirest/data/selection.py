"""Picks one series out of a table: the region's rows, the right column, and parts to add up."""

import re
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np
import pandas as pd

from sirest.data.dates import fold, parse_dates
from sirest.data.grid import Cell
from sirest.data.numbers import is_number, parse_numbers
from sirest.data.source import Reading, listed, quoted
from sirest.data.table import START_WORD, Table, column_named, text, words
from sirest.errors import unknown

PLACE = re.compile(
    r"countr|state|provin|county|region|location|entity|admin|area|district|city|territor|geo|"
    r"land|kreis|canton|prefect|munici|jurisdiction|pais|pays|combined key|\biso"
)
NOT_A_SERIES = re.compile(r"^(fips|uid|id|lat|long?|latitude|longitude|code\d*|year|pop.*)$")
HEADINGS = {
    "cases": re.compile(r"case|confirm|positiv|infect|falle|\bcas(os|i)?\b"),
    "consumption": re.compile(r"consum|pce"),
    "hours": re.compile(r"hour|^awh|hoanbs"),
}
NOT_CASES = re.compile(r"death|dead|fatal|recover|test|hosp|icu|vaccin|active|prob|histor")
RATE = re.compile(r"\bper\b|rate|%|percent|pct|share|100k|incidence|smooth|average|avg|rolling")
CUMULATIVE = re.compile(r"cum|kumul|\btot(al[ei]?)?\b|running")
NEW = re.compile(r"\b(new|daily|weekly|neue?|nuevos|nuovi|nouveaux)\b|increase")
GENERIC = re.compile(r"\b(value|count|number|n|anzahl|column|\d+)\b")
WHOLE = re.compile(r"(grand )?total|all|national")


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


def _distinct(table: Table, rows: list[int], column: int) -> list[str]:
    cells = dict.fromkeys(map(itemgetter(column), map(table.rows.__getitem__, rows)))
    return list(dict.fromkeys(map(text, cells)))


def _region_rows(
    table: Table, region: str | None, role: str, reading: Reading
) -> tuple[list[int], str | None]:
    """The region's rows and its name as the file spells it; all rows if no cell names it."""
    everything, named = list(range(len(table.rows))), reading.source.region_column
    # A sparse column, such as provinces, can look empty; "NA" is Namibia.
    labels = (
        [column_named(table.header, named, reading)] if named else table.columns("text", "empty")
    )
    places = [c for c in labels if named or PLACE.search(words(table.header[c]))]
    names = {c: _distinct(table, everything, c) for c in labels}
    if region is None:
        single = [names[c][0] for c in places if len(names[c]) == 1 and names[c][0]]
        if not single and (several := [c for c in places if len(names[c]) > 1]):
            some = listed([quoted(name) for name in names[several[-1]] if name])
            raise reading.error(f"it holds several regions: {some}. Pass --region NAME.")
        return everything, max(single, key=len, default=None)

    matches: dict[tuple[int, ...], tuple[int, str]] = {}
    for column in labels:
        if spellings := {name for name in names[column] if fold(name) == fold(region)}:
            rows = tuple(r for r in everything if text(table.rows[r][column]) in spellings)
            matches.setdefault(rows, (column, min(spellings)))
    # A country may also be listed as its own mainland province.
    matches = {
        k: v for k, v in matches.items() if not any(set(k) < set(wider) for wider in matches)
    }
    if len(matches) > 1:
        columns = " and ".join(quoted(table.header[column]) for column, _ in matches.values())
        raise reading.error(f"{quoted(region)} occurs under {columns}. Pass --region-column NAME.")
    if matches:
        ((found, (column, name)),) = matches.items()
        reading.facts.append(f"region {quoted(name)} in {quoted(table.header[column])}")
        return list(found), name
    choices = [name for c in places or labels for name in names[c] if name]
    varied = any(len(names[c]) > 1 for c in places) or (not places and len(everything) > 1 and (
        table.date_column is None and role == "cases"))  # fmt: skip
    if varied and not choices:
        raise reading.error(
            f"it has several rows, but no column of names to find {quoted(region)} in."
        )
    if varied or (places and choices and role == "cases"):
        raise unknown("region", region, dict.fromkeys(sorted(choices)), reading.name)
    if places and choices:
        reading.warn(f"its region is {quoted(choices[0])}, not {quoted(region)}")
    return everything, None


def _likeliest(names: list[str], role: str) -> list[str]:
    """The names that say they are this series. Running totals go before new counts."""
    found = [name for name in names if HEADINGS[role].search(words(name))]
    if role == "cases":
        found = found or [n for n in names if CUMULATIVE.search(words(n)) or NEW.match(words(n))]
        found = [name for name in found if not NOT_CASES.search(words(name))]
        found = [name for name in found if not RATE.search(words(name))] or found
        found = [name for name in found if CUMULATIVE.search(words(name))] or found
    return found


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
    if len(found := _likeliest(names, role) or names) == 1:
        # A lone column under another name may well be another region's.
        generic = _likeliest(names, role) or GENERIC.search(words(found[0]))
        if region and role == "cases" and not generic and not wanted:
            raise reading.error(
                f"it does not mention {quoted(region)}, and its only series is "
                f"{quoted(found[0])}. If that is the one, name it with {option}."
            )
        return column_named(header, found[0], reading), False
    if wanted:
        raise unknown("column", wanted, names, reading.name)
    if region and role == "cases" and not _likeliest(names, role):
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
        names = _distinct(table, rows, column)
        found = [name for name in names if wanted and fold(name) == fold(wanted)]
        if not found and not wanted and not PLACE.search(words(table.header[column])):
            found = [n for n in _likeliest(names, role) if HEADINGS[role].search(words(n))]
        if len(found) == 1:
            return [row for row in rows if text(table.rows[row][column]) == found[0]], found[0]
    return rows, None


def _part_names(
    table: Table, rows: list[int], days: np.ndarray, role: str, reading: Reading
) -> list[str]:
    """A name for each row's part. Only places are added up unasked."""
    if table.date_column is not None and len(np.unique(days)) == len(days):
        return [""] * len(rows)
    varying = [
        column
        for column in table.columns("text", "empty")
        if len({fold(name) for name in _distinct(table, rows, column)}) > 1
    ]
    places = [column for column in varying if PLACE.search(words(table.header[column]))]
    if varying and (role != "cases" or not places) and not reading.source.duplicates:
        kinds = listed([quoted(name) for name in _distinct(table, rows, varying[0])])
        raise reading.error(
            f"it has several rows for a date, which differ in {quoted(table.header[varying[0]])}: "
            f"{kinds}. Pick one with --region or --{role}-column, or pass --duplicates sum."
        )
    labels = [tuple(table.rows[row][column] for column in places) for row in rows]
    names = {label: "/".join(fold(text(cell)) for cell in label) for label in set(labels)}
    return [names[label] for label in labels]


def _pivot(frame: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Dates by parts, once the rule for repeated dates has been applied."""
    repeated = frame[frame.duplicated(["part", "day"], keep=False)]
    rule, dates = reading.source.duplicates, repeated["day"].drop_duplicates().sort_values()
    known = repeated.dropna().drop_duplicates(["part", "day", "value"])
    clashes = known[known.duplicated(["part", "day"])]
    if len(clashes) and not rule:
        raise reading.error(
            f"{clashes['day'].iloc[0].date()} appears again with another value. Remove one, "
            "or pass --duplicates last or --duplicates sum.",
            int(clashes["row"].iloc[0]),
        )
    effect = {"sum": "added up", "last": "read from their last row", None: "counted once"}[rule]
    reading.warn(f"duplicate dates are {effect}", dates)
    groups = frame.groupby(["day", "part"])["value"]
    values = groups.sum(skipna=False) if rule == "sum" else groups.last()
    return values.unstack(), groups.size().unstack().notna()


def _without_double_count(parts: pd.DataFrame, reading: Reading) -> list[str]:
    """A part that is the total of the others stands alone."""
    sums = parts.sum()
    for name in parts.columns if parts.shape[1] > 1 else []:
        called_total = any(WHOLE.fullmatch(piece) for piece in name.split("/"))
        rest = sums.sum() - sums[name]
        if called_total or (parts.shape[1] > 2 and abs(sums[name] - rest) < 1e-3 * rest):
            reading.facts.append("the row that totals the others")
            return [name]
    if parts.shape[1] > 1:
        reading.facts.append(f"{parts.shape[1]} sub-regions added up")
    return list(parts.columns)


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
    rows, name = _region_rows(table, region, role, reading)
    rows, label = _series_rows(table, rows, role, reading)
    monthly, heading, date_name = role != "cases", label or "", ""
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
    whole = role == "cases" and reading.source.unit is None
    values = parse_numbers(cells, numbers.tolist(), others, table.delimiter, whole, reading)
    names = _part_names(table, rows, row_days, role, reading)
    frame = pd.DataFrame(
        {
            "day": row_days.astype("M8[s]"),
            "part": np.repeat(names, len(columns)),
            "value": values,
            "row": numbers,
        }
    )
    parts, present = _pivot(frame, reading)
    kept = _without_double_count(parts, reading)

    # One row for each part: its earliest that has a value.
    earliest = frame[frame["part"].isin(kept)].dropna().sort_values("day", kind="stable")
    firsts = [rows[i // len(columns)] for i in earliest.drop_duplicates("part").index]
    sizes = [
        _beside(table, row, re.compile(r"population|pop( data\d*)?"), reading) for row in firsts
    ]
    first_new = None
    if len(firsts) == 1 and table.date_column is not None:
        first_new = _beside(table, firsts[0], re.compile(r"new (cases?|confirmed)"), reading)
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
