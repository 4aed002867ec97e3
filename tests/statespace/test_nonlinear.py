import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.special import logsumexp

import sirest
from sirest import PANDEMIC, Eq, Parameter, Shock, Variable
from sirest.kernels.formulas import Dual, formula
from sirest.kernels.threads import using_cores
from sirest.kernels.tracing import LANES, Compiled
from sirest.solve.outcomes import Rejection
from tests import pandemic_oracle as oracle
from tests.helpers import ERRORS, replayed, with_normal_counts
from tests.pandemic_oracle import POINT, REFERENCE


def smoothed(problem, point=POINT):
    return problem.smoothed(point).pivot(index="week_ending", columns="variable", values="value")


def test_parameters_come_in_their_documented_order(pandemic):
    assert pandemic.parameters == list(POINT)


def test_likelihood_and_path_match_the_reference(reference):
    expected = REFERENCE["log_likelihood"]
    assert reference.log_likelihood(POINT, precise=True) == pytest.approx(expected, abs=1e-6)
    assert reference.log_likelihood(POINT) == pytest.approx(expected, abs=0.01)
    table = smoothed(reference) / 100
    table[["C", "N"]] += 1
    for week, values in REFERENCE["smoothed"].items():
        assert dict(table.loc[week, list(values)]) == pytest.approx(values, rel=1e-6)


@pytest.mark.parametrize(
    ("key", "method", "variable", "digits"),
    [
        ("channels_of_C_percent", "channels", "C", 4),
        ("decomposition_of_C_percent", "decomposition", "C", 4),
        ("decomposition_of_deaths", "decomposition", "deaths", 1),
    ],
)
def test_decompositions_match_the_reference(reference, key, method, variable, digits):
    table = getattr(reference, method)(POINT).set_index(["variable", "week_ending", "source"])
    for week, parts in REFERENCE[key].items():
        ours = dict(table.sort_index().loc[(variable, pd.Timestamp(week)), "value"])
        assert ours == pytest.approx(parts, abs=0.51 * 10.0**-digits)


@pytest.mark.parametrize("case", ["us", "gaps, policy and a rule"])
def test_statsmodels_finds_the_same_likelihood_and_path_on_the_final_linearisation(pandemic, case):
    problem, point = pandemic, POINT
    if case != "us":
        deaths = sirest.bundled_series("new_deaths").rename("new_deaths")
        deaths["2020-06-01":"2020-06-20"] = np.nan
        policy = pd.Series(np.linspace(0, 0.8, 87), deaths.index, name="policy")
        bundled = dict.fromkeys(["cases", "consumption", "hours"], "bundled")
        problem = sirest.Problem.preset(
            "pandemic", **bundled, deaths=deaths, policy=policy, fixed={"xi": 0.02}
        )
        point = POINT | {"policy_effect": 0.05}
    problem = with_normal_counts(problem)
    path = smoothed(problem, point)[oracle.STOCKS] / [100, 1, 1, 1, 1, 1, 1]
    frame = problem.observations.frame()
    peer = oracle.linearised(frame, {**problem.values, **point}, path.to_numpy())
    assert problem.log_likelihood(point, precise=True) == pytest.approx(peer.llf, abs=1e-7)
    assert pytest.approx(path.to_numpy(), abs=1e-7) == peer.smoothed_state[:7].T


def test_exact_likelihood_matches_the_reference(reference):
    corrections = (
        reference.engine.batch(POINT, 32).sample_smoothed(np.random.default_rng(0)).correction
    )
    exact = reference.log_likelihood(POINT) + corrections
    assert logsumexp(exact) - np.log(32) == pytest.approx(
        REFERENCE["exact_log_likelihood"], abs=0.05
    )
    assert exact.std() < 0.1


def test_exact_likelihood_and_drawn_states_match_a_bootstrap_filter():
    # Large errors keep the plain filter alive, and large shocks make linearising visibly wrong.
    point = POINT | {"error_cases": 0.6, "error_deaths": 0.6, "sigma_V": 0.25, "fear": 3.0}
    point = {k: v for k, v in point.items() if k[-2:] not in ("_A", "mu") and k != "surge_economy"}
    problem = sirest.Problem.preset("pandemic", consumption="none", hours="none", end="2020-04-18")
    rng, frame = np.random.default_rng(0), problem.observations.frame()
    expected, log_infections = oracle.bootstrap(frame, {**problem.values, **point}, 200_000, rng)
    batch = problem.engine.batch(point, 1500)
    history = batch.sample_smoothed(rng)
    linearised = problem.log_likelihood(point)
    exact = linearised + logsumexp(history.correction) - np.log(1500)
    # By seed the plain filter has a spread of 0.018, and linearising is 0.21 off.
    assert exact == pytest.approx(expected, abs=0.08)
    assert abs(linearised - expected) > 0.12
    drawn = np.log(replayed(batch, history, ["T"])[:, -1, 0] / 100)
    assert drawn.mean() == pytest.approx(log_infections, abs=ERRORS * drawn.std() / np.sqrt(1500))


def test_a_draw_depends_on_neither_its_batch_nor_the_cores_nor_earlier_calls(pandemic):
    draws = pandemic.prior.sample(np.random.default_rng(1), 700)
    together = pandemic.log_likelihood(draws)
    with using_cores(1):
        assert np.array_equal(pandemic.log_likelihood(draws[::-1])[::-1], together)
    assert [pandemic.log_likelihood(draw) for draw in draws[::23]] == list(together[::23])
    assert pandemic.log_likelihood(draws[:0]).shape == (0,)


def test_wild_points_give_minus_infinity_with_a_reason(pandemic):
    rng = np.random.default_rng(2)
    draws = pandemic.prior.sample(rng, 3000)
    wild = rng.choice([0, -1, 1e-300, 1e300, 1 - 1e-15, np.nan, np.inf, 1e-9, 1e9, 50], draws.shape)
    result = pandemic.evaluate(np.where(rng.random(draws.shape) < 0.1, wild, draws))
    assert (result.values < np.inf).all()
    assert np.array_equal(np.isinf(result.values), result.rejection != Rejection.NONE)
    assert {
        Rejection.NONE,
        Rejection.OUT_OF_RANGE,
        Rejection.NOT_SETTLED,
        Rejection.UNDEFINED,
    } == set(result.rejection)


def test_vector_exp_and_log_are_as_exact_as_numpys():
    import ctypes

    def write(_, x, exp, log, __):
        exp[0], log[0] = x[0].exp(), x[0].log()

    compiled = Compiled([write])
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(int(compiled.addresses[0]))
    rng = np.random.default_rng(0)
    x = rng.choice([-1, 1], 8000) * 10 ** rng.uniform(-12, np.log10(700), 8000)
    edges = [
        0,
        1,
        np.inf,
        5e-324,
        1e-310,
        2.2250738585072014e-308,
        1.7e308,
        709.7,
        710,
        720,
        745,
        746,
    ]
    x[:25] = np.nan, *edges, *np.negative(edges)
    exp, log = np.empty((2, len(x)))
    for first in range(0, len(x), LANES):
        routine(None, *(each[first:].ctypes.data for each in (x, exp, log)), None)
    with np.errstate(all="ignore"):
        assert exp == pytest.approx(np.exp(x), rel=1e-15, nan_ok=True, abs=5e-324)
        assert log == pytest.approx(np.log(x), rel=1e-15, nan_ok=True)


@pytest.mark.parametrize("power", [1.5, 2.5, 9, 10])
def test_powers_and_their_slopes_are_numpys_at_zero_and_below(power):
    x = np.array([0.0, 0.7, 2.0] + ([] if power % 1 else [-1.3]))
    with np.errstate(divide="ignore"):
        found = formula(sympy.Symbol("x") ** power)({"x": Dual(x, {0: 1.0})})
    assert found.value == pytest.approx(x**power)
    assert found.slopes[0] == pytest.approx(power * x ** (power - 1))


def test_a_power_of_a_policy_that_is_zero_has_a_likelihood(pandemic):
    def convex(x, p):
        return {"wedge": Eq(x.wedge, x.m + 0.1 * x.policy**1.5)}

    problem = sirest.Problem.preset("pandemic", model=sirest.PANDEMIC.extend("convex", convex))
    point = {name: prior.quantile(0.5) for name, prior in pandemic.priors.items()}
    assert problem.log_likelihood(point) == pytest.approx(pandemic.log_likelihood(point))
    assert np.isfinite(problem.decomposition(point)["value"]).all()


def hospital(x, p):
    return {
        "admissions": Eq(x.admitted, p.severe * p.population * x.I(-1) * sirest.exp(x.z)),
        "beds": Eq(x.beds(+1), 0.5 * x.beds + x.admitted),
        "triage": Eq(x.z, 0.5 * x.z(-1) + x.eps_z + 0.3 * x.eps_z(-2)),
    }


HOSPITAL = PANDEMIC.extend(
    "hospital",
    hospital,
    variables={
        "admitted": Variable("Admissions", unit="people a week"),
        "beds": Variable("Beds", stock=True),
        "z": Variable("Triage"),
    },
    parameters={"severe": Parameter(0.01, "Admitted"), "sigma_z": Parameter(0.02, "Triage, s.d.")},
    shocks={"z": Shock("Triage")},
    start={"beds": (0, 0)},
)


def test_a_variant_with_lags_follows_its_equations_and_leaves_the_rest_alone(pandemic):
    problem = sirest.Problem.preset(model=HOSPITAL)
    assert problem.log_likelihood(POINT, precise=True) == pytest.approx(
        pandemic.log_likelihood(POINT, precise=True)
    )
    batch = problem.engine.batch(POINT, 1)
    history = batch.sample_prior(np.random.default_rng(0))
    x = pd.DataFrame(
        replayed(batch, history, ["I", "admitted", "beds", "z"])[0], columns=list("Iabz")
    )
    eps = pd.Series(0.02 * history.innovations[0, :, -1])
    z = 0.5 * x.z.shift(fill_value=0) + eps + 0.3 * eps.shift(2, fill_value=0)
    assert x.z.to_numpy() == pytest.approx(z, abs=1e-15)
    assert x.a.to_numpy() == pytest.approx(33144.3 * x.I.shift().bfill() * np.exp(x.z))
    assert x.b[1:].to_numpy() == pytest.approx((0.5 * x.b + x.a)[:-1])


def test_a_fifth_series_is_estimated(pandemic):
    sick = smoothed(pandemic)["I"].shift().bfill() / 100
    admitted = pd.Series(np.random.default_rng(0).poisson(0.03 * 331_443_000 * sick), sick.index)
    fixed = {name: value for name, value in POINT.items() if name not in ("sigma_V", "dying")}
    problem = sirest.Problem.preset(
        model=HOSPITAL,
        fixed=fixed,
        priors={"severe": sirest.Prior.from_quantiles("lognormal", 0.002, 0.2)},
        sampler={"particles": 300, "walkers": 32, "min_ess": 200, "max_r_hat": 1.03},
    ).observe("admitted", admitted, error=0.02)
    fit = sirest.estimate(problem)
    assert fit.converged and not fit.approximate
    assert fit.draws["severe"].median() == pytest.approx(0.03, rel=0.05)
    assert "admitted" in set(fit.forecast(2).levels["variable"])


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (
            lambda x: {"contacts": Eq(x.contacts, x.T)},
            r'"(contacts|exposure|new infections)" cannot be .* needs',
        ),
        (
            lambda x: {"hours": Eq(x.N, x.N / 2 + 1)},
            '"hours" cannot be evaluated in order: N needs N',
        ),
        (lambda x: {"hours": Eq(x.N, x.C(+1))}, r'"hours" .* looks ahead to C\(\+1\)'),
        (lambda x: {"hours": Eq(x.N**2, x.n)}, '"hours" .* left side must be one variable'),
        (lambda x: {"virus": Eq(x.v, x.d)}, r'"virus" .* must be x.v\(\+1\)'),
        (lambda x: {"virus": Eq(x.v(+1), x.v * x.eps_V(+1))}, '"virus" .* must be added on'),
    ],
)
def test_a_declaration_that_cannot_be_run_in_order_names_its_equation(equations, message):
    with pytest.raises(sirest.InputError, match=message):
        sirest.Problem.preset(model=PANDEMIC.extend("wrong", lambda x, p: equations(x)))


def test_a_new_stock_needs_a_start():
    model = PANDEMIC.extend(
        "toll",
        lambda x, p: {"toll": Eq(x.D(+1), x.D + x.deaths)},
        variables={"D": Variable("Dead", stock=True)},
    )
    with pytest.raises(sirest.InputError, match=r'start=\{"D"'):
        sirest.Problem.preset(model=model)
