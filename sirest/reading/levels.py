"""Monthly or quarterly levels."""

import re

import numpy as np
import pandas as pd

from sirest.reading.notes import Notes, fact
from sirest.reading.options import Request
from sirest.reading.selection import Selection
from sirest.reading.text import name_of, words

PERIOD_CODES = {"monthly": "M", "quarterly": "Q"}
GROWTH = re.compile(
    r"\b(pch|pc1|pca|chg|ch1|cch|cca|growth|change|yoy|mom|qoq|veranderung|variation|variacion)\b|%"
)
WIDEST_RANGE = 3  # no level triples within a sample; a growth rate easily does


def period_levels(selection: Selection, request: Request) -> tuple[pd.Series, Notes]:
    """Indexed by month or quarter. Any day of a period may stand for it."""
    values = selection.parts.sum(axis=1, skipna=False).dropna()
    if len(values) < 2:
        raise request.error("it has fewer than two values.")
    days = pd.DatetimeIndex(values.index)
    gaps = np.diff(days.year * 12 + days.month)
    frequency = request.source.frequency or selection.span
    frequency = frequency or ("quarterly" if not (gaps % 3).any() else "monthly")
    if frequency not in PERIOD_CODES or np.median(gaps) > 3:
        raise request.error("consumption and hours must be monthly or quarterly.")
    values.index = days.to_period(PERIOD_CODES[frequency])
    if values.index.has_duplicates:
        raise request.error(
            f"it has several values in {values.index[values.index.duplicated()][0]}, but must be "
            "monthly or quarterly. If the dates were misread, pass "
            f"{request.option('date-order', 'dmy')} or mdy."
        )
    if GROWTH.search(words(selection.heading)) and not request.source.column:
        raise request.error(
            f"{name_of(selection.heading)} sounds like growth rates, and levels are needed. "
            f"If it does hold levels, pass {request.option('column', name_of(selection.heading))}."
        )
    return values, fact(frequency)


def require_levels(levels: pd.Series, request: Request) -> None:
    if levels.min() <= 0 or levels.max() > WIDEST_RANGE * levels.min():
        raise request.error(
            f"its values run from {levels.min():g} in {levels.idxmin()} to {levels.max():g} in "
            f"{levels.idxmax()}. They look like growth rates or changes, and levels are needed."
        )
