"""Finds the rows of a table that belong to a region."""

import re
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from sirest.common.arrays import Ints
from sirest.common.errors import InputError, unknown
from sirest.reading.headings import level, names_places
from sirest.reading.notes import Notes, fact, idle, left_out, warning
from sirest.reading.options import Request
from sirest.reading.table import Table
from sirest.reading.text import fold, listed, name_of, quoted, text, words


class Match(NamedTuple):
    """The rows in which one column holds a name, and the name as the file spells it."""

    rows: Ints
    column: int
    name: str


def names_in(table: Table, column: int, rows: Ints | None = None) -> list[str]:
    """Each name once, however it is typed."""
    return list(
        {fold(cell): text(cell) for cell in reversed(table.column(column, rows).values)}.values()
    )[::-1]


def _is_within(inner: Match, outer: Match) -> bool:
    return len(inner.rows) < len(outer.rows) and bool(np.isin(inner.rows, outer.rows).all())


def _matches(table: Table, rows: Ints, columns: list[int], name: str) -> list[Match]:
    found: list[Match] = []
    for index in columns:
        column = table.column(index)
        if spellings := [text(cell) for cell in column.values if fold(cell) == fold(name)]:
            kept = rows[column.where(lambda cell: fold(cell) == fold(name))[rows]]
            if len(kept) and not any(np.array_equal(kept, other.rows) for other in found):
                found.append(Match(kept, index, name_of(min(spellings))[1:-1]))

    def gives_way(one: Match, other: Match) -> bool:
        """A country may also be listed as its own mainland province, which gives way to it. But a
        word such as TOTAL that fills the column of towns gives way to the state of that name.
        """
        ranks = level(table.header[one.column]), level(table.header[other.column])
        filler = ranks[0] is not None and ranks[1] is not None and ranks[0] != ranks[1]
        if filler and (_is_within(one, other) or _is_within(other, one)):
            return ranks[0] > ranks[1]  # type: ignore[operator]
        return _is_within(one, other)

    return [one for one in found if not any(gives_way(one, other) for other in found)]


def _homes(table: Table, match: Match) -> list[str]:
    """If the match is several places of one name, such as counties, the places they lie in."""
    own = level(table.header[match.column]) or 0
    for column in table.columns("text", "empty"):
        if level(table.header[column]) in range(own):
            homes = list(filter(None, names_in(table, column, match.rows)))
            if len(homes) > 1:
                return homes
    return []


def _one_place(table: Table, matches: list[Match], request: Request) -> Match:
    single = [match for match in matches if not _homes(table, match)]
    name = matches[0].name
    if not single:
        homes = _homes(table, matches[0])
        raise request.error(
            f"there is a {quoted(name)} in each of {listed([name_of(home) for home in homes])}. "
            f"Say which, as in --region {name_of(f'{name}, {homes[0]}')}."
        )
    if len(single) > 1:
        options = [request.option("region-column", name_of(table.header[m.column])) for m in single]
        raise request.error(
            f"{quoted(name)} occurs in several columns. Pass {' or '.join(options)}."
        )
    return single[0]


def _find(
    table: Table, rows: Ints, columns: list[int], region: str, request: Request
) -> Match | None:
    """`region` is a cell's text, or else a name, a comma and the place that it lies in."""
    matches, home = _matches(table, rows, columns, region), ""
    if not matches and "," in region:
        inner, _, outer = region.partition(",")
        for around in _matches(table, rows, table.columns("text", "empty"), outer):
            others = [column for column in columns if column != around.column]
            if inside := _matches(table, around.rows, others, inner):
                matches, home = matches + inside, f", {around.name}"
    if not matches:
        return None
    match = _one_place(table, matches, request)
    return match._replace(name=match.name + home)


def _bare(name: str) -> str:
    """Its letters, without markup or a remark on a further line."""
    plain = re.sub(r"(?s)<[^>]*>|&\w+;|\x1b\[[\d;]*m|[\t\r\n].*", "", name.strip())
    return re.sub(r"\W", "", fold(plain))


def _misspellings(table: Table, match: Match) -> Notes:
    """Nearly the same name, on days when the region has no row, is likely the region."""
    column = table.column(match.column)
    own, notes = column[match.rows[0]], Notes()
    letters = _bare(text(own))
    others = {fold(cell): text(cell) for cell in column.values if fold(cell) != fold(own)}
    near = [name for name in others if _bare(others[name]) == letters]
    for name in dict.fromkeys(near + get_close_matches(fold(own), others, 3, 0.8)):
        rows = np.flatnonzero(column.where(lambda cell, name=name: fold(cell) == name))  # type: ignore[misc]
        apart = name in near
        if table.date_column is not None and not apart:
            dates = table.column(table.date_column).codes
            apart = not np.isin(dates[rows], dates[match.rows]).any()
        if apart:
            notes += warning(
                f"{_spelt(others[name])} is nearly the same name as {quoted(own)}, but counts as "
                f"another place, so its rows from row {table.grid.numbers[rows[0]]} on are left "
                "out. If it is the same, correct it"
            )
    return notes


def _spelt(name: str) -> str:
    """With letters of another alphabet among Latin ones pointed out, since they look alike."""
    foreign = dict.fromkeys(char for char in name if "\u0370" <= char <= "\u04ff")
    if foreign and re.search("[A-Za-z]", name):
        return (
            f"{quoted(name)} (with {', '.join(f'U+{ord(char):04X}' for char in foreign)}, not a "
            "Latin letter)"
        )
    return quoted(name)


def _unknown(region: str, choices: list[str], request: Request) -> InputError:
    error = unknown("region", region, dict.fromkeys(sorted(choices)), request.name)
    if longer := [x for x in dict.fromkeys(choices) if f" {words(region)} " in f" {words(x)} "]:
        return request.error(
            f"it has no region {quoted(region)}. Did you mean {listed([*map(name_of, longer)])}?"
        )
    if request.source.regions:
        return InputError(f"{error} To add them all up, give no region.")
    near = get_close_matches(region, choices, 1, 0.6)
    if near and _spelt(near[0]) != quoted(near[0]):
        return request.error(
            f"it has no {quoted(region)}, but it has {_spelt(near[0])}. Correct that name."
        )
    if request.subject.main or request.source.region or not request.subject.name:
        return error
    option = request.option("region", "NAME")
    return InputError(f"{error} If this file has another name for the place, pass {option}.")


def region_rows(table: Table, rows: Ints, request: Request) -> tuple[Ints, str | None, Notes]:
    """The region's rows and its name as the file spells it; all rows if no cell names it."""
    region, named = request.region, request.source.region_column
    # A sparse column, such as provinces, can look empty; "NA" is Namibia.
    labels = [table.named(named, request)] if named else table.columns("text", "empty")
    places = [column for column in labels if named or names_places(table.header[column])]
    # In a large file, most of the columns that look empty are of numbers.
    labels = [
        c for c in labels if c in places or table.kinds[c] == "text" or len(table.grid) < 20_000
    ]
    if region and (match := _find(table, rows, labels, region, request)):
        notes = fact(f"region {quoted(match.name)} in {name_of(table.header[match.column])}")
        notes += left_out("of other regions", len(rows) - len(match.rows))
        return match.rows, match.name, notes + _misspellings(table, match)

    names = {column: names_in(table, column, rows) for column in places or labels}
    several = [column for column in places if len(names[column]) > 1]
    adding = request.source.regions or request.source.duplicates == "sum"
    if adding and request.counts and region is None:
        return rows, None, Notes()
    if region is None:
        single = [names[c][0] for c in places if len(names[c]) == 1 and names[c][0]]
        if not single and several:
            spelt = [c for c in several if not "".join(names[c]).isdigit()] or several
            some = listed([name_of(name) for name in names[spelt[-1]] if name])
            every = (
                f", or {request.option('regions', 'sum')} to add them all up"
                if request.counts
                else ""
            )
            raise request.error(f"it holds several regions: {some}. Pass --region NAME{every}.")
        return rows, max(single, key=len, default=None), Notes()

    choices = [name for column in names for name in names[column] if name]
    varied = several or (
        not places and len(rows) > 1 and table.date_column is None and request.counts
    )
    if varied and not choices:
        raise request.error(
            f"it has several rows, but no column of names to find {quoted(region)} in."
        )
    if varied or (places and choices and request.counts):
        raise _unknown(region, choices, request)
    if places and choices:
        said = f"its region is {name_of(choices[0])}"
        return rows, choices[0], warning(f"{said}, not {quoted(region)}") + idle("region", said)
    return rows, None, Notes()
