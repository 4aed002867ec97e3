"""Others' quantile forecasts, in the hubverse's layout or the COVID-19 Forecast Hub's older one."""

import re
from collections.abc import Collection
from os import PathLike
from pathlib import Path

import pandas as pd

from sirest.common.errors import InputError, NoValues
from sirest.common.periods import WEEK, Period
from sirest.data import bundled
from sirest.data.calendar import MAX_PERIODS
from sirest.reading.columns import Columns
from sirest.reading.text import listed, quoted

KEYS = ["model", "target", "reference_date", "horizon"]
SUFFIX = re.compile(r"(\.(csv|parquet|arrow|gz|gzip|snappy|zstd|brotli|lz4|bz2|xz|zip))+$")
REGULAR = 0.9  # of the forecasts that a folder's fullest model has
OLD_TARGET = r"^(\d+) (wk) ahead (.+)$"


def _with_targets(columns: Columns) -> pd.DataFrame:
    """Every row's model, place and target, its horizon in the old layout, and its kind."""
    old = not columns.has("output_type") and columns.has("type")
    named = next((name for name in ("model", "model_id") if columns.has(name)), None)
    file = Path(columns.name)
    stem = SUFFIX.sub("", file.name) if SUFFIX.search(file.name) else file.stem
    own = re.sub(r"^\d{4}-\d\d-\d\d-", "", stem)
    table = pd.DataFrame({"location": columns.texts("location"), "target": columns.texts("target")})
    table["model"] = columns.texts(named) if named else own
    table["kind"] = columns.texts("type" if old else "output_type")
    if old:
        parts = table["target"].str.extract(OLD_TARGET)
        table["target"] = (parts[1] + " " + parts[2]).fillna(table["target"])
        table["horizon"] = pd.to_numeric(parts[0])
    return table


def at_location(places: pd.Series, location: str, columns: Columns) -> pd.Series:
    """Which rows of a hub's file are of this place."""
    names = places.unique()
    same = [name for name in names if bundled.is_same_place(name, location)]
    if not same:
        raise NoValues(
            f"{columns.name}: it has nothing for {quoted(location)}, only for "
            f"{listed([quoted(name) for name in names])}. Pass --location NAME."
        )
    return places.isin(same)


def _dated(table: pd.DataFrame, columns: Columns, period: Period) -> pd.DataFrame:
    """The chosen rows, with their dates, levels and values. `columns` has those rows alone."""

    def dates(*names: str) -> pd.Series:
        return columns.dates(next(filter(columns.has, names), names[0]))

    old, ends = "horizon" in table, dates("target_end_date", "target_date")
    table = table.assign(
        horizon=table["horizon"] if old else columns.numbers("horizon"),
        level=columns.numbers("quantile" if old else "output_type_id").round(6),
        value=columns.numbers("value"),
        is_old=old,
        made=dates("forecast_date")
        if old
        else dates("reference_date", "origin_date", "forecast_date"),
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


def _quantiles(
    file: str | PathLike[str], targets: Collection[str], location: str, period: Period
) -> tuple[pd.DataFrame, int]:
    """Those of this place and these targets, and how many rows the file has."""
    columns = Columns.of(file)
    table = _with_targets(columns)
    total = len(table)
    wanted = table["target"].isin(targets) & (table["kind"].str.lower() == "quantile")
    if not wanted.any():
        raise NoValues(
            f"{columns.name}: it has no quantiles of {' or '.join(map(quoted, targets))}. Its "
            f"targets are {listed([quoted(name) for name in table['target'].unique()])}, and its "
            f"types {listed([quoted(name) for name in table['kind'].unique()])}. If one is a "
            "series of yours, pass --target SERIES=NAME."
        )
    chosen = table[wanted].index[at_location(table[wanted]["location"], location, columns)]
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
    return table, total


def _of_folder(
    folder: Path, targets: Collection[str], location: str, period: Period
) -> tuple[pd.DataFrame, int]:
    """A hub's `model-output`, or one model's folder in it. Not every file has every target."""
    files = sorted(each for each in folder.rglob("[!.]*") if SUFFIX.search(each.name))
    found, lacking = [], NoValues(f"{folder}: it holds no CSV, Parquet or Arrow file.")
    for file in files:
        try:
            found.append(_quantiles(file, targets, location, period))
        except NoValues as error:
            lacking = error
    if not found:
        raise lacking
    return pd.concat([each for each, _ in found], ignore_index=True), sum(n for _, n in found)


def _by_their_data(
    table: pd.DataFrame, lag: int | None, period: Period, name: str
) -> tuple[pd.DataFrame, str]:
    """With the last period of the makers' data as the reference date, and what was found.

    The CDC's hubs date a forecast by the Saturday after its submission, a week after the last one
    with data. Their horizons, which begin at −1 or 0, give that away.
    """
    if table["is_old"].all():
        return table, "in the old Hub's layout, they rest on the Saturday before their date"
    if table["is_old"].any():
        raise InputError(f"{name}: it mixes two layouts. Give each as a --rivals of its own.")
    cause = "as --rivals-lag says"
    if lag is None:
        lag = int(table["horizon"].min() <= 0)
        other = f"--rivals-lag {1 - lag}"
        cause = f"since their horizons begin at {table['horizon'].min()} (otherwise pass {other})"
    moved = table.assign(
        reference_date=table["reference_date"] - lag * period.step, horizon=table["horizon"] + lag
    )
    when = f"{period.counted(lag)} after the end" if lag else "the end"
    return moved, f"their reference_date is taken to be {when} of their data, {cause}"


def read_rivals(
    file: str | PathLike[str],
    targets: Collection[str],
    location: str,
    period: Period = WEEK,
    lag: int | None = None,
) -> tuple[pd.DataFrame, str]:
    """The `KEYS`, `level` and `value` of the forecasts that can be compared, and a note.

    Their `reference_date` ends the last period of their data, which in the `file` or folder it
    follows by `lag` periods. Of a model's several forecasts from one period, the last counts.
    """
    read = _of_folder if Path(file).is_dir() else _quantiles
    table, total = read(Path(file), targets, location, period)
    table, convention = _by_their_data(table, lag, period, str(file))
    note = (
        f"{Path(file).name}: {len(table):,} of {total:,} rows are quantiles of this place and "
        f"these targets; {convention}"
    )
    sizes = table.groupby(KEYS).size()
    if (short := sizes[sizes < sizes.groupby(["model", "target"]).transform("max")]).size:
        model, _, day, _ = short.index[0]
        note += (
            f"; {len(short):,} forecasts lack a quantile that their model's others have, and may "
            f"go unscored. The first is {model}'s, from {day.date()}"
        )
    return table[[*KEYS, "level", "value"]], note


def regular(table: pd.DataFrame) -> pd.DataFrame:
    """The models that seldom missed a round. Only forecasts that all models made are scored, so
    each occasional one would leave the others fewer.
    """
    made = table.drop_duplicates(KEYS).groupby(["target", "model"]).size()
    kept = made[made >= REGULAR * made.groupby("target").transform("max")].index
    return table[pd.MultiIndex.from_frame(table[["target", "model"]]).isin(kept)]
