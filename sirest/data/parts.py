"""Rows that share a date: sub-regions to add up, their total, and duplicates."""

import re

import numpy as np
import pandas as pd

from sirest.data.dates import fold
from sirest.data.headings import names_places
from sirest.data.roles import COUNTS
from sirest.data.source import Reading, listed, quoted
from sirest.data.table import Table, text

WHOLE = re.compile(r"(grand )?total|all|national")
# How far a total may lie from the sum of its parts. One with no place name of its own may well
# hold cases that were assigned to no place.
EXACT, NEAR = 1e-3, 0.1


def part_names(
    table: Table, rows: list[int], days: np.ndarray, role: str, reading: Reading
) -> list[str]:
    """A name for each row's part. Only places are added up unasked."""
    if table.date_column is not None and len(np.unique(days)) == len(days):
        return [""] * len(rows)
    varying = [
        column
        for column in table.columns("text", "empty")
        if len({fold(name) for name in table.distinct(rows, column)}) > 1
    ]
    places = [column for column in varying if names_places(table.header[column])]
    if varying and (role not in COUNTS or not places) and not reading.source.duplicates:
        kinds = listed([quoted(name) for name in table.distinct(rows, varying[0])])
        raise reading.error(
            f"it has several rows for a date, which differ in {quoted(table.header[varying[0]])}: "
            f"{kinds}. Pick one with --region or --{role}-column, or pass --duplicates sum."
        )
    labels = [tuple(table.rows[row][column] for column in places) for row in rows]
    names = {label: "/".join(fold(text(cell)) for cell in label) for label in set(labels)}
    return [names[label] for label in labels]


def pivot(frame: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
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


def without_double_count(parts: pd.DataFrame, region: str | None, reading: Reading) -> list[str]:
    """A part that is the total of the others stands alone."""
    if parts.shape[1] == 1:
        return list(parts.columns)
    everything = parts.sum(axis=1)
    for name, part in parts.items():
        pieces, rest = str(name).split("/"), everything - part.fillna(0)
        slack = NEAR if {"", fold(region or "")} & set(pieces) else EXACT
        equals_rest = (part.fillna(0) - rest).abs().sum() < slack * rest.sum()
        if any(map(WHOLE.fullmatch, pieces)) or (parts.shape[1] > 2 and equals_rest):
            called = quoted(name) if any(pieces) else "with no name"
            reading.warn(f"the sub-region {called} is read as the others' total, and used alone")
            return [str(name)]
    reading.facts.append(f"{parts.shape[1]} sub-regions added up")
    return list(parts.columns)
