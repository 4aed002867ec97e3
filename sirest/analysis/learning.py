"""How far the data move each parameter from its prior: hardly at all, or beyond it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sirest.common.arrays import Floats, Values
from sirest.modelling.prior import Prior

BARELY_MOVED = 0.15  # largest gap between the prior's and the posterior's distribution functions
BARELY_NARROWED = 0.8  # share of the prior's spread that is left
POINTS = 4000  # at which that gap is taken
FAR_TAIL = 0.00135  # of a prior: three standard deviations of a normal
CUT_TAIL = 0.01  # of one that is truncated, which keeps the posterior from going as far


def prior_shift(priors: Mapping[str, Prior], draws: Values) -> pd.DataFrame:
    """The Kolmogorov distance from each prior to its posterior: 0 is unmoved, 1 disjoint."""
    rows = []
    for name, prior in priors.items():
        ordered, levels = np.sort(draws[name]), np.linspace(0, 1, len(draws[name]))
        some = np.linspace(0, len(ordered) - 1, min(len(ordered), POINTS)).astype(int)
        rows.append((name, np.abs(prior.cdf(ordered[some]) - levels[some]).max()))
    table = pd.DataFrame(rows, columns=["parameter", "shift"])
    return table.assign(barely_moved=table["shift"].astype(float) < BARELY_MOVED)


def normal_scores(priors: Mapping[str, Prior], draws: Values) -> dict[str, Floats]:
    """Φ⁻¹(prior cdf), in which a prior has a standard deviation of one."""
    return {
        n: ndtri(np.clip(p.cdf(np.asarray(draws[n])), 1e-9, 1 - 1e-9)) for n, p in priors.items()
    }


def barely_informed(priors: Mapping[str, Prior], draws: Values) -> set[str]:
    """The parameters that the data barely move or barely narrow."""
    unmoved = set(prior_shift(priors, draws).query("barely_moved")["parameter"])
    scores = normal_scores(priors, draws)
    return unmoved | {
        n for n, each in scores.items() if each.std() > BARELY_NARROWED and abs(each.mean()) < 1
    }


def _is_far_out(prior: Prior, value: float) -> bool:
    whole = prior.untruncated.support
    low, high = (
        FAR_TAIL if x == y else CUT_TAIL for x, y in zip(prior.support, whole, strict=True)
    )
    return prior.distribution != "uniform" and not low < prior.cdf(value) < 1 - high


def beyond_priors(priors: Mapping[str, Prior], draws: Values) -> dict[str, float]:
    """The posterior medians that lie far out in a tail of their priors. A uniform has none."""
    medians = {name: float(np.median(draws[name])) for name in priors}
    return {name: median for name, median in medians.items() if _is_far_out(priors[name], median)}
