from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import sirest
from sirest import Eq, Model, Variable
from sirest.modelling.experiment import Setup
from sirest.models import sir_macro
from sirest.solve.optimal import value_and_gradient
from sirest.solve.path import Stacked
from sirest.solve.solvers import Solvers

COMMON = "peak_infected peak_period ever_infected deaths consumption_trough"
MACRO = "output_trough consumption_trough investment_trough hours_trough peak_infected peak_period"
SHOPS = "peak_infected peak_period deaths consumption_trough welfare"
DAILY = "peak_infected peak_period tau_U tau_V"
# Independent recomputations from each paper's equations; the New Keynesian ones are Dynare's.
CHECKED = [
    ("sir-macro", "plain-sir", COMMON, "8.417 28 65.0 0.65 -2.0"),
    ("sir-macro", (), COMMON + " welfare", "5.127 32 52.84 0.5284 -9.11 1764.416"),
    ("sir-macro", "preparedness", COMMON, "3.050 28 45.76 1.1673 -22.22"),
    ("sir-macro", "treatment", COMMON, "5.175 32 53.06 0.5306 -8.81"),
    ("sir-macro", "vaccine", COMMON, "5.021 32 52.61 0.5261 -9.40"),
    ("sir-macro", "28-hours", COMMON + " transmission", "3.010 31 42.82 0.4282 -23.03 0.616531"),
    (
        "new-keynesian",
        (),
        MACRO + " flexible_output_trough",
        "-7.89 -9.02 -12.35 -11.58 6.039 24 -6.93",
    ),
    ("new-keynesian", "flexible-prices", "output_trough", "-6.93"),
    (
        "new-keynesian",
        "consumption-only",
        MACRO.replace("investment_trough", "investment_peak"),
        "-0.25 -15.23 51.49 -0.37 5.547 24",
    ),
    ("new-keynesian", "work-only", MACRO, "-15.22 -0.75 -80.91 -21.69 5.482 23"),
    ("shopper-worker", "fixed-exposure", SHOPS, "16.06 14 2.51 -1.2 -125.34"),
    ("shopper-worker", (), SHOPS, "12.36 13 1.98 -11.1 -123.63"),
    ("daily-welfare", (), DAILY, "23.88 148 1.452 2.149"),
    ("daily-welfare", "medium-interaction", DAILY, "15.65 181 12.050 12.449"),
    ("daily-welfare", "low-interaction", DAILY, "6.39 277 25.263 25.363"),
]


def assert_digits(result, names, printed):
    assert result.summary["max_residual"] < 1e-8
    for name, text in zip(names.split(), printed.split(), strict=True):
        digits = len(text.partition(".")[2])
        assert result.summary[name] == pytest.approx(float(text), abs=0.51 * 10.0**-digits), name


@pytest.mark.parametrize(("model", "scenario", "names", "printed"), CHECKED)
def test_checked_figures_to_their_last_digit(model, scenario, names, printed):
    assert_digits(sirest.simulate(model, scenario=scenario), names, printed)


def test_the_planner_as_printed_does_worse_than_no_policy():
    assert_digits(
        sirest.simulate("shopper-worker", policy="printed"), SHOPS, "2.13 42 0.74 -41.7 -125.89"
    )


@pytest.mark.parametrize(
    ("model", "scenario", "taxes", "figures", "welfare"),
    [
        ("sir-macro", (), (3.1, 44.2), (2.58, 0.368, -20.6), "1765.959"),
        ("sir-macro", "preparedness", (7.8, 59.5), (1.05, 0.385, -23.2), "1763.971"),
        ("sir-macro", "treatment", (3.0, 43.3), (2.62, 0.372, -20.3), "1766.277"),
        ("sir-macro", "vaccine", (33.4, 33.4), (2.40, 0.450, -14.2), "1769.761"),
        ("shopper-worker", (), (), (6.25, 1.16, -26.0), "-121.96"),
        ("shopper-worker", "early-warning", (), (6.09, 1.14, -25.4), "-121.67"),
    ],
)
def test_optimal_policies(model, scenario, taxes, figures, welfare):
    summary = sirest.simulate(model, scenario=scenario, policy="optimal").summary
    assert round(summary["welfare"], len(welfare.partition(".")[2])) >= float(welfare)
    assert [summary[n] for n in ("peak_infected", "deaths", "consumption_trough")] == pytest.approx(
        figures, rel=0.03
    )
    assert [summary[n] for n in ("tax_initial", "tax_peak") if taxes] == pytest.approx(taxes, abs=2)


def test_adjoint_gradient_equals_finite_differences():
    setup = sir_macro.setup(SimpleNamespace(**sir_macro.MODEL.defaults))
    stacked = Stacked(setup)
    x = stacked.solve(stacked.guess(), stacked.inputs())
    gradient = value_and_gradient(stacked, x, stacked.inputs(), "U")[1][:, 0]
    for week in (0, 30, 90):
        bump = 1e-3 * (np.arange(250) == week)
        up, down = (
            Solvers().path(replace(setup, inputs={"mu": s * bump}))["U"][0] for s in (1, -1)
        )
        assert gradient[week] == pytest.approx((up - down) / 2e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "policy", "deaths"),
    [
        ("sir-macro", "none", ("fatality", 0.002, 0.03)),
        ("sir-macro", "optimal", ("fatality", 0.002, 0.02)),
        ("new-keynesian", "none", ("fatality", 0.0005, 0.005)),
        ("shopper-worker", "none", ("delta_bar", 0.005, 0.05)),
        ("shopper-worker", "optimal", ("delta_bar", 0.005, 0.05)),
        ("shopper-worker", "printed", ("delta_bar", 0.005, 0.04)),
    ],
)
def test_nearby_settings_solve(model, policy, deaths):
    rng = np.random.default_rng(0)
    for _ in range(4):
        settings = {
            deaths[0]: rng.uniform(*deaths[1:]),
            "initial_infected": 10 ** rng.uniform(-4, -1.7),
        }
        settings |= {"consumption_share": rng.uniform(0, 0.4), "work_share": rng.uniform(0, 0.4)}
        result = sirest.simulate(model, settings, policy=policy)
        assert result.summary["max_residual"] < 1e-8
        assert result.paths["S"].diff().iloc[1:].to_numpy() == pytest.approx(
            -result.paths["T"][:-1], abs=1e-8
        )


def test_the_optimal_path_given_back_as_a_users_tax_gives_the_same_welfare():
    best = sirest.simulate("sir-macro", policy="optimal")
    again = sirest.simulate("sir-macro", tax=list(best.paths["mu"]))
    assert again.summary["welfare"] == pytest.approx(best.summary["welfare"], abs=1e-6)
    with pytest.raises(sirest.InputError, match=r"write 0\.25 for 25%"):
        sirest.simulate("sir-macro", tax=[0, 25])


def test_a_discovery_ends_the_epidemic_and_leaves_the_past_alone():
    before = sirest.simulate("sir-macro", scenario="vaccine").paths
    vaccinated, cured = (
        sirest.simulate("sir-macro", {f"{name}_week": 30}, scenario="vaccine").paths
        for name in ("vaccine", "treatment")
    )
    assert vaccinated[:30].equals(before[:30])
    assert cured["D"].iloc[-1] == pytest.approx(before["D"][30])
    assert vaccinated["D"].iloc[-1] == pytest.approx(before["D"][30] + 0.01 * before["I"][30])
    assert vaccinated[["S", "I", "R", "D"]].sum(axis=1).to_numpy() == pytest.approx(1)


def test_the_linear_response_is_the_limit_of_the_nonlinear_one():
    def gap(size):
        paths = sirest.simulate("stochastic-sir", {"shock_V": size, "xi": 0.1}).paths
        return (paths["T"] - paths["T_linear"]).abs().max()

    assert gap(0.02) / gap(0.01) == pytest.approx(4, rel=0.02)
    assert sirest.simulate("stochastic-sir").summary[
        "new_infections_linear_extreme"
    ] == pytest.approx(67.37, abs=0.005)


def test_a_short_horizon_is_noticed():
    with pytest.raises(sirest.SolveError, match="horizon ends before the epidemic"):
        sirest.simulate("sir-macro", {"periods": 30})
    assert "horizon ends" in sirest.simulate("sir-macro", {"periods": 70}).warnings[0]
    assert not sirest.simulate("sir-macro").warnings


def test_a_failure_names_the_worst_equation_and_period():
    def block(x, p):
        return {"easy": Eq(x.a, 1), "square": Eq(x.b**2, 1 - x.push)}

    variables = {name: Variable(name) for name in "ab"}
    model = Model("toy", variables, {}, (block,), instruments={"push": Variable("push")})
    setup = Setup(model, {}, 10, {"a": 1, "b": 1}, inputs={"push": 3.0 * (np.arange(10) == 6)})
    with pytest.raises(sirest.SolveError, match='"square" in period 6'):
        Solvers().path(setup)
