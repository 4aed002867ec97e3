"""The density of a count: Poisson, around a mean that has a lognormal error.

    p(y | θ) = ∫ Poisson(y; exp(u)) N(u; θ, σ²) du

θ is the log of the count that the model expects. The filter sees log(y + ½), so this is stated as a
density of that, and for large counts it is N(θ, σ² + 1 / y). Everything here works on arrays and on
traced lanes.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import gammaln

from sirest.common.arrays import Floats
from sirest.data.observations import COUNT_OFFSET
from sirest.kernels.formulas import exp, log, reciprocal

FLOOR = 1e-3  # is added to an expected count, so that one of zero has a logarithm
Lanes: TypeAlias = Any  # an array, or a traced number


class Count(NamedTuple):
    """What depends on the count alone: y, log(y + ½), and log Poisson(y; y + ½) + log(y + ½)."""

    value: Lanes
    log: Lanes
    constant: Lanes

    @classmethod
    def of(cls, seen: Floats) -> "Count":
        count = np.exp(seen) - COUNT_OFFSET
        return cls(count, seen, (count + 1) * seen - np.exp(seen) - gammaln(count + 1))


class _Mode(NamedTuple):
    """Where the integrand peaks: at u = θ + σ² slope = log(y + ½) + ratio, with exp(u) = mean.

    `log_density` lacks the term −log(1 + σ² mean) / 2.
    """

    slope: Lanes
    ratio: Lanes
    mean: Lanes
    log_density: Lanes


def _mode(count: Count, theta: Lanes, variance: Lanes, steps: int) -> _Mode:
    """Laplace's method, with its next term (Tierney and Kadane 1986). For σ up to 1, four `steps`
    give the log density to about 0.001.

    Newton's method solves slope = y − exp(θ + σ² slope), from where large counts have it.
    """
    size, gap = count.value + COUNT_OFFSET, theta - count.log
    slope, change = -1.0 * gap * size * reciprocal(1.0 + variance * size), 0.0
    for _ in range(steps):
        slope = slope + change
        ratio = gap + variance * slope
        mean = size * exp(ratio)
        shrinkage, residual = reciprocal(1.0 + variance * mean), count.value - mean - slope
        change = residual * shrinkage
    peak = (
        count.value * ratio - (mean - size) + 0.5 * variance * (residual * change - slope * slope)
    )
    spread = variance * shrinkage
    next_term = mean * spread * spread * (5 / 24 * mean * spread - 1 / 8)
    return _Mode(slope + change, ratio, mean, count.constant + peak + next_term)


def log_density(count: Count, theta: Lanes, variance: Lanes) -> Lanes:
    """log p(y | θ), with the error variance σ²."""
    mode = _mode(count, theta, variance, 4)
    return mode.log_density - 0.5 * log(1.0 + variance * mode.mean)


class Normal(NamedTuple):
    """An observation N(value; θ, variance) that stands in for another near some θ. There the
    other's log density is higher by `remainder`.
    """

    value: Lanes
    variance: Lanes
    remainder: Lanes


def as_normal(count: Count, theta: Lanes, variance: Lanes) -> Normal:
    """With the slope and curvature of log p at θ (Durbin and Koopman 2012, section 10.6):

    variance = σ² + 1 / mean        value = θ + slope × variance
    """
    mode = _mode(count, theta, variance, 2)
    whole = variance + reciprocal(mode.mean)
    logs = math.log(2 * math.pi) - count.log - mode.ratio
    remainder = mode.log_density + 0.5 * (logs + mode.slope * mode.slope * whole)
    return Normal(theta + mode.slope * whole, whole, remainder)
