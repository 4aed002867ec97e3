"""The augmented filter and the constant gain give the likelihood that statsmodels does."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from sirest.solve.linear import Solution
from sirest.statespace.linear.system import StateSpace
from sirest.statespace.schedule import Schedule

DRAWS, STATES, SERIES = 20, 13, 3


def space_of(transition, impact, design, data, errors=0.0, presample=0):
    draws, shape = len(transition), data.shape
    plan = Schedule(data, np.ones(shape), np.zeros(shape), np.zeros(shape), np.full(shape[1], -1))
    solved, mixing = np.zeros(draws, int), np.eye(impact.shape[2])[None]
    solution = Solution(transition, impact, impact[..., :0], design, {}, solved, 0, impact, mixing)
    means = np.linspace(-1, 1, draws * shape[1]).reshape(draws, 1, -1)
    return StateSpace(solution, design, np.full((draws, shape[1]), errors), means, plan, presample)


def statsmodels(space, start=None):
    for draw, (T, R) in enumerate(zip(*space.solution.stationary, strict=True)):
        peer = KalmanFilter(space.errors.shape[1], *R.shape, tolerance=0)
        peer.bind(space.data[draw].copy())
        peer["design"], peer["transition"], peer["selection"] = space.design[draw], T, R
        peer["state_cov"], peer["obs_cov"] = np.eye(R.shape[1]), np.diag(space.errors[draw] ** 2)
        P = solve_discrete_lyapunov(T, R @ R.T) if start is None else start[draw]
        if space.sizes is not None:
            variances = np.eye(R.shape[1])[..., None] * space.sizes[draw].T ** 2
            peer["state_cov"] = np.roll(variances, -1, axis=2)
            P = T @ P @ T.T + R @ variances[..., 0] @ R.T
        peer.initialize_known(np.zeros(len(T)), P)
        yield peer.loglikeobs()[space.presample :].sum()


def random_system(rng, shocks, feedback):
    """The more `feedback`, the fewer draws' shocks can be recovered from past data."""
    transition = rng.standard_normal((DRAWS, STATES, STATES))
    transition *= 0.9 / np.abs(np.linalg.eigvals(transition)).max(axis=1)[:, None, None]
    design = rng.standard_normal((DRAWS, SERIES, STATES))
    impact = feedback * rng.standard_normal((DRAWS, STATES, shocks))
    impact[..., :SERIES] += design.mT
    return transition, impact, design


@pytest.mark.parametrize(
    ("periods", "late", "presample", "vague"),
    [(64, 0, 0, False), (65, 0, 4, True), (47, 9, 3, False), (30, 0, 1, False)],
)
def test_the_augmented_filter(periods, late, presample, vague):
    rng = np.random.default_rng(periods)
    data = 3 * rng.standard_normal((periods, SERIES))
    data[:late, 1] = np.nan
    parts = zip(*(random_system(rng, SERIES, feedback) for feedback in (0.1, 4)), strict=True)
    space = space_of(*map(np.concatenate, parts), data, presample=presample)
    start = space.covariance + 10 * np.eye(STATES) if vague else None
    left_over = np.isnan(space._augmented(np.ones(2 * DRAWS, bool), start))
    assert space._reveals_innovations and 0 < left_over.sum() < 1.5 * DRAWS
    assert space.log_likelihood(start) == pytest.approx(list(statsmodels(space, start)), rel=1e-9)


@pytest.mark.parametrize("missing", [None, 30, -1])
def test_a_gain_that_settles(missing):
    rng = np.random.default_rng(1)
    data = rng.standard_normal((300, SERIES))
    if missing:
        data[missing, 0] = np.nan
    space = space_of(*random_system(rng, 5, 1), data, errors=0.3)
    assert space.log_likelihood() == pytest.approx(list(statsmodels(space)), rel=1e-10)


def test_a_gain_that_stands_still_for_a_while_has_not_settled():
    """In y = e + 0.8 e(-12), nothing is learnt about a forecast until the twelfth period."""
    transition, impact = np.eye(STATES, k=-1)[None], np.eye(STATES, 1)[None]
    design = np.eye(1, STATES)[None] + 0.8 * np.eye(1, STATES, 12)
    data = np.random.default_rng(2).standard_normal((80, 1))
    for errors in (0.0, 0.1):
        space = space_of(transition, impact, design, data, errors)
        assert space.log_likelihood() == pytest.approx(list(statsmodels(space)), rel=1e-10)


@pytest.mark.parametrize(("late", "presample"), [(0, 0), (9, 3)])
def test_the_augmented_filter_with_sizes_by_period(late, presample):
    rng = np.random.default_rng(late)
    data = rng.standard_normal((50, SERIES))
    data[:late, 1] = np.nan
    space = space_of(*random_system(rng, SERIES, 0.1), data, presample=presample)
    space = replace(space, sizes=np.exp(rng.standard_normal((DRAWS, 50, SERIES))))
    exact = np.array([*statsmodels(space)])
    quick = space._augmented(np.ones(DRAWS, bool), None)
    assert space._reveals_innovations and np.isfinite(quick).sum() > DRAWS / 2
    assert quick[np.isfinite(quick)] == pytest.approx(exact[np.isfinite(quick)], abs=1e-7)
    assert space._filter(np.ones(DRAWS, bool), None) == pytest.approx(exact, abs=1e-7)
