"""The US series that ship with the package."""

from pathlib import Path

import pandas as pd

from sirest.common.errors import require_known
from sirest.reading.text import fold

POPULATION = 331_443_000.0
WEEKLY, TO_2023, MONTHLY = "weekly.csv", "weekly-2023.csv", "monthly.csv"
NAMES = {"us", "usa", "u.s.", "united states", "united states of america"}


def is_us(region: str) -> bool:
    return fold(region) in NAMES


def is_same_place(one: str, other: str) -> bool:
    return fold(one) == fold(other) or (is_us(one) and is_us(other))


def _folder() -> Path:
    """Inside the installed package, or at the top of a checkout."""
    installed = Path(__file__).with_name("us")
    return installed if installed.is_dir() else Path(__file__).parents[2] / "data"


def _table(file: str) -> pd.DataFrame:
    """Weeks are known by the Saturday that ends them."""
    table = pd.read_csv(_folder() / file, index_col=0, parse_dates=file != MONTHLY).astype(float)
    return table.set_axis(pd.PeriodIndex(table.index, freq="M")) if file == MONTHLY else table


def _column(column: str, file: str) -> pd.Series:
    table = _table(file)
    require_known("column", [column], table.columns, "the bundled data")
    return table[column]


def weekly(column: str = "new_cases", file: str = WEEKLY) -> pd.Series:
    return _column(column, file).dropna()


def monthly(column: str) -> pd.Series:
    return _column(column, MONTHLY)


def bundled_series(name: str) -> pd.Series:
    """One of the US series that ship with sirest.

    Parameters
    ----------
    name
        "new_cases", "new_deaths", "new_admissions" or "percent_fully_vaccinated", or the FRED code
        "PCEC96", "AWHAE", "AWHI" or "POPTHM".

    Returns
    -------
    Values by the Saturday that ends each week, or a FRED series by month.
    """
    files = {column: file for file in (TO_2023, WEEKLY, MONTHLY) for column in _table(file)}
    require_known("series", [name], files, "the bundled data")
    return monthly(name) if files[name] == MONTHLY else weekly(name, files[name])
