"""The mean and standard deviation of a prior, before any truncation."""

import math

from scipy.special import poch

from sirest.modelling.prior import Prior


def _of_family(family: str, a: float, b: float) -> tuple[float, float]:
    """The mean and the variance."""
    match family:
        case "beta":
            return a / (a + b), a * b / (a + b) ** 2 / (a + b + 1)
        case "gamma":
            return a * b, a * b * b
        case "inverse-gamma":
            mean = b / (a - 1) if a > 1 else math.inf
            return mean, mean**2 / (a - 2) if a > 2 else math.inf
        case "inverse-gamma-1":
            mean = math.sqrt(a / 2) / poch((b - 1) / 2, 0.5) if b > 1 else math.inf
            return mean, a / (b - 2) - mean**2 if b > 2 else math.inf
        case "lognormal":
            return math.exp(a + b * b / 2), math.expm1(b * b) * math.exp(2 * a + b * b)
        case "normal":
            return a, b * b
    return (a + b) / 2, (b - a) ** 2 / 12


def moments(prior: Prior) -> tuple[float, float]:
    """Either may be infinite."""
    try:
        mean, variance = _of_family(prior.distribution, prior.a, prior.b)
    except OverflowError:
        return math.inf, math.inf
    return prior.shift + prior.scale * mean, prior.scale * math.sqrt(variance)
