"""Smoothed shocks for a batch of draws.

The disturbance smoother of Durbin and Koopman, one observation at a time. The gains do not
depend on the data, so they are found once and serve every data set.
"""

import numpy as np

from sirest.arrays import Floats
from sirest.statespace.linear.system import StateSpace, apply


class Smoother:
    """Results are the state of the week before the first, and standardised innovations."""

    def __init__(self, space: StateSpace) -> None:
        self.space = space
        plan, impact = space.schedule, space.solution.impact
        draws, self._n, _ = impact.shape
        self._summed = np.flatnonzero(plan.sum_of >= 0)
        self._size = self._n + len(self._summed)

        n, noise = self._n, impact @ impact.mT
        covariance = np.zeros((draws, self._size, self._size))
        covariance[:, :n, :n] = space.covariance
        # For each week: (series, design row, gain, variance) of each observation.
        self._steps: list[list[tuple[int, Floats, Floats, Floats]]] = []
        for week, row in enumerate(plan.data):
            self._steps.append([])
            for s in np.flatnonzero(~np.isnan(row)).tolist():
                design = np.zeros((draws, self._size))
                design[:, :n] = plan.own[week, s] * space.design[:, s]
                design[:, n:] = self._summed == s
                cross = apply(covariance, design)
                variance = np.vecdot(design, cross) + space.errors[:, s] ** 2
                gain = cross / variance[:, None]
                covariance -= gain[:, :, None] * cross[:, None]
                self._steps[-1].append((s, design, gain, variance))
            transition = self._transition(week)
            covariance = transition @ covariance @ transition.mT
            covariance = (covariance + covariance.mT) / 2
            covariance[:, :n, :n] += noise

    def _transition(self, week: int) -> Floats:
        space, plan, n = self.space, self.space.schedule, self._n
        transition = np.zeros((len(space.errors), self._size, self._size))
        transition[:, :n, :n] = space.solution.transition
        for row, s in enumerate(self._summed, start=n):
            transition[:, row, :n] = plan.carry[week, s] * space.design[:, s]
            transition[:, row, row] = plan.keep[week, s]
        return transition

    def forecast_errors(self, data: Floats) -> tuple[Floats, Floats]:
        """One-step forecast errors and their variances, draws x weeks x series."""
        shape = (len(self.space.errors), *self.space.schedule.data.shape)
        surprises, variances = np.full(shape, np.nan), np.full(shape, np.nan)
        mean = np.zeros((shape[0], self._size))
        for week, steps in enumerate(self._steps):
            for s, design, gain, variance in steps:
                surprises[:, week, s] = data[..., week, s] - np.vecdot(design, mean)
                variances[:, week, s] = variance
                mean += gain * surprises[:, week, s, None]
            mean = apply(self._transition(week), mean)
        return surprises, variances

    def _pass(self, data: Floats) -> tuple[Floats, Floats, Floats]:
        solution, n = self.space.solution, self._n
        surprises, _ = self.forecast_errors(data)
        weight = np.zeros((len(surprises), self._size))
        innovations = np.empty((*surprises.shape[:2], solution.impact.shape[2]))
        errors = np.zeros(surprises.shape)
        for week in reversed(range(len(self._steps))):
            weight = apply(self._transition(week).mT, weight)
            for s, design, gain, variance in reversed(self._steps[week]):
                pull = surprises[:, week, s] / variance - np.vecdot(gain, weight)
                errors[:, week, s] = self.space.errors[:, s] ** 2 * pull
                weight += design * pull[:, None]
            innovations[:, week] = apply(solution.impact.mT, weight[:, :n])
        initial = apply(self.space.covariance, apply(solution.transition.mT, weight[:, :n]))
        return initial, innovations, errors

    def mean(self, data: Floats | None = None) -> tuple[Floats, Floats]:
        """Expected values given the data; by default those that were observed."""
        space = self.space
        data = space.data if data is None else data
        initial, innovations, errors = self._pass(data)
        # Shock sizes span many orders of magnitude; smoothing what is left recovers lost digits.
        more = self._pass(data - space.measure(space.run(initial, innovations)) - errors)
        return initial + more[0], innovations + more[1]

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """One draw of each given the data: simulate a history, then correct it to fit."""
        initial, innovations, simulated = self.space.simulate(rng)
        correction = self.mean(self.space.data - simulated)
        return initial + correction[0], innovations + correction[1]
