"""A mixture of Student-t densities, fitted to weighted draws: the sampler's proposal.

scikit-learn's mixtures take neither weights nor fat tails, and the warm-up needs both.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sirest.arrays import Floats, Ints

FREEDOM = 8.0
ITERATIONS = 6
# How many draws of its own a component needs before they count for half of its estimate.
CORRELATION_DRAWS, VARIANCE_DRAWS = 100, 10


def _products(z: Floats) -> Floats:
    """All products of pairs from (1, z), so that quadratic forms are one matrix product."""
    size = z.shape[1] + 1
    columns = np.vstack([np.ones(len(z)), z.T])
    products, row = np.empty((size * (size + 1) // 2, len(z))), 0
    for i in range(size):
        np.multiply(columns[i], columns[i:], out=products[row : row + size - i])
        row += size - i
    return products


def _shrunk(scales: Floats, mass: Floats, effective: float, overall: Floats) -> Floats:
    """Lean each scale matrix on all the draws, the more so the fewer it has of its own."""
    own = (mass * effective)[:, None]
    variances = np.maximum(np.diagonal(scales, axis1=1, axis2=2), 1e-9 * overall)
    correlations = scales / np.sqrt(variances[:, None] * variances[..., None])
    common = 0.98 * np.tensordot(mass, correlations, 1) + 0.02 * np.eye(len(overall))
    trust = (own / (own + CORRELATION_DRAWS))[..., None]
    correlations = trust * correlations + (1 - trust) * common
    trust = own / (own + VARIANCE_DRAWS)
    spread = np.sqrt(variances**trust * overall ** (1 - trust))
    return correlations * spread[:, None] * spread[..., None]


@dataclass(frozen=True, eq=False)
class Mixture:
    """Component k is centred on `origin + centres[k]`, with scale `roots[k] @ roots[k].T`."""

    weights: Floats
    origin: Floats
    centres: Floats
    roots: Floats

    @classmethod
    def fit(cls, z: Floats, weights: Floats, components: int, rng: np.random.Generator) -> Mixture:
        """Weighted expectation-maximisation, from components centred on random draws."""
        size, origin = z.shape[1], weights @ z
        overall = weights @ (z - origin) ** 2 + 1e-14
        mixture = cls(
            np.full(components, 1 / components),
            origin,
            z[rng.choice(len(z), components, p=weights)] - origin,
            np.repeat(np.diag(np.sqrt(overall / 2))[None], components, axis=0),
        )
        products, (i, j) = _products(z - origin), np.triu_indices(size + 1)
        for _ in range(ITERATIONS):
            shares, spread, _ = mixture._shares(products)
            shares *= weights
            mass = shares.sum(axis=1)
            moments = np.empty((components, size + 1, size + 1))
            moments[:, i, j] = moments[:, j, i] = (shares / spread) @ products.T
            moments /= moments[:, :1, :1] + 1e-300
            centres = moments[:, 0, 1:]
            scales = moments[:, 1:, 1:] - centres[..., None] * centres[:, None]
            roots = np.linalg.cholesky(_shrunk(scales, mass, 1 / (weights @ weights), overall))
            mixture = cls(mass, origin, centres.copy(), roots).evened(0.03)
        return mixture

    def evened(self, share: float = 0.3) -> Mixture:
        """With some of the weight spread equally, so that small components are explored."""
        return replace(self, weights=(1 - share) * self.weights + share / len(self.weights))

    @cached_property
    def _forms(self) -> tuple[Floats, Floats]:
        """Coefficients on `_products` of each 1 + distance² / ν, and each log constant."""
        size = len(self.origin)
        whiten = np.linalg.inv(self.roots)
        affine = np.concatenate([-whiten @ self.centres[..., None], whiten], axis=2)
        i, j = np.triu_indices(size + 1)
        forms = (affine.mT @ affine)[:, i, j] * (2 - (i == j)) / FREEDOM + (j == 0)
        constant = (
            math.lgamma((FREEDOM + size) / 2)
            - math.lgamma(FREEDOM / 2)
            - size / 2 * math.log(FREEDOM * math.pi)
            - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        )
        return forms, constant + np.log(self.weights)

    def _shares(self, products: Floats) -> tuple[Floats, Floats, Floats]:
        """Components x draws of responsibility and of 1 + distance² / ν; and the log density."""
        forms, constants = self._forms
        spread = np.maximum(forms @ products, 1)
        shares = np.log(spread)
        shares *= -(FREEDOM + len(self.origin)) / 2
        shares += constants[:, None]
        top = shares.max(axis=0)
        shares -= top
        total = np.exp(shares, out=shares).sum(axis=0)
        shares /= total
        return shares, spread, top + np.log(total)

    def log_density(self, z: Floats) -> Floats:
        return self._shares(_products(z - self.origin))[2]

    def component(self, z: Floats) -> Ints:
        """The component that most likely produced each draw."""
        return self._shares(_products(z - self.origin))[0].argmax(axis=0)

    def sample(self, rng: np.random.Generator, draws: int) -> Floats:
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], rng.random(draws))
        normal = rng.standard_normal((draws, len(self.origin)))
        normal *= np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (draws, 1)))
        offsets = np.einsum("dij,dj->di", self.roots[chosen], normal)
        return self.origin + self.centres[chosen] + offsets
