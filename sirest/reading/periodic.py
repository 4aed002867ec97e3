"""A table with a row for each period and a column for each series, which need not have dates."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sirest.common.errors import InputError, NoDates
from sirest.common.periods import MONTH, YEAR, Period, as_listed, last_days
from sirest.reading.columns import Columns
from sirest.reading.grid import Grid
from sirest.reading.headings import DATE_WORD
from sirest.reading.layouts.finding import find_table
from sirest.reading.levels import period_levels
from sirest.reading.notes import Notes, warning
from sirest.reading.options import Request
from sirest.reading.selection import select
from sirest.reading.table import Table
from sirest.reading.text import listed, name_of, words

WITHOUT_DATES = {"file", "sheet", "encoding", "delimiter", "decimal"}  # options that need none
OF_TIME = {"", "obs", "t", "year"}  # headings, beside those of DATE_WORD


def _require_heading(header: list[str], name: str, request: Request) -> None:
    """To the letter, since a model's names may differ only in case."""
    if (count := header.count(name)) != 1:
        raise request.error(
            f"it has {count or 'no'} columns headed {name}. It has: {listed(header, 30)}. "
            "To take a series from another column, pass --column NAME=COLUMN."
        )


def _by_period(
    table: Table, column: str, period: Period, request: Request
) -> tuple[pd.Series, Notes]:
    """With every row that has a date, whether or not it has a value."""
    if table.date_column is not None:
        _require_heading(table.header, column, request)
    selection, notes = select(table, request.with_options(column=column))
    values = selection.parts.sum(axis=1, skipna=False)
    rows, more = period_levels(replace(selection, parts=selection.parts.fillna(0)), request)
    periods, own = rows.index, Period.of(rows.index)
    if own < period >= MONTH:  # such as quarters that are written as their first months
        periods = period.ending(last_days(periods))
    if own > period or periods.has_duplicates or Period.of(periods) != period:
        raise request.error(
            f"its rows are {own.frequency}, and the model's period is a {period.name}. If each "
            f"row is one period of the model, pass --period {own.name}."
        )
    return values.set_axis(periods), notes + more


def _dated(
    table: Table, columns: Mapping[str, str], period: Period, request: Request
) -> tuple[pd.DataFrame, Notes]:
    read = {name: _by_period(table, each, period, request) for name, each in columns.items()}
    values = pd.DataFrame({name: series for name, (series, _) in read.items()}).sort_index()
    whole = pd.period_range(values.index[0], values.index[-1])
    notes = sum((replace(each, facts=()) for _, each in read.values()), Notes())
    absent = as_listed(whole.difference(values.index))
    return values.reindex(whole), notes + warning(
        f"{period.plural} that have no row are missing", absent
    )


def _in_order(table: Columns, heading: str, period: Period) -> Notes:
    """A column that tells the time in some way of its own must step evenly from year to year."""
    try:
        times = table.numbers(heading).set_axis(table.grid.numbers)
    except InputError:
        raise table.error(
            f"its column {name_of(heading)} cannot be read as dates. Write them like 1990Q1 or "
            "1990-01-01; or, if its rows are in order and none is absent, pass --first-date."
        ) from None
    rows = round(YEAR.days / period.days) if period >= MONTH else 1
    steps = times.diff(rows).dropna()
    wrong = (times.diff() < 0) | (~np.isclose(steps, steps.median(), 0.01) & steps.notna())
    if wrong.any():
        raise table.request.error(
            f"its column {name_of(heading)} does not rise evenly here, so rows are absent or out "
            "of order. Write its dates like 1990Q1 or 1990-01-01.",
            wrong.idxmax(),
        )
    is_yearly = (times.diff().dropna() == 1).all() and times.between(1700, 2200).all()
    advice = f"its column {name_of(heading)} looks like years; if so, pass --period year"
    return warning(advice) if is_yearly and period != YEAR else Notes()


def _undated(
    grid: Grid, columns: Mapping[str, str], period: Period, request: Request, in_order: bool
) -> tuple[pd.DataFrame, Notes]:
    if needless := sorted(request.source.model_fields_set - WITHOUT_DATES):
        raise request.error(f"it has no dates, so it takes no --{needless[0].replace('_', '-')}.")
    table, notes = Columns.in_grid(grid, request), Notes()
    for column in columns.values():
        _require_heading(table.header, column, request)
    for heading in set() if in_order else dict.fromkeys(table.header).keys() - columns.values():
        is_time = DATE_WORD.search(words(heading)) or words(heading) in OF_TIME
        is_usable = table.header.count(heading) == 1 and (heading or table.header[0] == heading)
        if is_time and is_usable and _is_calendar(table, heading):
            notes += _in_order(table, heading, period)
    values = pd.DataFrame({name: table.numbers(each) for name, each in columns.items()})
    rows = table.grid.numbers - table.header_row - 1
    if len(rows) > 3 and (np.diff(rows) == 2).all():
        return values, notes + warning("every second row is blank, and is not taken as a period")
    whole = np.arange(rows[-1] + 1)
    blank = [f"row {each}" for each in np.setdiff1d(whole, rows) + table.header_row + 1]
    notes += warning("a blank row is a missing period", blank)
    return values.set_axis(rows).reindex(whole), notes


def _is_calendar(table: Columns, heading: str) -> bool:
    """Not the quarter or month within a year, which starts afresh."""
    with suppress(InputError):
        numbers = table.numbers(heading)
        return not (numbers.isin(range(1, 54)).all() and numbers.duplicated().any())
    return bool(heading) or not table.request.source.in_memory


def read_periods(
    grid: Grid, columns: Mapping[str, str], period: Period, request: Request, in_order: bool
) -> tuple[pd.DataFrame, Notes]:
    """A column for each series, by consecutive periods if there are dates and else by row.

    `in_order` says that the user vouches for the rows of a table without dates.
    """
    request = replace(request, subject=replace(request.subject, by_month=period == YEAR))
    with suppress(NoDates):
        table, notes = find_table(grid, request)
        if table.date_column is None or table.header[table.date_column] not in columns.values():
            values, more = _dated(table, columns, period, request)
            return values, notes + more
    return _undated(grid, columns, period, request, in_order)
