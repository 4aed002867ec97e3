"""Finds the rows of a table that belong to a region."""

from typing import NamedTuple

from sirest.data.dates import fold
from sirest.data.headings import level, names_places
from sirest.data.roles import COUNTS
from sirest.data.source import Reading, listed, quoted
from sirest.data.table import Table, column_named, text
from sirest.errors import unknown


class Match(NamedTuple):
    """The rows in which one column holds a name, and the name as the file spells it."""

    rows: list[int]
    column: int
    name: str


def _matches(table: Table, rows: list[int], columns: list[int], name: str) -> list[Match]:
    found: list[Match] = []
    for column in columns:
        if spellings := {each for each in table.distinct(rows, column) if fold(each) == fold(name)}:
            kept = [row for row in rows if text(table.rows[row][column]) in spellings]
            if all(kept != other.rows for other in found):
                found.append(Match(kept, column, min(spellings)))
    # A country may also be listed as its own mainland province.
    return [one for one in found if not any(set(one.rows) < set(other.rows) for other in found)]


def _homes(table: Table, match: Match) -> list[str]:
    """If the match is several places of one name, such as counties, the places they lie in."""
    own = level(table.header[match.column]) or 0
    for column in table.columns("text", "empty"):
        if level(table.header[column]) in range(own):
            homes = {fold(name): name for name in table.distinct(match.rows, column) if name}
            if len(homes) > 1:
                return list(homes.values())
    return []


def _one_place(table: Table, matches: list[Match], reading: Reading) -> Match:
    single = [match for match in matches if not _homes(table, match)]
    name = matches[0].name
    if not single:
        homes = _homes(table, matches[0])
        raise reading.error(
            f"there is a {quoted(name)} in each of {listed([quoted(home) for home in homes])}. "
            f"Say which, as in --region {quoted(f'{name}, {homes[0]}')}."
        )
    if len(single) > 1:
        columns = " and ".join(quoted(table.header[match.column]) for match in single)
        raise reading.error(f"{quoted(name)} occurs under {columns}. Pass --region-column NAME.")
    return single[0]


def _find(table: Table, columns: list[int], region: str, reading: Reading) -> Match | None:
    """`region` is a cell's text, or else a name, a comma and the place that it lies in."""
    everything = list(range(len(table.rows)))
    matches, home = _matches(table, everything, columns, region), ""
    if not matches and "," in region:
        inner, _, outer = region.partition(",")
        for around in _matches(table, everything, table.columns("text", "empty"), outer):
            others = [column for column in columns if column != around.column]
            if inside := _matches(table, around.rows, others, inner):
                matches, home = matches + inside, f", {around.name}"
    if not matches:
        return None
    match = _one_place(table, matches, reading)
    return match._replace(name=match.name + home)


def region_rows(
    table: Table, region: str | None, role: str, reading: Reading
) -> tuple[list[int], str | None]:
    """The region's rows and its name as the file spells it; all rows if no cell names it."""
    everything, named = list(range(len(table.rows))), reading.source.region_column
    # A sparse column, such as provinces, can look empty; "NA" is Namibia.
    labels = (
        [column_named(table.header, named, reading)] if named else table.columns("text", "empty")
    )
    if region and (match := _find(table, labels, region, reading)):
        reading.facts.append(f"region {quoted(match.name)} in {quoted(table.header[match.column])}")
        return match.rows, match.name

    places = [column for column in labels if named or names_places(table.header[column])]
    names = {column: table.distinct(everything, column) for column in places or labels}
    if region is None:
        single = [names[c][0] for c in places if len(names[c]) == 1 and names[c][0]]
        if not single and (several := [c for c in places if len(names[c]) > 1]):
            some = listed([quoted(name) for name in names[several[-1]] if name])
            raise reading.error(f"it holds several regions: {some}. Pass --region NAME.")
        return everything, max(single, key=len, default=None)

    choices = [name for c in places or labels for name in names[c] if name]
    varied = any(len(names[c]) > 1 for c in places) or (not places and len(everything) > 1 and (
        table.date_column is None and role in COUNTS))  # fmt: skip
    if varied and not choices:
        raise reading.error(
            f"it has several rows, but no column of names to find {quoted(region)} in."
        )
    if varied or (places and choices and role in COUNTS):
        raise unknown("region", region, dict.fromkeys(sorted(choices)), reading.name)
    if places and choices:
        reading.warn(f"its region is {quoted(choices[0])}, not {quoted(region)}")
    return everything, None
