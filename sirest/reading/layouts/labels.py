"""Repairs of a table's labels, whatever its layout."""

from dataclasses import replace
from functools import partial

import numpy as np

from sirest.reading.headings import level, names_places
from sirest.reading.notes import Notes, fact, warning
from sirest.reading.table import Table
from sirest.reading.text import name_of, text


def _key(index: int, cell: object) -> str:
    return str(cell).split(",")[index].strip()


def with_keys_apart(table: Table) -> tuple[Table, Notes]:
    """Eurostat joins a row's keys with commas, under `freq,unit,geo\\TIME_PERIOD`."""
    keys = table.header[0].partition("\\")[0].split(",")
    if table.date_column is not None or (len(keys) < 2 and "\\" not in table.header[0]):
        return table, Notes()
    column = table.column(0)
    if any(text(cell).count(",") != len(keys) - 1 for cell in column.values):
        return table, Notes()
    parts = [column.mapped(partial(_key, index)) for index in range(len(keys))]
    return table.with_columns([key.strip() for key in keys], parts, [0]), fact(
        f"keys {', '.join(keys)}"
    )


def filled_down(table: Table) -> tuple[Table, Notes]:
    """A date or a place that is written once over its rows, as merged cells are when saved as text.

    A column of provinces is often empty too, but then a fuller column says where each row is.
    """
    places = [column for column in table.columns("text") if names_places(table.header[column])]
    blanks = {column: table.column(column).where(lambda cell: cell == "") for column in places}
    candidates = [] if not places or not blanks[places[0]].any() else places[:1]
    if any(len(table.column(c).values) > 1 and not blanks[c].any() for c in places[1:]):
        own = table.column(places[0])
        repeats = (own.codes[1:] == own.codes[:-1]) & ~blanks[places[0]][1:]
        candidates = [c for c in candidates if not repeats.any() and _is_widest(table, c, places)]
    made, notes = dict(table.made), Notes()
    for index in [*candidates, *([] if table.date_column is None else [table.date_column])]:
        column = table.column(index)
        blank = column.where(lambda cell: cell == "")
        heads = ~blank[:-1] & blank[1:]
        if len(blank) and not blank[0] and 2 * heads.sum() >= (~blank).sum():
            made[index] = column.take(np.maximum.accumulate(np.where(blank, 0, table.everything)))
            heading = name_of(table.header[index])
            notes += warning(f"an empty cell under {heading} is read as the one above it")
    return (replace(table, made=made) if notes.warnings else table), notes


def _is_widest(table: Table, column: int, places: list[int]) -> bool:
    own = level(table.header[column])
    others = [level(table.header[other]) for other in places if other != column]
    return all(own is None or other is None or own < other for other in others)
