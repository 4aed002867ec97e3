"""Cases that are easy to get silently wrong."""

import emcee
import numpy as np
import pandas as pd
import pytest

import sirest
from sirest import STOCHASTIC_SIR, Eq, Parameter, Prior, Problem, Variable
from sirest.analysis.decomposition import Decomposition
from sirest.analysis.sample import Sample
from sirest.inference.ensemble import MixtureMove
from sirest.inference.priors import JointPrior
from sirest.inference.sampler import sample
from sirest.inference.settings import SamplerSettings
from sirest.solve.outcomes import Rejection
from tests import oracle
from tests.helpers import ERRORS, QUICK
from tests.oracle import POINT
from tests.own.models import SIZE, noise, small


def response(equations, **options):
    problem = Problem.from_series(
        small(equations, **options), {"y": noise()}, SIZE, errors={"y": 1}
    )
    return list(problem.irf({"sigma_e": 1}, 2).query("variable == 'y'")["value"])


@pytest.mark.parametrize(
    ("equations", "options", "expected"),
    [
        (lambda x: [Eq(x.y, 0.3 * x.y(-1) + x.eps_e + 0.8 * x.eps_e(-1))], {}, [1, 1.1, 0.33]),
        (lambda x: [Eq(x.y, 0.3 * x.y(-1) + x.eps_e(-1))], {}, [0, 1, 0.3]),
        (lambda x: [Eq(x.y, 0.5 * x.y(+1) + x.eps_e(-2))], {}, [0.25, 0.5, 1]),
        (lambda x: [Eq(x.y(+1), 0.5 * x.y + x.eps_e(+1))], {"stocks": "y"}, [1, 0.5, 0.25]),
        (lambda x: [Eq(x.y(+1), 0.5 * x.y + x.eps_e)], {"stocks": "y"}, [0, 1, 0.5]),
        (
            lambda x: [Eq(x.y(+1), 2 * x.k(+1)), Eq(x.k(+1), 0.5 * x.k + x.eps_e(+1))],
            {"variables": "y k", "stocks": "y k"},
            [2, 1, 0.5],
        ),
        (lambda x: [Eq(x.y, -4 + x.eps_e)], {}, [1, 0, 0]),
    ],
)
def test_every_term_counts(equations, options, expected):
    assert response(lambda x, p: dict(enumerate(equations(x))), **options) == pytest.approx(
        expected
    )


def test_an_innovation_that_nobody_can_foresee_is_flagged():
    with pytest.warns(sirest.ModelWarning, match=r"eps_e\(\+1\) is expected to be zero"):
        assert response(lambda x, p: {"y": Eq(x.y, x.eps_e + x.eps_e(+1))}) == [1, 0, 0]


def test_a_rise_in_a_negative_variable_is_shown_as_a_rise(us):
    _, impact = oracle.solve(POINT, us.steady_state)
    rise = impact[oracle.NAMES.index("lambda_tau"), 0] * us.steady_state["lambda_tau"]
    shown = us.irf(POINT, 0).query("shock == 'V' and variable == 'lambda_tau'")["value"].item()
    assert shown == pytest.approx(100 * rise / -us.steady_state["lambda_tau"], rel=1e-6)


WITH_DEATHS = STOCHASTIC_SIR.extend(
    "deaths", lambda x, p: {"deaths": Eq(x.D, p.pi_d * x.I)}, variables={"D": Variable("Deaths")}
)
DEATHS = sirest.bundled_series("new_deaths")["2020-02-01":"2021-04-03"]


def test_an_observed_level_follows_each_draws_steady_state():
    def problem(**options):
        base = Problem.preset(model=WITH_DEATHS, **options)
        return base.observe("D", DEATHS, scale=331_443_000, error=0.4)

    free = problem(priors={"fatality": Prior("uniform", 0.001, 0.05)})
    grid = np.linspace(0.002, 0.04, 39)
    values = free.log_likelihood(pd.DataFrame({**POINT, "fatality": grid}))
    assert grid[values.argmax()] == pytest.approx(0.018, abs=0.0031)
    # A calibration at that rate measures deaths in another unit, and differs by just that.
    calibrated = problem(calibration={"fatality": grid[16]}).log_likelihood(POINT)
    assert values[16] == pytest.approx(calibrated - len(DEATHS) * np.log(grid[16] / 0.005))


@pytest.mark.parametrize(
    ("variable", "size"), [("mu", 1), ("Gamma", 1105.4), ("lambda_tau", 41.89)]
)
@pytest.mark.parametrize("frequency", ["W-SAT", "MS", "QS"])
def test_an_added_series_is_met_and_its_error_has_a_row(us, variable, size, frequency):
    size = abs(us.steady_state["C" if variable == "Gamma" else variable]) or size
    days = pd.date_range("2020-01-01", "2020-12-31", freq=frequency)
    gaps = pd.Series(np.random.default_rng(0).normal(0, 0.02, len(days)), days)
    problem = us.observe(
        variable, 3 * (us.steady_state[variable] + size * gaps), scale=3, error=0.01
    )
    parts = problem.decomposition(POINT, [variable]).pivot(
        index="week_ending", columns="source", values="value"
    )
    assert parts["measurement_error"].abs().max() > 0.1
    daily = parts.sum(axis=1).reindex(pd.date_range("2019-12-29", "2021-01-02")).bfill()
    assert daily.resample(frequency).mean()[days].to_numpy() == pytest.approx(100 * gaps, abs=1e-7)


@pytest.mark.xdist_group("fit")
def test_bands_hold_the_uncertainty_about_the_states(fit):
    wedges = fit.decomposition(["C"], groups=True).query("source.str.contains('wedges')")
    assert (wedges["q95"] - wedges["q05"]).mean() == pytest.approx(10, abs=1.5)
    averted = fit.counterfactual(off=["V"]).effects.iloc[0]
    # By seed these have spreads of 0.15 and 0.45 million.
    assert averted["q05"] == pytest.approx(-2e6, abs=1e6)
    assert averted["q95"] == pytest.approx(11e6, abs=2.1e6)


def test_a_share_of_the_movement_counts_the_periods_in_which_nothing_is_observed():
    model = small(lambda x, p: {"y": Eq(x.y, x.eps_e), "z": Eq(x.z, x.y + x.eps_f)}, "y z", "e f")
    problem = Problem.from_series(model, {"y": noise(400), "z": noise(4, 1)}, SIZE)
    shares = Decomposition.of(Sample(problem.engine, {}, 200), ["z"], {}).shares.set_index("source")
    variance = noise(400).var()
    assert shares.loc["f", "mean"] == pytest.approx(1 / (1 + variance), abs=0.03)


def test_replacing_a_name_warns_with_both_meanings():
    with pytest.warns(sirest.ModelWarning, match='"Productivity of the infected".*"Habit"'):
        model = STOCHASTIC_SIR.extend("clash", parameters={"phi": Parameter(0.5, "Habit")})
    assert model.defaults["phi"] == 0.5


def habit(x, p):
    def marginal(c):
        return x.alpha / (c - p.habit * c(-1))

    risk = x.lambda_tau * p.pi1 * x.I * x.ci
    return {
        "susceptible consumption": Eq(marginal(x.cs), (1 + x.mu) * x.lambda_s - risk),
        "infected consumption": Eq(marginal(x.ci), (1 + x.mu) * x.lambda_i),
        "recovered consumption": Eq(marginal(x.cr), (1 + x.mu) * x.lambda_r),
    }


def test_a_steady_state_far_from_the_guess_is_still_found():
    model = STOCHASTIC_SIR.extend("habit", habit, parameters={"habit": Parameter(0.1, "Habit")})
    problem = Problem.preset(model=model, priors={"habit": Prior("uniform", 0, 0.99)})
    habits = np.linspace(0.01, 0.98, 50)
    result = problem.evaluate(pd.DataFrame({**POINT, "habit": habits}).to_numpy())
    assert not (result.rejection == Rejection.STEADY_STATE_NOT_FOUND).any()
    far = Problem.preset(model=model, calibration={"habit": habits[-3]})
    assert far.steady_state["nr"] == pytest.approx(28 / np.sqrt(1 - habits[-3]))
    assert result.values[-3] == pytest.approx(far.log_likelihood(POINT))


def test_a_guess_picks_the_steady_state():
    def roots(x, p):
        return {"root": Eq((x.q - 2) * (x.q + 5), 0)}

    for guess, root in (({"q": -9}, -5), (lambda p: {"q": 10 * p.phi}, 2)):
        model = STOCHASTIC_SIR.extend("two", roots, variables={"q": Variable("q")}, guess=guess)
        assert Problem.preset(model=model).steady_state["q"] == pytest.approx(root)


def test_lost_draws_are_counted_by_their_cause():
    def fold(x, p):
        return {"level": Eq(x.m**2, p.a), "y": Eq(x.y, p.b * x.y(+1) + x.m + x.eps_e)}

    priors = {"a": Prior("uniform", -1, 3), "b": Prior("uniform", 0, 1.5)}
    sampler = {"particles": 200, "components": 2, "walkers": 16, "min_ess": 100, "max_calls": 1}
    problem = Problem.from_series(
        small(fold, "y m", a=1.0, b=0.5), {"y": noise() + 2}, priors, sampler=sampler
    )
    fit = sirest.estimate(problem)
    lost = fit.posterior.rejections.calls
    # Each cause takes a quarter of the 800 draws from the prior, and some later draws.
    fewest = 200 - ERRORS * np.sqrt(200 * 0.75)
    assert lost["steady_state_not_found"] >= fewest and lost["no_unique_solution"] >= fewest
    assert (
        "No steady state was found"
        in fit.posterior.rejections.warnings(fit.posterior.likelihood_calls)[0]
    )


def test_walkers_that_never_move_have_not_converged(monkeypatch):
    proposed = MixtureMove.propose

    def refuse(move, model, state):
        return state, proposed(move, model, emcee.State(state, copy=True))[1] & False

    monkeypatch.setattr(MixtureMove, "propose", refuse)
    settings = SamplerSettings(**QUICK["sampler"] | {"walkers": 256, "max_calls": 1})
    posterior = sample(
        JointPrior({"a": Prior("normal", 0, 1)}), lambda x: -(x[:, 0] ** 2), settings
    )
    assert posterior.diagnostics["r_hat"].item() < settings.max_r_hat
    assert posterior.diagnostics["ess_bulk"].item() > settings.min_ess
    assert not posterior.converged


def test_inverse_gamma_1_has_its_moments_and_quantiles():
    prior = Prior.from_moments("inverse-gamma-1", 0.5, 0.1)
    draws = prior.sample(np.random.default_rng(0), 300_000)  # margins of five standard errors
    assert [draws.mean(), draws.std()] == pytest.approx([0.5, 0.1], rel=0.01)
    assert prior.cdf(np.quantile(draws, [0.05, 0.95])) == pytest.approx([0.05, 0.95], abs=0.002)
    again = Prior.from_quantiles("inverse-gamma-1", *prior.quantile(np.array([0.05, 0.95])))
    assert (again.a, again.b) == pytest.approx((prior.a, prior.b))
    stated = {"sigma_V": {"distribution": "inverse-gamma-1", "s": prior.a, "nu": prior.b}}
    assert Problem.preset(priors=stated).priors["sigma_V"] == prior
