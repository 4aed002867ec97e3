import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import sirest
from sirest import Eq, Prior, Problem
from sirest.analysis.decomposition import decomposition
from sirest.analysis.sample import Sample
from sirest.cli.model_file import load_model
from tests.helpers import ERRORS, ROOT
from tests.own.models import BUSINESS_CYCLE, SIZE, by_week, noise, small

DYNARE = json.loads((ROOT / "tests" / "fixtures" / "dynare.json").read_text())
EXAMPLE = ROOT / "examples" / "new-keynesian"


def of_dynare(name):
    if name == "new_keynesian":
        return Problem.from_config(
            EXAMPLE / "study.toml", model=load_model(f"{EXAMPLE}/model.py:MODEL")
        )
    data = pd.read_csv(ROOT / "scripts" / "dynare" / f"{name}.csv", index_col=0, parse_dates=True)
    return Problem.from_series(BUSINESS_CYCLE, data, errors={"n": 0.005})


@pytest.mark.parametrize("name", DYNARE)
def test_likelihood_prior_and_responses_equal_dynares(name):
    problem, theirs = of_dynare(name), DYNARE[name]
    point = theirs["point"]
    assert problem.log_likelihood(point) == pytest.approx(theirs["log_likelihood"], abs=1e-6)
    assert problem.log_prior(point) == pytest.approx(theirs["log_prior"], abs=1e-6)
    compared = 0
    for (shock, variable), rows in problem.irf(point, 8).groupby(["shock", "variable"]):
        ours = rows["value"].to_numpy()
        ours = ours[1:] if problem.model.variables[variable].stock else ours[:-1]
        compared += (key := f"{variable}_eps_{shock}") in theirs
        assert ours == pytest.approx(theirs.get(key, np.zeros(8)), abs=1e-8), key
    assert compared >= 14


def test_an_arma_with_a_mean_an_error_and_gaps_equals_statsmodels():
    def arma(x, p):
        past = p.a * (x.y(-1) - p.mean) + 0.2 * (x.y(-4) - p.mean)
        return {"arma": Eq(x.y - p.mean, past + x.eps_e + 0.4 * x.eps_e(-2))}

    series = (noise(80) - 3).mask(np.arange(80) % 7 == 3)
    priors = SIZE | {"a": Prior("uniform", -0.7, 0.7), "mean": Prior("normal", 0, 5)}
    problem = Problem.from_series(
        small(arma, a=0.0, mean=0.0),
        {"y": series.dropna()},
        priors,
        errors={"y": Prior("gamma", 2, 1)},
    )
    for mean in (-3.2, 0.0, 1e-9, 4.0):
        peer = SARIMAX(series.to_numpy() - mean, order=([1, 4], 0, [2]), measurement_error=True)
        values = [0.5, 0.2, 0.4, 0.09, 1.44]
        point = {"sigma_e": 1.2, "a": 0.5, "mean": mean, "error_y": 0.3}
        assert problem.log_likelihood(point) == pytest.approx(peer.loglike(values), abs=1e-6)
        assert problem.irf(point, 9)["value"].to_numpy() == pytest.approx(
            1.2 * peer.impulse_responses(values, 9)
        )


def moving_average(matrices, loadings, terms=256):
    """Of sum_k A_k y(k) = sum_k B_k eps(k) with k <= 0 in B, by solving a long stack of periods."""
    n = len(matrices[0])
    left = sum(np.kron(np.eye(terms, k=k), each) for k, each in matrices.items())
    right = sum(np.kron(np.eye(terms, 1, k=k), each) for k, each in loadings.items())
    return np.linalg.solve(left, right).reshape(terms, n, -1)


@pytest.mark.parametrize("seed", range(8))
def test_random_models_with_long_leads_and_lags_give_a_dense_gaussian_likelihood(seed):
    rng = np.random.default_rng(seed)
    shifts = [
        *rng.choice([-6, -4, -3, -2, -1], 2, replace=False),
        *rng.choice([1, 2, 3, 5], seed % 3, replace=False),
    ]
    matrices = {int(k): rng.uniform(-1, 1, (2, 2)) * 0.4 / len(shifts) for k in shifts} | {
        0: np.eye(2)
    }
    loadings = {
        0: np.eye(2) + rng.uniform(-0.3, 0.3, (2, 2)),
        -int(rng.integers(1, 5)): rng.uniform(-0.4, 0.4, (2, 2)),
    }
    means = rng.normal(size=2) * (seed % 2)

    def equations(x, p):
        return {
            f"row {i}": Eq(
                sum(
                    a[i, 0] * (x.y(k) - p.level * means[0]) + a[i, 1] * (x.z(k) - means[1])
                    for k, a in matrices.items()
                ),
                sum(b[i, 0] * x.eps_e(k) + b[i, 1] * x.eps_f(k) for k, b in loadings.items()),
            )
            for i in range(2)
        }

    weekly = noise(30, seed).mask(rng.random(30) < 0.2)
    periods = pd.period_range("2021-01", periods=(3, 8)[seed < 4], freq="QM"[seed < 4])
    slow = pd.Series(rng.normal(size=len(periods)), periods)
    timing = ("average", "week-of-12th", "last-week")[seed % 3]
    problem = Problem.from_series(
        small(equations, "y z", "e f", level=1.0),
        {"y": weekly, "z": slow},
        SIZE | {"level": Prior("normal", 0, 2)},
        errors={"z": 0.1 * (seed % 2)},
        timing={"z": timing},
    )

    weeks = problem.observations.weeks
    psi, count = moving_average(matrices, loadings) * [0.7, 1], len(weeks)
    lagged = [np.einsum("tik,tjk->ij", psi[lag:], psi[: len(psi) - lag]) for lag in range(count)]
    joint = np.block(
        [[lagged[s - t] if s >= t else lagged[t - s].T for t in range(count)] for s in range(count)]
    )
    rows = [np.kron(weeks == day, [1, 0]) for day in weekly.dropna().index]
    for period in periods:
        days = pd.date_range(period.start_time, period.end_time)
        days = {"average": days, "last-week": days[-1:], "week-of-12th": days[days.day == 12]}[
            timing
        ]
        rows.append(
            np.kron(np.bincount(weeks.searchsorted(days), minlength=count) / len(days), [0, 1])
        )
    design = np.array(rows, dtype=float)
    errors = np.diag([0] * weekly.count() + [(0.1 * (seed % 2)) ** 2] * len(periods))
    dense = stats.multivariate_normal(
        design @ np.tile(means * [1.5, 1], count), design @ joint @ design.T + errors
    )
    expected = dense.logpdf([*weekly.dropna(), *slow])
    assert problem.log_likelihood({"sigma_e": 0.7, "level": 1.5}) == pytest.approx(
        expected, abs=1e-6
    )


def test_an_instrument_moves_the_mean_and_gets_its_own_row():
    def driven(x, p):
        return {"y": Eq(x.y, 0.5 * x.y(-1) + p.b * x.g + 0.3 * x.g(-2) - 0.2 * x.g(+1) + x.eps_e)}

    model, y, g = small(driven, instruments="g", b=2.0), noise(30), noise(30, 1)
    problem = Problem.from_series(model, {"y": y, "g": g}, {"b": Prior("normal", 0, 3)})
    push = 1.5 * g + 0.3 * g.shift(2, fill_value=0) - 0.2 * g.shift(-1).ffill()
    part = by_week(np.convolve(push, 0.5 ** np.arange(30))[:30])
    expected = SARIMAX((y - part).to_numpy(), order=(1, 0, 0)).loglike([0.5, 1])
    assert problem.log_likelihood({"b": 1.5}) == pytest.approx(expected, abs=1e-8)
    table = problem.decomposition({"b": 1.5}).pivot(
        index="week_ending", columns="source", values="value"
    )
    assert table["g"].to_numpy() == pytest.approx(part)
    assert table.sum(axis=1).to_numpy() == pytest.approx(y)
    for series, message in (({"y": y}, "no path for it"), ({"y": y, "g": g[3:]}, "has none for")):
        with pytest.raises(sirest.InputError, match=message):
            Problem.from_series(model, series, SIZE)


def test_bands_of_a_decomposition_hold_the_true_parts_nine_times_in_ten():
    def two(x, p):
        return {
            "sum": Eq(x.y, x.slow + x.eps_f + 0.5 * x.eps_f(-1)),
            "slow": Eq(x.slow, 0.9 * x.slow(-1) + x.eps_e),
        }

    model, rng, inside = small(two, "y slow", "e f"), np.random.default_rng(0), []
    for _ in range(40):
        e, f = rng.normal(size=(2, 140))
        slow = np.convolve(e, 0.9 ** np.arange(140))[100:140]
        y = slow + f[100:] + 0.5 * f[99:-1] + 0.5 * rng.normal(size=40)
        problem = Problem.from_series(model, {"y": by_week(y)}, SIZE, errors={"y": 0.5})
        table = decomposition(Sample(problem.engine, {}, 300), ["y"]).query("source == 'e'")
        truth = np.convolve(e[100:], 0.9 ** np.arange(40))[:40]
        inside.append(((table["q05"] <= truth) & (truth <= table["q95"])).mean())
    assert np.mean(inside) == pytest.approx(0.9, abs=ERRORS * np.std(inside) / np.sqrt(40))
    assert np.std(inside) < 0.12  # 0.07 by seed, with a spread of 0.01
