from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sirest
from sirest import Eq, InitialState, Model, Observed, Parameter, Prior, Shock, Variable
from sirest.analysis.sample import Sample
from sirest.runs.migration import as_task_key
from sirest.runs.record import describe
from sirest.statespace.nonlinear import counts
from tests.helpers import with_normal_counts
from tests.pandemic_oracle import POINT, REFERENCE, count_density


@pytest.mark.parametrize("error", [0.02, 0.3, 1.0])
@pytest.mark.parametrize("count", [0, 1, 4, 30, 10_000])
def test_the_density_is_the_integral(count, error):
    thetas = np.log(count + 0.5) + np.linspace(-3, 1.5, 7) * np.sqrt(error**2 + 1 / (count + 0.5))
    u = np.linspace(thetas - 9 * error, thetas + 9 * error, 40_001)
    integrand = stats.poisson.pmf(count, np.exp(u)) * stats.norm.pdf(u, thetas, error)
    expected = np.log(np.trapezoid(integrand, u, axis=0) * (count + 0.5))
    seen = counts.Count.of(np.log(count + 0.5))
    assert counts.log_density(seen, thetas, error**2) == pytest.approx(expected, abs=0.002)


def test_without_an_error_it_is_poissons():
    y = np.arange(20)
    ours = counts.log_density(counts.Count.of(np.log(y + 0.5)), np.log(3.0), 0.0)
    assert ours - np.log(y + 0.5) == pytest.approx(stats.poisson.logpmf(y, 3))


def test_large_counts_give_what_the_normal_density_gives(pandemic):
    draws = pd.DataFrame(POINT, range(50)) * np.random.default_rng(0).uniform(
        0.9, 1, (50, len(POINT))
    )
    normal = with_normal_counts(pandemic).log_likelihood(draws)
    assert np.abs(pandemic.log_likelihood(draws) - normal).max() < 0.3
    assert pandemic.log_likelihood(POINT) == pytest.approx(REFERENCE["log_likelihood"], abs=0.3)


RATE = Model(
    "rate",
    {"n": Variable("Rate, log", stock=True), "N": Variable("Rate", unit="a week")},
    {"sigma_e": Parameter(0.03, "Drift"), "error_N": Parameter(0.1, "Error")},
    lambda x, p: {"n": Eq(x.n(+1), x.n + x.eps_e(+1)), "N": Eq(x.N, sirest.exp(x.n))},
    {"e": Shock("Drift")},
    priors={"sigma_e": Prior("lognormal", -3, 1)},
    observes={"events": Observed("N", "count")},
    initial_state=InitialState({"n": (0.0, 1.0)}),
)


def few(weeks, seed=0):
    events = np.random.default_rng(seed).poisson(1.5, weeks)
    return pd.Series(events, pd.date_range("2020-01-04", periods=weeks, freq="7D"))


def test_counts_of_one_and_a_half_are_fitted_without_bias():
    events = few(600)
    problem = sirest.Problem.from_series(RATE, {"events": events})

    def fitted(problem):
        return Sample(problem.engine, {"sigma_e": 0.03}, 200).paths(["N"]).mean() / events.mean()

    # Given these counts the fit's mean varies by 0.3% with the seed.
    assert fitted(problem) == pytest.approx(1, abs=0.025)
    assert fitted(with_normal_counts(problem)) > 1.15


def test_the_exact_likelihood_of_small_counts_equals_a_grid_filters():
    events, grid = few(30), np.linspace(-6, 5, 1101)
    moves = stats.norm.pdf(grid[:, None], grid, 0.4) * 0.01
    mass, expected = stats.norm.pdf(grid) * 0.01, 0.0
    for count in events:
        mass = mass * np.exp(count_density(count, np.exp(grid) + counts.FLOOR, 0.1))
        expected, mass = expected + np.log(mass.sum()), moves @ mass / mass.sum()
    problem = sirest.Problem.from_series(RATE, {"events": events})
    ratios = np.exp(problem.evaluate_exactly(np.full((400, 1), 0.4)).values - expected)
    assert (
        ratios.mean() == pytest.approx(1, abs=4.5 * stats.sem(ratios)) and stats.sem(ratios) < 0.01
    )
    assert problem.log_likelihood([0.4]) == pytest.approx(expected, abs=0.3)


def test_an_earlier_formats_results_are_kept_only_for_large_counts(pandemic, tmp_path):
    small = sirest.Problem.from_series(RATE, {"events": few(30)})
    for problem, density in ((pandemic, "count"), (small, "poisson")):
        first, *_ = as_task_key(describe(problem), problem)["series"].values()
        assert first["transform"] == density
    sampler = small.sampler.model_copy(update={"particles": 200, "walkers": 16, "max_calls": 1})
    old = replace(with_normal_counts(small), sampler=sampler)
    sirest.estimate(old, out=tmp_path / "run", figures=False)
    with pytest.warns(sirest.ModelWarning, match="Estimate it again"):
        sirest.load(tmp_path / "run", RATE)
