"""Forecasts of what will be reported, beside two simple rivals', and their scores."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sirest.analysis.forecast import future_observations
from sirest.analysis.sample import Sample, tidy
from sirest.common.arrays import Floats, Ints
from sirest.common.errors import NotMeaningful
from sirest.data.observations import Observations, Series

MODEL, WALK, AUTOREGRESSION = "model", "random walk", "AR(1)"
OURS = "sirest"  # what the model is called among others' forecasts
FINE_LEVELS = (np.arange(1000) + 0.5) / 1000  # on these, the interval score is the CRPS
FEWEST_PAIRS = 4  # of values a period apart, for an autoregression; with fewer it is a random walk


def interval_score(levels: Floats, quantiles: Floats, outcomes: Floats) -> Floats:
    """The weighted interval score of Bracher, Ray, Gneiting and Reich (2021): twice the mean
    pinball loss over the quantiles, which are on the last axis. Lower is better.
    """
    misses = np.asarray(outcomes)[..., None] - quantiles
    return 2 * np.mean(misses * (levels - (misses < 0)), axis=-1)


def rivals(past: Floats, steps: Ints) -> dict[str, tuple[Floats, Floats]]:
    """Means and standard deviations so many periods after the last value.

    `past` has an entry for every period, NaN where there is a gap, and ends with a value. The
    random walk has no drift, and the AR(1) is fitted by least squares. Errors are normal.
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.tsa.tsatools import lagmat

    seen = np.flatnonzero(~np.isnan(past))
    steps_squared = np.diff(past[seen]) ** 2 / np.diff(seen)
    walk = (
        np.full(len(steps), past[-1]),
        np.sqrt(steps * steps_squared.sum() / max(len(steps_squared), 1)),
    )
    if np.sum(np.diff(seen) == 1) < FEWEST_PAIRS:
        return {WALK: walk, AUTOREGRESSION: walk}
    before, after = lagmat(past, 1, trim="both", original="sep")
    centre, size = past[seen].mean(), past[seen].std() or 1.0
    design = np.column_stack([np.ones(len(before)), (before - centre) / size])
    if np.ptp(design[~np.isnan(before + after)[:, 0], 1]) == 0:
        return {WALK: walk, AUTOREGRESSION: walk}
    fit = OLS((after - centre) / size, design, missing="drop").fit()
    (intercept, slope), last = fit.params, (past[-1] - centre) / size
    powers = slope ** np.arange(steps.max())
    means = intercept * np.cumsum(powers) + slope * powers * last
    spreads = np.sqrt(fit.scale * np.cumsum(powers**2))
    return {
        WALK: walk,
        AUTOREGRESSION: (centre + size * means[steps - 1], size * spreads[steps - 1]),
    }


def predictions(
    sample: Sample, periods: int, levels: Floats, with_rivals: bool = True
) -> pd.DataFrame:
    """Quantiles of every value that is due after the last one known and within so many periods of
    the sample's end, in the source's units and with its measurement error.

    `horizon` counts the series' own periods since that last one.
    """
    if sample.calendar.numbered:
        raise NotMeaningful(
            "these data have no dates, which such forecasts need. Give a first date."
        )
    longer, draws = sample.observations.extended(periods), future_observations(sample, periods)
    frames = []
    for column, series in enumerate(longer.series):
        due = longer.due(series)
        last = np.flatnonzero(~np.isnan(series.values[due]))[-1]
        past, ahead = due[: last + 1], due[last + 1 :]
        if not ahead.size or sample.is_survey(series.variable):
            continue
        steps, paths = np.arange(1, len(ahead) + 1), longer.sources(series, draws[..., column])
        quantiles = {MODEL: np.nanquantile(paths[:, ahead], levels, axis=0).T}
        if with_rivals:
            for name, (mean, spread) in rivals(longer.sources(series)[past], steps).items():
                quantiles[name] = mean[:, None] + spread[:, None] * ndtri(levels)
        axes = {"method": list(quantiles), "horizon": steps, "level": levels}
        table = tidy(axes, {"value": np.stack(list(quantiles.values()))})
        ends = longer.dates[ahead][table["horizon"] - 1]
        frames.append(table.assign(variable=series.variable, date=ends))
    columns = ["variable", "date", "horizon", "method", "level", "value"]
    return (
        pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
    )


def _unit(series: Series) -> float:
    return series.level / 100 if series.is_relative else 1.0


def score(sample: Sample, later: Observations) -> pd.DataFrame:
    """One row for each method and each observation in `later` that the sample did not hold.

    `later` has the same series from the same first period. `crps` is in percent of the sample's
    steady state or trend where the series is measured so, and otherwise in its own units.
    """
    known, rows = sample.observations, []
    table = predictions(sample, len(later.calendar) - len(known.calendar), FINE_LEVELS)
    outcomes = {each.variable: pd.Series(later.sources(each), later.dates) for each in later.series}
    units = {each.variable: _unit(each) for each in known.series}
    for (variable, method, day, horizon), each in table.groupby(
        ["variable", "method", "date", "horizon"], sort=False
    ):
        if not np.isnan(outcome := outcomes[variable][day]):
            quantiles = each["value"].to_numpy()
            low, high = np.interp([0.05, 0.95], FINE_LEVELS, quantiles)
            crps = float(interval_score(FINE_LEVELS, quantiles, outcome)) / units[variable]
            rows.append(
                (known.dates[-1], day, variable, horizon, method, crps, low <= outcome <= high)
            )
    names = [
        "origin",
        sample.period.date_column,
        "variable",
        "horizon",
        "method",
        "crps",
        "covered",
    ]
    return pd.DataFrame(rows, columns=names)
