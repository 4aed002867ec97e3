"""Forecasts in the layout of forecast hubs, as the hubverse defines it."""

import numpy as np
import pandas as pd

from sirest.analysis.horizons import HORIZONS, checked
from sirest.analysis.sample import Sample
from sirest.analysis.scores import predictions
from sirest.data import bundled
from sirest.data.observations import Observations
from sirest.errors import NotMeaningful
from sirest.modelling.model import Model

LEVELS = np.round([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99], 3)
COLUMNS = [
    "reference_date", "target", "horizon", "target_end_date", "location", "output_type",
    "output_type_id", "value",
]  # fmt: skip
# Marks the rows of series that have the model's own period. Saved backtests hold this key.
BY_PERIOD = "weekly"


def targets(model: Model, observations: Observations) -> dict[str, str]:
    """What a hub calls each observed variable; failing that, its series' name or its own."""
    names = {v: model.observes[name].target or name for v, name in observations.declared.items()}
    return {variable: names.get(variable, variable) for variable in observations.variables}


def location(observations: Observations) -> str:
    return "US" if bundled.is_us(observations.region) else observations.region or "unnamed"


def as_hub(table: pd.DataFrame, sample: Sample, origin: pd.Timestamp) -> pd.DataFrame:
    """A table of `predictions`, with `method` and `BY_PERIOD` beside the hub's columns.

    The horizon of such a row counts from the origin. No count is below zero.
    """
    observations, model = sample.observations, sample.model
    finest = [each.variable for each in observations.series if not observations.is_coarser(each)]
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


def forecast(sample: Sample, periods: int | None = None) -> pd.DataFrame:
    """Of the series that have the model's period, as they will be reported, from the last period
    in which one was.
    """
    observations, period = sample.observations, sample.period
    periods = checked(HORIZONS[period].scored if periods is None else periods, period)
    finest = [each.values for each in observations.series if not observations.is_coarser(each)]
    if not finest:
        raise NotMeaningful(
            f"a hub takes forecasts of {period.frequency} series, and this run has none."
        )
    origin = sample.calendar.dates[~np.isnan(finest).all(axis=0)][-1]
    table = as_hub(predictions(sample, periods, LEVELS, with_rivals=False), sample, origin)
    wanted = table[BY_PERIOD] & (table["horizon"] <= periods)
    return table.loc[wanted, COLUMNS].reset_index(drop=True)
