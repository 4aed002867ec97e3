"""The disturbance and simulation smoothers, for a batch of draws.

Observations are taken one at a time (Durbin and Koopman 2012, sections 4.5 and 6.4), in the symbols
of `kalman`. The gains do not depend on the data, so they are found once and serve every data set.
"""

import numpy as np

from sirest.common.arrays import Floats
from sirest.statespace.linear.system import StateSpace, apply


class Smoother:
    """Results are the state of the period before the first (draws x states), and standardised
    innovations (draws x periods x shocks). Data are draws x periods x series.
    """

    def __init__(self, space: StateSpace) -> None:
        self.space = space
        plan, impact = space.schedule, space.solution.impact
        draws, self._n, _ = impact.shape
        self._summed = np.flatnonzero(plan.sum_of >= 0)
        self._size = self._n + len(self._summed)

        n, noise = self._n, impact @ impact.mT
        covariance = np.zeros((draws, self._size, self._size))
        covariance[:, :n, :n] = space.covariance
        # For each period: (series, design row, gain, variance) of each observation.
        self._steps: list[list[tuple[int, Floats, Floats, Floats]]] = []
        for t, row in enumerate(plan.data):
            self._steps.append([])
            for s in np.flatnonzero(~np.isnan(row)).tolist():
                design = np.zeros((draws, self._size))
                design[:, :n] = plan.own[t, s] * space.design[:, s]
                design[:, n:] = self._summed == s
                cross = apply(covariance, design)
                variance = np.vecdot(design, cross) + space.errors[:, s] ** 2
                gain = cross / variance[:, None]
                covariance -= gain[:, :, None] * cross[:, None]
                self._steps[-1].append((s, design, gain, variance))
            transition = self._transition(t)
            covariance = transition @ covariance @ transition.mT
            covariance = (covariance + covariance.mT) / 2
            covariance[:, :n, :n] += noise

    def _transition(self, t: int) -> Floats:
        space, plan, n = self.space, self.space.schedule, self._n
        transition = np.zeros((len(space.errors), self._size, self._size))
        transition[:, :n, :n] = space.solution.transition
        for row, s in enumerate(self._summed, start=n):
            transition[:, row, :n] = plan.carry[t, s] * space.design[:, s]
            transition[:, row, row] = plan.keep[t, s]
        return transition

    def forecast_errors(self, data: Floats) -> tuple[Floats, Floats]:
        """One-step forecast errors and their variances, draws x periods x series."""
        shape = (len(self.space.errors), *self.space.schedule.data.shape)
        forecast_errors, variances = np.full(shape, np.nan), np.full(shape, np.nan)
        mean = np.zeros((shape[0], self._size))
        for t, steps in enumerate(self._steps):
            for s, design, gain, variance in steps:
                forecast_errors[:, t, s] = data[..., t, s] - np.vecdot(design, mean)
                variances[:, t, s] = variance
                mean += gain * forecast_errors[:, t, s, None]
            mean = apply(self._transition(t), mean)
        return forecast_errors, variances

    def _smooth(self, data: Floats) -> tuple[Floats, Floats, Floats]:
        """The disturbance smoother: the mean initial state, innovations and measurement errors.

        Backwards from r = 0, a transition gives r ← T' r, and an observation u = v / F - K' r and
        r ← r + Z' u. An error's mean is then H u, a period's innovations' R' r for the impact R,
        and the initial state's P T' r for the stationary P.
        """
        solution, n = self.space.solution, self._n
        forecast_errors, _ = self.forecast_errors(data)
        r = np.zeros((len(forecast_errors), self._size))
        innovations = np.empty((*forecast_errors.shape[:2], solution.impact.shape[2]))
        errors = np.zeros(forecast_errors.shape)
        for t in reversed(range(len(self._steps))):
            r = apply(self._transition(t).mT, r)
            for s, design, gain, variance in reversed(self._steps[t]):
                smoothing_error = forecast_errors[:, t, s] / variance - np.vecdot(gain, r)
                errors[:, t, s] = self.space.errors[:, s] ** 2 * smoothing_error
                r += design * smoothing_error[:, None]
            innovations[:, t] = apply(solution.impact.mT, r[:, :n])
        initial = apply(self.space.covariance, apply(solution.transition.mT, r[:, :n]))
        return initial, innovations, errors

    def mean(self, data: Floats | None = None) -> tuple[Floats, Floats]:
        """Expected values given the data; by default those that were observed."""
        space = self.space
        data = space.data if data is None else data
        initial, innovations, errors = self._smooth(data)
        # Shock sizes span many orders of magnitude; smoothing what is left recovers lost digits.
        more = self._smooth(data - space.measure(space.run(initial, innovations)) - errors)
        return initial + more[0], innovations + more[1]

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The simulation smoother (Durbin and Koopman 2002): one draw of each, given the data y.

        With a history x⁺ and its data y⁺ simulated from the model, it is x⁺ + E[x | y - y⁺].
        """
        initial, innovations, simulated = self.space.simulate(rng)
        correction = self.mean(self.space.data - simulated)
        return initial + correction[0], innovations + correction[1]
