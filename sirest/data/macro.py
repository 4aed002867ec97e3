"""Monthly or quarterly levels, and their place on the weekly calendar."""

import re

import numpy as np
import pandas as pd

from sirest.data.observations import PERIOD_CODES
from sirest.data.selection import Selection
from sirest.data.source import Reading, quoted
from sirest.data.table import words
from sirest.models.vocabulary import Frequency

GROWTH = re.compile(r"\b(pch|pc1|pca|chg|ch1|cch|cca|growth|change|yoy|mom|qoq)\b|%")
WIDEST_RANGE = 3  # no level triples within a sample; a growth rate easily does


def frequency_of(levels: pd.Series) -> Frequency:
    return "quarterly" if levels.index.freqstr.startswith("Q") else "monthly"


def period_levels(selection: Selection, reading: Reading) -> pd.Series:
    """Indexed by month or quarter. Any day of a period may stand for it."""
    values = selection.parts.sum(axis=1, skipna=False).dropna()
    if len(values) < 2:
        raise reading.error("it has fewer than two values.")
    days = pd.DatetimeIndex(values.index)
    gaps = np.diff(days.year * 12 + days.month)
    frequency = reading.source.frequency or selection.span
    frequency = frequency or ("quarterly" if not (gaps % 3).any() else "monthly")
    if frequency not in PERIOD_CODES or np.median(gaps) > 3:
        raise reading.error("consumption and hours must be monthly or quarterly.")
    values.index = days.to_period(PERIOD_CODES[frequency])
    if values.index.has_duplicates:
        raise reading.error(
            f"it has several values in {values.index[values.index.duplicated()][0]}, but must be "
            "monthly or quarterly. If the dates were misread, pass --date-order."
        )
    if GROWTH.search(words(selection.heading)) and not reading.source.column:
        raise reading.error(
            f"{quoted(selection.heading)} sounds like growth rates, and levels are needed. "
            "If it does hold levels, name the column with --consumption-column or --hours-column."
        )
    reading.facts.append(frequency)
    return values


def in_window(
    levels: pd.Series, first_day: pd.Timestamp, end: pd.Timestamp, reading: Reading
) -> pd.Series:
    """The periods from the one that holds `first_day` to the last that has ended by `end`."""
    touched = pd.period_range(first_day, end, freq=levels.index.freq)
    periods = touched if touched[-1].end_time.normalize() <= end else touched[:-1]
    inside = levels.reindex(periods)
    if inside.count() < 2:
        raise reading.error(
            f"it runs from {levels.index[0]} to {levels.index[-1]}, and has fewer than two "
            f"complete periods between {first_day.date()} and {end.date()}."
        )
    require_levels(inside, reading)
    early = periods[:1] if periods[0].start_time < first_day else []
    reading.warn("a period that starts before the window is used whole", early)
    unfinished = touched.difference(periods).intersection(levels.index)
    reading.warn("a period that the window covers only in part is left out", unfinished)
    reading.warn("periods with no value are unobserved", periods[inside.isna()])
    return inside


def require_levels(levels: pd.Series, reading: Reading) -> None:
    if levels.min() <= 0 or levels.max() > WIDEST_RANGE * levels.min():
        raise reading.error(
            f"its values run from {levels.min():g} in {levels.idxmin()} to {levels.max():g} in "
            f"{levels.idxmax()}. They look like growth rates or changes, and levels are needed."
        )
