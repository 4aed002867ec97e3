"""Peaks of the posterior, from starts that owe nothing to the proposal."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from sirest.common.arrays import Bools, Floats
from sirest.inference.mixture import Mixture
from sirest.inference.target import Target

IsKnown: TypeAlias = Callable[[Floats, Floats], Bools]  # of points and their log posteriors
WIDEST, SCAN_REACH, SCAN_POINTS = 3.0, 6.0, 49  # the first two in the prior's standard deviations
STEP = (
    0.3  # of finite differences, in local standard deviations: a likelihood may be a little noisy
)
LENGTHS = 2.0 ** np.array([3, 1, 0, -1, -2.5, -4.5, -7, -10])
ITERATIONS, SETTLED = 60, 0.02  # the second is a gain in the log posterior
ANCHORS = 64
DIP = 1.0  # in the log posterior, that sets a peak of a scan apart


def _wide_points(target: Target, draws: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Of four kinds in turn: from the prior; the same, stretched up to three times; a draw with a
    quarter of its parameters from there, since among many it is rare for all to be usable at once;
    and across the prior's centre from a draw, and so far from its pull.
    """
    prior = target.prior.unbound(target.prior.sample(rng, count))
    size, centre = prior.shape[1], np.median(prior, axis=0)
    stretch, shrink, own = *rng.random((2, count, 1)), rng.choice(draws, count)
    wide = centre + (1 + (WIDEST - 1) * stretch) * (prior - centre)
    is_kept = rng.random(wide.shape).argsort(axis=1) >= max(size // 4, 2)
    across = centre - WIDEST * stretch * (own - centre) + shrink**2 * (prior - centre)
    kinds = np.array([prior, wide, np.where(is_kept, own, wide), across])
    return np.asarray(kinds[np.arange(count) % len(kinds), np.arange(count)])


def wide_starts(
    target: Target, draws: Floats, top: float, count: int, rng: np.random.Generator
) -> Floats:
    """Of so many points, those that are possible. Two in three come in the order of a hill-valley
    test (Ursem 1999), and the others as they were drawn.

    Around a normal mode, a point lies four times as far below the `top` as the one halfway to the
    nearest draw. One that is higher than that may be on the slope of another mode.
    """
    z = _wide_points(target, draws, count, rng)
    values = target(z)
    z, values = z[np.isfinite(values)], values[np.isfinite(values)]
    if not len(z):
        return z
    anchors, unit = rng.choice(draws, ANCHORS), z.std(axis=0) + 1e-12
    nearest = anchors[cdist(z / unit, anchors / unit).argmin(axis=1)]
    size = draws.shape[1]  # a draw lies up to about this far below the top
    ratios = (top + size - values) / np.maximum(top + size - target((z + nearest) / 2), 1)
    ranked = np.argsort(np.where((values < top - 2 * size - 10) & (ratios > 0), ratios, np.inf))
    order = np.column_stack([ranked[: len(z) // 2 * 2].reshape(-1, 2), np.arange(len(z) // 2)])
    return z[list(dict.fromkeys([*order.ravel(), *ranked]))]


def scanned_starts(target: Target, best: Floats, rng: np.random.Generator) -> Floats:
    """The other local maxima on a line through `best` along each axis, highest first."""
    prior = target.prior.unbound(target.prior.sample(rng, 400))
    grid = np.outer(prior.std(axis=0), np.linspace(-SCAN_REACH, SCAN_REACH, SCAN_POINTS))
    grid = np.sort(np.column_stack([grid + prior.mean(axis=0)[:, None], best]), axis=1)
    points = np.where(np.eye(len(best), dtype=bool)[:, None], grid[..., None], best)
    values = target(points.reshape(-1, len(best))).reshape(grid.shape)
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    left, right = padded[:, :-2], padded[:, 2:]
    is_peak = (values >= np.maximum(left, right)) & (values > np.minimum(left, right) + DIP)
    is_peak &= grid != best[:, None]
    return points[is_peak][np.argsort(-values[is_peak], kind="stable")]


def _slopes(target: Target, z: Floats, values: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """First and second central differences, for steps `axes` (points x axes x parameters). At the
    edge of what is possible, the first is one-sided and the second is NaN.
    """
    points = z[:, None, None] + np.stack([axes, -axes], axis=1)
    up, down = np.moveaxis(target(points.reshape(-1, z.shape[1])).reshape(points.shape[:3]), 1, 0)
    up, down = (np.where(np.isfinite(x), x - values[:, None], np.nan) for x in (up, down))
    first = np.where(np.isnan(up), -down, np.where(np.isnan(down), up, (up - down) / 2))
    return np.nan_to_num(first), up + down


def climbed(
    target: Target, starts: Floats, root: Floats, is_known: IsKnown, budget: float
) -> tuple[Floats, Floats, Floats]:
    """The ends of the climbs that reach nothing known, highest first: their points, their log
    posteriors, and their local standard deviations along the columns of `root`.

    All climb at once by BFGS (Nocedal and Wright 2006, section 6.1), from the inverse of the
    curvatures along those columns. They stop when the `budget` of likelihoods is spent.
    """
    z, (count, size), last = starts.copy(), starts.shape, target.calls + budget
    values, scales = target(z), np.ones((count, size))
    inverse, moves, before = np.zeros((count, size, size)), np.zeros(z.shape), np.zeros(z.shape)
    is_fresh, is_active = np.ones(count, dtype=bool), np.isfinite(values)
    for _ in range(ITERATIONS):
        is_active[is_active] = ~is_known(z[is_active], values[is_active])
        if not len(rows := np.flatnonzero(is_active)) or target.calls > last:
            break
        steps = STEP * scales[rows]
        first, second = _slopes(target, z[rows], values[rows], steps[..., None] * root.T)
        gradient, curvature = first / steps, np.nan_to_num(np.abs(second), nan=1.0) / steps**2
        scales[rows] = np.clip(1 / np.sqrt(curvature + 1e-12), scales[rows] / 30, 3 * scales[rows])
        scales[rows] = np.minimum(scales[rows], 10.0)
        s, y = moves[rows, :, None], (before[rows] - gradient)[..., None]
        restart = is_fresh[rows] | ~((s.mT @ y)[:, 0, 0] > 0)
        rho = 1 / np.where(restart[:, None, None], np.inf, s.mT @ y)
        left = np.eye(size) - rho * s @ y.mT
        inverse[rows] = left @ inverse[rows] @ left.mT + rho * s @ s.mT
        inverse[rows[restart]] = scales[rows[restart], None] ** 2 * np.eye(size)
        tried = LENGTHS[:, None] * (inverse[rows] @ gradient[..., None]).mT
        trials = z[rows, None] + tried @ root.T
        reached = np.nan_to_num(target(trials.reshape(-1, size)), nan=-np.inf).reshape(
            len(rows), -1
        )
        best = np.arange(len(rows)), reached.argmax(axis=1)
        gain = reached[best] - values[rows]
        rose = rows[gain > 0]
        z[rose], values[rose] = trials[best][gain > 0], reached[best][gain > 0]
        moves[rows], before[rows] = tried[best], gradient
        # A climb that stalls gets one more step, along the gradient, before it counts as settled.
        is_active[rows], is_fresh[rows] = (gain > SETTLED) | ~restart, ~(gain > SETTLED)
    order = np.argsort(-values, kind="stable")[: np.isfinite(values).sum()]
    order = order[~is_known(z[order], values[order])]
    return z[order], values[order], scales[order]


def laplace(target: Target, z: Floats, value: float, axes: Floats, spread: Floats) -> Mixture:
    """A component at a peak, from the Hessian by steps along the rows of `axes`. No direction is
    much wider than the prior, which has this `spread`.
    """
    steps, (i, j) = STEP * axes, np.triu_indices(len(z), 1)
    values = target(z + np.vstack([steps, -steps, steps[i] + steps[j]])) - value
    up, down, both = np.split(np.where(np.isfinite(values), values, np.nan), [len(z), 2 * len(z)])
    hessian = np.diag(np.nan_to_num(up + down, nan=-(STEP**2)))
    hessian[i, j] = hessian[j, i] = np.nan_to_num(both - up[i] - up[j])
    curvatures, directions = np.linalg.eigh(hessian)
    precision = (directions * np.abs(curvatures)) @ directions.T + (steps / spread**2 / 4) @ steps.T
    # The root comes from a QR factorisation, since the covariance may be too skew to form.
    half = np.linalg.solve(np.linalg.cholesky(precision), steps)
    upper = np.linalg.qr(half).R
    return Mixture(np.ones(1), z[None], (upper.T * np.sign(np.diag(upper)))[None])
