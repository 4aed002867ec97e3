"""Shocks whose size changes by period, against one dense Gaussian."""

import json

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import sirest
from tests import dense
from tests.dense import MEAN, PERIODS, POINT, Joint
from tests.helpers import ERRORS, QUICK_TOML

CASES = [(None, dense.START, False), (["u"], 0, False), (["e"], PERIODS - 1, True)]
Z = 1.6449  # the 95% point of a normal


def of(table, name, column="median", key="variable"):
    return table.loc[table[key] == name, column].to_numpy()


@pytest.fixture(scope="module")
def at_point():
    return dense.problem().at(POINT)


@pytest.mark.parametrize(("shocks", "start", "yearly"), CASES)
def test_the_likelihood_and_the_smoother(shocks, start, yearly):
    problem, joint = dense.problem(shocks, start, yearly), Joint(dense.sizes(shocks, start))
    rows, values, errors = observed = joint.observed(yearly)
    exact = multivariate_normal(cov=joint.variance(rows, errors)).logpdf(values)
    assert problem.log_likelihood(POINT) == pytest.approx(exact, abs=1e-9)
    paths = problem.smoothed(POINT)
    for name, wanted in (("a", joint.a), ("b", joint.b)):
        mean = joint.given(wanted[:PERIODS], *observed)[0]
        assert of(paths, name, "value") == pytest.approx(mean, abs=1e-9)
        assert of(paths, name, "level") == pytest.approx(mean + MEAN * (name == "a"), abs=1e-9)


def test_each_draw_of_a_batch_has_its_own_surge():
    problem = dense.problem()
    draws = problem.prior.sample(np.random.default_rng(0), 40)
    draws[:5, 2] = 1 + 1e-12
    alone = [problem.log_likelihood(each) for each in draws]
    assert problem.log_likelihood(draws) == pytest.approx(alone, rel=1e-12)
    priors = {name: problem.priors[name] for name in problem.parameters[:2]}
    calm = sirest.Problem.from_series(dense.MODEL, dense.data(), priors, errors={"a": dense.ERROR})
    assert calm.log_likelihood(draws[:5, :2]) == pytest.approx(alone[:5], rel=1e-9)


def test_shocks_decompositions_and_filtered_paths(at_point):
    joint = Joint(dense.sizes())
    observed = joint.observed()
    first = joint.given(joint.shocks[:PERIODS, 0], *observed)[0]
    assert of(at_point.shocks(), "e", key="shock") == pytest.approx(first, abs=1e-9)
    parts = at_point.decomposition(["b"]).groupby("period_ending")["mean"].sum()
    assert parts.to_numpy() == pytest.approx(dense.data()["b"].to_numpy(), abs=1e-9)
    filtered = at_point.filtered()
    for t in (0, 5, dense.START, PERIODS - 1):
        mean, variance = joint.given(joint.a[[t]], *joint.observed(periods=t + 1))
        assert of(filtered, "a", "level_median")[t] == pytest.approx(MEAN + mean[0], abs=1e-9)
        spread = of(filtered, "a", "q95")[t] - mean[0]
        assert spread == pytest.approx(Z * variance[0, 0] ** 0.5, rel=ERRORS * 0.04)


def test_the_surge_goes_on_fading_in_a_forecast():
    start = PERIODS - 1
    table, joint = (
        dense.problem(start=start).at(POINT).forecast(8).table,
        Joint(dense.sizes(None, start)),
    )
    mean, variance = joint.given(joint.b[PERIODS:], *joint.observed())
    assert of(table, "b", "mean") == pytest.approx(mean, abs=1e-9)
    assert of(table, "b", "q95") - mean == pytest.approx(
        Z * np.diag(variance) ** 0.5, rel=ERRORS * 0.02
    )


def test_simulated_data_have_the_surge(at_point):
    findings = at_point.findings
    history = findings.batch.sample_prior(np.random.default_rng(0))
    drawn = findings.batch.paths(findings.batch.states(history), ["b"])[..., 0]
    joint = Joint(dense.sizes())
    exact = np.diag(joint.variance(joint.b[:PERIODS])) ** 0.5
    assert drawn.std(axis=0) == pytest.approx(exact, rel=ERRORS / 2000**0.5)


def test_a_run_keeps_its_surge(cli, tmp_path):
    (tmp_path / "study.toml").write_text(QUICK_TOML + "[volatility]\nstart = 2020-03-21\n")
    done = cli("estimate", "study.toml", "--volatility", "shocks=A,mu", "--no-figures")
    assert done.status == 0 and "surge in the week ending 2020-03-21" in done.err
    fit, record = (
        sirest.load("runs/study"),
        json.loads((tmp_path / "runs/study/run.json").read_text()),
    )
    assert record["problem"]["volatility"]["shocks"] == ["A", "mu"]
    assert fit.draws["surge"].quantile(0.05) > 2
    again = sirest.Problem.from_config("study.toml", volatility={"shocks": ["A", "mu"]})
    assert fit.problem.log_likelihood(fit.draws[:3]) == pytest.approx(
        again.log_likelihood(fit.draws[:3])
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"volatility": {"start": "2019-03-21"}}, "must start inside the sample"),
        ({"volatility": {"start": "2022-03-21"}}, "must start inside the sample"),
        ({"volatility": {"start": "March"}}, "start is a day"),
        ({"volatility": {"shocks": ["A"]}}, "volatility.start"),
        ({"volatility": "2020-03-21"}, "a table of its own"),
        ({"volatility": {"start": "2020-03-21", "shocks": ["a"]}}, 'Did you mean "A"'),
        ({"volatility": {"start": "2020-03-21", "shocks": "A"}, "fixed": {"sigma_A": 0}}, "is off"),
        ({"volatility": {"start": "2020-03-21"}, "preset": "pandemic"}, "only a linear model"),
        ({"fixed": {"surge": 3}}, 'unknown parameter "surge"'),
    ],
)
def test_a_surge_that_cannot_be_followed_is_refused(options, cause):
    with pytest.raises(sirest.InputError, match=cause):
        sirest.Problem.preset(**options)


def test_a_backtest_knows_nothing_of_a_surge_before_it_starts(monkeypatch, tmp_path):
    from sirest.studies import backtest

    seen = {}

    def record(tasks, *_):
        seen.update({x.texts[0]: "surge" in x.problems[0].priors for x in tasks})
        raise KeyboardInterrupt

    monkeypatch.setattr(backtest, "run_tasks", record)
    raw = {"volatility": {"start": "2020-10-03"}, "fixed": {"surge_decay": 0.8}}
    with pytest.raises(KeyboardInterrupt):
        backtest.backtest(raw, tmp_path, every=10)
    assert len(set(seen.values())) == 2
    assert seen == {day: day >= "2020-10-03" for day in seen}
