import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sirest
from sirest.data import bundled
from tests import oracle
from tests.helpers import ERRORS
from tests.oracle import POINT, REFERENCE


@pytest.mark.parametrize(("case", "expected"), REFERENCE["log_likelihood"].items())
def test_likelihood_matches_the_reference(case, expected):
    timing = dict(part.split() for part in case.split(", "))
    assert sirest.Problem.preset("us", timing=timing).log_likelihood(POINT) == pytest.approx(
        expected, abs=1e-6
    )


def quarterly(code):
    months = bundled.monthly(code)
    return months.groupby(months.index.asfreq("Q")).mean()


VARIANTS = {
    "us": {},
    "paper": {"preset": "paper"},
    "averaged": {"timing": {"hours": "average"}},
    "cases alone": {"consumption": "none", "hours": "none"},
    "quarterly": {
        "cases": "bundled", "consumption": quarterly("PCEC96"), "hours": quarterly("AWHAE"),
        "timing": {"hours": "week-of-12th"},
    },
    "errors": {"measurement_error": {"cases": 0.1, "consumption": 0.01, "hours": 0.02}},
}  # fmt: skip


@pytest.mark.parametrize("variant", VARIANTS)
def test_likelihood_matches_statsmodels_on_stacked_lags(variant):
    problem = sirest.Problem.from_data(**VARIANTS[variant])
    errors = tuple(VARIANTS[variant].get("measurement_error", dict.fromkeys("TCN", 0)).values())
    points = oracle.random_points(2, 7 if variant == "quarterly" else 25)
    for point, ours in zip(points, problem.log_likelihood(points), strict=True):
        peer = oracle.smoother(problem, dict(zip(problem.parameters, point, strict=True)), errors)
        assert ours == (-np.inf if peer is None else pytest.approx(peer.loglike(), rel=1e-6))


def test_a_draw_does_not_depend_on_its_batch(us):
    points = oracle.random_points(3, 600)
    together = us.log_likelihood(points)
    assert [us.log_likelihood(point) for point in points[::17]] == pytest.approx(
        together[::17], rel=1e-8
    )
    assert us.log_likelihood(
        pd.DataFrame(points, columns=us.parameters).iloc[:, ::-1]
    ) == pytest.approx(together)
    assert us.log_likelihood(points[:0]).shape == (0,)


@pytest.mark.parametrize(
    "change",
    [{"xi": -2}, {"xi": -0.3, "rho_mu": 0.9}, {"xi": 11}, {"rho_V": 1}, {"rho_A": -0.1},
     {"sigma_V": -1}, {"sigma_A": np.nan}, {"sigma_mu": np.inf}, {"sigma_V": 1e300}],
)  # fmt: skip
def test_impossible_points_give_minus_infinity(us, change):
    assert us.log_likelihood(POINT | change) == -np.inf


def test_no_point_gives_nan_and_17_percent_of_the_prior_has_no_solution(us):
    rng = np.random.default_rng(4)
    wild = rng.choice(
        [0, 1, -1, 1e-300, 1e300, 0.5, 1 - 1e-15, np.nan, np.inf, 1e-9, 1e9], (20_000, 11)
    )
    wild[:10_000, 5:] = rng.choice([1e-300, 0.5, 1 - 1e-15, 1 - 1e-8], (10_000, 6))
    for values in (us.log_likelihood(wild), us.log_prior(wild)):
        assert (values < np.inf).all()
    draws = us.prior.sample(rng, 20_000)
    solved = us.engine.linear.solve(
        dict(zip(us.parameters, draws.T, strict=True)), len(draws), ["T"]
    ).solved
    assert 1 - solved.mean() == pytest.approx(0.171, abs=ERRORS * stats.sem(solved))


def test_a_wrong_or_missing_name_is_an_error(us):
    with pytest.raises(sirest.InputError, match='Did you mean "sigma_V"'):
        us.log_likelihood(POINT | {"sigma_v": 1})
    with pytest.raises(sirest.InputError, match="no value for xi"):
        us.log_prior({name: value for name, value in POINT.items() if name != "xi"})


def test_generated_code_for_moving_steady_states_agrees_with_the_general_solvers():
    wide = {"phi": (0.05, 1), "work_share": (0, 0.45), "removal": (0.02, 1), "S_bar": (0.3, 0.99)}
    priors = {name: sirest.Prior("uniform", *bounds) for name, bounds in wide.items()}
    problem, rng = sirest.Problem.preset("us", priors=priors), np.random.default_rng(5)
    moved = {name: prior.sample(rng, 300) for name, prior in priors.items()}
    general = problem.engine.space(POINT | moved, 300).log_likelihood()
    assert 100 < np.isfinite(general).sum() < 280
    assert problem.log_likelihood(pd.DataFrame(POINT | moved)) == pytest.approx(general, rel=1e-8)
    assert all(problem.engine.linear._shortcuts.values())
