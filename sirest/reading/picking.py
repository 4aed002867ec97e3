"""Which rows and which column of a table hold the series that is wanted."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sirest.common.arrays import Ints
from sirest.common.errors import unknown
from sirest.reading import headings
from sirest.reading.dates import Clues, parse_dates
from sirest.reading.grid import Column
from sirest.reading.headings import (
    GENERIC,
    NEW,
    NOT_A_SERIES,
    RATE,
    VALUE,
    VINTAGE,
    likeliest,
    names_places,
    says,
)
from sirest.reading.notes import Notes, fact, left_out
from sirest.reading.options import PER_PERSON, Request, Subject
from sirest.reading.regions import names_in
from sirest.reading.table import Table
from sirest.reading.text import fold, listed, name_of, quoted, words


def where_rows(table: Table, request: Request) -> tuple[Ints, Notes]:
    rows, notes = table.everything, Notes()
    for heading, value in (request.source.where or {}).items():
        index = table.named(heading, request)
        column, wanted = table.column(index, rows), fold(str(value))
        if not (chosen := column.where(lambda cell, wanted=wanted: fold(cell) == wanted)).any():  # type: ignore[misc]
            place = f"{request.name}, column {name_of(table.header[index])}"
            raise unknown("value", str(value), names_in(table, index, rows), place)
        notes += fact(f"{name_of(table.header[index])} is {quoted(value)}")
        notes += left_out(f"of another {name_of(table.header[index])}", (~chosen).sum())
        rows = rows[chosen]
    return rows, notes


def _labels_series(table: Table, rows: Ints, index: int) -> bool:
    """A note may mention cases too, but a date has one row for each series, and none unlabelled."""
    column = table.column(index, rows)
    if table.date_column is None or len(column.values) == 1:
        return "" not in column.values or table.date_column is None
    dates = table.column(table.date_column, rows).codes
    each = len(np.unique(dates * len(column.values) + column.codes))
    return "" not in column.values and each > 1.5 * len(np.unique(dates))


def _label_columns(table: Table, rows: Ints) -> list[int]:
    texts = [c for c in table.columns("text") if not names_places(table.header[c])]
    return [
        c
        for c in texts
        if not headings.NOTE.search(words(table.header[c])) and _labels_series(table, rows, c)
    ]


def series_rows(table: Table, rows: Ints, request: Request) -> tuple[Ints, str | None, Notes]:
    """Where a column names the series (cases, deaths, ...), the rows of the one that is wanted."""
    wanted, subject = request.source.column, request.subject
    if wanted and any(fold(table.header[c]) == fold(wanted) for c in table.columns("number")):
        return rows, None, Notes()
    for index in table.columns("text") if wanted else _label_columns(table, rows):
        names = names_in(table, index, rows)
        found = [n for n in likeliest(names, subject) if says(n, subject)]
        if len(found := [n for n in names if fold(n) == fold(wanted)] if wanted else found) == 1:
            chosen = table.column(index, rows).mapped(fold).where(fold(found[0]).__eq__)
            notes = fact(f"rows {name_of(found[0])}") + left_out("of other series", (~chosen).sum())
            return rows[chosen], found[0], notes
    return rows, None, Notes()


def numeric_columns(table: Table) -> list[int]:
    numeric = [c for c in table.columns("number") if not NOT_A_SERIES.match(words(table.header[c]))]
    if len(numeric) > 1 and table.header[0] == "column 1" and table.header_row:
        return [column for column in numeric if column]  # row numbers, as R and pandas write
    return numeric


def has_places(table: Table) -> bool:
    return any(names_places(table.header[column]) for column in table.columns("text"))


def holds(table: Table, subject: Subject, region: str | None) -> bool:
    """Whether a heading or a row's label says that the table has this series for the region."""
    names = [table.header[column] for column in numeric_columns(table)]
    if region and fold(region) in map(fold, names):
        names = []  # the region has that one column, and the others are not about it
    for column in _label_columns(table, table.everything):
        names += names_in(table, column)
    return any(says(name, subject) for name in names)


def latest_vintage(
    table: Table, rows: Ints, days: Any, labels: Callable[[], dict[str, Column]], request: Request
) -> tuple[Ints, Notes]:
    """Where a column says when each value was published, the last version of each."""
    columns = [c for c in table.columns("date") if VINTAGE.fullmatch(words(table.header[c]))]
    if len(columns) != 1 or columns[0] == table.date_column:
        return rows, Notes()
    heading, cells = table.header[columns[0]], table.column(columns[0], rows)
    clues = Clues(heading, table.grid.epoch)
    issued = pd.Series(parse_dates(cells, table.grid.numbers[rows], clues, request)[0].days)
    last = issued.groupby([days, *(each.codes for each in labels().values())]).transform("max")
    if not (revised := (issued < last).to_numpy()).any():
        return rows, Notes()
    notes = fact(f"the latest {name_of(heading)} of each date")
    return rows[~revised], notes + left_out("revised later", revised.sum())


def alike(table: Table, column: int, subject: Subject) -> dict[str, int]:
    """The other columns that count the same thing, by their headings."""
    names = {table.header[c]: c for c in numeric_columns(table) if c != column}
    return {n: c for n, c in names.items() if says(n, subject) and not RATE.search(words(n))}


def new_beside(table: Table, column: int, subject: Subject) -> int | None:
    """The column of new counts that goes with a column of running totals."""
    new = [c for name, c in alike(table, column, subject).items() if NEW.search(words(name))]
    return new[0] if len(new) == 1 and not NEW.search(words(table.header[column])) else None


def _candidates(names: list[str], labelled: bool, request: Request) -> list[str]:
    """The likeliest headings. A count goes before a rate, unless the unit is a rate's."""
    wants_rate = request.source.unit in PER_PERSON
    fitting = [n for n in names if not request.counts or bool(RATE.search(words(n))) == wants_rate]
    for some in (fitting, names):
        found = likeliest(some, request.subject)
        if labelled and request.counts and not found:  # the rows say what is counted
            kinds = (headings.CUMULATIVE, NEW)
            found = next(filter(None, ([n for n in some if x.search(words(n))] for x in kinds)), [])
            found = likeliest(some, headings.USUAL) or found
        plain = [name for name in some if VALUE.fullmatch(words(name))]
        if found := found or plain * (labelled or not request.counts or len(some) == 1):
            return found
    return names


def value_column(
    table: Table, region: str | None, labelled: bool, request: Request
) -> tuple[int, bool]:
    """The column, and whether its heading is the region's name. Rows may be `labelled` already."""
    header, subject, wanted = (
        table.header,
        request.subject,
        None if labelled else request.source.column,
    )
    option = request.option("column", "NAME")
    if wanted and fold(wanted) in map(fold, header):
        return table.named(wanted, request), False
    if region and fold(region) in map(fold, header):
        return table.named(region, request), True
    names = [header[column] for column in numeric_columns(table)]
    if wanted:
        labels = [
            name for c in _label_columns(table, table.everything) for name in names_in(table, c)
        ]
        raise unknown("column", wanted, names + labels, request.name)
    if not names:
        rows = (
            f" If each row is one person, pass {request.option('counts', 'rows')}."
            if request.counts
            else ""
        )
        raise request.error(f"no column beside the dates holds numbers.{rows}")
    found = _candidates(names, labelled, request)
    totals = [name for name in found if not NEW.search(words(name))]
    if (
        len(found) == 2
        and len(totals) == 1
        and new_beside(table, header.index(totals[0]), subject) is not None
    ):
        found = totals  # which the selection checks against the new counts
    if len(found) == 1:
        # A lone column under another name may well be another region's.
        named = likeliest(names, subject) or (labelled and likeliest(names, headings.USUAL))
        if region and request.counts and not (named or GENERIC.search(words(found[0]))):
            raise request.error(
                f"it does not mention {quoted(region)}, and its only series is "
                f"{name_of(found[0])}. If that is the one, pass "
                f"{request.option('column', name_of(found[0]))}."
            )
        return table.named(found[0], request), False
    if region and request.counts and not likeliest(names, subject):
        raise unknown("region or column", region, names, request.name)
    if labelled:
        option = f"{option}, with the rows picked by --where"
    elif request.counts and not (likeliest(names, subject) or has_places(table)):
        option += f"; if they are regions, --region NAME or {request.option('regions', 'sum')}"
    if not request.counts:
        found = [name for name in found if not headings.is_other_than(name, subject)] or found
    doubt = f"several columns could hold {subject.name}:"
    if len(found) == 1 or not likeliest(names, subject):
        doubt = f"no heading says {subject.name}, which may be"
    raise request.error(f"{doubt} {listed([name_of(name) for name in found], 40)}. Pass {option}.")
