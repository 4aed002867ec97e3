"""Hard posteriors with exact answers, from 2 to 60 parameters.

Each has a hard core, whose evidence and marginals come from a formula or from quadrature. Easy and
independent parameters pad it to its size: means and standard deviations of normal samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from sirest import Prior
from sirest.inference.priors import JointPrior

OBSERVATIONS, EFFECTIVE, ERRORS = 100, 2000, 4.5
STANDARD = Prior("normal", 0, 1)


@dataclass(frozen=True)
class Exact:
    """`marginals` has a grid and the distribution function on it, by the parameter's index."""

    priors: list[Prior]
    log_likelihood: Callable
    log_evidence: float
    marginals: dict

    @property
    def prior(self):
        return JointPrior({f"x{index}": each for index, each in enumerate(self.priors)})

    def worst_gap(self, draws):
        """Of a distribution function, in the standard errors of 2,000 independent draws."""
        gaps = []
        for index, (grid, cdf) in self.marginals.items():
            kept = (cdf > 0.005) & (cdf < 0.995)
            shares = np.searchsorted(np.sort(draws[:, index]), grid[kept]) / len(draws)
            errors = np.sqrt(cdf[kept] * (1 - cdf[kept]) / EFFECTIVE)
            gaps.append(np.max(np.abs(shares - cdf[kept]) / errors))
        return float(max(gaps))

    def is_wrong(self, draws, log_evidence=None, error=0.0):
        missed = log_evidence is not None and abs(log_evidence - self.log_evidence) > (
            ERRORS * error + 0.02
        )
        return bool(missed or self.worst_gap(draws) > ERRORS)


def _marginal(grid, log_density):
    """The log of its integral, and its distribution function."""
    total = logsumexp(log_density)
    masses = np.exp(log_density - total)
    return total + np.log(grid[1] - grid[0]), (grid, masses.cumsum() - masses / 2)


def _grid(low, high, points=200_000):
    return np.linspace(low, high, 2 * points + 1)[1::2]


def _single(prior, log_likelihood, low, high):
    grid = _grid(low, high)
    evidence, marginal = _marginal(grid, prior.log_density(grid) + log_likelihood(grid))
    return Exact([prior], lambda x: log_likelihood(x[:, 0]), evidence, {0: marginal})


def product(*parts):
    firsts = np.cumsum([0, *(len(each.priors) for each in parts)])

    def log_likelihood(x):
        pieces = np.split(x, firsts[1:-1], axis=1)
        return sum(each.log_likelihood(own) for each, own in zip(parts, pieces, strict=True))

    marginals = {
        first + index: marginal
        for first, each in zip(firsts, parts, strict=False)
        for index, marginal in each.marginals.items()
    }
    priors = [prior for each in parts for prior in each.priors]
    return Exact(priors, log_likelihood, sum(each.log_evidence for each in parts), marginals)


def _normal(x, mean, sd):
    return -(((x - mean) / sd) ** 2) / 2 - np.log(sd) - np.log(2 * np.pi) / 2


@cache
def _easy(is_scale):
    if is_scale:
        prior = Prior.from_moments("gamma", 1, 0.5)
        return _single(prior, lambda x: -OBSERVATIONS * (np.log(x) + 0.6 / x**2 - 0.6), 0.4, 3)
    return _single(STANDARD, lambda x: _normal(x, 0.3, OBSERVATIONS**-0.5), -1, 2)


def padded(core, size):
    return product(core, *(_easy(index % 2) for index in range(size - len(core.priors))))


def square(prior_sd, tilt, width=0.01):
    """a² is measured well, and a itself so badly that a `tilt` decides its sign."""
    prior = Prior("normal", 1, prior_sd)
    return _single(prior, lambda a: _normal(a**2, 1, width) - tilt * a, -2, 2)


def modes(size, weights, widths, seed, distance=1.0):
    """Normal modes that differ in every parameter. These `weights` are the posterior's."""
    weights, widths = np.array(weights), np.array(widths)[:, None]
    centres = np.random.default_rng(seed).normal(0, distance, (len(weights), size))
    log_heights = np.log(weights) - _normal(centres, 0, np.hypot(1, widths)).sum(axis=1)

    def log_likelihood(x):
        return logsumexp(log_heights + _normal(x[:, None], centres, widths).sum(axis=2), axis=1)

    grid, shrink = _grid(-6, 6, 20_000), 1 / (1 + widths**2)
    marginals = {
        j: (grid, weights @ stats.norm.cdf(grid, centres[:, [j]] * shrink, widths * shrink**0.5))
        for j in range(min(size, 3))
    }
    return Exact([STANDARD] * size, log_likelihood, 0.0, marginals)


def curve(first, second, slope, offset, value, width):
    """A ridge, along which slope(a) b + offset(a) is near a value. b has a normal prior."""
    (mean, sd), grid = second, _grid(first[0] - 8 * first[1], first[0] + 8 * first[1])
    spread = np.hypot(width, sd * slope(grid))
    log_density = _normal(grid, *first) + _normal(value, mean * slope(grid) + offset(grid), spread)
    evidence, marginal = _marginal(grid, log_density)

    def log_likelihood(x):
        return _normal(value, slope(x[:, 0]) * x[:, 1] + offset(x[:, 0]), width)

    priors = [Prior("normal", *first), Prior("normal", *second)]
    return Exact(priors, log_likelihood, evidence, {0: marginal})


def ridge(value=1.0, width=0.01, first=(0.5, 1), second=(0.3, 2)):
    return curve(first, second, lambda a: a, lambda a: 0 * a, value, width)


def banana(power=2, width=0.05):
    return curve((0, 1), (0, 5), np.ones_like, lambda a: -(a**power), 0, width)


def funnel(groups, sd=1.0, noise=1.0):
    """The groups' effects have the standard deviation exp(v), and each is measured with noise."""
    data, wide = noise * np.linspace(-1.5, 1.5, groups), 10.0
    grid = _grid(-8 * sd, 8 * sd, 20_000)
    both = np.exp(grid)[:, None]
    variance = 1 / (1 / both**2 + 1 / wide**2)
    terms = _normal(0, 0, np.hypot(both, wide)) + _normal(data, 0, np.sqrt(variance + noise**2))
    evidence, marginal = _marginal(grid, _normal(grid, 0, sd) + terms.sum(axis=1))

    def log_likelihood(x):
        effects = x[:, 1:]
        return (_normal(effects, 0, np.exp(x[:, :1])) + _normal(data, effects, noise)).sum(axis=1)

    priors = [Prior("normal", 0, sd), *[Prior("normal", 0, wide)] * groups]
    return Exact(priors, log_likelihood, evidence, {0: marginal})


def against_bound(beyond, width):
    prior = Prior("uniform", 0, 1)
    return _single(prior, lambda x: _normal(x, 1 + beyond, width), 0, 1)


def heavy(freedom, width):
    return _single(STANDARD, lambda x: stats.t.logpdf(x, freedom, 0.5, width), -7, 7)


def _of(size, core, *arguments, copies=1, **named):
    return lambda: padded(product(*[core(*arguments, **named)] * copies), size)


# The sampler's checks were settled on these.
DEVELOPMENT = {
    **{f"two narrow modes, {n}": _of(n, square, 1, 0.5) for n in (2, 19, 23, 60)},
    "four narrow modes, 12": _of(12, square, 1, 0.5, copies=2),
    "unequal modes, 3": partial(modes, 3, (0.6, 0.35, 0.05), (0.2, 0.03, 0.06), 2),
    "unequal modes, 10": partial(modes, 10, (0.7, 0.2, 0.1), (0.1, 0.08, 0.12), 0),
    "unequal modes, 30": partial(modes, 30, (0.8, 0.2), (0.1, 0.08), 1),
    **{f"far mode, {n}": _of(n, square, 0.5, 20) for n in (2, 25)},
    **{f"ridge, {n}": _of(n, ridge) for n in (2, 22)},
    "banana, 8": _of(8, banana),
    "funnel, 9": _of(9, funnel, 8),
    "against a bound, 6": _of(6, against_bound, 0.05, 0.03, copies=3),
    "heavy tails, 6": _of(6, heavy, 1, 0.01, copies=4),
    "two narrow modes, 40": _of(40, square, 0.8, -0.8, 0.004),
    "eight narrow modes, 6": _of(6, square, 1.5, 0.2, 0.02, copies=3),
    "unequal modes, 5": partial(modes, 5, (0.5, 0.4, 0.1), (0.15, 0.06, 0.1), 11),
    "unequal modes, 16": partial(modes, 16, (0.95, 0.05), (0.1, 0.12), 12),
    "far mode, 12": _of(12, square, 0.4, 12),
    "ridge, 14": _of(14, ridge, 2.0, 0.03, (1, 1.5), (1, 1)),
    "cubic ridge, 4": _of(4, banana, 3, 0.1),
    "funnel, 24": _of(24, funnel, 5, 1.2),
    "against a bound, 30": _of(30, against_bound, 0.0, 0.02, copies=6),
    "heavy tails, 21": _of(21, heavy, 2, 0.02, copies=5),
}
# These were first run once the sampler was settled.
KEPT_ASIDE = {
    "two narrow modes, 11": _of(11, square, 1.2, 1.0, 0.006),
    "four narrow modes, 34": _of(34, square, 1.0, -0.3, 0.015, copies=2),
    "unequal modes, 7": partial(modes, 7, (0.6, 0.3, 0.1), (0.12, 0.07, 0.09), 21),
    "unequal modes, 20": partial(modes, 20, (0.85, 0.15), (0.12, 0.1), 22),
    "far mode, 7": _of(7, square, 0.45, 15, 0.02),
    "ridge, 9": _of(9, ridge, -1.5, 0.02, (0.2, 1.2), (0.5, 1.5)),
    "banana, 18": _of(18, banana, 2, 0.08),
    "funnel, 14": _of(14, funnel, 10, 0.9, 1.5),
    "against a bound, 13": _of(13, against_bound, 0.1, 0.05, copies=4),
    "heavy tails, 10": _of(10, heavy, 1.5, 0.005, copies=3),
}
