"""A Dynare file on the command line, its data in each format, and what it asks of any model."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.io import savemat

import sirest
from sirest import Eq, Prior
from tests.dynare import variants
from tests.own.models import noise, small

SETTINGS = """[fixed]
rho = 0.6
phi = 0.35
slope = 0
corr_e_u = 0.25
error_w = 0.3
[sampler]
particles = 300
walkers = 16
components = 2
min_ess = 100
max_r_hat = 1.1
max_evidence_error = 0.3
"""


def test_a_run_of_undated_data_opens_without_its_file_and_counts_periods(cli):
    file = variants.estimation(".", "window")
    Path("study.toml").write_text(SETTINGS)
    assert cli("data", file).out.splitlines()[1].startswith("5,")
    assert "1991-03-31" in cli("data", file, "--first-date", "1990Q1").out.splitlines()[1]
    outcome = cli("estimate", "study.toml", "--model", file, "--out", "run", "--no-figures")
    assert outcome.status == 0 and "quarters 5 to 24" in outcome.err
    expected = sirest.Problem.from_dynare(
        file, fixed={"rho": 0.6, "phi": 0.35, "slope": 0, "corr_e_u": 0.25, "error_w": 0.3}
    )
    file.unlink()

    fit = sirest.load("run")
    assert fit.problem.log_likelihood(fit.draws[:3]) == pytest.approx(
        expected.log_likelihood(fit.draws[:3])
    )
    assert fit.problem.priors == expected.priors
    assert list(pd.read_csv("run/smoothed.csv")["period_ending"].unique()) == list(range(5, 25))
    assert fit.figure("decomposition").axes[0].get_xlim() == pytest.approx((4.5, 24.5), abs=0.5)
    assert "Quarter 26" in cli("forecast", "run", "--periods", 2).out
    assert cli("counterfactual", "run", "--off", "e").status == 0
    assert "170" not in " ".join(json.loads(Path("run/run.json").read_text())["notes"])
    assert "1701" not in Path("run/report.html").read_text()


@pytest.mark.parametrize("suffix", ["mat", "m", "xlsx"])
def test_every_kind_of_data_file_gives_the_same_observations(suffix, tmp_path):
    table, file = variants.data(), variants.estimation(tmp_path, datafile="values")
    if suffix == "mat":
        savemat(tmp_path / "values.mat", {name: table[[name]].to_numpy() for name in table})
    elif suffix == "m":
        rows = table.to_csv(sep=" ", header=False, index=False, na_rep="NaN")
        (tmp_path / "values.m").write_text(
            f"% y, w\nall = [\n{rows}];\ny = all(:, 1);\nw = all(:,2);"
        )
    else:
        table.to_excel(tmp_path / "values.xlsx", index=False)
    assert sirest.Problem.from_dynare(file).observations.values == pytest.approx(
        table.to_numpy(), nan_ok=True
    )


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("d.m", "y = [1; 2];\nw = hpfilter(y);", "d.m, line 2.*MATLAB code"),
        ("d.m", "y = [1 2 3];\nw = [1 2];", "differ in length"),
        ("d.mat", "# Created by Octave", "-v7"),
        ("d.csv", "y,W\n1,2\n2,3\n", "no columns headed w"),
        ("d.csv", "date,y,w\n2001-01-01,1,2\n2001-02-01,2,3\n2001-03-01,2,2\n", "--period"),
    ],
)
def test_data_that_would_be_misread_are_refused(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(sirest.InputError, match=cause):
        sirest.Problem.from_dynare(variants.estimation(tmp_path), tmp_path / name)


def test_simulate_gives_responses_or_a_path_as_the_file_asks(cli):
    outcome = cli("simulate", variants.FILES / "features.mod", "--set", "sigma_g=0", "--out", "irf")
    assert outcome.status == 0 and "skipped" in outcome.err
    assert {path.stem for path in Path("irf/figures").iterdir()} == {"irf_e", "irf_u"}
    assert pd.read_csv("irf/irf.csv")["period"].max() == 9
    assert cli("simulate", variants.FILES / "foresight.mod", "--out", "path").status == 0
    assert list(pd.read_csv("path/paths.csv")["tax"][:2]) == [0, 0.2]
    assert "goes with a Dynare file" in cli("simulate", "sir-macro", "--order", 1).error


def walk(x, p):
    return {"y": Eq(x.y, x.y(-1) + x.d), "d": Eq(x.d, 0.5 * x.d(-1) + x.eps_e)}


def test_a_python_model_with_a_unit_root_has_responses_and_is_estimated_on_its_changes():
    model, changes, prior = small(walk, "y d"), noise(30), {"sigma_e": Prior("lognormal", 0, 1)}
    assert list(model.irf(2).query("variable == 'y'")["value"]) == pytest.approx([1, 1.5, 1.75])
    assert list(model.moments()["sd"]) == pytest.approx([np.nan, (4 / 3) ** 0.5], nan_ok=True)
    problem = sirest.Problem.from_series(model, {"d": changes}, prior)
    covariance = 4 / 3 * 0.5 ** np.abs(np.subtract.outer(range(30), range(30)))
    expected = stats.multivariate_normal.logpdf(changes, cov=covariance)
    assert problem.log_likelihood({"sigma_e": 1}) == pytest.approx(expected)
    level = problem.smoothed({"sigma_e": 1}).query("variable == 'y'")["value"]
    assert np.diff(level) == pytest.approx(changes[1:].to_numpy())


def test_a_python_model_takes_correlated_and_foreseen_shocks():
    def equations(x, p):
        return {"a": Eq(x.a, 0.5 * x.a(+1) + x.eps_e), "b": Eq(x.b, x.eps_u)}

    model = replace(small(equations, "a b", "e u", r=0.6), correlations={("e", "u"): "r"})
    assert list(model.irf(0)["value"]) == pytest.approx([1, 0.6, 0, 0.8])
    paths = sirest.simulate(model, periods=4, shocks={"e": [0, 0, 1]}).paths
    assert list(paths["a"]) == pytest.approx([0, 0.25, 0.5, 1, 0])
