"""Runs at a point, or on the draws of an earlier run."""

import json
import math

import pandas as pd
import pytest

import sirest
from tests import dense
from tests.helpers import QUICK, QUICK_TOML


def test_earlier_draws_on_new_data(small_fit, tmp_path):
    later = sirest.Problem.preset("us", end="2021-06-05", **QUICK)
    with pytest.warns(sirest.DataWarning, match="C was measured from"):
        fit = later.at(small_fit)
    loaded = sirest.load(fit.save(tmp_path, figures=False))
    for each in (fit, loaded):
        pd.testing.assert_frame_equal(each.draws, small_fit.draws)
        assert each.smoothed()["week_ending"].max() == pd.Timestamp("2021-06-05")
        assert not each.estimated and math.isnan(each.log_evidence) and each.converged
    for name in ("report.html", "summary.md", "posterior.tex"):
        text = (tmp_path / name).read_text()
        assert "NOT ESTIMATED on these data" in text and "Log evidence" not in text
        assert "leave out the parameters" not in text
    with pytest.raises(sirest.InputError, match="has no evidence"):
        sirest.compare([fit, loaded])


def test_on_its_own_data_a_fit_gives_its_own_results(small_fit):
    again = small_fit.problem.at(small_fit)
    pd.testing.assert_frame_equal(again.decomposition(), small_fit.decomposition())


def test_the_draws_must_be_of_the_same_model_and_parameters(small_fit, us):
    with pytest.raises(sirest.InputError, match="only the problem estimates sigma_alpha"):
        us.at(small_fit)
    with pytest.raises(sirest.InputError, match="of another model"):
        dense.problem().at(small_fit)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"surge": None}, "must be a number"),
        ({"surge_decay": 2}, "at most 1"),
        ({"sigma": 1}, "unknown parameter"),
        ({"sigma_u": 0, "sigma_e": 0}, "singular"),
    ],
)
def test_a_point_is_checked(changes, cause):
    with pytest.raises(sirest.InputError, match=cause):
        dense.problem().at(dense.POINT | changes)


def test_a_point_may_be_an_array_or_change_a_fixed_parameter():
    problem = dense.problem()
    assert problem.at(list(dense.POINT.values())).draws.iloc[0].to_dict() == dense.POINT
    exact = problem.at(dense.POINT | {"error_a": 0}).smoothed().query("variable == 'a'")
    seen = dense.data()["a"].notna().to_numpy()
    assert exact["level_q05"].to_numpy()[seen] == pytest.approx(dense.data()["a"].to_numpy()[seen])


def test_a_nonlinear_model_at_a_point(saved_pandemic, tmp_path):
    fit = saved_pandemic.problem.at(saved_pandemic.draws.median())
    assert "leave out the parameters" in fit.files(figures=False)["report.html"].decode()
    with pytest.raises(sirest.InputError, match="filtered paths are left out"):
        fit.filtered()


@pytest.mark.usefixtures("no_figures")
def test_the_command_takes_a_folder_a_toml_file_or_a_table(cli, small_fit, tmp_path):
    small_fit.save("first", figures=False)
    point = small_fit.draws.median()
    (tmp_path / "study.toml").write_text(QUICK_TOML)
    (tmp_path / "point.toml").write_text("".join(f"{n} = {x!r}\n" for n, x in point.items()))
    point.rename_axis("parameter").rename("value").to_csv("point.csv")
    for source, given in (("first", "draws"), ("point.toml", "point"), ("point.csv", "point")):
        done = cli("estimate", "study.toml", "--at", source, "--out", "at", "--overwrite")
        assert done.status == 0 and "NOT ESTIMATED" in done.err and "evidence " not in done.out
        record = json.loads((tmp_path / "at/run.json").read_text(), parse_constant=pytest.fail)
        assert (record["given"], record["log_evidence"]) == (given, None)
        assert sirest.load("at").draws.median().to_dict() == pytest.approx(point.to_dict())
    done = cli("forecast", "at", "--conditions", "cases=4e5,4e5", "--by", "V")
    assert "leave out the parameters' uncertainty" in done.err
    assert len(pd.read_csv("at/forecast_shocks.csv")) == 26 * 5
    assert cli("report", "at").status == 0
    assert "--resume" in cli("estimate", "study.toml", "--at", "first", "--resume").error
    assert "summary.csv: expected the columns" in cli("estimate", "--at", "first/summary.csv").error
    assert (
        "point.toml: the point has no value for sigma_alpha"
        in cli("estimate", "--at", "point.toml").error
    )
