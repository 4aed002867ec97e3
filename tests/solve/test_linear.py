from types import SimpleNamespace

import numpy as np
import pytest

import sirest
from sirest import STOCHASTIC_SIR, Eq, Model, Parameter, Shock, Variable
from sirest.solve.linear import LinearModel
from tests import oracle
from tests.oracle import POINT, REFERENCE


def test_steady_state_matches_the_reference(us):
    for name, value in REFERENCE["steady_state"].items():
        assert us.steady_state[name] == pytest.approx(value, rel=1e-6, abs=1e-14), name


def test_steady_state_solves_the_equations_written_another_way(us):
    still = SimpleNamespace(**us.steady_state)
    assert (
        np.abs(oracle.residuals(still, still, still, np.zeros(5), POINT, us.steady_state)).max()
        < 1e-10
    )


def test_steady_state_gives_the_papers_table_1(us):
    table = {
        "cs": 1100.7,
        "ns": 27.6320,
        "Us": 8223.7,
        "Ui": 8189.8,
        "Ur": 8231.2,
        "lambda_tau": -41.8892,
    }
    assert {name: us.steady_state[name] for name in table} == pytest.approx(table, rel=3e-5)


def test_responses_match_the_reference(us):
    irf = us.irf(POINT).set_index(["shock", "variable", "week"])["value"]
    for shock, variables in REFERENCE["irf_percent_to_one_sd_at_weeks_0_4_26"].items():
        for variable, values in variables.items():
            assert [irf[shock, variable, week] for week in (0, 4, 26)] == pytest.approx(
                values, rel=1e-6
            )


def test_unit_shock_gives_the_papers_figures_1_and_4(us):
    point = POINT | {"sigma_V": 1, "rho_V": 0.95, "xi": 0}
    irf = (
        us.irf(point).query("shock == 'V'").pivot(index="week", columns="variable", values="value")
    )
    assert (irf["T"].idxmax(), irf["cs"].idxmin(), (irf["T"] < 0).idxmax()) == (5, 8, 64)
    assert (irf["T"].max(), irf["cs"].min()) == pytest.approx((67.37, -0.825), rel=1e-3)
    ruled = us.irf(point | {"xi": 0.5, "rho_mu": 0.9}).query("shock == 'V' and variable == 'I'")
    assert ruled["value"].max() == pytest.approx(33.7, abs=0.05)


@pytest.mark.parametrize("qz", [False, True])
def test_solution_and_blanchard_kahn_match_scipy_at_random_points(us, qz):
    points = oracle.random_points(1, 150)
    changes = dict(zip(us.parameters, points.T, strict=True))
    ours = us.engine.linear.solve(changes, len(points), ["T", "C", "N"], qz=qz)
    theirs = [
        oracle.solve(dict(zip(us.parameters, p, strict=True)), us.steady_state) for p in points
    ]
    assert list(ours.solved) == [each is not None for each in theirs]
    assert 10 < ours.solved.sum() < 148  # about 127, with a standard error of 4.5
    power = np.linalg.matrix_power
    for draw in np.flatnonzero(ours.solved):
        for week in (0, 1, 30):
            expected = (power(theirs[draw][0], week) @ theirs[draw][1])[:3]
            actual = ours.loading[draw] @ power(ours.transition[draw], week) @ ours.impact[draw]
            assert actual == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_a_steady_state_for_each_draw_equals_a_new_calibration(us):
    changes = {"phi": np.array([0.6, 0.9, 0.8]), "work_share": np.array([0.1, 0.2, 0.9])}
    batch = us.engine.linear.solve(changes, 3)
    assert list(batch.solved) == [True, True, False]  # the last leaves pi3 negative
    for draw in (0, 1):
        values = STOCHASTIC_SIR.defaults | {name: each[draw] for name, each in changes.items()}
        linear = LinearModel(STOCHASTIC_SIR, values)
        alone = linear.solve({}, 1)
        expected = alone.loading[0] @ alone.transition[0] @ alone.impact[0]
        actual = batch.loading[draw] @ batch.transition[draw] @ batch.impact[draw]
        actual *= [[us.engine.linear.scales[n] / size] for n, size in linear.scales.items()]
        assert actual == pytest.approx(expected, abs=1e-12)


def toy(equation):
    def block(x, p):
        return {"price": equation(x, p), "dividend": Eq(x.d, p.rho * x.d(-1) + x.eps_d)}

    variables = {name: Variable(name, points=True) for name in ("q", "d")}
    parameters = {
        name: Parameter(v, name) for name, v in {"a": 0.5, "rho": 0.9, "sigma_d": 1.0}.items()
    }
    model = Model("toy", variables, parameters, (block,), {"d": Shock("Dividend")})
    return LinearModel(model, model.defaults)


def test_present_value_has_its_closed_form_and_is_indeterminate_above_one():
    a, rho = np.array([0.5, 0.999, -0.9, 1.2, 0.5]), np.array([0.9, 0.9, 0.2, 0.5, 1.1])
    solution = toy(lambda x, p: Eq(x.q, p.a * x.q(+1) + x.d)).solve({"a": a, "rho": rho}, 5, ["q"])
    assert list(solution.solved) == [True, True, True, False, False]
    assert (solution.loading @ solution.impact)[:3, 0, 0] == pytest.approx(1 / (1 - a * rho)[:3])


def test_a_model_whose_static_block_is_singular_falls_back_to_qz():
    def block(x, p):
        return {
            "choice": Eq(x.k(+1), x.q),
            "euler": Eq(x.r(+1), 0),
            "return": Eq(x.r, x.d - p.a * x.k),
            "dividend": Eq(x.d, p.rho * x.d(-1) + x.eps_d),
        }

    variables = {n: Variable(n, points=True, stock=n == "k") for n in ("q", "k", "r", "d")}
    parameters = {
        name: Parameter(v, name) for name, v in {"a": 0.5, "rho": 0.9, "sigma_d": 1.0}.items()
    }
    model = Model("toy", variables, parameters, (block,), {"d": Shock("Dividend")})
    solution = LinearModel(model, model.defaults).solve({}, 1, ["q"])
    assert (solution.loading @ solution.impact).item() == pytest.approx(0.9 / 0.5)


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        (lambda x, p: Eq(x.q, p.rh * x.d), 'Did you mean "rho"'),
        (lambda x, p: Eq(x.q, x.d(-1)(-1)), r"Write x.d\(-2\)"),
    ],
)
def test_mistakes_in_a_declaration_are_named(equation, message):
    with pytest.raises(sirest.InputError, match=message):
        toy(equation)
