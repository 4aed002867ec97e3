"""Exogenous paths have values on any calendar, and each has a setting of its own."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest.analysis.sample import Sample
from sirest.cli.model_file import load_model
from sirest.config.study import Study
from sirest.reading.files import Files
from sirest.studies.backtest import _Data
from tests.helpers import ROOT

SECOND = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "own-model.md").read_text())[-1]


def curve(days, middle, rate=1.5):
    return 1 / (
        1 + np.exp(-rate * (pd.DatetimeIndex(days) - pd.Timestamp(middle)).days.to_numpy() / 7)
    )


def ahead(observations, name="variant"):
    calendar = observations.calendar.following(12)
    return calendar.dates, observations.paths[name].on(calendar.periods)


def test_a_curve_goes_on_in_a_new_run_and_in_one_of_format_3(tmp_path, monkeypatch):
    monkeypatch.setattr("sirest.report.findings.ANALYSED_DRAWS", 16)
    old = sirest.load(ROOT / "tests" / "fixtures" / "run-format-3")
    again = sirest.load(old.save(tmp_path / "run", figures=False))
    new = sirest.Problem.preset("whole-pandemic", end="2021-12-18")
    for problem in (old.problem, again.problem, new):
        days, values = ahead(problem.observations)
        assert values == pytest.approx(curve(days, "2021-12-25"))
        assert list(ahead(problem.observations, "since")[1]) == list(range(92, 104))


@pytest.mark.parametrize("stated", [None, "2021-12-25"])
def test_a_curve_that_has_not_begun_comes_only_if_its_day_is_stated(stated):
    problem = sirest.Problem.preset("whole-pandemic", end="2021-10-30", variant_date=stated)
    days, values = ahead(problem.observations)
    assert values == pytest.approx(curve(days, stated) if stated else 0)
    assert "escape" not in problem.priors


def test_a_second_variant_takes_one_model_file_and_has_its_own_date(cli):
    Path("delta.py").write_text(SECOND)
    Path("s.toml").write_text('[data]\ndelta_date = "2021-06-12"\nvariant_date = 2022-01-08\n')
    model = load_model("delta.py:MODEL")
    options = ["--date", "delta_date=2021-06-12", "--variant-date", "2022-01-08"]
    Path("out.csv").write_text(cli("data", "--model", "delta.py:MODEL", *options).out)
    days = {"delta_date": date(2021, 6, 12), "variant_date": "2022-01-08"}
    for table in (
        pd.read_csv("out.csv"),
        sirest.Problem.from_config("s.toml", model=model).observations.frame(),
        sirest.Problem.preset(model=model, **days).observations.frame(),
    ):
        weeks = table["week_ending"]
        assert list(table["delta"]) == pytest.approx(curve(weeks, "2021-06-12", 0.7))
        assert list(table["variant"]) == pytest.approx(curve(weeks, "2022-01-08"))
    wrong = cli("data", "--model", "delta.py:MODEL", "--date", "delta_date=June").error
    assert 'data.delta_date: "June" is not a date' in wrong
    assert 'unknown path "delta_date"' in cli("data", "--date", "delta_date=2021-06-12").error


def test_a_replay_under_another_path_builds_no_engine(monkeypatch):
    problem = sirest.Problem.preset("whole-pandemic", end="2021-03-06")
    point = {name: prior.quantile(0.5) for name, prior in problem.priors.items()}
    sample = Sample(problem.engine, point, 1, smoothed_only=True)
    monkeypatch.delattr(type(problem.engine), "__init__")
    monkeypatch.delattr("sirest.statespace.engine.Engine.__init__")
    batch = sample.under({}, {"vaccinated": problem.observations.paths["policy"]})
    protected = batch.paths(batch.states(sample.drawn), ["immune_by_vaccine"])
    assert not protected.any() and sample.paths(["immune_by_vaccine"]).any()


def test_a_backtest_says_that_it_holds_a_curve():
    for end, says in (("2022-03-05", True), ("2021-06-05", False)):
        raw = {"preset": "whole-pandemic", "data": {"end": end}}
        study = Study.of(raw)
        notes = _Data(raw, study, study.observed()[0], Files(), {}).held()
        assert any("holds it at its value at the origin" in each for each in notes) == says
