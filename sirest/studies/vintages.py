"""The data as they stood on each of several days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike

import pandas as pd

from sirest.common.periods import WEEK, Period, last_days, weekday_of
from sirest.reading.columns import Columns
from sirest.reading.text import listed, quoted
from sirest.studies.rivals import at_location


@dataclass(frozen=True, eq=False)
class Vintages:
    """`tables` has each day's series by the last days of its periods, the earliest day first."""

    name: str
    tables: dict[pd.Timestamp, pd.DataFrame]
    period: Period

    @property
    def outcomes(self) -> pd.DataFrame:
        return self.tables[max(self.tables)]

    @property
    def origins(self) -> dict[pd.Timestamp, pd.DataFrame]:
        """By the last period that had ended on each day but the latest."""
        code = self.period.code(weekday_of(self.outcomes.index[0]))
        return {
            (day + pd.Timedelta(days=1)).to_period(code).start_time - pd.Timedelta(days=1): table
            for day, table in list(self.tables.items())[:-1]
        }


def _checked(
    table: pd.DataFrame, keys: list[str], columns: Columns, period: Period
) -> pd.DataFrame:
    """`table` has `as_of` and `end` for each row of `columns`, and no two rows share the `keys`."""
    weekday, noun = table["end"].dt.day_name(), period.name
    if period > WEEK:  # any of its days may stand for it
        table["end"] = last_days(period.ending(pd.DatetimeIndex(table["end"])))
    for wrong, cause in (
        (table.duplicated(keys), f"this {noun} is in its vintage twice."),
        (table["end"] > table["as_of"], f"this {noun} ends after the day of its vintage."),
        (
            (weekday != weekday.mode()[0]) & (period == WEEK),
            f"the other weeks end on {weekday.mode()[0]}s.",
        ),
    ):
        if wrong.any():
            raise columns.error(cause, int(wrong.argmax()))
    return table


def _by_column(
    columns: Columns, wanted: Sequence[str], counts: Sequence[str], period: Period
) -> dict[pd.Timestamp, pd.DataFrame]:
    names = [name for name in wanted if columns.has(name) or name == wanted[0]]
    table = pd.DataFrame({
        "as_of": columns.dates("as_of"),
        "end": columns.dates(period.date_column),
        **{name: columns.numbers(name, whole=name in counts) for name in names},
    })  # fmt: skip
    return {
        day: rows.set_index("end").rename_axis("date")[names].sort_index()
        for day, rows in _checked(table, ["as_of", "end"], columns, period).groupby("as_of")
    }


def _of_hub(
    columns: Columns, targets: Mapping[str, str], location: str, period: Period
) -> pd.DataFrame:
    """The rows of a hub's time series that are wanted, with each one's `series`."""
    first, series = next(iter(targets)), {target: name for name, target in targets.items()}
    found = (
        columns.texts("target")
        if columns.has("target")
        else pd.Series(targets[first], range(len(columns.grid)))
    )
    if not (found == targets[first]).any():
        raise columns.error(
            f"it has no {quoted(targets[first])}, only {listed([*map(quoted, found.unique())])}. "
            "If one is a series of yours, pass --target SERIES=NAME."
        )
    kept = found.isin(series)
    if columns.has("location"):
        places = columns.texts("location")
        at_location(places[found == targets[first]], location, columns)  # or else it refuses
        kept &= at_location(places, location, columns)
    columns = columns.only(kept.to_numpy().nonzero()[0])
    table = pd.DataFrame({
        "as_of": columns.dates("as_of"),
        "end": columns.dates("date" if columns.has("date") else "target_end_date"),
        "series": found[kept].map(series).to_numpy(),
        "value": columns.numbers("observation"),
    })  # fmt: skip
    return _checked(table, ["as_of", "end", "series"], columns, period)


def _by_last_period(table: pd.DataFrame, main: str) -> dict[pd.Timestamp, pd.DataFrame]:
    """A hub's releases come on any day, and holidays delay them. So a vintage is named by the last
    period of its `main` series, and is the first release that had that. The latest keeps its day.
    """
    tables: dict[pd.Timestamp, pd.DataFrame] = {}
    known, latest = pd.DataFrame(), table["as_of"].max()
    for day, rows in table.dropna(subset="value").groupby("as_of"):
        release = rows.pivot(index="end", columns="series", values="value").rename_axis(
            index="date", columns=None
        )
        known = release.combine_first(known) if len(known) else release  # it may hold changes alone
        if main in known and day < latest:
            tables.setdefault(known[main].last_valid_index(), known)
    return tables | {latest: known}


def read_vintages(
    file: str | PathLike[str],
    wanted: Sequence[str],
    counts: Sequence[str],
    period: Period = WEEK,
    targets: Mapping[str, str] | None = None,
    location: str = "",
) -> Vintages:
    """The first of the `wanted` columns must be there; those in `counts` hold people.

    In a hub's time series, they are the rows of their `targets` at the `location`.
    """
    columns = Columns.of(file)
    if targets and columns.has("observation"):
        tables = _by_last_period(_of_hub(columns, targets, location, period), wanted[0])
    else:
        tables = _by_column(columns, wanted, counts, period)
    vintages = Vintages(columns.name, tables, period)
    if len(tables) < 2:
        raise columns.error(
            "it has one vintage. The latest gives outcomes, and the others origins."
        )
    if len(vintages.origins) < len(tables) - 1:
        raise columns.error(
            f"two of its vintages fall in the same {period.name}. Keep one for each {period.name}."
        )
    return vintages
