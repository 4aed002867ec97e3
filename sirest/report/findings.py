"""The results of one estimation, as the tables, figures and page take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sirest.analysis.decomposition import INITIAL
from sirest.data.observations import Observations
from sirest.inference.priors import Prior
from sirest.inference.sampler import Posterior
from sirest.models.vocabulary import Model, Parameter


@dataclass(frozen=True, eq=False)
class Findings:
    """Each table is that of the `Fit` method of the same name, or of the analysis behind it."""

    title: str
    model: Model
    observations: Observations
    priors: Mapping[str, Prior]
    specs: Mapping[str, Parameter]
    posterior: Posterior
    record: Mapping[str, Any]
    summary: pd.DataFrame
    irf: pd.DataFrame
    policy: pd.DataFrame
    decomposition: pd.DataFrame
    grouped: pd.DataFrame
    drivers: pd.DataFrame
    smoothed: pd.DataFrame
    shocks: pd.DataFrame
    variance: pd.DataFrame
    moments: pd.DataFrame
    modes: pd.DataFrame
    prior_shift: pd.DataFrame
    predictive: pd.DataFrame
    innovations: pd.DataFrame
    range_warnings: list[str]


def source_label(model: Model, source: str) -> str:
    """A shock, a group of shocks or the initial state, in words."""
    if source in model.shocks:
        return f"{model.shocks[source].label} shock"
    return "Initial state" if source == INITIAL else source
