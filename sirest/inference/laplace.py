"""A normal approximation to the posterior, from which a warm-up can start in place of the prior.

Fisher's method of scoring finds a mode with first derivatives alone. For forecast errors v with
variances F, the information matrix is (Harvey 1989, section 3.4.6)

    Σ ∂v ∂v' / F  +  ½ Σ ∂ln F ∂ln F'

to which the prior's precision is added. Its inverse at the mode is the covariance.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from sirest.common.arrays import Bools, Floats
from sirest.inference.mixture import Mixture
from sirest.inference.target import Target

# From draws x parameters to the forecast errors and their variances, each draws x observations.
ForecastErrors: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
CANDIDATES, STARTS = 64, 2
ITERATIONS = 30
STEP = 0.2  # of the finite differences, in standard deviations: the likelihood is a little noisy
LENGTHS = 2.0 ** np.arange(1, -7, -1)
SETTLED = 0.02  # gain in the log posterior


def _information(errors: Floats, variances: Floats, usable: Bools) -> Floats:
    """From those at a step up each axis, and then at a step down each. Axes that are not `usable`
    get none.
    """

    def slopes(values: Floats) -> Floats:
        up, down = np.split(values, 2)
        return np.where(usable[:, None] & np.isfinite(up - down), (up - down) / (2 * STEP), 0.0)

    with np.errstate(all="ignore"):
        of_errors = slopes(errors / np.sqrt(np.median(variances[np.tile(usable, 2)], axis=0)))
        of_variances = slopes(np.log(variances))
    return of_errors @ of_errors.T + of_variances @ of_variances.T / 2


def _scored(
    target: Target, forecast_errors: ForecastErrors, z: Floats, spread: Floats
) -> tuple[float, Floats, Floats]:
    """From z: the highest log posterior found, where that is, and a root of the covariance."""
    best = float(target(z[None])[0])
    root: Floats = np.diag(spread) / 4
    for _ in range(ITERATIONS):
        points = z + STEP * np.vstack([root.T, -root.T])
        up, down = np.split(target(points), 2)
        usable = np.isfinite(up) & np.isfinite(down)
        if not usable.any():
            break
        gradient = (np.where(usable, up, 0) - np.where(usable, down, 0)) / (2 * STEP)
        information = _information(*forecast_errors(target.prior.bound(points)[0]), usable)
        try:
            covariance = np.linalg.inv(information + root.T @ (root / spread[:, None] ** 2))
            trials = z + LENGTHS[:, None] * (root @ covariance @ gradient)
            root = np.asarray(np.linalg.cholesky(root @ covariance @ root.T), dtype=float)
        except np.linalg.LinAlgError:  # far from a mode, where rounding ruins the matrix
            break
        reached = target(trials)
        if not (gain := reached.max() - best) > 0:
            break
        best, z = float(reached.max()), trials[reached.argmax()]
        if gain < SETTLED:
            break
    return best, z, root


def approximation(
    target: Target, forecast_errors: ForecastErrors, rng: np.random.Generator
) -> Mixture | None:
    """Around the higher of the modes that the best few draws from the prior lead to."""
    prior = target.prior.unbound(target.prior.sample(rng, 1000))
    centre, spread = prior.mean(axis=0), prior.std(axis=0)
    candidates = (centre + prior[:CANDIDATES]) / 2  # extreme draws are slow, and lead nowhere
    values = target(candidates)
    starts = [i for i in np.argsort(-values)[:STARTS] if np.isfinite(values[i])]
    if not starts:
        return None
    modes = [_scored(target, forecast_errors, candidates[i], spread) for i in starts]
    _, z, root = max(modes, key=lambda mode: mode[0])
    return Mixture(np.ones(1), z[None], root[None])
