"""Scores a forecast against what then happened, beside a random walk and an AR(1)."""

import numpy as np
import pandas as pd

from sirest.analysis.forecast import future_observations
from sirest.analysis.sample import Sample, bands
from sirest.arrays import Floats
from sirest.data.observations import Observations


def crps(draws: Floats, outcome: float) -> float:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2. Lower is better."""
    ordered, count = np.sort(draws), len(draws)
    spread = (2 * np.arange(1, count + 1) - count - 1) @ ordered / count**2
    return float(np.abs(ordered - outcome).mean() - spread)


def _autoregression(
    past: Floats, steps: int, walk: bool, draws: int, rng: np.random.Generator
) -> Floats:
    """Draws x steps from a driftless random walk, or from an AR(1) fitted by least squares."""
    slope, intercept = (1.0, 0.0) if walk else np.polyfit(past[:-1], past[1:], 1)
    residuals = past[1:] - intercept - slope * past[:-1]
    spread = np.sqrt(residuals @ residuals / (len(residuals) - (0 if walk else 2)))
    paths = [np.full(draws, past[-1])]
    for _ in range(steps):
        paths.append(intercept + slope * paths[-1] + spread * rng.standard_normal(draws))
    return np.column_stack(paths[1:])


def score(sample: Sample, later: Observations) -> pd.DataFrame:
    """One row for each method and each observation in `later` that the sample did not hold.

    `later` has the same series from the same first week. `horizon` counts the series' own
    periods, and `crps` is in percent of the sample's steady state.
    """
    known, rng = sample.observed.observations, sample.rng("rivals")
    count, ahead = len(known.weeks), len(later.weeks) - len(known.weeks)
    index = np.arange(len(later.weeks))
    outcomes = np.column_stack([
        100 * old.seen(new.source(new.values, index) / np.exp(old.growth * index))
        for old, new in zip(known.series, later.series, strict=True)
    ])  # fmt: skip
    weekly = predicted = 100 * future_observations(sample, ahead)

    rows = []
    for column, series in enumerate(known.series):
        seen = ~np.isnan(series.values)
        targets = np.flatnonzero(~np.isnan(outcomes[:, column]))
        targets = targets[targets > np.flatnonzero(seen)[-1]]
        if not targets.size:
            continue
        past = 100 * series.values[seen]
        methods = {
            "model": predicted[:, targets, column],
            "random walk": _autoregression(past, len(targets), True, len(weekly), rng),
            "AR(1)": _autoregression(past, len(targets), False, len(weekly), rng),
        }
        for method, draws in methods.items():
            band = bands(draws)
            for step, week in enumerate(targets):
                outcome = outcomes[week, column]
                covered = band["q05"][step] <= outcome <= band["q95"][step]
                rows.append(
                    (
                        known.weeks[count - 1],
                        later.weeks[week],
                        series.variable,
                        step + 1,
                        method,
                        crps(draws[:, step], outcome),
                        covered,
                    )
                )
    names = ["origin", "week_ending", "variable", "horizon", "method", "crps", "covered"]
    return pd.DataFrame(rows, columns=names)
