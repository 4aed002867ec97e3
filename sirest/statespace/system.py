"""A batch of solved models together with the calendar on which they are observed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirest.arrays import Floats
from sirest.solve.linear import Solution
from sirest.solve.lyapunov import DOUBLINGS
from sirest.statespace import kalman
from sirest.statespace.schedule import Schedule


@dataclass(frozen=True)
class StateSpace:
    """`observed` is draws x series x states; `errors` is draws x series, standard deviations."""

    solution: Solution
    observed: Floats
    errors: Floats
    schedule: Schedule

    def log_likelihood(self) -> Floats:
        """Minus infinity where the model has no unique stable solution."""
        plan, draws = self.schedule, len(self.errors)
        solved = slice(None) if self.solution.solved.all() else self.solution.solved  # no copies
        parts = (self.solution.transition, self.solution.impact, self.observed)
        with np.errstate(over="ignore"):
            variances = self.errors[solved, :, None] ** 2
        values, out = np.full(draws, -np.inf), np.empty(len(variances))
        kalman.log_likelihood_batch(
            *(np.ascontiguousarray(part[solved]) for part in parts),
            variances,
            self.solution.exogenous,
            plan.data,
            plan.own,
            plan.keep,
            plan.carry,
            plan.sum_of,
            out,
        )
        values[solved] = out
        return values

    @cached_property
    def covariance(self) -> Floats:
        """The state's unconditional covariance."""
        return stationary_covariance(self.solution.transition, self.solution.impact)

    def run(self, initial: Floats, innovations: Floats) -> Floats:
        """States (draws x weeks x states) from the state before week 0 and the innovations."""
        pushes = innovations @ self.solution.impact.mT
        states, state = np.empty(pushes.shape), initial
        for week in range(pushes.shape[1]):
            state = apply(self.solution.transition, state) + pushes[:, week]
            states[:, week] = state
        return states

    def measure(self, states: Floats) -> Floats:
        """The observations that these states imply, before measurement error."""
        return self.schedule.measure(states @ self.observed.mT)

    def simulate(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """One history for each draw: its initial state, innovations and observations."""
        draws, states, shocks = self.solution.impact.shape
        variances, axes = np.linalg.eigh(self.covariance)
        spread = np.sqrt(np.maximum(variances, 0))
        initial = apply(axes, spread * rng.standard_normal((draws, states)))
        innovations = rng.standard_normal((draws, len(self.schedule.data), shocks))
        data = self.measure(self.run(initial, innovations))
        return initial, innovations, data + self.errors[:, None] * rng.standard_normal(data.shape)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Each draw's matrix times its vector."""
    return np.einsum("dij,dj->di", matrices, vectors)


def stationary_covariance(transition: Floats, impact: Floats) -> Floats:
    """Solve P = T P T' + R R' for each draw, by doubling the number of terms in its sum."""
    covariance, power = impact @ impact.mT, transition
    for _ in range(DOUBLINGS):
        covariance = covariance + power @ covariance @ power.mT
        power = power @ power
        if np.abs(power).max() < 1e-10:
            break
    return covariance
