"""A batch of solved models together with the calendar on which they are observed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import qr

from sirest.common.arrays import Bools, Floats
from sirest.kernels.lyapunov import DOUBLINGS
from sirest.solve.linear import Solution
from sirest.statespace.linear import augmented, kalman
from sirest.statespace.schedule import Schedule

AUGMENTED_STATES = 12  # with fewer, the ordinary filter is as quick


@dataclass(frozen=True)
class StateSpace:
    """`design` is draws x series x states; `errors` is draws x series, standard deviations.

    `means` is what would be observed without any shock: draws x periods x series, where one draw
    or one period may stand for all. The states here are what the shocks add to that.
    The likelihood leaves out the first `presample` periods. `sizes` (draws x periods x shocks) are
    the shocks' standard deviations, if they change by period. Before the first period they were the
    usual ones.
    """

    solution: Solution
    design: Floats
    errors: Floats
    means: Floats
    schedule: Schedule
    presample: int = 0
    sizes: Floats | None = None

    def part(self, periods: slice) -> "StateSpace":
        return replace(
            self,
            means=self.means if self.means.shape[1] == 1 else self.means[:, periods],
            schedule=self.schedule.part(periods),
            presample=max(self.presample - (periods.start or 0), 0),
            sizes=None if self.sizes is None else self.sizes[:, periods],
        )

    @property
    def data(self) -> Floats:
        """What the shocks and errors have to explain."""
        return self.schedule.data - self.means

    def log_likelihood(self, start: Floats | None = None) -> Floats:
        """Minus infinity where the model has no unique stable solution, or a series a unit root.

        `start` is the first state's covariance, in place of the stationary one.
        """
        usable = self.solution.solved & ~self.solution.drifts(self.design).any(axis=1)
        values = np.where(usable, np.nan, -np.inf)
        if usable.any() and self._reveals_innovations:
            values[usable] = self._augmented(usable, start)
        if (rest := np.isnan(values)).any():
            values[rest] = self._filter(rest, start)
        return values

    @cached_property
    def _active_shocks(self) -> Bools:
        sizes = self.solution.impact if self.sizes is None else self.sizes
        return np.asarray(sizes.any(axis=(0, 1)))

    @property
    def _reveals_innovations(self) -> bool:
        """Whether the augmented filter applies, and is the quicker."""
        (_, series, states), plan = self.design.shape, self.schedule
        is_long = len(plan.data) > 2 * max(plan.regular, self.presample) + 8
        is_large = states >= max(series, AUGMENTED_STATES)
        is_square = is_large and not self.errors.any() and self._active_shocks.sum() == series
        is_mixed = self.sizes is not None and np.tril(self.solution.mixing, -1).any()
        return bool(is_long and is_square and not is_mixed)

    def _augmented(self, draws: Bools, start: Floats | None) -> Floats:
        """The ordinary filter runs past the presample and any missing values, and hands over."""
        head, states = max(self.schedule.regular + 1, self.presample), self.design.shape[2]
        filtered = np.empty((draws.sum(), states + 1, states))
        values = self.part(slice(head))._filter(draws, start, filtered)
        (transition, impact), active = self.solution.stationary, self._active_shocks
        tail, weights = self.part(slice(head - 1, None)), np.empty((0, 0, 0))
        if tail.sizes is not None:
            impact = self.solution.without_drift(self.solution.unit_impact)
            with np.errstate(divide="ignore"):
                weights = 1 / (tail.sizes if active.all() else tail.sizes[..., active])
        parts = transition, impact[..., active], self.design, tail.means, weights
        pivots = qr(np.nan_to_num(self.design[draws.argmax()]), mode="r", pivoting=True)[1]
        augmented.log_likelihood_batch(
            *(_of(draws, part) for part in parts),
            filtered,
            tail.schedule.data,
            pivots[::-1].astype(np.intp),
            rest := np.empty(len(values)),
        )
        return values + rest

    def _filter(self, draws: Bools, start: Floats | None, filtered: Floats | None = None) -> Floats:
        solution, plan, nothing = self.solution, self.schedule, np.empty((0, 0, 0))
        with np.errstate(over="ignore"):
            variances = self.errors[..., None] ** 2
        parts = [*solution.stationary, self.design, variances, self.means]
        parts += [nothing if start is None else start]
        if self.sizes is None:
            parts += [nothing] * 3
        else:
            parts += [solution.without_drift(solution.unit_impact), solution.mixing, self.sizes]
        model = kalman.Matrices._make([*(_of(draws, each) for each in parts), solution.exogenous])
        emissions = kalman.Emissions(
            plan.data, plan.own, plan.keep, plan.carry, plan.sum_of, plan.regular, self.presample
        )
        out = np.empty(draws.sum())
        kalman.log_likelihood_batch(
            model, emissions, out, nothing if filtered is None else filtered
        )
        return out

    @cached_property
    def covariance(self) -> Floats:
        """The state's unconditional covariance. What unit roots add to it starts at zero."""
        return stationary_covariance(*self.solution.stationary)

    def run(self, initial: Floats, innovations: Floats) -> Floats:
        """States (draws x periods x states) from the state before period 0 and the innovations."""
        pushes = pushes_of(self.solution, innovations, self.sizes)
        return propagate(self.solution.transition, initial, pushes)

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


def _of(draws: Bools, part: Floats) -> Floats:
    """For a kernel. One draw may stand for all."""
    return np.ascontiguousarray(part if len(part) <= 1 or draws.all() else part[draws])


def impacts_of(solution: Solution, sizes: Floats | None, rows: slice = slice(None)) -> Floats:
    """Draws x periods x states x shocks, for some `rows` of the draws. Without `sizes`, one period
    stands for all.
    """
    if sizes is None:
        return solution.impact[rows, None]
    unit, mixing = (x if len(x) == 1 else x[rows] for x in (solution.unit_impact, solution.mixing))
    return unit[:, None] * sizes[rows, :, None] @ mixing[:, None]


def pushes_of(solution: Solution, innovations: Floats, sizes: Floats | None) -> Floats:
    """What standard normal innovations add to the state in each period."""
    if sizes is None:
        return innovations @ solution.impact.mT
    return (innovations @ solution.mixing.mT * sizes) @ solution.unit_impact.mT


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
