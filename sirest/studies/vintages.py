"""The data as they stood on each of several days."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import pandas as pd

from sirest.periods import WEEK, Period, last_days, weekday_of
from sirest.reading.columns import Columns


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


def read_vintages(
    file: str | PathLike[str], wanted: Sequence[str], counts: Sequence[str], period: Period = WEEK
) -> Vintages:
    """The first of the `wanted` columns must be there; those in `counts` hold people."""
    columns = Columns.of(file)
    names = [name for name in wanted if columns.has(name) or name == wanted[0]]
    table = pd.DataFrame({
        "as_of": columns.dates("as_of"),
        "end": columns.dates(period.date_column),
        **{name: columns.numbers(name, whole=name in counts) for name in names},
    })  # fmt: skip
    weekday, noun = table["end"].dt.day_name(), period.name
    if period > WEEK:  # any of its days may stand for it
        table["end"] = last_days(period.ending(pd.DatetimeIndex(table["end"])))
    for wrong, cause in (
        (table.duplicated(["as_of", "end"]), f"this {noun} is in its vintage twice."),
        (table["end"] > table["as_of"], f"this {noun} ends after the day of its vintage."),
        (
            (weekday != weekday.mode()[0]) & (period == WEEK),
            f"the other weeks end on {weekday.mode()[0]}s.",
        ),
    ):
        if wrong.any():
            raise columns.error(cause, int(wrong.argmax()))
    tables = {
        day: rows.set_index("end").rename_axis("date")[names].sort_index()
        for day, rows in table.groupby("as_of")
    }
    vintages = Vintages(columns.name, tables, period)
    if len(tables) < 2:
        raise columns.error(
            "it has one vintage. The latest gives outcomes, and the others origins."
        )
    if len(vintages.origins) < len(tables) - 1:
        raise columns.error(
            f"two of its vintages fall in the same {noun}. Keep one for each {noun}."
        )
    return vintages
