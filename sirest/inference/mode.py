"""The posterior mode: the highest density of the parameters themselves, with no Jacobian."""

import numpy as np

from sirest.common.arrays import Floats
from sirest.inference.composite import Composite
from sirest.inference.ensemble import Ensemble
from sirest.inference.mixture import Mixture
from sirest.inference.population import MANY
from sirest.inference.target import Target

STARTS = 8
ITERATIONS = 40
RENEWED = 4  # among many parameters, a Hessian serves for so many steps
STEP = 1e-3  # of the finite differences, in units of the local spread
# Towards a mode on a bound, each step gains little less than the last, and none is the final one.
SETTLED, CRAWLING = 1e-8, 1e-4
LENGTHS = 2.0 ** np.arange(1, -15, -1)


def _starts(target: Target, ensemble: Ensemble) -> tuple[Floats, Floats]:
    """The best draw of each of the best mixture components, and that component's spread.

    `Blocks` have no such components, so the best draw of all serves, with the spread of its region.
    """
    z = ensemble.draws.reshape(-1, ensemble.draws.shape[-1])
    log_densities = ensemble.log_posterior.ravel() - target.prior.bound(z)[1]
    z = z[np.argsort(-log_densities)]
    if not isinstance(ensemble.mixture, Mixture):
        if isinstance(ensemble.mixture, Composite):
            z = z[(part := ensemble.mixture.component(z)) == part[0]]
        variances, axes = np.linalg.eigh(np.cov(z.T) if len(z) > 1 else np.eye(z.shape[1]))
        return z[:1], (axes * np.sqrt(np.abs(variances)))[None]
    component = ensemble.mixture.component(z)
    best = np.sort(np.unique(component, return_index=True)[1])[:STARTS]
    return z[best], ensemble.mixture.roots[component[best]]


def find_mode(target: Target, ensemble: Ensemble) -> Floats:
    """Newton's method from several starts at once, so that each step is one likelihood batch.

    With the gradient g and the Hessian V Λ V' by finite differences, the step is V |Λ|⁻¹ V' g times
    the best of `LENGTHS` (Nocedal and Wright 2006, section 3.4). Points are starts x trials x
    parameters, unbounded; the result is one vector of the parameters themselves.
    """
    z, roots = _starts(target, ensemble)
    size = z.shape[1]
    i, j = np.triu_indices(size, 1)
    unit = np.eye(size)
    stencil = STEP * np.vstack([np.zeros(size), unit, -unit, unit[i] + unit[j]])

    def log_posterior(points: Floats) -> Floats:
        return target(points.reshape(-1, size), jacobian=False).reshape(points.shape[:2])

    best, active = log_posterior(z[:, None])[:, 0], np.arange(len(z))
    last_gain = np.full(len(z), np.inf)
    hessians = np.empty((len(z), size, size))
    for iteration in range(ITERATIONS):
        is_whole = size <= MANY or iteration % RENEWED == 0
        f = log_posterior(
            z[active, None] + stencil[: None if is_whole else 2 * size + 1] @ roots[active].mT
        )
        smooth = np.isfinite(f).all(axis=1)  # false at the edge of the determinate region
        f, active = f[smooth] - f[smooth, :1], active[smooth]
        if not active.size:
            break
        up, down, both = np.split(f[:, 1:], [size, 2 * size], axis=1)
        if is_whole:
            hessian = (up + down)[:, None] * unit
            hessian[:, i, j] = hessian[:, j, i] = both - up[:, i] - up[:, j]
            hessians[active] = hessian
        curvature, axes = np.linalg.eigh(hessians[active] / STEP**2)
        # Absolute curvatures make every step point uphill.
        along = axes.mT @ ((up - down) / (2 * STEP))[..., None]
        step = roots[active] @ axes @ (along / np.maximum(np.abs(curvature), 1e-5)[..., None])
        trials = z[active, None] + LENGTHS[:, None] * step.mT
        reached = log_posterior(trials)
        gain = reached.max(axis=1) - best[active]
        z[active[gain > 0]] = trials[np.arange(len(active)), reached.argmax(axis=1)][gain > 0]
        best[active] += np.maximum(gain, 0)
        crawls = (gain < CRAWLING) & (gain > last_gain[active] / 3)
        last_gain[active] = gain
        active = active[(gain > SETTLED) & ~crawls]
        if not active.size:
            break
    return target.prior.bound(z[best.argmax()])[0]
