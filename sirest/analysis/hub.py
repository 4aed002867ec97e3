"""Forecasts in the layout of forecast hubs, as the hubverse defines it."""

import numpy as np
import pandas as pd

from sirest.analysis.sample import Sample
from sirest.analysis.scores import predictions
from sirest.data import bundled
from sirest.data.observations import WEEK, Observations
from sirest.data.roles import ROLES
from sirest.errors import NotMeaningful
from sirest.modelling.model import Model

LEVELS = np.round([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99], 3)
COLUMNS = [
    "reference_date", "target", "horizon", "target_end_date", "location", "output_type",
    "output_type_id", "value",
]  # fmt: skip
COUNTED = [role.target for role in ROLES.values() if role.target]


def targets(model: Model, observations: Observations) -> dict[str, str]:
    """What a hub calls each observed variable; failing that, its series' name or its own."""
    roles = {} if observations.as_given else {o.variable: r for r, o in model.observes.items()}
    return {
        name: ROLES[roles[name]].target or roles[name] if roles.get(name) in ROLES else name
        for name in observations.variables
    }


def location(observations: Observations) -> str:
    return "US" if bundled.is_us(observations.region) else observations.region or "unnamed"


def as_hub(table: pd.DataFrame, sample: Sample, origin: pd.Timestamp) -> pd.DataFrame:
    """A table of `predictions`, with `method` and `weekly` beside the hub's columns.

    A weekly horizon counts from the origin, and no count is below zero.
    """
    observations = sample.observations
    weekly = table["variable"].isin(
        [s.variable for s in observations.series if s.frequency == "weekly"]
    )
    ends = pd.to_datetime(table["week_ending"])
    names = table["variable"].map(targets(sample.model, observations))
    columns = (
        origin,
        names,
        table["horizon"].mask(weekly, (ends - origin) // WEEK).astype(int),
        ends,
        location(observations),
        "quantile",
        table["level"],
        table["value"].mask(names.isin(COUNTED) & (table["value"] < 0), 0.0),
    )
    result = pd.DataFrame(
        {**dict(zip(COLUMNS, columns, strict=True)), "method": table["method"], "weekly": weekly}
    )
    return result[result["horizon"] > 0].reset_index(drop=True)


def forecast(sample: Sample, weeks: int) -> pd.DataFrame:
    """Of the weekly series as they will be reported, from the last week in which one was."""
    weekly = [each.values for each in sample.observations.series if each.frequency == "weekly"]
    if not weekly:
        raise NotMeaningful("a hub takes forecasts of weekly series, and this run has none.")
    origin = sample.weeks[~np.isnan(weekly).all(axis=0)][-1]
    table = as_hub(predictions(sample, weeks, LEVELS, with_rivals=False), sample, origin)
    return table.loc[table["weekly"] & (table["horizon"] <= weeks), COLUMNS].reset_index(drop=True)
