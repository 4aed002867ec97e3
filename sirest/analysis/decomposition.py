"""The historical decomposition: what each shock's innovations did, given the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from sirest.analysis.sample import Sample, bands, mean_and_band, tidy
from sirest.analysis.units import display_scale, seen_as_shown
from sirest.common.arrays import Floats
from sirest.common.errors import InputError, require_known
from sirest.modelling.model import Model

# True takes the model's own groups.
Groups: TypeAlias = Mapping[str, Sequence[str]] | bool


def grouping(sources: list[str], groups: Groups, model: Model) -> tuple[list[str], Floats]:
    """The names left once sources are merged, and the sources x names matrix that merges them."""
    chosen = groups if isinstance(groups, Mapping) else model.groups if groups else {}
    if groups is True:  # a shock that is switched off may have no part
        chosen = {name: [s for s in group if s in sources] for name, group in chosen.items()}
    members = [source for group in chosen.values() for source in group]
    require_known("shock", members, sources)
    if len(set(members)) < len(members):
        raise InputError("a shock may be in only one group.")
    home = {source: name for name, group in chosen.items() for source in group}
    targets = [home.get(source, source) for source in sources]
    names = list(dict.fromkeys(targets))
    return names, np.array([[target == name for name in names] for target in targets], dtype=float)


@dataclass(frozen=True, eq=False)
class Contributions:
    """Draws x periods x variables x sources: of the drawn histories, and of those for means."""

    sample: Sample
    variables: Sequence[str]
    sources: list[str]
    drawn: Floats
    central: Floats

    @classmethod
    def of(cls, sample: Sample, variables: Sequence[str]) -> "Contributions":
        require_known("variable", variables, sample.model.variables)
        batch, scale = sample.batch, display_scale(sample.batch, variables)[..., None]
        sources, drawn = batch.contributions(sample.drawn, variables)
        central = drawn = drawn * scale
        if sample.engine.exact and not sample.smoothed_only:
            # The smoothed history is then the mean of all, without the noise of drawing one.
            central = batch.contributions(batch.smoothed(), variables)[1] * scale
        return cls(sample, variables, sources, drawn, central)

    def grouped(self, groups: Groups) -> "Contributions":
        names, membership = grouping(self.sources, groups, self.sample.model)
        if names == self.sources:
            return self
        drawn, central = (
            np.tensordot(parts, membership, 1) for parts in (self.drawn, self.central)
        )
        return Contributions(self.sample, self.variables, names, drawn, central)

    def table(self) -> pd.DataFrame:
        axes = {
            **self.sample.by_date,
            "variable": self.variables,
            "source": self.sources,
        }
        return self.sample.with_units(tidy(axes, mean_and_band(self.drawn, self.central)))

    def shares(self) -> pd.DataFrame:
        """Each source's share in a variable's movement over the sample: the covariance of its
        contribution with the whole, over the whole's variance. They add to one; some are negative.
        """
        whole = self.drawn.sum(axis=-1)
        whole -= whole.mean(axis=1, keepdims=True)
        covariances = np.einsum("dtvs,dtv->dvs", self.drawn, whole)
        with np.errstate(invalid="ignore"):
            # Not of the smoothed history, in which a shock hardly moves while nothing observes it.
            columns = mean_and_band(covariances / covariances.sum(axis=-1, keepdims=True))
        return tidy({"variable": self.variables, "source": self.sources}, columns).dropna()


def decomposition(sample: Sample, variables: Sequence[str], groups: Groups = False) -> pd.DataFrame:
    return Contributions.of(sample, variables).grouped(groups).table()


def smoothed_paths(sample: Sample) -> pd.DataFrame:
    """Every variable by period; the bands cover parameters and states."""
    variables = list(sample.model.variables)
    parts = [bands(sample.paths([name])[..., 0]) for name in variables]
    columns = {name: np.column_stack([part[name] for part in parts]) for name in parts[0]}
    return sample.with_units(tidy({**sample.by_date, "variable": variables}, columns))


def smoothed_shocks(sample: Sample) -> pd.DataFrame:
    """Innovations by period; the bands cover parameters and states."""
    factor, unit = (100, "%") if sample.shocks_in_percent else (1, "as in the equations")
    sizes = factor * sample.batch.innovation_sizes(sample.drawn.periods)
    axes = {**sample.by_date, "shock": sample.engine.shocks}
    return sample.with_units(tidy(axes, bands(sample.drawn.innovations * sizes)), unit)


def observed_paths(sample: Sample) -> dict[str, Floats]:
    """Each series as its variable is shown. A deviation is from the mean steady state."""
    paths = {}
    for series in sample.observations.series:
        seen = series.values
        if series.timing == "sum":
            seen = series.seen(sample.observations.rates(series))
        paths[series.variable] = seen_as_shown(sample.batch, series, seen).mean(axis=0)
    return paths
