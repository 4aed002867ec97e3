"""The posterior's shape: its separate modes, and parameters that the data tell only together."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import connected_components

from sirest.analysis.learning import normal_scores
from sirest.analysis.sample import BANDS, bands
from sirest.common.arrays import Floats, Ints
from sirest.inference.mixture import Mixture
from sirest.modelling.prior import Prior

DRAWS, COMPONENTS, FITS = 6000, 12, 4
VALLEY = 0.15  # the most that the density between two modes may be, over that of the lower one
SMALLEST = 0.005  # a mode's probability
APART = 3.0  # between two modes' medians, in their mean standard deviation
BROAD = 0.25  # of a prior's spread, that a parameter keeps though it is tied to others
TIED = 0.85  # the part of that spread which the others remove


def _has_valley(one: Floats, other: Floats) -> bool:
    """Between two clusters, along Fisher's discriminant."""
    within = np.atleast_2d(np.cov(one.T) + np.cov(other.T))
    within += np.diag(0.01 * np.diag(within) + 1e-300)
    direction = np.linalg.solve(within, other.mean(axis=0) - one.mean(axis=0))
    low, high = np.median(one @ direction), np.median(other @ direction)
    if not high > low:
        return False
    u = (np.vstack([one, other]) @ direction - low) / (high - low)
    density = gaussian_filter1d(np.histogram(u, 120, (-1, 2))[0].astype(float), 2.5)
    lowest = 40 + density[40:81].argmin()
    return bool(density[lowest] < VALLEY * min(density[: lowest + 1].max(), density[lowest:].max()))


def mode_labels(z: Floats, rng: np.random.Generator) -> Ints:
    """For each unbounded draw, the rank of its mode by probability.

    A mixture is fitted, and its components are merged unless a valley parts them (Hennig 2010). So
    a bent ridge stays one mode. Stray draws go to the first.
    """
    some = z[np.linspace(0, len(z) - 1, min(len(z), DRAWS)).astype(int)]
    mixture, even = None, np.full(len(some), 1 / len(some))
    for _ in range(FITS):
        mixture = Mixture.fit(some, even, COMPONENTS, rng, mixture)
    assert mixture
    own = mixture.component(some)
    clusters = {k: some[own == k] for k in range(COMPONENTS) if np.mean(own == k) > SMALLEST}
    clusters = {
        k: x for k, x in clusters.items() if len(np.unique(x[:, 0])) > 2 * z.shape[1] ** 0.5
    }
    merged = np.arange(COMPONENTS)
    for i, j in combinations(clusters, 2):
        if merged[i] != merged[j] and not _has_valley(clusters[i], clusters[j]):
            merged[merged == max(merged[[i, j]])] = min(merged[[i, j]])
    sizes = np.bincount(merged[own], np.isin(own, list(clusters)), COMPONENTS)
    ranks = np.where(sizes > 0, np.argsort(np.argsort(-sizes, kind="stable")), 0)
    return np.asarray(ranks[merged][mixture.component(z)])


def separate_modes(draws: pd.DataFrame, z: Floats, labels: Ints) -> pd.DataFrame:
    """Each parameter's band in each mode, and how far it lies from the first mode's."""
    tables, first = [], z[labels == 0]
    for label in np.unique(labels):
        own = z[labels == label]
        gap = np.abs(np.median(own, axis=0) - np.median(first, axis=0))
        columns = {"mode": label + 1, "probability": len(own) / len(z), "parameter": draws.columns}
        columns |= bands(draws.to_numpy()[labels == label])
        with np.errstate(invalid="ignore"):
            columns["distance"] = 2 * gap / (own.std(axis=0) + first.std(axis=0))
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)[
        ["mode", "probability", "parameter", *BANDS, "distance"]
    ]


def tied(priors: Mapping[str, Prior], draws: pd.DataFrame) -> list[list[str]]:
    """Sets of parameters that each keep much of their prior's spread, though the others all but
    fix them. The `draws` are of one mode.

    In the priors' normal scores, that shows in a regression on the others or, for a bent ridge of
    two, in the rank correlation of Chatterjee (2021).
    """
    distinct = draws.drop_duplicates()
    scores = pd.DataFrame(normal_scores(priors, dict(distinct[:: len(distinct) // DRAWS + 1])))
    scores = scores.loc[:, scores.std() > BROAD]
    if (size := scores.shape[1]) < 2 or len(scores) < 10 * size:
        return []
    u = scores.to_numpy()
    precision = np.linalg.pinv(np.corrcoef(u.T))
    diagonal = np.diag(precision)
    is_fixed = diagonal > (1 - TIED) ** -2
    linked = np.outer(is_fixed, is_fixed) & (precision**2 > 0.25 * np.outer(diagonal, diagonal))
    ranks = u.argsort(axis=0).argsort(axis=0)
    for column, order in enumerate(u.argsort(axis=0).T):
        linked[column] |= (
            1 - 3 * np.abs(np.diff(ranks[order], axis=0)).sum(axis=0) / len(u) ** 2 > TIED
        )
    labels = connected_components(linked, directed=False)[1]
    sets = [list(scores.columns[labels == label]) for label in np.unique(labels)]
    return [each for each in sets if len(each) > 1]
