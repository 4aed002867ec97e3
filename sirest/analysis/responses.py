"""Impulse responses, and the forecast-error variance that they imply."""

from collections.abc import Sequence
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

from sirest.analysis.decomposition import Groups, grouping
from sirest.analysis.sample import Sample, bands, mean_and_band, tidy
from sirest.arrays import Floats
from sirest.data.observations import SIX_DAYS
from sirest.errors import InputError

HORIZONS = (1, 4, 13, 26, 52, 104, np.inf)
MAX_WEEKS = 2600
Day: TypeAlias = str | date | None


def check_weeks(weeks: float, least: int = 1) -> None:
    if not least <= weeks <= MAX_WEEKS or weeks != int(weeks):
        raise InputError(f"weeks must be a whole number from {least} to {MAX_WEEKS}, not {weeks}.")


def starting_week(sample: Sample, start: Day) -> int:
    """The index of the week that holds this day; by default the onset's."""
    if start is None:
        return sample.observations.onset
    weeks = sample.weeks
    try:
        day = pd.Timestamp(date.fromisoformat(start) if isinstance(start, str) else start)
    except (TypeError, ValueError):
        day = pd.NaT
    if not weeks[0] - SIX_DAYS <= day <= weeks[-1]:
        raise InputError(
            f"responses start on a day from {(weeks[0] - SIX_DAYS).date()} to "
            f"{weeks[-1].date()}, written like that; not on {start}."
        )
    return int(weeks.searchsorted(day))


def responses(sample: Sample, weeks: int | None = None, start: Day = None) -> pd.DataFrame:
    """Every variable's response to every shock, with bands."""
    weeks = sample.model.reports.horizon if weeks is None else weeks
    check_weeks(weeks, 0)
    variables, shocks = list(sample.model.variables), sample.engine.shocks
    first, weeks = starting_week(sample, start), int(weeks)
    parts = [
        bands(sample.batch.response(lambda: sample.drawn, shock, variables, first, weeks))
        for shock in shocks
    ]
    axes = {"shock": shocks, "variable": variables, "week": range(weeks + 1)}
    columns = {name: np.stack([part[name].T for part in parts]) for name in parts[0]}
    return sample.with_units(tidy(axes, columns))


def responses_by_value(
    sample: Sample,
    name: str,
    values: Sequence[float],
    shock: str,
    variables: Sequence[str],
    start: Day = None,
) -> pd.DataFrame:
    """Responses to one shock with a parameter set to each value, over the draws that solve."""
    frames, first, weeks = [], starting_week(sample, start), sample.model.reports.horizon
    for value in values:
        batch = sample.under({name: value})
        paths = batch.response(lambda: sample.drawn, shock, variables, first, weeks)
        if batch.solved.any():
            axes = {"setting": [value], "variable": variables, "week": range(weeks + 1)}
            frames.append(tidy(axes, bands(paths[batch.solved].mT)))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def variances(sample: Sample, variables: Sequence[str], horizons: Sequence[float]) -> Floats:
    """Draws x variables x horizons x shocks. Horizon 1 is the impact week."""
    for horizon in horizons:
        if horizon != np.inf:
            check_weeks(horizon)
    return sample.batch.variances(variables, horizons)


def variance_decomposition(
    sample: Sample, variables: Sequence[str], horizons: Sequence[float], groups: Groups
) -> pd.DataFrame:
    """Shares that add to one. A variable that no shock has moved yet has no rows."""
    names, membership = grouping(sample.engine.shocks, groups, sample.model)
    parts = variances(sample, variables, horizons) @ membership
    with np.errstate(invalid="ignore"):
        shares = parts / parts.sum(axis=-1, keepdims=True)
    axes = {"variable": variables, "horizon": horizons, "source": names}
    return tidy(axes, mean_and_band(shares)).dropna(ignore_index=True)
