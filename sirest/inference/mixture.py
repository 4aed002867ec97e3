"""A mixture of Student-t densities, fitted to weighted draws: the sampler's proposal.

scikit-learn's mixtures take neither weights nor fat tails, and the warm-up needs both.
A component is independent along its own axes, so one parameter can stray far while the others
stay put. The usual elliptical t makes that so rare that walkers stick in such a tail.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from sirest.common.arrays import Floats, Ints

FREEDOM = 6  # ν: a whole number, at least 2, for `_half_power`
LARGEST_SPREAD = 10.0 ** (280 / ((FREEDOM + 1) / 2))  # whose power in a density is still finite
ITERATIONS = 4
CHUNK = 512  # draws whose densities are found at once, which keeps the work in the cache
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


def _half_power(x: Floats, halves: int) -> Floats:
    """x ** (halves / 2), by products and a square root, which are faster than a general power."""
    factors = [x] * (halves // 2)
    if halves % 2:
        factors.append(np.sqrt(x))
    power = factors[0] * factors[1]
    for factor in factors[2:]:
        power *= factor
    return power


def _softmax(logs: Floats) -> Floats:
    """Shares down each column, in place."""
    logs -= logs.max(axis=0)
    logs /= np.exp(np.maximum(logs, -200, out=logs), out=logs).sum(axis=0)
    return logs


@dataclass(frozen=True, eq=False)
class Mixture:
    """Component k is `centres[k] + roots[k] @ t`, for a vector t of independent Student-t draws.

    `centres` is components x parameters, and `roots` has a lower triangular matrix for each.
    """

    weights: Floats
    centres: Floats
    roots: Floats

    @classmethod
    def fit(
        cls,
        z: Floats,
        weights: Floats,
        components: int,
        rng: np.random.Generator,
        earlier: Mixture | None = None,
    ) -> Mixture:
        """Weighted expectation-maximisation (Peel and McLachlan 2000) on draws x parameters.

            E  a draw's responsibilities are r ∝ the components' weighted densities there
            M  a component's weight is Σ w r, for the draws' `weights` w; its centre and scale are
               the mean and covariance under w r / (ν + distance²), the scale then `_shrunk`

        It fits elliptical components, whose updates have this closed form and serve as well. It
        starts from the largest of an `earlier` mixture and, for the rest, on random draws.
        """
        size, origin = z.shape[1], weights @ z
        z = z - origin
        overall = weights @ z**2 + 1e-14
        mixture = cls(
            np.full(components, 1 / components),
            z[rng.choice(len(z), components, p=weights)],
            np.repeat(np.diag(np.sqrt(overall / 2))[None], components, axis=0),
        )
        if earlier is not None:
            mixture._adopt(earlier, origin)
        products, (i, j) = _products(z), np.triu_indices(size + 1)
        for _ in range(ITERATIONS):
            forms = (mixture._whiten.mT @ mixture._whiten)[:, i, j] * np.where(i == j, 1, 2)
            forms[:, 0] += 1  # the constant term
            spread = np.maximum(forms @ products, 1)  # 1 + distance² / ν
            responsibilities = _softmax(mixture._log_peaks - (FREEDOM + size) / 2 * np.log(spread))
            responsibilities *= weights
            mass = responsibilities.sum(axis=1)
            moments = np.empty((components, size + 1, size + 1))
            moments[:, i, j] = moments[:, j, i] = (responsibilities / spread) @ products.T
            moments /= moments[:, :1, :1] + 1e-300
            centres = moments[:, 0, 1:]
            scales = moments[:, 1:, 1:] - centres[..., None] * centres[:, None]
            roots = np.linalg.cholesky(_shrunk(scales, mass, 1 / float(weights @ weights), overall))
            mixture = cls(mass, centres, roots).evened(0.03)
        return replace(mixture, centres=mixture.centres + origin)

    def _adopt(self, earlier: Mixture, origin: Floats) -> None:
        """Each component beyond the earlier ones takes the shape of the one that it lies in."""
        kept = np.argsort(-earlier.weights)[: len(self.weights)]
        self.roots[:] = earlier.roots[earlier.component(self.centres + origin)]
        self.centres[: len(kept)] = earlier.centres[kept] - origin
        self.roots[: len(kept)] = earlier.roots[kept]

    def evened(self, share: float = 0.3) -> Mixture:
        """With some of the weight spread equally, so that small components are explored."""
        return replace(self, weights=(1 - share) * self.weights + share / len(self.weights))

    @cached_property
    def _whiten(self) -> Floats:
        """For each component, the matrix that takes (1, z) to t / √ν."""
        inverse = np.linalg.inv(self.roots) / math.sqrt(FREEDOM)
        return np.concatenate([-inverse @ self.centres[..., None], inverse], axis=2)

    @cached_property
    def _log_peaks(self) -> Floats:
        """Each component's weighted density at its centre, as a column."""
        peak = math.lgamma((FREEDOM + 1) / 2) - math.lgamma(FREEDOM / 2)
        peak -= math.log(FREEDOM * math.pi) / 2
        axes = peak - np.log(np.diagonal(self.roots, axis1=1, axis2=2))
        return (np.log(self.weights) + axes.sum(axis=1))[:, None]

    def _parts(self, z: Floats) -> Floats:
        """Each component's weighted density over the largest at any centre, components x draws."""
        whiten = self._whiten.swapaxes(0, 1).reshape(-1, z.shape[1] + 1)
        columns, spread = np.vstack([np.ones(len(z)), z.T]), np.empty((len(self.weights), len(z)))
        with np.errstate(over="ignore"):
            for first in range(0, len(z), CHUNK):
                t = whiten @ columns[:, first : first + CHUNK]
                t *= t
                t += 1
                t.reshape(-1, len(spread), t.shape[1]).prod(
                    axis=0, out=spread[:, first : first + CHUNK]
                )
        spread = np.minimum(spread, LARGEST_SPREAD, out=spread)
        peaks = np.exp(self._log_peaks - self._log_peaks.max())
        return peaks / _half_power(spread, FREEDOM + 1)

    def log_density(self, z: Floats) -> Floats:
        return np.log(self._parts(z).sum(axis=0)) + self._log_peaks.max()

    def component(self, z: Floats) -> Ints:
        """The component that most likely produced each draw."""
        return self._parts(z).argmax(axis=0)

    def sample(self, rng: np.random.Generator, draws: int) -> Floats:
        z = rng.standard_t(FREEDOM, (draws, self.centres.shape[1]))
        ends = np.cumsum(rng.multinomial(draws, self.weights / self.weights.sum()))
        for rows, centre, root in zip(
            np.split(z, ends[:-1]), self.centres, self.roots, strict=True
        ):
            rows[:] = centre + rows @ root.T
        return z[rng.permutation(draws)]

    def arrays(self, suffix: str = "") -> dict[str, Floats]:
        """By the names that they have in a checkpoint."""
        return {each.name + suffix: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats], suffix: str = "") -> Mixture:
        return cls(*(arrays[each.name + suffix] for each in fields(cls)))
