"""The likelihood from a vague first period, as under Dynare's lik_init=2.

In that period each lagged or observed variable is independent, around its steady state and with one
variance V. An observation y with the error variance H then has the density N(0, V + H), and leaves
its variable the mean V y / (V + H) and the variance V H / (V + H). The filter goes on from there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sirest.common.arrays import Floats
from sirest.statespace.linear.system import StateSpace, apply, impacts_of, propagate


def from_vague_start(
    space: StateSpace, variance: float, lags: Floats, observed: Sequence[int]
) -> Floats:
    """`lags` (draws x states x variables) takes one period's variables to the next state, and
    `observed` has the index of each series' variable. Every series is a level of each period.
    """
    solution, plan, (draws, _, count) = space.solution, space.schedule, lags.shape
    first = np.broadcast_to(plan.data[0] - space.means[:, 0], space.errors.shape)
    whole, seen = variance + space.errors**2, ~np.isnan(first)
    means, variances = np.zeros((draws, count)), np.full((draws, count), variance)
    means[:, observed] = np.where(seen, variance * first / whole, 0.0)
    variances[:, observed] = np.where(seen, variance * space.errors**2 / whole, variance)

    rest = space.part(slice(1, None))
    if (state := apply(lags, means)).any():
        pushes = np.zeros((draws, len(plan.data) - 1, state.shape[1]))
        pushes[:, 0] = state
        moved = propagate(solution.transition, 0 * state, pushes) @ space.design.mT
        rest = replace(rest, means=rest.means + moved)
    impact = impacts_of(solution, rest.part(slice(1)).sizes)[:, 0]
    start = (lags * variances[:, None]) @ lags.mT + impact @ impact.mT
    own = -np.nansum(np.log(2 * np.pi * whole) + first**2 / whole, axis=1) / 2
    return rest.log_likelihood(start) + (0.0 if space.presample else own)
