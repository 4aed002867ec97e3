"""The historical decomposition: each shock's smoothed innovations, run through the model."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from sirest.analysis.sample import Sample, bands, mean_and_band, tidy
from sirest.arrays import Floats
from sirest.errors import InputError, require_known
from sirest.models.vocabulary import Model

INITIAL = "initial"
# True takes the model's own groups.
Groups: TypeAlias = Mapping[str, Sequence[str]] | bool


def grouping(sources: list[str], groups: Groups, model: Model) -> tuple[list[str], Floats]:
    """The names left once sources are merged, and the sources x names matrix that merges them."""
    chosen = groups if isinstance(groups, Mapping) else model.groups if groups else {}
    members = [source for group in chosen.values() for source in group]
    require_known("shock", members, sources)
    if len(set(members)) < len(members):
        raise InputError("a shock may be in only one group.")
    home = {source: name for name, group in chosen.items() for source in group}
    targets = [home.get(source, source) for source in sources]
    names = list(dict.fromkeys(targets))
    return names, np.array([[target == name for name in names] for target in targets], dtype=float)


def contributions(
    sample: Sample, variables: Sequence[str], groups: Groups = False
) -> tuple[list[str], Floats]:
    """The sources, and draws x weeks x variables x sources in percent."""
    initial, innovations = sample.smoothed
    switches = np.eye(len(sample.model.shocks) + 1)
    parts = [sample.paths((on[-1] * initial, on[:-1] * innovations), variables) for on in switches]
    names, membership = grouping([*sample.model.shocks, INITIAL], groups, sample.model)
    return names, np.tensordot(np.stack(parts), membership, (0, 0))


def decomposition(sample: Sample, variables: Sequence[str], groups: Groups = False) -> pd.DataFrame:
    names, parts = contributions(sample, variables, groups)
    axes = {"week_ending": sample.weeks, "variable": variables, "source": names}
    return tidy(axes, mean_and_band(parts))


def drivers(sample: Sample, groups: Groups = True) -> pd.DataFrame:
    """Each source's share in a variable's movement over the sample: the covariance of its
    contribution with the whole, over the whole's variance. Shares add to one; some are negative.
    """
    names, parts = contributions(sample, sample.headline, groups)
    parts = parts - parts.mean(axis=1, keepdims=True)
    covariances = np.einsum("dwvs,dwv->dvs", parts, parts.sum(axis=-1))
    with np.errstate(invalid="ignore"):
        shares = covariances / covariances.sum(axis=-1, keepdims=True)
    return tidy({"variable": sample.headline, "source": names}, mean_and_band(shares)).dropna()


def smoothed_paths(sample: Sample) -> pd.DataFrame:
    """Every variable by week; the bands cover parameters and states."""
    variables, states = list(sample.model.variables), sample.space.run(*sample.drawn)
    parts = [bands((states @ sample.loading([name]).mT)[..., 0]) for name in variables]
    columns = {name: np.column_stack([part[name] for part in parts]) for name in parts[0]}
    return tidy({"week_ending": sample.weeks, "variable": variables}, columns)


def smoothed_shocks(sample: Sample) -> pd.DataFrame:
    """Innovations by week, in percent; the bands cover parameters and states."""
    sizes = np.column_stack([sample.value(f"sigma_{shock}") for shock in sample.model.shocks])
    axes = {"week_ending": sample.weeks, "shock": list(sample.model.shocks)}
    return tidy(axes, bands(100 * sample.drawn[1] * sizes[:, None]))
