"""One series out of a table: the region's rows, the right column, and parts to add up."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sirest.common.arrays import Floats, Ints
from sirest.common.errors import InputError, unknown
from sirest.reading import headings, picking
from sirest.reading.dates import Clues, Dates, parse_dates
from sirest.reading.grid import Column
from sirest.reading.notes import Notes, fact, idle, left_out, warning
from sirest.reading.numbers import Context, parse_numbers
from sirest.reading.options import Chosen, Request
from sirest.reading.parts import Entries, Sum, added_up
from sirest.reading.regions import names_in, region_rows
from sirest.reading.spelling import year_of
from sirest.reading.table import Table
from sirest.reading.text import name_of, text, words

MOST_ALIKE = 6  # columns that a count is compared with
LONG_GAP = 56  # days; and also eight times the usual step


@dataclass(frozen=True, eq=False)
class Selection:
    """`parts` has a column for each sub-region or other part, indexed by date; `present` says
    where the part has a row at all. `span` is the frequency, if the dates' spelling gives one, and
    `extent` the first and last date of the whole table.

    Beside running totals there may be `new` counts, and `unreported` dates that have none.
    `alike` has the file's other columns that count the same thing. `names` are the parts' own, and
    `order_guessed` says whether the order of day and month was worked out. `labels` are those
    that all its rows share, and `title` is the file's, if it has no other series.
    """

    parts: pd.DataFrame
    present: pd.DataFrame
    heading: str
    region: str | None
    span: str | None
    dated_at_start: bool
    extent: tuple[pd.Timestamp, pd.Timestamp]
    population: float | None = None
    new: pd.Series | None = None
    unreported: pd.Series | None = None
    alike: pd.DataFrame | None = None
    names: tuple[str, ...] = ()
    chosen: Chosen | None = None
    order_guessed: bool = False
    labels: str = ""
    title: str = ""

    @classmethod
    def of(cls, values: pd.Series, span: str | None) -> "Selection":
        """Of one value for each date, in order."""
        parts, heading = values.to_frame(), "" if values.name is None else str(values.name)
        extent = values.index[0], values.index[-1]
        return cls(parts, parts.notna(), heading, None, span, False, extent)

    def changed(self, change: Callable[[Any], Any]) -> "Selection":
        """With the same change to each of its tables by date."""
        names = ("parts", "present", "new", "unreported", "alike")
        tables = {name: getattr(self, name) for name in names}
        return replace(self, **{n: change(each) for n, each in tables.items() if each is not None})

    def until(self, day: pd.Timestamp) -> "Selection":
        cut = self.changed(lambda each: each[each.index <= day])
        return replace(cut, extent=(self.extent[0], min(self.extent[1], day)))

    def if_misread(self, request: Request) -> str:
        """Advice for dates that seem wrong, if their order could be the cause."""
        option = request.option("date-order", "dmy")
        return f" If day and month are swapped, pass {option} or mdy." if self.order_guessed else ""


def _dates(table: Table, request: Request) -> tuple[Dates, Notes]:
    """Of the whole table, since any region's may settle the order of day and month."""
    if table.date_column is None:
        column = Column.of(table.date_headings.values())
        rows = np.full(len(column), table.header_row)
        return parse_dates(column, rows, Clues(epoch=table.grid.epoch), request)
    column, years = table.column(table.date_column), None
    beside = [
        i for i, heading in enumerate(table.header) if headings.YEAR.fullmatch(words(heading))
    ]
    if beside and beside[0] not in table.hidden:
        named = table.column(beside[0])
        years = np.array([year_of(cell) or np.nan for cell in named.values])[named.codes]
    around = " ".join([table.title, *table.header])
    clues = Clues(table.header[table.date_column], table.grid.epoch, years, around)
    dates, notes = parse_dates(column, table.grid.numbers, clues, request)
    starts = [
        c for c in table.columns("date") if headings.START_WORD.search(words(table.header[c]))
    ]
    if request.subject.survey and starts and starts[0] != table.date_column:
        first = parse_dates(table.column(starts[0]), table.grid.numbers, clues, request)[0].days
        if (wrong := first > dates.days).any():
            raise request.error("it ends before it starts.", table.grid.numbers[wrong.argmax()])
        middles = np.where(np.isnat(first), dates.days, first + (dates.days - first) // 2)
        return Dates(middles, dates.spans), notes + fact("dated by their middle days")
    return dates, notes


def _of_one_span(spans: Any, request: Request) -> tuple[Any, str | None]:
    """Where months and quarters are stacked, the finer or the stated ones; and their span."""
    kinds = set(spans.tolist())
    if kinds == {"monthly", "quarterly"}:
        span = request.source.frequency if request.source.frequency in kinds else "monthly"
        return spans == span, span
    return np.ones(len(spans), dtype=bool), kinds.pop() if len(kinds) == 1 else None


def _numbers(
    table: Table, rows: Ints, columns: list[int], whole: bool, request: Request
) -> tuple[Floats, Notes]:
    def others() -> list[Any]:
        sample = table.everything[:: len(table.grid) // 200 + 1]
        step = max(len(sample) * int(table.grid.widths.max()) // 50_000, 1)
        return [cell for row in sample[::step] for cell in table.grid.row(row)]

    cells = table.column(columns[0], rows) if len(columns) == 1 else table.grid.cells(rows, columns)
    numbers = np.repeat(table.grid.numbers[rows], len(columns))
    return parse_numbers(cells, numbers, Context(others, table.grid.delimiter, whole), request)


def _labels(table: Table, rows: Ints, values: list[int]) -> dict[str, Column]:
    """The columns that may tell rows apart: of words, and of numbers that are codes or ages."""
    coded = [
        c
        for c in table.columns("number")
        if headings.KEY.search(words(table.header[c])) or headings.names_places(table.header[c])
    ]
    columns = [c for c in (*table.columns("text", "empty"), *coded) if c not in values]
    return {
        table.header[c]: column
        for c in columns
        if len((column := table.column(c, rows)).values) > 1
    }


def _dated_rows(
    table: Table, rows: Ints, dates: Dates, request: Request
) -> tuple[Ints, str | None, Notes]:
    undated, notes = np.isnat(dates.days[rows]), Notes()
    if 5 * undated.sum() > len(rows):
        cause = (
            f"it has no date, and nor have {undated.sum() - 1:,} more of the {len(rows):,} rows "
            "wanted."
        )
        raise request.error(
            f"{cause} Give each row its date.", table.grid.numbers[rows[undated.argmax()]]
        )
    if undated.any():
        numbers = [f"row {number}" for number in table.grid.numbers[rows[undated]]]
        notes = warning("rows with no date are left out", numbers) + left_out(
            "with no date", undated.sum()
        )
    rows = rows[~undated]
    kept, span = _of_one_span(dates.spans[rows], request)
    return rows[kept], span, notes + left_out("of another frequency", (~kept).sum())


def _by_date(values: Floats, days: Any, added: Sum) -> pd.Series:
    """The sum over the parts that are used; NaN if any of them has none."""
    used = added.of_entry >= 0
    frame = pd.DataFrame(
        {"day": days[used].astype("M8[s]"), "part": added.of_entry[used], "value": values[used]}
    )
    groups = frame.drop_duplicates(["day", "part"], keep="last").groupby("day")["value"]
    return groups.sum().where(groups.count() == groups.size())


def _with_others(
    selection: Selection,
    table: Table,
    rows: Ints,
    column: int,
    days: Any,
    added: Sum,
    request: Request,
) -> Selection:
    """With the columns that it can be checked against."""

    @cache
    def read(index: int | None) -> pd.Series | None:
        with suppress(InputError):  # a fault in a column that is only a help
            if index is not None:
                return _by_date(_numbers(table, rows, [index], True, request)[0], days, added)
        return None

    alike = list(picking.alike(table, column, request.subject).items())[:MOST_ALIKE]
    if found := {name: read(index) for name, index in alike if read(index) is not None}:
        selection = replace(selection, alike=pd.DataFrame(found))
    if (new := read(picking.new_beside(table, column, request.subject))) is None:
        return selection
    # A place with no deaths is often left blank, so only blank cases mean that it has stopped.
    cases = read(picking.new_beside(table, column, headings.USUAL))
    return replace(selection, new=new, unreported=new.isna() & (cases is None or cases.isna()))


def _population(
    table: Table, rows: Ints, entries: Entries, added: Sum, request: Request
) -> float | None:
    """From each part's earliest row with a value. Parts of one place may each repeat its whole."""
    columns = [
        c for c in table.columns("number") if headings.POPULATION.fullmatch(words(table.header[c]))
    ]
    usable = np.flatnonzero((added.of_entry >= 0) & ~np.isnan(entries.values))
    if len(columns) != 1 or not len(usable):
        return None
    usable = usable[np.argsort(entries.days[usable], kind="stable")]
    parts, first = np.unique(added.of_entry[usable], return_index=True)
    try:
        sizes = _numbers(table, rows[entries.rows[usable[first]]], columns, True, request)[0]
    except InputError:
        return None
    distinct = {
        (added.places[part], size) for part, size in zip(parts, sizes.tolist(), strict=True)
    }
    return None if np.isnan(sizes).any() else sum(size for _, size in distinct)


def _gaps(selection: Selection) -> Notes:
    """A mistyped year, or rows that were dropped, show as dates far from the rest."""
    days = pd.DatetimeIndex(selection.parts.dropna(how="all").index)
    steps = np.diff(days).astype("m8[D]").astype(int)
    notes, usual = Notes(), np.median(steps) if len(steps) else 0
    for at in np.flatnonzero(steps > max(LONG_GAP, 8 * usual))[:3].tolist():
        few = days[: at + 1] if 2 * at < len(days) else days[at + 1 :]
        if 20 * len(few) <= len(days):
            notes += warning(
                f"some dates lie {steps[at]:,} days from the rest; check their year", few
            )
        else:
            notes += warning(
                f"there is a long gap, of {steps[at]:,} days, between", days[at : at + 2]
            )
    return notes


def _columns_down(
    table: Table, name: str | None, label: str | None, request: Request
) -> tuple[list[int], str | None]:
    """The columns of values, and the region if it is a column's heading."""
    if request.source.counts == "rows":
        return [], None
    numeric, wanted = picking.numeric_columns(table), request.source.column
    named = (
        wanted or label or headings.likeliest([table.header[c] for c in numeric], request.subject)
    )
    by_row = picking.has_places(table)
    adding = request.source.regions and len(numeric) > 1 and not (by_row or wanted or label)
    if adding and all(headings.TOTAL.fullmatch(words(each)) for each in named or ()):
        return numeric, None
    column, is_region = picking.value_column(
        table, None if name else request.region, bool(label), request
    )
    return [column], table.header[column] if is_region else None


def _entries(
    table: Table, rows: Ints, columns: list[int], days: Any, request: Request
) -> tuple[Entries, Notes]:
    """`days` has one for each row and column."""
    whole, numbers = request.counts and request.source.unit is None, table.grid.numbers[rows]
    if not columns:  # each row is a person
        return Entries(days, np.ones(len(rows)), np.arange(len(rows)), numbers, {}), fact(
            "a person in each row"
        )
    values, notes = _numbers(table, rows, columns, whole, request)
    if table.date_column is not None and len(columns) > 1:  # a region in each column
        regions = Column(
            np.tile(np.arange(len(columns)), len(rows)), [table.header[c] for c in columns]
        )
        return Entries(
            days,
            values,
            np.arange(len(values)),
            np.repeat(numbers, len(columns)),
            {"region": regions},
        ), notes
    repeats = table.date_column is None or len(np.unique(days)) < len(days)
    labels = _labels(table, rows, columns) if repeats else {}
    return Entries(
        days, values, np.repeat(np.arange(len(rows)), len(columns)), numbers, labels
    ), notes


def _counted(entries: Entries) -> Sum:
    days, counts = np.unique(entries.days, return_counts=True)
    values = pd.DataFrame(counts.astype(float), pd.DatetimeIndex(days.astype("M8[s]")))
    return Sum(values, values.notna(), np.zeros(len(entries.days), dtype=np.intp), [()])


class _Cells(NamedTuple):
    """Where a series' values stand: a day for each row and column, and what names them."""

    rows: Ints
    columns: list[int]
    days: NDArray[np.datetime64]
    span: str | None
    heading: str
    region: str | None


def _cells_across(
    table: Table, rows: Ints, dates: Dates, region: str | None, label: str | None, request: Request
) -> tuple[_Cells, Notes]:
    if (wanted := request.source.column) and not label:
        labels = [each for c in table.columns("text") for each in names_in(table, c, rows)]
        raise unknown("row label", wanted, labels, request.name)
    kept, span = _of_one_span(dates.spans, request)
    columns = np.array(list(table.date_headings))[kept].tolist()
    days = np.tile(dates.days[kept], len(rows))
    return _Cells(rows, columns, days, span, label or "", region), Notes()


def _cells_down(
    table: Table, rows: Ints, dates: Dates, region: str | None, label: str | None, request: Request
) -> tuple[_Cells, Notes]:
    columns, region_in_heading = _columns_down(table, region, label, request)
    rows, span, notes = _dated_rows(table, rows, dates, request)
    if columns and len(np.unique(dates.days[rows])) < len(rows):
        labels = partial(_labels, table, rows, columns)
        rows, more = picking.latest_vintage(table, rows, dates.days[rows], labels, request)
        notes += more
    days = np.repeat(dates.days[rows], max(len(columns), 1))
    own = table.header[columns[0]] if len(columns) == 1 else ""
    if region_in_heading:
        region, heading = region_in_heading, ""
    elif label and headings.CUMULATIVE.search(words(own)):
        heading = f"{label} {own}"
    else:
        heading = label or own
    notes += fact(f"column {name_of(own)}" if own else "")
    return _Cells(rows, columns, days, span, heading, region), notes


def _is_dated_at_start(table: Table, span: str | None, request: Request) -> bool:
    """A week that is written by its number has been given its last day already."""
    heading = "" if table.date_column is None else table.header[table.date_column]
    said = "start" if headings.START_WORD.search(words(heading)) else "end"
    return (request.source.dated or said) == "start" and span != "weekly"


def _other_dates(table: Table) -> list[str]:
    known = {table.date_column, *table.hidden, *table.date_headings}
    return [table.header[c] for c in table.columns("date") if c not in known]


def _idle(table: Table, dates: Dates, cells: _Cells, request: Request) -> Notes:
    """Judged by the whole table, so that one command serves for all its regions."""
    if table.date_column is None:
        repeats = len(table.grid) > 1 or len(np.unique(dates.days)) < len(dates.days)
    else:
        repeats = len(cells.columns) > 1 or pd.Index(dates.days).dropna().has_duplicates
    notes = idle("duplicates regions total", "it has one value for each date", not repeats)
    notes += idle("regions", "only counts are added up", not request.counts)
    return notes + idle("dated", "its dates name whole periods", cells.span)


def _described(selection: Selection, table: Table, rows: Ints, request: Request) -> Selection:
    """With what else the file says that the series is."""
    texts = (table.column(c, rows[:: len(rows) // 50 + 1]).values for c in table.columns("text"))
    labels = " ".join(text(each[0]) for each in texts if len(each) == 1)
    is_alone = table.date_column is None or len(picking.numeric_columns(table)) == 1
    return replace(selection, labels=labels, title=f"{table.title} {request.short_name}" * is_alone)


def select(table: Table, request: Request) -> tuple[Selection, Notes]:
    """Its notes account for every row of the table that it does not use."""
    rows, of_rows = picking.where_rows(table, request)
    rows, region, of_region = region_rows(table, rows, request)
    rows, label, of_series = picking.series_rows(table, rows, request)
    dates, of_dates = _dates(table, request)
    find = _cells_across if table.date_column is None else _cells_down
    cells, of_cells = find(table, rows, dates, region, label, request)
    rows, columns, days, span, heading, region = cells
    if len(np.unique(days)) == 1 < len(rows) and (others := _other_dates(table)):
        raise request.error(
            f"its column {name_of(table.header[table.date_column or 0])} has only one date. For "
            f"another, pass {request.option('date-column', name_of(others[0]))}."
        )
    entries, of_values = _entries(table, rows, columns, days, request)
    named = replace(request, heading=heading)
    added, of_sum = added_up(entries, region, named) if columns else (_counted(entries), Notes())

    at_start = _is_dated_at_start(table, span, request)
    extent = pd.Timestamp(np.nanmin(dates.days)), pd.Timestamp(np.nanmax(dates.days))
    selection = Selection(added.values, added.present, heading, region, span, at_start, extent)
    guessed = any(each.startswith("date order") for each in of_dates.facts)
    selection = replace(selection, names=added.names, chosen=added.chosen, order_guessed=guessed)
    selection = _described(selection, table, rows, request) if request.counts else selection
    if request.counts and len(entries.numbers) == len(rows):
        selection = replace(selection, population=_population(table, rows, entries, added, request))
        if len(columns) == 1 and table.date_column is not None:
            selection = _with_others(selection, table, rows, columns[0], days, added, request)
    notes = of_rows + of_region + of_series + of_dates + of_cells + of_values + of_sum
    notes += _idle(table, dates, cells, request)
    return selection, notes if request.subject.survey else notes + _gaps(selection)
