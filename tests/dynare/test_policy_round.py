"""What follows an estimation, against Dynare's own answers."""

import numpy as np
import pandas as pd
import pytest

import sirest
from tests.dynare import variants
from tests.dynare.test_against_dynare import DYNARE

VARIABLES, SHOCKS = ("y", "dy", "inflation", "interest"), ("eps_g", "eps_u", "eps_r")


def near(values):
    return pytest.approx(values, abs=1e-6)


def column(file, name, of="variable", value="level_median"):
    table = pd.read_csv(file)
    return list(table.loc[table[of] == name, value])


@pytest.fixture
def run(cli, tmp_path, no_figures):
    def of(macros, *options, command="estimate", change=("", "")):
        path = variants.policy_round(tmp_path, macros)
        path.write_text(path.read_text().replace(*change))
        done = cli(command, path.name, "--out", "run", *options)
        assert done.status == 0, done.err
        return done.err

    return of


@pytest.mark.parametrize("macros", variants.ROUNDS[:4])
def test_a_file_that_asks_for_no_estimation_gives_dynares_paths(run, macros):
    said, theirs = run(macros), DYNARE[f"round {macros}".strip()]
    assert "NOT ESTIMATED" in said and "conditional_forecast at" not in said
    for name in VARIABLES:
        assert column("run/smoothed.csv", name) == near(theirs[f"smoothed_{name}"])
        assert column("run/filtered.csv", name) == near(theirs[f"updated_{name}"])
    fit = sirest.load("run")
    if macros != "correlated":  # ours are orthogonal
        parts = fit.decomposition(["y"])["mean"]
        assert list(parts) == near(theirs["parts_of_y"])
        for name in SHOCKS:
            ours = fit.shocks().query("shock == @name")["median"]
            assert list(ours) == near(theirs[f"shock_{name}"])
    if macros != "calibrated":
        assert fit.problem.log_likelihood(fit.draws)[0] == near(theirs["log_likelihood"][0])
        for name in VARIABLES:
            ours = column("run/forecast.csv", name, value="level_mean")
            assert ours == near(theirs[f"forecast_{name}"])
            ours = column("run/conditional_forecast.csv", name, value="level_mean")
            assert ours == near(theirs[f"conditional_{name}"])


def test_a_simulation_gives_dynares_conditional_forecast_and_variance_shares(run):
    said, theirs = run("simulated", command="simulate"), DYNARE["round simulated"]
    assert "starts from the steady state" in said and "not run" not in said
    for name in VARIABLES:
        ours = column("run/conditional_forecast.csv", name, value="level_mean")
        assert ours == near(theirs[f"conditional_{name}"])
    assert pd.read_csv("run/conditional_forecast.csv")["period_ending"].min() == 1
    shares = pd.read_csv("run/variance.csv").query("variable == 'y' and horizon < 9")
    assert list(shares.sort_values(["source", "horizon"], key=order)["value"]) == near(
        theirs["shares"]
    )


def order(values):
    return values.map(SHOCKS.index) if values.name == "source" else values


def test_a_forecast_is_not_run_on_a_model_that_may_have_changed(run, tmp_path):
    said = run("", change=("conditional_forecast_paths;", "psi = 2;\nconditional_forecast_paths;"))
    assert "only if the model cannot have changed" in said
    assert not (tmp_path / "run/conditional_forecast.csv").exists()


def test_a_forecast_that_cannot_be_met_costs_no_other_result(run, tmp_path):
    said = run("", change=("var inflation; periods", "var g; periods"))
    assert "conditional_forecast is left out" in said and (tmp_path / "run/forecast.csv").exists()


def test_a_shock_with_values_by_period_can_be_switched_off(run):
    run("sizes")
    fit = sirest.load("run")
    table = fit.counterfactual(off=["eps_r"]).table.query("variable == 'y'")
    part = fit.decomposition(["y"]).query("source == 'eps_r'")["mean"]
    assert list(table["baseline"] - table["median"]) == near(list(part))
    # Period 40 of the file is the sample's last.
    assert np.ptp(fit.findings.batch.innovation_sizes(range(34, 36))[0, :, 2]) == near(0.15)


def test_an_undated_surge_starts_in_a_numbered_period(tmp_path):
    path, table = variants.policy_round(tmp_path), pd.read_csv(tmp_path / "simulated.csv")
    dated = sirest.Problem.from_dynare(path, volatility={"start": "1995Q1"})
    plain = sirest.Problem.from_dynare(path, table.iloc[:, 1:], volatility={"start": 21})
    point = {name: prior.quantile(0.7) for name, prior in dated.priors.items()}
    assert plain.log_likelihood(point) == near(dated.log_likelihood(point))
    assert "surge in quarter 21" in plain.observations.notes[-1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("var eps_g; periods 3", "var y; periods 3"), "line 33.*does not belong here"),
        (
            ("var eps_r; periods 13", "var eps_g; periods 13"),
            "both a value and a scale in period 13",
        ),
        (("(psi / 5)", "(kappa)"), "kappa is estimated, but this block"),
        (("scales 9 4 0.5", "scales 9 4"), "2 values for 3 periods"),
    ],
)
def test_sizes_that_cannot_be_followed_are_refused(tmp_path, change, cause):
    path = variants.policy_round(tmp_path, "sizes")
    path.write_text(path.read_text().replace(*change))
    with pytest.raises(sirest.InputError, match=cause):
        sirest.Problem.from_dynare(path)
