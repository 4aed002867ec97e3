"""Forecasts in the layout of forecast hubs, as the hubverse defines it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sirest.analysis.horizons import HORIZONS, whole_periods
from sirest.analysis.sample import Sample
from sirest.analysis.scores import predictions
from sirest.common.arrays import Floats
from sirest.common.errors import InputError, NotMeaningful, require_known
from sirest.data import bundled
from sirest.data.observations import Observations
from sirest.modelling.model import Model

LEVELS = np.round([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99], 3)
COLUMNS = [
    "reference_date", "target", "horizon", "target_end_date", "location", "output_type",
    "output_type_id", "value",
]  # fmt: skip
# Marks the rows of series that have the model's own period. Saved backtests hold this key.
BY_PERIOD = "weekly"


def targets(
    model: Model, observations: Observations, stated: Mapping[str, str] | None = None
) -> dict[str, str]:
    """What a hub calls each observed variable: as `stated` for its series, or as the model
    declares. Failing that, it is its series' name or its own.
    """
    series = {v: observations.declared.get(v, v) for v in observations.variables}
    require_known("series", stated or {}, series.values(), "--target")
    usual = {v: model.observes[name].target for v, name in observations.declared.items()}
    names = {v: (stated or {}).get(name) or usual.get(v) or name for v, name in series.items()}
    if len(set(names.values())) < len(names):
        raise InputError("--target: two series cannot have the same target.")
    return names


def renamed(
    table: pd.DataFrame, model: Model, observations: Observations, stated: Mapping[str, str] | None
) -> pd.DataFrame:
    """A table of forecasts with the `stated` targets in place of the usual ones."""
    usual, own = targets(model, observations), targets(model, observations, stated)
    return table.assign(target=table["target"].map({usual[v]: own[v] for v in usual}))


def location(observations: Observations) -> str:
    return "US" if bundled.is_us(observations.region) else observations.region or "unnamed"


def as_hub(table: pd.DataFrame, sample: Sample, origin: pd.Timestamp) -> pd.DataFrame:
    """A table of `predictions`, with `method` and `BY_PERIOD` beside the hub's columns.

    The horizon of such a row counts from the origin. No count is below zero.
    """
    observations, model = sample.observations, sample.model
    finest = [each.variable for each in observations.finest]
    counted = [v for v, name in observations.declared.items() if model.observes[name].is_counted]
    by_period, ends = table["variable"].isin(finest), pd.to_datetime(table["date"])
    ahead = sample.period.count(origin, pd.DatetimeIndex(ends)).to_numpy()
    columns = (
        origin,
        table["variable"].map(targets(model, observations)),
        table["horizon"].mask(by_period, ahead).astype(int),
        ends,
        location(observations),
        "quantile",
        table["level"],
        table["value"].mask(table["variable"].isin(counted) & (table["value"] < 0), 0.0),
    )
    result = pd.DataFrame(
        {
            **dict(zip(COLUMNS, columns, strict=True)),
            "method": table["method"],
            BY_PERIOD: by_period,
        }
    )
    return result[result["horizon"] > 0].reset_index(drop=True)


def forecast(sample: Sample, periods: int | None = None, levels: Floats = LEVELS) -> pd.DataFrame:
    """Of the series that have the model's period, as they will be reported, from the last period
    in which one was.
    """
    observations, period = sample.observations, sample.period
    periods = whole_periods(HORIZONS[period].scored if periods is None else periods, period)
    finest = [each.values for each in observations.finest]
    if not finest:
        raise NotMeaningful(
            f"a hub takes forecasts of {period.frequency} series, and this run has none."
        )
    origin = sample.calendar.dates[~np.isnan(finest).all(axis=0)][-1]
    table = as_hub(predictions(sample, periods, levels, with_rivals=False), sample, origin)
    wanted = table[BY_PERIOD] & (table["horizon"] <= periods)
    return table.loc[wanted, COLUMNS].reset_index(drop=True)
