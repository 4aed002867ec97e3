"""Stochastic logistic growth, seen through counts. It is no epidemic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import sirest
from sirest import Eq, InitialState, Model, Observed, Parameter, Prior, Range, Shock, Variable
from tests.pandemic_oracle import count_density


def growth(x, p):
    return {
        "growth": Eq(x.n(+1), x.n + p.r * (1 - x.N / p.K) + x.eps_e(+1)),
        "animals": Eq(x.N, sirest.exp(x.n)),
    }


LOGISTIC = Model(
    "logistic",
    {"N": Variable("Animals", unit="animals"), "n": Variable("Animals, log", stock=True)},
    {
        "r": Parameter(0.4, "Growth rate", Range(0)),
        "K": Parameter(2000.0, "Capacity", Range(0)),
        "sigma_e": Parameter(0.15, "Weather, s.d."),
        "error_N": Parameter(0.1, "Census, error s.d."),
    },
    (growth,),
    {"e": Shock("Weather")},
    priors={"r": Prior("lognormal", -1, 0.5), "K": Prior("lognormal", 7.5, 0.5)},
    observes={"census": Observed("N", "count")},
    initial_state=InitialState({"n": (5.0, 0.5)}),
    period="year",
)
TRUTH = {"r": 0.4, "K": 2000.0}


def step(n, rng, r=0.4, capacity=2000.0):
    return n + r * (1 - np.exp(n) / capacity) + 0.15 * rng.standard_normal(np.shape(n))


def simulated(periods, each=1, seed=0):
    """A count of the sum over `each` periods."""
    rng = np.random.default_rng(seed)
    n = [5.0 + 0.5 * rng.standard_normal()]
    for _ in range(periods * each - 1):
        n.append(step(n[-1], rng))
    totals = np.exp(n).reshape(periods, each).sum(axis=1)
    return rng.poisson(totals * np.exp(0.1 * rng.standard_normal(periods)))


def bootstrap(counts, each, rng, particles=20_000):
    """The log density of the counts' logs, by a plain particle filter (Gordon et al. 1993)."""
    n, total = 5.0 + 0.5 * rng.standard_normal(particles), 0.0
    for index, count in enumerate(counts):
        sums = np.zeros(particles)
        for part in range(each):
            n = step(n, rng) if index or part else n
            sums += np.exp(n)
        weights = count_density(count, sums, 0.1)
        total += logsumexp(weights) - np.log(particles)
        n = rng.choice(n, particles, p=np.exp(weights - logsumexp(weights)))
    return total


@pytest.mark.parametrize(("period", "code", "each"), [("year", "Y", 1), ("day", "W-SUN", 7)])
def test_the_likelihood_equals_a_plain_particle_filters(period, code, each):
    counts = simulated(20 if each == 1 else 8, each)
    census = pd.Series(counts, pd.period_range("1990-01-01", periods=len(counts), freq=code))
    problem = sirest.Problem.from_series(replace(LOGISTIC, period=period), {"census": census})
    rng = np.random.default_rng(1)
    plain = [bootstrap(counts, each, rng) for _ in range(10)]
    ours = problem.evaluate_exactly(np.tile(list(TRUTH.values()), (100, 1))).values
    error = np.sqrt(np.var(plain, ddof=1) / len(plain) + np.var(ours) / len(ours))
    assert error < 0.03
    # Six standard errors, since ten runs tell their own spread only roughly.
    assert logsumexp(ours) - np.log(100) == pytest.approx(np.mean(plain), abs=6 * error)
    assert problem.log_likelihood(TRUTH) == pytest.approx(np.mean(plain), abs=0.5)


def test_it_is_estimated_forecast_and_saved(tmp_path, no_figures):
    census = pd.Series(simulated(60), pd.period_range("1960", periods=60, freq="Y"))
    census.rename("census").rename_axis("year").to_csv(tmp_path / "census.csv")
    sampler = {"particles": 300, "components": 2, "walkers": 32, "min_ess": 200, "max_r_hat": 1.1}
    problem = sirest.Problem.from_data(
        model=LOGISTIC, census=tmp_path / "census.csv", sampler=sampler
    )
    fit = sirest.estimate(problem, out=tmp_path / "run")
    assert fit.converged and not fit.approximate
    errors = (fit.draws.mean() - pd.Series(TRUTH)) / fit.draws.std()
    assert errors.abs().max() < 4.5 and fit.draws["K"].std() < 200  # the prior's is 1,100
    again = sirest.load(tmp_path / "run", LOGISTIC)
    assert list(again.problem.observations.frame()["new_census"]) == list(census)
    levels = again.forecast().levels
    assert str(levels["period_ending"].iloc[-1].date()) == "2024-12-31"
    assert levels["q05"].iloc[-1] < 2000 < levels["q95"].iloc[-1]
    assert "epidemi" not in (tmp_path / "run" / "report.html").read_text()


def test_the_initial_state_may_follow_the_first_observation():
    census = pd.Series(simulated(20), pd.period_range("1990", periods=20, freq="Y"))
    states = (
        InitialState(
            lambda seen, p: {"n": (np.log(seen.N), 0.5)}, lambda seen, p: {"n": np.log(seen.N)}
        ),
        InitialState({"n": (np.log(census.iloc[0]), 0.5)}),
    )
    one, other = (
        sirest.Problem.from_series(replace(LOGISTIC, initial_state=each), {"N": census})
        for each in states
    )
    expected = other.log_likelihood(TRUTH, precise=True)
    assert one.log_likelihood(TRUTH, precise=True) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda: {"initial_state": InitialState({})}, "the stock n needs a mean"),
        (lambda: {"initial_state": InitialState({"N": (1, 1)})}, 'unknown stock "N"'),
        (lambda: {"initial_state": {"n": (5, 1)}}, "must be a sirest.InitialState"),
        (lambda: {"observes": {"census": Observed("M", "count")}}, 'unknown variable "M"'),
        (lambda: {"observes": {"census": Observed("N", "counts")}}, 'Did you mean "count"'),
        (lambda: {"observes": {"census": "N"}}, "must be a sirest.Observed"),
        (lambda: {"observes": {"start": Observed("N")}}, "cannot be called start"),
    ],
)
def test_a_mistake_in_the_declaration_is_named(changes, message):
    census = pd.Series(simulated(20), pd.period_range("1990", periods=20, freq="Y"))
    with pytest.raises(sirest.InputError, match=message):
        sirest.Problem.from_series(replace(LOGISTIC, **changes()), {"census": census})
