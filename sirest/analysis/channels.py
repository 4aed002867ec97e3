"""What moved a variable within each period, with the stocks as they were."""

import numpy as np
import pandas as pd

from sirest.analysis.decomposition import Contributions
from sirest.analysis.sample import Sample
from sirest.analysis.units import shown
from sirest.common.errors import NotMeaningful
from sirest.statespace.engine import shapley_weights

OTHER = "other"  # what a variant adds that none of the model's channels switches off


def contributions(sample: Sample) -> Contributions:
    """Each channel's effect, averaged over every order of switching the channels on."""
    reports = sample.model.reports
    if not reports.channels:
        raise NotMeaningful(
            f"model {sample.model.name} has no channels: its variables are solved for together. "
            "See its decomposition by shock."
        )
    variables, sources = sample.among(reports.channelled), list(reports.channels)
    parts = np.zeros((sample.size, len(sample.calendar), len(variables), len(sources) + 1))
    for on, weights in shapley_weights(len(sources)):
        off = (
            each.off for each, kept in zip(reports.channels.values(), on, strict=True) if not kept
        )
        held = {name: value for values in off for name, value in values.items()}
        levels = {name: held.pop(name) for name in sample.among(list(held))}
        paths = shown(sample.batch.imposing(levels, held), sample.states, variables)
        parts += paths[..., None] * np.append(weights, not on.any())
    if np.abs(parts[..., -1]).max() > 1e-10:
        sources.append(OTHER)
    parts = parts[..., : len(sources)]
    return Contributions(sample, variables, sources, parts, parts)


def channels(sample: Sample) -> pd.DataFrame:
    return contributions(sample).table()
