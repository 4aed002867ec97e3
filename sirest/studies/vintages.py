"""The data as they stood on each of several days."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import pandas as pd

from sirest.reading.columns import Columns


@dataclass(frozen=True, eq=False)
class Vintages:
    """`tables` has each day's series by week, the earliest day first."""

    name: str
    tables: dict[pd.Timestamp, pd.DataFrame]

    @property
    def outcomes(self) -> pd.DataFrame:
        return self.tables[max(self.tables)]

    @property
    def origins(self) -> dict[pd.Timestamp, pd.DataFrame]:
        """By the last week that had ended on each day but the latest."""
        weekday = self.outcomes.index[0].weekday()
        return {
            day - pd.Timedelta(days=(day.weekday() - weekday) % 7): table
            for day, table in list(self.tables.items())[:-1]
        }


def read_vintages(
    file: str | PathLike[str], wanted: Sequence[str], counts: Sequence[str]
) -> Vintages:
    """The first of the `wanted` columns must be there; those in `counts` hold people."""
    columns = Columns.of(file)
    names = [name for name in wanted if columns.has(name) or name == wanted[0]]
    table = pd.DataFrame({
        "as_of": columns.dates("as_of"),
        "week_ending": columns.dates("week_ending"),
        **{name: columns.numbers(name, whole=name in counts) for name in names},
    })  # fmt: skip
    weekday = table["week_ending"].dt.day_name()
    for wrong, cause in (
        (table.duplicated(["as_of", "week_ending"]), "this week is in its vintage twice."),
        (table["week_ending"] > table["as_of"], "this week ends after the day of its vintage."),
        (weekday != weekday.mode()[0], f"the other weeks end on {weekday.mode()[0]}s."),
    ):
        if wrong.any():
            raise columns.error(cause, int(wrong.argmax()))
    tables = {
        day: rows.set_index("week_ending")[names].sort_index()
        for day, rows in table.groupby("as_of")
    }
    vintages = Vintages(columns.name, tables)
    if len(tables) < 2:
        raise columns.error(
            "it has one vintage. The latest gives outcomes, and the others origins."
        )
    if len(vintages.origins) < len(tables) - 1:
        raise columns.error("two of its vintages fall in the same week. Keep one for each week.")
    return vintages
