"""A batch of solved models together with the calendar on which they are observed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirest.arrays import Floats
from sirest.kernels.lyapunov import DOUBLINGS
from sirest.solve.linear import Solution
from sirest.statespace.linear import kalman
from sirest.statespace.schedule import Schedule


@dataclass(frozen=True)
class StateSpace:
    """`design` is draws x series x states; `errors` is draws x series, standard deviations.

    `means` is what would be observed without any shock: draws x periods x series, where one draw
    or one period may stand for all. The states here are what the shocks add to that.
    The likelihood leaves out the first `presample` periods.
    """

    solution: Solution
    design: Floats
    errors: Floats
    means: Floats
    schedule: Schedule
    presample: int = 0

    @property
    def data(self) -> Floats:
        """What the shocks and errors have to explain."""
        return self.schedule.data - self.means

    def log_likelihood(self, start: Floats | None = None) -> Floats:
        """Minus infinity where the model has no unique stable solution, or a series a unit root.

        `start` is the first state's covariance, in place of the stationary one.
        """
        plan, draws = self.schedule, len(self.errors)
        usable = self.solution.solved & ~self.solution.drifts(self.design).any(axis=1)
        solved = slice(None) if usable.all() else usable  # no copies
        parts = (*self.solution.stationary, self.design)
        with np.errstate(over="ignore"):
            variances = self.errors[solved, :, None] ** 2
        values, out = np.full(draws, -np.inf), np.empty(len(variances))
        kalman.log_likelihood_batch(
            *(np.ascontiguousarray(part[solved]) for part in parts),
            variances,
            np.ascontiguousarray(self.means[solved] if len(self.means) > 1 else self.means),
            np.empty((0, 0, 0)) if start is None else np.ascontiguousarray(start[solved]),
            self.presample,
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
        """The state's unconditional covariance. What unit roots add to it starts at zero."""
        return stationary_covariance(*self.solution.stationary)

    def run(self, initial: Floats, innovations: Floats) -> Floats:
        """States (draws x periods x states) from the state before period 0 and the innovations."""
        return propagate(self.solution.transition, initial, innovations @ self.solution.impact.mT)

    def measure(self, states: Floats) -> Floats:
        """The observations that these states imply, before measurement error."""
        return self.schedule.measure(states @ self.design.mT)

    def sample_prior(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """One history for each draw: its initial state and innovations."""
        draws, states, shocks = self.solution.impact.shape
        variances, axes = np.linalg.eigh(self.covariance)
        spread = np.sqrt(np.maximum(variances, 0))
        initial = apply(axes, spread * rng.standard_normal((draws, states)))
        return initial, rng.standard_normal((draws, len(self.schedule.data), shocks))

    def simulate(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """The same, with what it would leave in the observations."""
        initial, innovations = self.sample_prior(rng)
        data = self.measure(self.run(initial, innovations))
        return initial, innovations, data + self.errors[:, None] * rng.standard_normal(data.shape)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Each draw's matrix times its vector."""
    return np.einsum("dij,dj->di", matrices, vectors)


def propagate(transition: Floats, initial: Floats, pushes: Floats) -> Floats:
    """Each period's state is the transition times the last one, plus that period's push."""
    states, state = np.empty(pushes.shape), initial
    for period in range(pushes.shape[1]):
        state = apply(transition, state) + pushes[:, period]
        states[:, period] = state
    return states


def stationary_covariance(transition: Floats, impact: Floats) -> Floats:
    """Solve the Lyapunov equation P = T P T' + R R' by doubling, as `kernels.lyapunov` does.

    T and P are draws x states x states, and R is draws x states x shocks.
    """
    covariance, power = impact @ impact.mT, transition
    for _ in range(DOUBLINGS):
        covariance = covariance + power @ covariance @ power.mT
        power = power @ power
        if np.abs(power).max() < 1e-10:
            break
    return covariance
