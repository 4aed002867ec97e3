"""Others' quantile forecasts, in the hubverse's layout or the COVID-19 Forecast Hub's older one."""

import re
from collections.abc import Collection
from os import PathLike
from pathlib import Path

import pandas as pd

from sirest.data import bundled
from sirest.data.calendar import MAX_PERIODS
from sirest.periods import WEEK, Period
from sirest.reading.columns import Columns
from sirest.reading.text import listed, quoted

KEYS = ["model", "target", "reference_date", "horizon"]
OLD_TARGET = r"^(\d+) (wk) ahead (.+)$"


def _with_targets(columns: Columns) -> pd.DataFrame:
    """Every row's model, place and target, its horizon in the old layout, and its kind."""
    old = not columns.has("output_type") and columns.has("type")
    named = next((name for name in ("model", "model_id") if columns.has(name)), None)
    own = re.sub(r"^\d{4}-\d\d-\d\d-", "", Path(columns.name).stem)
    table = pd.DataFrame({"location": columns.texts("location"), "target": columns.texts("target")})
    table["model"] = columns.texts(named) if named else own
    table["kind"] = columns.texts("type" if old else "output_type")
    if old:
        parts = table["target"].str.extract(OLD_TARGET)
        table["target"] = (parts[1] + " " + parts[2]).fillna(table["target"])
        table["horizon"] = pd.to_numeric(parts[0])
    return table


def _at(table: pd.DataFrame, location: str, columns: Columns) -> pd.Series:
    here = table["location"].str.casefold() == location.casefold()
    here |= table["location"].map(bundled.is_us) & bundled.is_us(location)
    if not here.any():
        places = listed([quoted(name) for name in table["location"].unique()])
        raise columns.error(
            f"it has no forecast for {quoted(location)}, only for {places}. Pass --location NAME."
        )
    return here


def _dated(table: pd.DataFrame, columns: Columns, period: Period) -> pd.DataFrame:
    """The chosen rows, with their dates, levels and values. `columns` has those rows alone."""
    old, ends = "horizon" in table, columns.dates("target_end_date")
    table = table.assign(
        horizon=table["horizon"] if old else columns.numbers("horizon"),
        level=columns.numbers("quantile" if old else "output_type_id").round(6),
        value=columns.numbers("value"),
        made=columns.dates("forecast_date" if old else "reference_date"),
    )
    for wrong, cause in (
        (table["horizon"] % 1 != 0, f"its horizon must be a whole number of {period.plural}."),
        (
            table["horizon"].abs() > min(MAX_PERIODS, 18_200 / period.days),
            "its horizon is too long.",
        ),
        (~table["level"].between(0, 1, "neither"), "a quantile's level must lie between 0 and 1."),
        (table["value"].isna(), "it has no value."),
    ):
        if wrong.any():
            raise columns.error(cause, int(wrong.argmax()))
    table["horizon"] = table["horizon"].astype(int)
    table["reference_date"] = ends
    for horizon, rows in table.groupby("horizon").groups.items():
        table.loc[rows, "reference_date"] = ends[rows] - horizon * period.step
    # The old Hub counted a forecast of Sunday or Monday from the Saturday before it.
    late = (table["made"] - table["reference_date"]).dt.days
    if (wrong := ~late.between(*((-5, 2) if old else (0, 0)))).any():
        raise columns.error("its date, horizon and target_end_date disagree.", int(wrong.argmax()))
    return table


def read_rivals(
    file: str | PathLike[str], targets: Collection[str], location: str, period: Period = WEEK
) -> tuple[pd.DataFrame, str]:
    """The `KEYS`, `level` and `value` of the forecasts that can be compared, and a note.

    Of a model's several forecasts from one period, the last counts.
    """
    columns = Columns.of(file)
    table = _with_targets(columns)
    total = len(table)
    wanted = table["target"].isin(targets) & (table["kind"].str.lower() == "quantile")
    if not wanted.any():
        raise columns.error(
            f"it has no quantiles of {' or '.join(map(quoted, targets))}. Its targets are "
            f"{listed([quoted(name) for name in table['target'].unique()])}, and its types "
            f"{listed([quoted(name) for name in table['kind'].unique()])}."
        )
    chosen = table[wanted].index[_at(table[wanted], location, columns)]
    columns = columns.only(chosen.to_numpy())
    table = _dated(table.loc[chosen].reset_index(drop=True), columns, period)
    table = table[table["made"] == table.groupby(KEYS)["made"].transform("max")]
    table = table.drop_duplicates([*KEYS, "level", "value"]).sort_values([*KEYS, "level"])
    for wrong, cause in (
        (table.duplicated([*KEYS, "level"]), "this quantile is given again, with another value."),
        (table.groupby(KEYS)["value"].diff() < 0, "this quantile is below the one before it."),
    ):
        if wrong.any():
            raise columns.error(cause, int(wrong.idxmax()))
    note = (
        f"{Path(columns.name).name}: {len(table):,} of {total:,} rows are quantiles of this place "
        "and these targets"
    )
    sizes = table.groupby(KEYS).size()
    if (short := sizes[sizes < sizes.groupby(["model", "target"]).transform("max")]).size:
        model, _, day, _ = short.index[0]
        note += (
            f"; {len(short):,} forecasts lack a quantile that their model's others have, and may "
            f"go unscored. The first is {model}'s, from {day.date()}"
        )
    return table[[*KEYS, "level", "value"]], note
