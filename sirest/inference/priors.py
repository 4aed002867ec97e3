"""Prior distributions, stated by their 5% and 95% quantiles or by mean and standard deviation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from sirest.arrays import Floats
from sirest.errors import InputError, require_known

LEVELS = np.array([0.05, 0.95])
# Each family's support; the uniform's is its own two parameters.
SUPPORT = {
    "inverse-gamma": (0.0, math.inf),
    "gamma": (0.0, math.inf),
    "lognormal": (0.0, math.inf),
    "beta": (0.0, 1.0),
    "normal": (-math.inf, math.inf),
    "uniform": (-math.inf, math.inf),
}


@dataclass(frozen=True)
class Prior:
    """`a` and `b` are shape and scale (gamma, inverse gamma), the two shapes (beta), mean and
    standard deviation (normal; of the log for the lognormal), or the bounds (uniform).
    """

    distribution: str
    a: float
    b: float

    def __post_init__(self) -> None:
        require_known("distribution", [self.distribution], SUPPORT)
        floor = self.a if self.distribution == "uniform" else 0
        free = self.distribution in ("uniform", "normal", "lognormal")
        if not (math.isfinite(self.a + self.b) and self.b > floor and (free or self.a > 0)):
            raise InputError(f"no {self.distribution} distribution has these values.")

    @classmethod
    def from_quantiles(cls, distribution: str, q05: float, q95: float) -> Prior:
        """The member of the family with these 5% and 95% points."""
        require_known("distribution", [distribution], SUPPORT)
        low, high = SUPPORT[distribution]
        if not low < q05 < q95 < high:
            raise InputError(
                f"the quantiles of a {distribution} prior must rise and lie strictly between "
                f"{low:g} and {high:g}; they are {q05:g} and {q95:g}."
            )
        if distribution == "uniform":
            margin = (q95 - q05) / 18
            return cls(distribution, q05 - margin, q95 + margin)
        if distribution in ("normal", "lognormal"):
            x, y = (q05, q95) if distribution == "normal" else (math.log(q05), math.log(q95))
            return cls(distribution, (x + y) / 2, (y - x) / 2 / float(special.ndtri(0.95)))

        def with_shape(log_a: float) -> Prior:
            """The member with this first parameter and the right 5% point."""
            a = math.exp(log_a)
            if distribution == "beta":
                return cls(distribution, a, float(special.btdtrib(a, 0.05, q05)))
            return cls(distribution, a, q05 / float(cls(distribution, a, 1.0).quantile(0.05)))

        try:
            return with_shape(
                optimize.brentq(
                    lambda log_a: with_shape(log_a).cdf(q95) - 0.95,
                    math.log(0.03),
                    math.log(1e7),
                    xtol=1e-14,
                )
            )
        except ValueError:
            raise InputError(
                f"no {distribution} distribution has the quantiles {q05:g} and {q95:g}."
            ) from None

    @classmethod
    def from_moments(cls, distribution: str, mean: float, sd: float) -> Prior:
        """The member of the family with this mean and standard deviation."""
        require_known("distribution", [distribution], SUPPORT)
        low, high = SUPPORT[distribution]
        if not (low < mean < high and sd > 0) or (
            distribution == "beta" and sd**2 >= mean * (1 - mean)
        ):
            raise InputError(
                f"no {distribution} distribution has mean {mean:g} and standard deviation {sd:g}."
            )
        if distribution == "normal":
            return cls(distribution, mean, sd)
        if distribution == "uniform":
            return cls(distribution, mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd)
        if distribution == "beta":
            total = mean * (1 - mean) / sd**2 - 1
            return cls(distribution, mean * total, (1 - mean) * total)
        ratio = (mean / sd) ** 2
        if distribution == "gamma":
            return cls(distribution, ratio, mean / ratio)
        if distribution == "inverse-gamma":
            return cls(distribution, ratio + 2, mean * (ratio + 1))
        variance = math.log1p(1 / ratio)
        return cls(distribution, math.log(mean) - variance / 2, math.sqrt(variance))

    @property
    def support(self) -> tuple[float, float]:
        return (self.a, self.b) if self.distribution == "uniform" else SUPPORT[self.distribution]

    def quantile(self, level: Any) -> Any:
        a, b = self.a, self.b
        match self.distribution:
            case "inverse-gamma":
                return b / special.gammainccinv(a, level)
            case "gamma":
                return b * special.gammaincinv(a, level)
            case "beta":
                return special.betaincinv(a, b, level)
            case "normal":
                return a + b * special.ndtri(level)
            case "lognormal":
                return np.exp(a + b * special.ndtri(level))
        return a + (b - a) * level

    def sample(self, rng: np.random.Generator, draws: int) -> Floats:
        if self.distribution == "inverse-gamma":
            return self.b / np.maximum(rng.gamma(self.a, size=draws), 1e-100)
        return getattr(rng, self.distribution)(self.a, self.b, draws)

    def cdf(self, x: Any) -> Any:
        a, b = self.a, self.b
        match self.distribution:
            case "inverse-gamma":
                return special.gammaincc(a, b / x)
            case "gamma":
                return special.gammainc(a, x / b)
            case "beta":
                return special.betainc(a, b, x)
            case "normal":
                return special.ndtr((x - a) / b)
            case "lognormal":
                return special.ndtr((np.log(x) - a) / b)
        return (x - a) / (b - a)

    def log_density(self, x: Floats) -> Floats:
        """Inside the support. Written out because scipy.stats costs more than the likelihood."""
        a, b = self.a, self.b
        match self.distribution:
            case "inverse-gamma":
                return a * math.log(b) - math.lgamma(a) - (a + 1) * np.log(x) - b / x
            case "gamma":
                return -a * math.log(b) - math.lgamma(a) + (a - 1) * np.log(x) - x / b
            case "beta":
                return (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b)
            case "normal":
                return -0.5 * ((x - a) / b) ** 2 - math.log(b * math.sqrt(2 * math.pi))
            case "lognormal":
                return Prior("normal", a, b).log_density(np.log(x)) - np.log(x)
        return np.full(x.shape, -math.log(b - a))

    def __str__(self) -> str:
        """The family with its 5% and 95% points, or a uniform's bounds."""
        low, high = self.support if self.distribution == "uniform" else self.quantile(LEVELS)
        return f"{self.distribution.replace('-', ' ')} [{low:.4g}, {high:.4g}]"


class JointPrior:
    """Independent priors, and the map to the unbounded space in which the sampler moves:
    the logit of a bounded parameter and the log of a positive one. Arrays are draws x parameters.
    """

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = dict(priors)
        self.low, self.high = np.array([prior.support for prior in priors.values()]).T
        self._bounded = np.isfinite(self.high)
        self._positive = np.isfinite(self.low) & ~self._bounded
        self._floor = self.low[self._bounded]
        self._width = (self.high - self.low)[self._bounded]

    @cached_property
    def _columns(self) -> dict[Prior, list[int]]:
        columns: dict[Prior, list[int]] = {}
        for index, prior in enumerate(self.priors.values()):
            columns.setdefault(prior, []).append(index)
        return columns

    def contains(self, x: Floats) -> Any:
        return ((x > self.low) & (x < self.high)).all(axis=1)

    def log_density(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            total = sum(p.log_density(x[:, at]).sum(axis=1) for p, at in self._columns.items())
        return np.where(self.contains(x), total, -np.inf)

    def sample(self, rng: np.random.Generator, draws: int) -> Floats:
        x = np.column_stack([prior.sample(rng, draws) for prior in self.priors.values()])
        # A prior piled up at a bound can round onto it.
        return np.clip(x, np.nextafter(self.low, np.inf), np.nextafter(self.high, -np.inf))

    def unbound(self, x: Floats) -> Floats:
        z = x.copy()
        with np.errstate(all="ignore"):
            z[..., self._positive] = np.log(x[..., self._positive])
            z[..., self._bounded] = special.logit(
                (x[..., self._bounded] - self._floor) / self._width
            )
        return z

    def bound(self, z: Floats) -> tuple[Floats, Floats]:
        """The parameters, and the log Jacobian of the map to them."""
        x, logs = z.copy(), z[..., self._positive]
        with np.errstate(all="ignore"):
            share = special.expit(z[..., self._bounded])
            x[..., self._positive] = np.exp(logs)
            x[..., self._bounded] = self._floor + self._width * share
            stretch = np.log(self._width * share * (1 - share))
        return x, logs.sum(axis=-1) + stretch.sum(axis=-1)
