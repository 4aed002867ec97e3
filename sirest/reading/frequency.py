"""The length of the period that each date of a series stands for."""

import numpy as np
import pandas as pd

from sirest.common.periods import DAY, MONTH, QUARTER, WEEK, YEAR, Period
from sirest.reading.options import Subject


def days_between(days: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(days.to_numpy()).astype("m8[D]").astype(int)


def spacing(days: pd.DatetimeIndex, subject: Subject) -> Period | None:
    """None if the dates show none. Any day of a month, quarter or year may stand for it."""
    if len(days) < 2:
        return None
    gaps, months = days_between(days), np.diff(days.year * 12 + days.month)
    on_one_weekday = not (gaps % 7).any()
    on_one_day = days.is_month_end.all() or len(set(days.day)) == 1
    loosely = subject.by_month or not (on_one_weekday or subject.irregular)
    if months.all() and (on_one_day or loosely):
        return MONTH if (months % 3).any() else QUARTER if (months % 12).any() else YEAR
    if on_one_weekday:
        return WEEK
    # Monthly dates with day and month swapped are a day apart too, but leave most days out.
    return DAY if subject.irregular or (np.median(gaps) <= 2 and gaps.mean() <= 3) else None
