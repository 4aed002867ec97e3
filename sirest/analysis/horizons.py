"""How far ahead analyses look, in a model's own periods."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from sirest.common.errors import InputError
from sirest.common.periods import DAY, MONTH, QUARTER, WEEK, YEAR, Period
from sirest.data.calendar import MAX_PERIODS


class Horizons(NamedTuple):
    """The defaults of responses, forecasts, scored forecasts and variance shares."""

    response: int
    forecast: int
    scored: int
    variance: tuple[float, ...]


HORIZONS = {
    DAY: Horizons(182, 28, 14, (1, 7, 14, 28, 91, 182, np.inf)),
    WEEK: Horizons(104, 26, 4, (1, 4, 13, 26, 52, 104, np.inf)),
    MONTH: Horizons(60, 12, 6, (1, 3, 6, 12, 24, 60, np.inf)),
    QUARTER: Horizons(40, 8, 4, (1, 2, 4, 8, 20, 40, np.inf)),
    YEAR: Horizons(20, 5, 3, (1, 2, 3, 5, 10, 20, np.inf)),
}


def whole_periods(periods: float, period: Period, least: int = 1) -> int:
    if not (isinstance(periods, Real) and least <= periods <= MAX_PERIODS and periods % 1 == 0):
        raise InputError(
            f"{period.plural} must be a whole number from {least} to {MAX_PERIODS}, not {periods}."
        )
    return int(periods)


def either(periods: int | None, weeks: int | None, period: Period) -> int | None:
    """A horizon, which for a weekly model may be given as `weeks`."""
    if weeks is not None and period != WEEK:
        raise InputError(f"this model counts {period.plural}, not weeks: give periods.")
    if weeks is not None and periods is not None:
        raise InputError("give periods or weeks, not both.")
    return weeks if periods is None else periods
