"""Folders that earlier releases saved, of users' own models too."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest.data.transforms import TRANSFORMS
from tests.helpers import ROOT, needs_the_fixtures_priors
from tests.runs import users_models

FIXTURES = ROOT / "tests" / "fixtures"
TREND = "gap from trend"


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("variant-format-1", users_models.with_deaths),
        ("beds-format-2", users_models.with_beds),
        ("driven-format-2", users_models.driven),
        ("quarterly-format-3", users_models.quarterly),
        ("icu-format-3", users_models.with_icu),
        ("../run-format-3", lambda: None),
    ],
)
def test_a_run_of_a_users_model_opens_and_means_the_same(name, model):
    """`expected.json` holds what was found at the first draw, by a release that could open it."""
    folder = FIXTURES / "users-models" / name
    fit, expected = sirest.load(folder, model()), json.loads((folder / "expected.json").read_text())
    point = fit.draws.iloc[0]
    assert fit.problem.log_likelihood(point) == pytest.approx(expected["log_likelihood"], abs=1e-6)
    parts = fit.problem.decomposition(point)
    last = parts[parts.iloc[:, 0] == parts.iloc[:, 0].max()]
    assert list(last["value"]) == pytest.approx(expected["last_parts"], rel=1e-6, abs=1e-6)
    assert list(fit.smoothed()) == [*expected["columns"], "level_q05", "level_median", "level_q95"]
    assert fit.problem.observations.csv() == (folder / "observations.csv").read_text()
    assert len(fit.forecast(2).table) and "report.html" in fit.files(figures=False)


def test_a_sweep_of_a_users_model_is_not_computed_again(tmp_path, no_figures):
    folder = shutil.copytree(FIXTURES / "sweep-format-2", tmp_path / "sweep")
    old, messages = pd.read_csv(folder / "out" / "sweep.csv"), []
    model = users_models.driven()
    sirest.sweep(folder / "sweep.toml", folder / "out", progress=messages.append, model=model)
    assert messages == ["2 of 2 tasks were finished already"]
    pd.testing.assert_frame_equal(pd.read_csv(folder / "out" / "sweep.csv"), old)


@needs_the_fixtures_priors
def test_a_backtest_is_not_computed_again(cli, no_figures):
    """Its release took the whole sample's steady state, which a backtest must now be told."""
    shutil.copytree(FIXTURES / "backtest-format-2", ".", dirs_exist_ok=True)
    with Path("backtest.toml").open("a") as settings:
        settings.write("[calibration]\nT_bar = 0.001496\n")
    old = pd.read_csv("out/scores.csv")
    outcome = cli("backtest", "backtest.toml", "--every", 99, "--out", "out")
    assert "1 of 1 tasks were finished already" in outcome.err
    pd.testing.assert_frame_equal(pd.read_csv("out/scores.csv"), old)
    assert Path("out/report.html").exists()


@pytest.fixture
def the_fixtures_trends(monkeypatch):
    """Tasks are found by their data's exact digits, and processors round a fitted trend
    differently. So take the last digits from a run that the same machine saved.
    """
    saved, fitted = sirest.load(FIXTURES / "run-format-3").problem.observations, TRANSFORMS[TREND]

    def as_rounded_there(placed):
        series, notes = fitted(placed)
        theirs = saved.of(series.variable)
        values = np.where(np.isnan(series.values), np.nan, theirs.values[: len(series.values)])
        digits = {name: getattr(theirs, name) for name in ("level", "scale", "growth")}
        for name, x in (digits | {"values": values}).items():
            assert getattr(series, name) == pytest.approx(x, abs=1e-10, nan_ok=True)
        return replace(series, values=values, **digits), notes

    monkeypatch.setitem(TRANSFORMS, TREND, as_rounded_there)


@needs_the_fixtures_priors
@pytest.mark.usefixtures("the_fixtures_trends")
@pytest.mark.parametrize(
    ("command", "table", "options"),
    [("sweep", "sweep.csv", []), ("backtest", "scores.csv", ["--every", 99])],
)
def test_a_study_of_format_3_is_not_computed_again(cli, no_figures, command, table, options):
    shutil.copytree(FIXTURES / f"{command}-format-3", ".", dirs_exist_ok=True)
    old = pd.read_csv(Path("out", table))
    outcome = cli(command, f"{command}.toml", *options, "--out", "out")
    assert "tasks were finished already" in outcome.err and "tasks done" not in outcome.err
    pd.testing.assert_frame_equal(pd.read_csv(Path("out", table)), old)


def test_the_released_spellings_still_work(us):
    model = sirest.PANDEMIC
    names = ("name", "variables", "parameters", "blocks", "shocks", "instruments", "priors")
    copy = sirest.Model(
        **{name: getattr(model, name) for name in names},
        observes=model.observes,
        beginning=model.beginning,
    )
    ours, theirs = sirest.Problem.preset("pandemic"), sirest.Problem.preset(model=copy)
    point = {name: prior.quantile(0.5) for name, prior in ours.priors.items()}
    assert theirs.log_likelihood(point) == pytest.approx(ours.log_likelihood(point))
    assert ours.irf(point, weeks=3).equals(ours.irf(point, 3))
    assert list(us.observations.weeks) == list(us.observations.frame()["week_ending"])
