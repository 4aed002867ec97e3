"""The best policy in two models that are no epidemics, and whose optima are known."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_are

import sirest
from sirest import Eq, InitialState, Loss, Observed, Parameter, PolicyProblem, Variable
from sirest.analysis.policy.advice import Advice
from sirest.analysis.policy.options import PolicyOptions
from sirest.analysis.policy.question import Question
from sirest.analysis.policy.search import Aim, lower_hull
from sirest.report.policy_page import policy_outputs
from tests.own.models import SIZE, by_week, small
from tests.own.test_nonlinear_from_scratch import LOGISTIC, simulated, step

pytestmark = pytest.mark.xdist_group("own-policy")
SAMPLER = {"particles": 300, "components": 2, "walkers": 32, "min_ess": 200, "max_r_hat": 1.1}
A, B = 0.9, 0.5


def _regulated(x, p):
    return {"state": Eq(x.y(+1), A * x.y + B * x.u + x.eps_e(+1)), "control": Eq(x.u, 0)}


def effort(x, p):
    return x.u**2


def distance(x, p):
    return x.y**2


QUADRATIC = PolicyProblem(
    "u", (-100, 100), "y", {"effort": Loss("Effort", effort)}, Loss("Distance", distance), knots=1
)
REGULATOR = replace(
    small(_regulated, "y u", stocks="y", error_y=0.01),
    initial_state=InitialState({"y": (0, 3)}),
    priors=SIZE,
    observes={"y": Observed("y")},
    policy=QUADRATIC,
)


def gain(weight):
    """The optimal control is −gain × the expected state."""
    (value,) = solve_discrete_are([[A]], [[B]], [[weight]], [[1]]).ravel()
    return A * B * value / (1 + B**2 * value)


@pytest.fixture(scope="module")
def regulator():
    """The last value is far from rest."""
    values = [0.0]
    for shock in np.append(np.random.default_rng(0).normal(size=198), 12):
        values.append(A * values[-1] + shock)
    problem = sirest.Problem.from_series(REGULATOR, {"y": by_week(values)}, sampler=SAMPLER)
    return sirest.estimate(problem), values[-1]


@pytest.mark.parametrize("weight", [0.3, 2])
def test_the_rule_is_that_of_the_riccati_equation(regulator, weight):
    """It sees last period's state and control, from which it expects A y + B u."""
    rule = regulator[0].best_policy(weight, start="next", until="2028-12-30").rule
    assert rule(1, 0) - rule(0, 0) == pytest.approx(-gain(weight) * A, rel=0.05)
    assert rule(y=0, u=1) - rule(0, 0) == pytest.approx(-gain(weight) * B, abs=0.03)
    assert rule(0, 0) == pytest.approx(0, abs=0.05)


def test_the_path_is_that_of_certainty_equivalence_and_loses_to_the_rule(regulator):
    fit, last = regulator
    best = fit.best_policy(2, form="path", start="next", until="2025-03-22")
    expected = -gain(2) * A * last * (A - B * gain(2)) ** np.arange(len(best.path))
    assert best.path["median"].to_numpy() == pytest.approx(expected, abs=0.35)
    assert expected[0] < -5 and (best.path["q05"] == best.path["q95"]).all()
    assert best.rival.chance_against(best.totals) > 0.7


def test_a_limit_finds_the_policy_of_the_price_that_meets_it(regulator):
    question = Question(regulator[0].findings, PolicyOptions())
    priced = question.optimiser().best(Aim(harm=2))
    limited = question.optimiser().best(Aim(most_harm=priced.totals[1]))
    assert limited.is_feasible and limited.totals[:2] == pytest.approx(priced.totals[:2], rel=0.005)


def test_a_smooth_frontier_falls_is_convex_and_has_no_jump(regulator):
    table = regulator[0].frontier(until="2022-01-01")
    harm, cost = table["distance_mean"][1:].to_numpy(), table["cost_mean"][1:].to_numpy()
    assert len(table) == 11 and (np.diff(harm) < 0).all() and (np.diff(cost) > 0).all()
    assert (np.diff(-np.diff(cost) / np.diff(harm)) > 0).all()
    assert not table["warnings"].str.contains("jump").any()
    assert table["value_of_life"][0] < 0.01  # nothing was done


def test_the_hull_holds_the_minimum_for_every_weight():
    rng = np.random.default_rng(0)
    harm, cost = rng.normal(size=(2, 200))
    best = {int((cost + weight * harm).argmin()) for weight in [0, *np.geomspace(1e-4, 1e4, 9000)]}
    assert lower_hull(harm, cost) == sorted(best, key=harm.__getitem__)


def _harvested(x, p):
    return {
        "growth": Eq(x.n(+1), x.n + p.r * (1 - x.N / p.K) - x.h + x.eps_e(+1)),
        "harvest": Eq(x.h, p.usual),
    }


HARVEST = PolicyProblem(
    "h", (0, 0.8), "N", {"catch": Loss("Catch forgone", lambda x, p: -x.h * x.N, unit="animals")}
)
HUNTED = LOGISTIC.extend(
    "hunted",
    _harvested,
    variables={"h": Variable("Harvest rate", unit="a year")},
    parameters={"usual": Parameter(0.0, "Usual harvest rate")},
    policy=HARVEST,
)


@pytest.fixture(scope="module")
def hunted():
    census = pd.Series(simulated(60), pd.period_range("1960", periods=60, freq="Y"))
    return sirest.estimate(sirest.Problem.from_series(HUNTED, {"census": census}, sampler=SAMPLER))


def true_catch(rule):
    """A year's, in the world that made the data."""
    rng, n, h, total = np.random.default_rng(1), np.full(2000, np.log(2000.0)), 0.0, 0.0
    counted = np.exp(n)
    for _ in range(100):
        h = rule(counted, h)
        total += np.mean(h * np.exp(n)) / 100
        counted, n = np.exp(n + 0.1 * rng.standard_normal(len(n))), step(n, rng) - h
    return total


def test_a_harvest_holds_the_stock_near_half_its_capacity(hunted):
    """There the sustainable yield is greatest (Schaefer 1954)."""
    best = hunted.best_policy(start="next", until="2119-12-31")
    stock = best.table.query("variable == 'N'")["median"].iloc[-50:]
    assert stock.mean() == pytest.approx(hunted.draws["K"].mean() / 2, rel=0.15)
    constants = [true_catch(lambda *_, h=h: h) for h in np.linspace(0.1, 0.3, 11)]
    assert best.rule.reaction > 0 and true_catch(best.rule) > 0.97 * max(constants)


def test_its_page_has_no_word_of_epidemics_and_keeps_text_as_text(hunted):
    costs = {"catch": replace(HARVEST.costs["catch"], label="<b>{Catch}</b> $x$")}
    question = Question(hunted.findings, PolicyOptions(start="next"))
    question.cost = costs["catch"]
    files = policy_outputs(hunted.findings, Advice.of(question, None, None))
    page = re.sub(r"base64,\S*|(?s:<style>.*</style>)", "", files["policy.html"].decode())
    assert "Each year, look at last year&#39;s animals." in page and "frontier.csv" not in files
    assert not re.search("epidemi|death|life|cases|wedge|infect|week|<b>", page, re.IGNORECASE)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.best_policy(60), "value_of_life .* declares no harm"),
        (lambda fit: fit.best_policy(max_deaths=5), "max_deaths .* declares no harm"),
        (lambda fit: fit.best_policy(max_admissions=5), "max_admissions .* does not apply"),
        (lambda fit: fit.best_policy(vaccine_date="2030"), "vaccine_date .* does not apply"),
        (lambda fit: fit.frontier(), "one best policy and no frontier"),
    ],
)
def test_an_option_that_the_problem_lacks_is_refused(hunted, ask, message):
    with pytest.raises(sirest.InputError, match=message):
        ask(hunted)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"instrument": "n"}, "n is a stock"),
        ({"sees": "M"}, 'unknown variable "M"'),
        ({"bounds": (0, None)}, "two finite bounds"),
        ({"costs": {"catch": effort}}, "sirest.Loss"),
        ({"costs": {"a": Loss("Change", lambda x, p: x.h - x.h(-1))}}, r"holds h\(-1\)"),
        ({"costs": {"a": Loss("Log", lambda x, p: np.log(x.N))}}, "Use sirest.log"),
        ({"knots": 0}, "knots at least 1"),
    ],
)
def test_a_mistake_in_the_problem_is_named(hunted, changes, message):
    with pytest.raises(sirest.InputError, match=message):
        model = replace(HUNTED, policy=replace(HARVEST, **changes))
        sirest.Fit(replace(hunted.problem, model=model), hunted.posterior).best_policy()
