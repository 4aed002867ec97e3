"""The disturbance and simulation smoothers, for a batch of draws.

Observations are taken one at a time (Durbin and Koopman 2012, sections 4.5 and 6.4), in the symbols
of `kalman`. Each draw's gains are found and used before the next one's, so memory does not grow
with the draws. The state here is the model's own, followed by the running sums.
"""

from typing import NamedTuple

import numpy as np

from sirest.common.arrays import Bools, Floats, Ints
from sirest.kernels.lanes import helper, kernel
from sirest.kernels.threads import in_threads
from sirest.statespace.linear.system import StateSpace, impacts_of

DRAWS_A_JOB = 128
PASSES = 2  # shock sizes span many orders of magnitude; smoothing what is left recovers lost digits


class Draws(NamedTuple):
    """Of many draws, or of one. `impact` is by period, or has one that stands for all. `start` is
    the covariance of the state before the first period.
    """

    transition: Floats
    impact: Floats
    start: Floats
    errors: Floats
    design: Floats


class Gains(NamedTuple):
    """Of one draw: each period's transition; and by period and series, each observation's design
    row, gain and variance.
    """

    transitions: Floats
    designs: Floats
    gains: Floats
    variances: Floats


@helper
def _at(matrices: Floats, t: int) -> Floats:
    return np.asarray(matrices[min(t, len(matrices) - 1)])


@helper
def _add_times(target: Floats, factor: float, vector: Floats) -> None:
    if factor != 0:
        for i in range(len(vector)):
            target[i] += factor * vector[i]


@helper
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@helper
def _times(matrix: Floats, vector: Floats) -> Floats:
    result = np.zeros(len(matrix))
    for i in range(len(matrix)):
        result[i] = _dot(matrix[i], vector)
    return result


@helper
def _transposed_times(matrix: Floats, vector: Floats) -> Floats:
    result = np.zeros(matrix.shape[1])
    for i in range(len(matrix)):
        _add_times(result, vector[i], matrix[i])
    return result


@helper
def _fill_system(
    found: Gains, transition: Floats, design: Floats, plan: Floats, sum_of: Ints
) -> None:
    """`plan` holds the schedule's own, keep and carry."""
    n = len(transition)
    for t in range(plan.shape[1]):
        for i in range(n):
            for j in range(n):
                found.transitions[t, i, j] = transition[i, j]
        for s in range(len(design)):
            for j in range(n):
                found.designs[t, s, j] = plan[0, t, s] * design[s, j]
            if sum_of[s] >= 0:
                row = n + sum_of[s]
                found.designs[t, s, row], found.transitions[t, row, row] = 1.0, plan[1, t, s]
                for j in range(n):
                    found.transitions[t, row, j] = plan[2, t, s] * design[s, j]


@helper
def _predict(covariance: Floats, transition: Floats, impact: Floats, moved: Floats) -> None:
    """P ← T P T' + R R'. T and R may leave out the running sums."""
    size = len(transition)
    for _ in range(2):  # each multiplies by T, and transposes
        moved.fill(0.0)
        for i in range(size):
            for j in range(size):
                _add_times(moved[i], transition[i, j], covariance[j])
        for i in range(size):
            for j in range(size):
                covariance[i, j] = moved[j, i]
    for i in range(size):
        for j in range(i + 1):
            noise = _dot(impact[i], impact[j]) if i < len(impact) else 0.0
            covariance[i, j] = covariance[j, i] = (moved[i, j] + moved[j, i]) / 2 + noise


@helper
def _fill_gains(found: Gains, model: Draws, seen: Bools) -> None:
    """An observation gives F = Z P Z' + H, K = P Z' / F and P ← P − K Z P."""
    n, size = len(model.start), found.transitions.shape[1]
    covariance, moved = np.zeros((size, size)), np.zeros((size, size))
    for i in range(n):
        _add_times(covariance[i], 1.0, model.start[i])
    for t in range(len(seen)):
        transition = found.transitions[t - 1] if t else model.transition
        _predict(covariance, transition, _at(model.impact, t), moved)
        for s in range(seen.shape[1]):
            if seen[t, s]:
                cross = _transposed_times(covariance, found.designs[t, s])
                found.variances[t, s] = _dot(found.designs[t, s], cross) + model.errors[s] ** 2
                for i in range(size):
                    found.gains[t, s, i] = cross[i] / found.variances[t, s]
                    _add_times(covariance[i], -found.gains[t, s, i], cross)


@helper
def _filter(found: Gains, data: Floats, seen: Bools, errors: Floats, means: Floats) -> None:
    """Fill in the forecast errors and, for as many states as `means` has, the updated means."""
    mean = np.zeros(found.transitions.shape[1])
    for t in range(len(seen)):
        for s in range(seen.shape[1]):
            if seen[t, s]:
                errors[t, s] = data[t, s] - _dot(found.designs[t, s], mean)
                _add_times(mean, errors[t, s], found.gains[t, s])
        for i in range(means.shape[1]):
            means[t, i] = mean[i]
        mean = _times(found.transitions[t], mean)


@helper
def _add_smoothed(
    found: Gains, model: Draws, seen: Bools, left: Floats, initial: Floats, innovations: Floats
) -> None:
    """Add the mean history given the data that are `left`, and take what it explains from those.

    Backwards from r = 0, a transition gives r ← T' r, and an observation u = v / F - K' r and
    r ← r + Z' u. An error's mean is then H u, a period's innovations' R' r for the impact R,
    and the initial state's P T' r for the stationary P.
    """
    transition, impact, start, errors, _ = model
    surprises, more = np.zeros(left.shape), np.zeros(innovations.shape)
    _filter(found, left, seen, surprises, np.zeros((len(seen), 0)))
    r = np.zeros(found.transitions.shape[1])
    for t in range(len(seen) - 1, -1, -1):
        r = _transposed_times(found.transitions[t], r)
        for s in range(seen.shape[1] - 1, -1, -1):
            if seen[t, s]:
                u = surprises[t, s] / found.variances[t, s] - _dot(found.gains[t, s], r)
                left[t, s] -= errors[s] ** 2 * u
                _add_times(r, u, found.designs[t, s])
        _add_times(more[t], 1.0, _transposed_times(_at(impact, t), r))
    before, state = _times(start, _transposed_times(transition, r)), np.zeros(len(r))
    _add_times(initial, 1.0, before)
    _add_times(state, 1.0, _times(transition, before))
    for t in range(len(seen)):
        _add_times(innovations[t], 1.0, more[t])
        _add_times(state, 1.0, _times(_at(impact, t), more[t]))
        _add_times(left[t], -1.0, _times(found.designs[t], state))
        state = _times(found.transitions[t], state)


@kernel
def _smooth_batch(
    plan: Floats,
    sum_of: Ints,
    seen: Bools,
    passes: int,
    models: Draws,
    data: Floats,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """With `passes`, fill the first two of `out` with the initial states (draws x 1 x states) and
    the innovations. With none, it gets the forecast errors, their variances and the updated means.
    """
    transition, impact, start, errors, design = models
    (periods, series), size = seen.shape, transition.shape[1] + sum_of.max() + 1
    rows, (first, second, third) = (periods, series, size), out
    found = Gains(
        np.zeros((periods, size, size)), np.zeros(rows), np.zeros(rows), np.zeros(seen.shape)
    )
    for draw in range(len(data)):
        model = Draws(transition[draw], impact[draw], start[draw], errors[draw], design[draw])
        _fill_system(found, model.transition, model.design, plan, sum_of)
        _fill_gains(found, model, seen)
        left = data[draw].copy()
        for _ in range(passes):
            _add_smoothed(found, model, seen, left, first[draw, 0], second[draw])
        if not passes:
            _filter(found, left, seen, first[draw], third[draw])
            for t in range(periods):
                _add_times(second[draw, t], 1.0, found.variances[t])


class Smoother:
    """Results are the state of the period before the first (draws x states), and standardised
    innovations (draws x periods x shocks). Data are draws x periods x series.
    """

    def __init__(self, space: StateSpace) -> None:
        self.space, self._seen = space, ~np.isnan(space.schedule.data)

    def _filled(self, data: Floats, passes: int, *shapes: tuple[int, ...]) -> list[Floats]:
        space, plan, draws = self.space, self.space.schedule, len(self.space.errors)
        solution, table = space.solution, np.array([plan.own, plan.keep, plan.carry])
        results: list[Floats] = [np.zeros((draws, *shape)) for shape in shapes]
        start, data = space.covariance, np.broadcast_to(data, (draws, *self._seen.shape))

        def work(rows: slice) -> None:
            parts = solution.transition[rows], impacts_of(solution, space.sizes, rows), start[rows]
            *own, values = (
                np.array(each, float, order="C")
                for each in (*parts, space.errors[rows], space.design[rows], data[rows])
            )
            out = tuple(each[rows] for each in results)
            _smooth_batch(table, plan.sum_of, self._seen, passes, Draws(*own), values, out)

        in_threads(work, [slice(k, k + DRAWS_A_JOB) for k in range(0, draws, DRAWS_A_JOB)])
        return results

    def forecast_errors(self, data: Floats) -> tuple[Floats, Floats]:
        """One-step forecast errors and their variances, draws x periods x series."""
        shape = self._seen.shape
        errors, variances, _ = self._filled(data, 0, shape, shape, (shape[0], 0))
        errors[:, ~self._seen] = variances[:, ~self._seen] = np.nan
        return errors, variances

    def filtered(self, data: Floats) -> Floats:
        """Each period's expected state, given the data up to that period."""
        shape, states = self._seen.shape, self.space.design.shape[2]
        return self._filled(data, 0, shape, shape, (shape[0], states))[2]

    def mean(self, data: Floats | None = None) -> tuple[Floats, Floats]:
        """Expected values given the data; by default those that were observed."""
        _, states, shocks = self.space.solution.impact.shape
        data = self.space.data if data is None else data
        shapes = (1, states), (len(self._seen), shocks), (0, 0)
        initial, innovations, _ = self._filled(data, PASSES, *shapes)
        return initial[:, 0], innovations

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The simulation smoother (Durbin and Koopman 2002): one draw of each, given the data y.

        With a history x⁺ and its data y⁺ simulated from the model, it is x⁺ + E[x | y - y⁺].
        """
        initial, innovations, simulated = self.space.simulate(rng)
        correction = self.mean(self.space.data - simulated)
        return initial + correction[0], innovations + correction[1]
