"""The proposal for many parameters: a product of mixtures, one for each small block of them.

One mixture in 60 dimensions would need more draws than a warm-up has. Here the parameters that
depend most on each other form blocks, and each block is regressed on a few earlier parameters:

    z_b = B_b z_earlier + r_b        q(z) = Π q_b(r_b)

A block's own `Mixture` q_b can then follow a curved ridge or a long tail. Drawing some of the r_b
afresh is reversible under q, so such a step is accepted by the same rule as an independent draw,
but more often. For random blocks in estimating such models, see Chib and Ramamurthy (2010).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sirest.common.arrays import Floats, Ints
from sirest.inference.mixture import Mixture

LARGEST = 4  # parameters in a block
EVIDENT = 12.0  # χ² of a dependence, above which it joins two blocks
DRAWS_A_COMPONENT, MOST_COMPONENTS = 60, 8
DRAWS_A_FIT, MOST_FITS = 350, 4  # each goes on from the last; more would overfit few draws
DEFENSIVE, WIDER = 0.07, 1.6  # the weight of a block's extra component, and its relative spread


def _dependence(z: Floats, weights: Floats) -> Floats:
    """For each pair, the squared correlations of their values and their sizes, added up."""
    u = z - weights @ z
    u /= np.sqrt(weights @ u**2) + 1e-300
    both = np.hstack([u, np.abs(u)])
    both -= weights @ both
    both /= np.sqrt(weights @ both**2) + 1e-300
    squares = ((both.T * weights) @ both) ** 2
    return np.asarray(squares.reshape(2, u.shape[1], 2, -1).sum(axis=(0, 2)))


def _labels(dependence: Floats, effective: float) -> Ints:
    """The block of each parameter, by joining the most dependent pairs first."""
    labels, (i, j) = np.arange(len(dependence)), np.triu_indices(len(dependence), 1)
    for pair in np.argsort(-dependence[i, j]):
        if dependence[i[pair], j[pair]] * effective < EVIDENT:
            break
        joined = (labels == labels[i[pair]]) | (labels == labels[j[pair]])
        if joined.sum() <= LARGEST:
            labels[joined] = labels[joined].min()
    return np.unique(labels, return_inverse=True)[1]


def _predictors(covariance: Floats, block: Ints, earlier: Ints, effective: float) -> Ints:
    """Forward selection, for as long as a further one explains more than chance would."""
    left, chosen = covariance + 1e-10 * np.diag(np.diag(covariance) + 1e-200), list[int]()
    while len(earlier):
        cross = left[np.ix_(block, earlier)]
        explained = np.sum(cross * np.linalg.solve(left[np.ix_(block, block)], cross), axis=0)
        shares = explained / left[earlier, earlier]
        if not shares.max() * effective > 6 + 2 * len(block):
            break
        chosen.append(best := earlier[shares.argmax()])
        left = left - np.outer(left[best], left[best] / left[best, best])
        earlier = earlier[earlier != best]
    return np.array(chosen, dtype=np.intp)


def _mixture(r: Floats, weights: Floats, effective: float, rng: np.random.Generator) -> Mixture:
    """With a wide component (Hesterberg 1995), which finds the tails that the draws have missed."""
    components = int(np.clip(effective / DRAWS_A_COMPONENT, 2, MOST_COMPONENTS))
    mixture = Mixture.fit(r, weights, components, rng)
    for _ in range(1, min(int(effective / DRAWS_A_FIT), MOST_FITS)):
        mixture = Mixture.fit(r, weights, components, rng, mixture)
    mixture, centre = mixture.evened(0.1), weights @ r
    covariance = ((r - centre).T * weights) @ (r - centre)
    root = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-14))
    return Mixture(
        np.append((1 - DEFENSIVE) * mixture.weights, DEFENSIVE),
        np.vstack([mixture.centres, centre]),
        np.concatenate([mixture.roots, WIDER * root[None]]),
    )


@dataclass(frozen=True, eq=False)
class Blocks:
    """`labels` holds each parameter's block, and `z @ residuals.T` is r."""

    labels: Ints
    residuals: Floats
    mixtures: tuple[Mixture, ...]

    @classmethod
    def fit(cls, z: Floats, weights: Floats, effective: float, rng: np.random.Generator) -> Blocks:
        """To weighted draws (draws x parameters), which are worth `effective` independent ones."""
        labels, centred = _labels(_dependence(z, weights), effective), z - weights @ z
        covariance, residuals = (centred.T * weights) @ centred, np.eye(len(labels))
        mixtures = []
        for label in range(labels.max() + 1):
            block, earlier = np.flatnonzero(labels == label), np.flatnonzero(labels < label)
            if len(used := _predictors(covariance, block, earlier, effective)):
                slopes = np.linalg.lstsq(covariance[np.ix_(used, used)], covariance[used][:, block])
                residuals[np.ix_(block, used)] = -slopes[0].T
            mixtures.append(_mixture(z @ residuals[block].T, weights, effective, rng))
        return cls(labels, residuals, tuple(mixtures))

    @cached_property
    def _parts(self) -> list[tuple[Ints, Mixture]]:
        return [(np.flatnonzero(self.labels == b), each) for b, each in enumerate(self.mixtures)]

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.residuals), dtype=float)

    def log_density(self, z: Floats) -> Floats:
        r = z @ self.residuals.T
        return np.sum([each.log_density(r[:, block]) for block, each in self._parts], axis=0)

    def sample(self, rng: np.random.Generator, draws: int) -> Floats:
        return self.redrawn(np.zeros((draws, len(self.labels))), 1.0, rng)

    def redrawn(self, z: Floats, share: float, rng: np.random.Generator) -> Floats:
        """Each draw with this share of its blocks, chosen at random, drawn afresh."""
        count = len(self.mixtures)
        wanted = np.maximum(np.floor(share * count + rng.random((len(z), 1))), 1)
        chosen = rng.permuted(np.tile(np.arange(count), (len(z), 1)), axis=1) < wanted
        r = z @ self.residuals.T
        for rows, (block, mixture) in zip(chosen.T, self._parts, strict=True):
            r[np.ix_(rows, block)] = mixture.sample(rng, int(rows.sum()))
        return r @ self._inverse.T

    def arrays(self) -> dict[str, Any]:
        """By the names that they have in a checkpoint."""
        own = {"labels": self.labels, "residuals": self.residuals}
        return own | {
            name: array
            for b, mixture in enumerate(self.mixtures)
            for name, array in mixture.arrays(f"_{b}").items()
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Blocks:
        mixtures = (Mixture.from_arrays(arrays, f"_{b}") for b in range(arrays["labels"].max() + 1))
        return cls(arrays["labels"], arrays["residuals"], tuple(mixtures))
