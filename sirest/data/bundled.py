"""The US series that ship with the package."""

from pathlib import Path

import pandas as pd

from sirest.common.errors import require_known
from sirest.reading.text import fold

POPULATION = 331_443_000.0
NAMES = {"us", "usa", "u.s.", "united states", "united states of america"}


def is_us(region: str) -> bool:
    return fold(region) in NAMES


def _folder() -> Path:
    """Inside the installed package, or at the top of a checkout."""
    installed = Path(__file__).with_name("us")
    return installed if installed.is_dir() else Path(__file__).parents[2] / "data"


def weekly(column: str = "new_cases", file: str = "weekly.csv") -> pd.Series:
    """A series by the Saturday that ends each week."""
    table = pd.read_csv(_folder() / file, index_col=0, parse_dates=True)
    require_known("column", [column], table.columns, "bundled weekly data")
    return table[column].astype(float).dropna()


def monthly(column: str) -> pd.Series:
    """A series by its FRED code, by month."""
    table = pd.read_csv(_folder() / "monthly.csv", index_col=0)
    require_known("column", [column], table.columns, "bundled monthly data")
    return table[column].astype(float).set_axis(pd.PeriodIndex(table.index, freq="M"))


def bundled_series(name: str) -> pd.Series:
    """One of the US series that ship with sirest.

    Parameters
    ----------
    name
        "new_cases" or "new_deaths", or the FRED code "PCEC96", "AWHAE", "AWHI" or "POPTHM".

    Returns
    -------
    Counts by the Saturday that ends each week, or a FRED series by month.
    """
    return weekly(name) if name.islower() else monthly(name)
