"""Impulse responses, and the forecast-error variance that they imply."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sirest.analysis.decomposition import Groups, grouping
from sirest.analysis.horizons import HORIZONS, whole_periods
from sirest.analysis.sample import Sample, bands, mean_and_band, tidy
from sirest.analysis.units import display_scale
from sirest.common.arrays import Floats
from sirest.common.errors import InputError
from sirest.modelling.scenario import When
from sirest.statespace.engine import Batch

UNKNOWN = 8  # times the 5% point of a standard deviation, for its 95% point


def starting_period(sample: Sample, start: When) -> int:
    """The index of the period that holds this day; by default the one nearest a clock's zero."""
    if start is None:
        clock = sample.observations.clock
        return int(np.abs(sample.observations.inputs[clock]).argmin()) if clock else 0
    calendar = sample.calendar
    if not 0 <= (position := calendar.position_of(start, "the responses' start")) < len(calendar):
        raise InputError(
            f"responses start on a day from {calendar.first_day.date()} to "
            f"{calendar.dates[-1].date()}, not on {start}."
        )
    return position


def _horizon(sample: Sample) -> int:
    return sample.model.reports.horizon or HORIZONS[sample.period].response


def _shown(
    sample: Sample,
    batch: Batch,
    shock: str,
    variables: Sequence[str],
    start: When,
    periods: int,
    size: float | None = None,
) -> Floats:
    first = starting_period(sample, start)
    paths = batch.response(lambda: sample.drawn, shock, variables, first, periods, size)
    paths *= display_scale(batch, variables)
    return paths


def responses(
    sample: Sample,
    periods: int | None = None,
    start: When = None,
    sizes: Mapping[str, float] | None = None,
    variables: Sequence[str] | None = None,
) -> pd.DataFrame:
    """With bands: by default of every variable, to one standard deviation of every shock. Otherwise
    to the shocks that have `sizes`.
    """
    periods = whole_periods(_horizon(sample) if periods is None else periods, sample.period, 0)
    variables, shocks = variables or list(sample.model.variables), sizes or sample.engine.shocks
    parts = [
        bands(_shown(sample, sample.batch, x, variables, start, periods, (sizes or {}).get(x)))
        for x in shocks
    ]
    axes = {"shock": list(shocks), "variable": variables, sample.period.column: range(periods + 1)}
    columns = {name: np.stack([part[name].T for part in parts]) for name in parts[0]}
    return sample.with_units(tidy(axes, columns))


def stated_size(sample: Sample, shock: str) -> float:
    """1% where shocks are in percent, and otherwise the power of ten nearest to its usual size."""
    usual = np.sqrt(np.mean(sample.batch.value(f"sigma_{shock}") ** 2))
    return 0.01 if sample.shocks_in_percent or not usual else 10.0 ** round(np.log10(usual))


def of_unknown_size(sample: Sample) -> list[str]:
    """The shocks whose size the posterior leaves so open that their responses show little else."""
    sizes = {shock: bands(sample.batch.value(f"sigma_{shock}")) for shock in sample.engine.shocks}
    return [shock for shock, band in sizes.items() if band["q95"] > UNKNOWN * band["q05"]]


def responses_by_value(
    sample: Sample,
    name: str,
    values: Sequence[float],
    shock: str,
    variables: Sequence[str],
    start: When = None,
) -> pd.DataFrame:
    """Responses to one shock with a parameter set to each value, over the draws that solve."""
    frames, periods = [], _horizon(sample)
    for value in values:
        batch = sample.under({name: value})
        paths = _shown(sample, batch, shock, variables, start, periods)
        if batch.solved.any():
            axes = {
                "setting": [value],
                "variable": variables,
                sample.period.column: range(periods + 1),
            }
            frames.append(tidy(axes, bands(paths[batch.solved].mT)))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def variances(sample: Sample, variables: Sequence[str], horizons: Sequence[float]) -> Floats:
    """Draws x variables x horizons x shocks. Horizon 1 is the impact period."""
    for horizon in horizons:
        if horizon != np.inf:
            whole_periods(horizon, sample.period)
    parts = sample.batch.variances(variables, horizons)
    return parts * display_scale(sample.batch, variables).mT[..., None] ** 2


def variance_decomposition(
    sample: Sample, variables: Sequence[str], horizons: Sequence[float] | None, groups: Groups
) -> pd.DataFrame:
    """Shares that add to one. A variable that no shock has moved yet has no rows."""
    if horizons is None:
        horizons = sample.model.reports.variance_horizons or HORIZONS[sample.period].variance
    names, membership = grouping(sample.engine.shocks, groups, sample.model)
    parts = variances(sample, variables, horizons) @ membership
    with np.errstate(invalid="ignore"):
        shares = parts / parts.sum(axis=-1, keepdims=True)
    axes = {"variable": variables, "horizon": horizons, "source": names}
    return sample.support.marked(tidy(axes, mean_and_band(shares)).dropna(ignore_index=True))
