"""The historical decomposition: what each shock's innovations did, given the data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sirest.analysis.sample import Sample, bands, mean_and_band, tidy
from sirest.analysis.units import display_scale, reported_levels, seen_as_shown, shown
from sirest.common.arrays import Floats, Ints
from sirest.common.errors import InputError, require_known
from sirest.modelling.model import Model

# True takes the model's own groups.
Groups: TypeAlias = Mapping[str, Sequence[str]] | bool
LEVEL = "level_"  # begins the columns of levels


def members_of(sources: list[str], groups: Groups, model: Model) -> dict[str, list[str]]:
    """Each group's, checked."""
    if not isinstance(groups, Mapping):  # a shock that is switched off may have no part
        found = {name: [s for s in group if s in sources] for name, group in model.groups.items()}
        return {name: each for name, each in found.items() if each and groups}
    chosen = {name: [x] if isinstance(x, str) else list(x) for name, x in groups.items()}
    members = [source for group in chosen.values() for source in group]
    require_known("shock", members, sources)
    if len(set(members)) < len(members):
        raise InputError("a shock may be in only one group.")
    return chosen


def grouping(sources: list[str], groups: Groups, model: Model) -> tuple[list[str], Floats]:
    """The names left once sources are merged, and the sources x names matrix that merges them."""
    chosen = members_of(sources, groups, model)
    home = {source: name for name, group in chosen.items() for source in group}
    targets = [home.get(source, source) for source in sources]
    names = list(dict.fromkeys(targets))
    return names, np.array([[target == name for name in names] for target in targets], dtype=float)


@dataclass(frozen=True, eq=False)
class Contributions:
    """Draws x periods x variables x sources: of the drawn histories, and of those for means. The
    periods are some of the sample's, from the `first`.
    """

    sample: Sample
    variables: Sequence[str]
    sources: list[str]
    drawn: Floats
    central: Floats
    first: int = 0

    @classmethod
    def pieces(cls, sample: Sample, variables: Sequence[str]) -> Iterator["Contributions"]:
        require_known("variable", variables, sample.model.variables)
        batch, scale = sample.batch, display_scale(sample.batch, variables)[..., None]
        sources, drawn = batch.contributions_in_pieces(sample.drawn, variables)
        smoothed, first = None, 0
        if sample.engine.exact and not sample.smoothed_only:
            # The smoothed history is then the mean of all, without the noise of drawing one.
            smoothed = batch.contributions_in_pieces(sample.expected, variables)[1]
        for piece in drawn:
            piece *= scale
            central = next(smoothed) * scale if smoothed else piece
            yield cls(sample, variables, sources, piece, central, first)
            first += piece.shape[1]

    def grouped(self, groups: Groups) -> "Contributions":
        names, membership = grouping(self.sources, groups, self.sample.model)
        if names == self.sources:
            return self
        drawn, central = (
            np.tensordot(parts, membership, 1) for parts in (self.drawn, self.central)
        )
        return replace(self, sources=names, drawn=drawn, central=central)

    @property
    def _axes(self) -> dict[str, Any]:
        periods = slice(self.first, self.first + self.drawn.shape[1])
        axes = {name: labels[periods] for name, labels in self.sample.by_date.items()}
        return axes | {"variable": self.variables, "source": self.sources}

    def table(self) -> pd.DataFrame:
        return self.sample.with_units(tidy(self._axes, mean_and_band(self.drawn, self.central)))

    def means(self, modes: Mapping[str, Ints]) -> pd.DataFrame:
        """Over the draws of each mode."""
        means = np.array([self.central[rows].mean(axis=0) for rows in modes.values()])
        return self.sample.with_units(tidy({"mode": list(modes)} | self._axes, {"mean": means}))


class Decomposition(NamedTuple):
    """By source, by the model's groups, and in each of some modes. `shares` has each group's share
    in a variable's movement over the sample: the covariance of its contribution with the whole,
    over the whole's variance. They add to one, and some are negative.
    """

    table: pd.DataFrame
    grouped: pd.DataFrame
    shares: pd.DataFrame
    by_mode: pd.DataFrame | None

    @classmethod
    def of(
        cls, sample: Sample, variables: Sequence[str], modes: Mapping[str, Ints]
    ) -> "Decomposition":
        """In one pass, so that the draws behind it need not be kept."""
        tables, grouped, by_mode = [], [], list[pd.DataFrame]()
        products, sums, origin = np.zeros(1), np.zeros(1), None
        for piece in Contributions.pieces(sample, variables):
            merged = piece.grouped(True)
            tables.append(piece.table())
            grouped.append(tables[-1] if merged is piece else merged.table())
            by_mode += [piece.means(modes)] if modes else []
            # Not of the smoothed history, in which a shock hardly moves while nothing observes it.
            whole = merged.drawn.sum(axis=-1)
            origin = whole[:, :1] if origin is None else origin
            products = products + np.einsum("dtvs,dtv->dvs", merged.drawn, whole - origin)
            sums = sums + merged.drawn.sum(axis=1)
        assert origin is not None
        mean = sums.sum(axis=-1) / len(sample.calendar) - origin[:, 0]
        covariances = products - sums * mean[..., None]
        with np.errstate(invalid="ignore", divide="ignore"):
            columns = mean_and_band(covariances / covariances.sum(axis=-1, keepdims=True))
        shares = tidy({"variable": variables, "source": merged.sources}, columns).dropna()
        by_mode = [each[each["mode"] == mode] for mode in modes for each in by_mode]
        return cls(
            pd.concat(tables, ignore_index=True),
            pd.concat(grouped, ignore_index=True),
            shares,
            pd.concat(by_mode, ignore_index=True) if modes else None,
        )


def decomposition(sample: Sample, variables: Sequence[str], groups: Groups = False) -> pd.DataFrame:
    tables = [each.grouped(groups).table() for each in Contributions.pieces(sample, variables)]
    return pd.concat(tables, ignore_index=True)


def _paths(sample: Sample, states: Floats) -> pd.DataFrame:
    """Every variable by period, as it is shown and then in levels."""
    variables, parts = list(sample.model.variables), []
    for name in variables:
        path = shown(sample.batch, states, [name])[..., 0]
        parts.append(bands(path) | level_bands(sample, name, path))
    columns = {name: np.column_stack([part[name] for part in parts]) for name in parts[0]}
    return with_units_before(sample, tidy({**sample.by_date, "variable": variables}, columns))


def level_bands(sample: Sample, variable: str, paths: Floats) -> dict[str, Floats]:
    """Of paths as they are shown: (futures x) draws x periods. Each has its draw's steady state."""
    found = reported_levels(sample.batch, variable, paths).reshape(-1, paths.shape[-1])
    return {LEVEL + name: band for name, band in bands(found).items()}


def with_units_before(sample: Sample, table: pd.DataFrame) -> pd.DataFrame:
    """Units follow the bands that they are of, and so come before any mean and the levels."""
    later = [name for name in table if name == "mean" or name.startswith(LEVEL)]
    return sample.with_units(table.drop(columns=later)).join(table[later])


def smoothed_paths(sample: Sample) -> pd.DataFrame:
    """Given all the data. The bands cover parameters and states."""
    return _paths(sample, sample.states)


def filtered_paths(sample: Sample) -> pd.DataFrame:
    """Given the data up to each period. The parameters are still those of the whole sample."""
    states = sample.batch.sample_filtered(sample.rng("filtered"))
    return _paths(sample, sample.mirrored(states, sample.batch.filtered))


def innovations(sample: Sample) -> Floats:
    """Draws x periods x shocks, as they are shown."""
    sizes = sample.batch.innovation_sizes(sample.drawn.periods)
    return (100 if sample.shocks_in_percent else 1) * sizes * sample.drawn.innovations


def smoothed_shocks(sample: Sample) -> pd.DataFrame:
    """Innovations by period; the bands cover parameters and states."""
    unit = "%" if sample.shocks_in_percent else "as in the equations"
    axes = {**sample.by_date, "shock": sample.engine.shocks}
    return sample.with_units(tidy(axes, bands(innovations(sample))), unit)


def observed_paths(sample: Sample) -> dict[str, Floats]:
    """Each series as its variable is shown. A deviation is from the mean steady state."""
    paths = {}
    for series in sample.observations.series:
        seen = series.values
        if series.timing == "sum":
            seen = series.seen(sample.observations.rates(series))
        paths[series.variable] = seen_as_shown(sample.batch, series, seen).mean(axis=0)
    return paths
