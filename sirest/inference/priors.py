"""Independent priors taken together, as the sampler needs them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import special

from sirest.common.arrays import Bools, Floats
from sirest.modelling.prior import Prior


class JointPrior:
    """Independent priors, and the map to the unbounded space in which the sampler moves:
    the logit of a parameter with two bounds, and the log of the distance from a single one. Arrays
    are draws x parameters.
    """

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = dict(priors)
        self.low, self.high = np.reshape([prior.support for prior in priors.values()], (-1, 2)).T
        self._bounded = np.isfinite(self.low) & np.isfinite(self.high)
        self._one_sided = np.isfinite(self.low) ^ np.isfinite(self.high)
        self._edge = np.where(np.isfinite(self.low), self.low, self.high)[self._one_sided]
        self._side = np.where(np.isfinite(self.low), 1.0, -1.0)[self._one_sided]
        self._floor = self.low[self._bounded]
        self._width = (self.high - self.low)[self._bounded]

    @cached_property
    def _columns(self) -> dict[Prior, list[int]]:
        columns: dict[Prior, list[int]] = {}
        for index, prior in enumerate(self.priors.values()):
            columns.setdefault(prior, []).append(index)
        return columns

    def contains(self, x: Floats) -> Bools:
        return np.asarray(((x > self.low) & (x < self.high)).all(axis=1))

    def log_density(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            total = sum(p.log_density(x[:, at]).sum(axis=1) for p, at in self._columns.items())
        return np.where(self.contains(x), total, -np.inf)

    def sample(self, rng: np.random.Generator, draws: int) -> Floats:
        columns = [prior.sample(rng, draws) for prior in self.priors.values()]
        x = np.column_stack(columns) if columns else np.empty((draws, 0))
        # A prior piled up at a bound can round onto it.
        return np.clip(x, np.nextafter(self.low, np.inf), np.nextafter(self.high, -np.inf))

    def unbound(self, x: Floats) -> Floats:
        z = x.copy()
        with np.errstate(all="ignore"):
            z[..., self._one_sided] = np.log(self._side * (x[..., self._one_sided] - self._edge))
            z[..., self._bounded] = special.logit(
                (x[..., self._bounded] - self._floor) / self._width
            )
        return z

    def bound(self, z: Floats) -> tuple[Floats, Floats]:
        """The parameters, and the log Jacobian of the map to them."""
        x, logs = z.copy(), z[..., self._one_sided]
        with np.errstate(all="ignore"):
            share = special.expit(z[..., self._bounded])
            x[..., self._one_sided] = self._edge + self._side * np.exp(logs)
            x[..., self._bounded] = self._floor + self._width * share
            log_slopes = np.log(self._width * share * (1 - share))
        return x, logs.sum(axis=-1) + log_slopes.sum(axis=-1)
