"""Dynare's own answers, on files of ours and, if SIREST_DYNARE_FILES names them, on public ones."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sirest
from tests.dynare import variants
from tests.helpers import ROOT

DYNARE = json.loads((ROOT / "tests/fixtures/dynare-files.json").read_text())
PUBLIC = Path(os.environ.get("SIREST_DYNARE_FILES", "/nowhere"))
PUBLIC_ANSWERS = json.loads((ROOT / "tests/fixtures/dynare-public.json").read_text())
public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="SIREST_DYNARE_FILES is not set")


def by_shock_and_variable(model, periods):
    return model.irf(periods).set_index(["shock", "variable"])["value"].sort_index(kind="stable")


def test_responses_and_moments_of_a_file_that_uses_much_of_the_language():
    model, theirs = sirest.Model.from_dynare(variants.FILES / "features.mod"), DYNARE["features"]
    for (shock, variable), path in by_shock_and_variable(model, 8).groupby(level=[0, 1]):
        assert list(path) == pytest.approx(theirs[f"{variable}_{shock}"], abs=1e-9), variable
    moments = model.moments()
    assert list(moments["steady_state"]) == pytest.approx(theirs["steady_state"], abs=1e-9)
    assert list(moments["sd"]) == pytest.approx(
        np.array(theirs["sd"], float), rel=1e-5, nan_ok=True
    )

    assert [model.variables[name].label for name in "cky"] == ["Consumption; real", "κ", "y"]
    assert (model.defaults["sigma_u"], model.defaults["sigma_u_"]) == (0.02, 0.25)
    assert model.reports.headline == ("y", "c", "p") and "Marginal utility" in model.equations
    assert "nograph, MATLAB at line 34" in model.notes[0]


@pytest.mark.parametrize("variant", variants.ESTIMATIONS)
def test_likelihood_and_prior_under_each_option_of_estimation(variant, tmp_path):
    problem = sirest.Problem.from_dynare(variants.estimation(tmp_path, variant))
    point = {"rho": 0.6, "phi": 0.35, "mu": 2.1, "slope": 0.02, "sigma_e": 0.12, "sigma_u": 0.09}
    point |= {"error_w_with_trend" if "trend" in variant else "error_w": 0.3, "corr_e_u": 0.25}
    theirs = DYNARE["plain" if variant == "unit root" else variant]
    assert [problem.log_likelihood(point)] == pytest.approx(theirs["log_likelihood"], abs=1e-6)
    assert [problem.log_prior(point)] == pytest.approx(theirs["log_prior"], abs=1e-6)


@pytest.mark.parametrize("macro", ["", "history"])
def test_perfect_foresight_paths(macro, tmp_path):
    paths = sirest.simulate(variants.written(tmp_path, "foresight", macro)).paths
    for name, theirs in DYNARE[f"foresight {macro}".strip()].items():
        assert list(paths[name][1:]) == pytest.approx(theirs, abs=2e-5)  # its steady state's error
    assert list(paths["a"][1:7]) == [1.05, 1.05, 1, 1, 1.1, 1]


def test_the_example_gives_the_numbers_of_its_python_twin():
    folder, theirs = (
        ROOT / "examples/new-keynesian",
        json.loads((ROOT / "tests/fixtures/dynare.json").read_text())["new_keynesian"],
    )
    problem = sirest.Problem.from_dynare(folder / "model.mod", folder / "simulated.csv")
    point = {name.replace("sigma_", "sigma_eps_"): x for name, x in theirs["point"].items()}
    assert problem.log_likelihood(point) == pytest.approx(theirs["log_likelihood"], abs=1e-6)
    assert problem.log_prior(point) == pytest.approx(theirs["log_prior"], abs=1e-6)
    assert problem.observations.dates[0] == pd.Timestamp("1990-03-31")


@public
@pytest.mark.parametrize("file", PUBLIC_ANSWERS["responses"])
def test_responses_of_public_files(file):
    ours = by_shock_and_variable(sirest.Model.from_dynare(PUBLIC / file), 8)
    for shock, variable, *theirs in PUBLIC_ANSWERS["responses"][file]:
        assert ours[shock, variable].to_numpy()[[0, 1, 8]] == pytest.approx(theirs, 1e-6, 1e-6)


@public
def test_smets_and_wouters():
    theirs, file = (
        PUBLIC_ANSWERS["smets_wouters"],
        PUBLIC / "Smets_Wouters_2007/Smets_Wouters_2007_45.mod",
    )
    problem = sirest.Problem.from_dynare(file, first_obs=71, presample=0, lik_init=1)
    assert problem.log_likelihood(theirs["point"]) == pytest.approx(
        theirs["log_likelihood"], abs=1e-6
    )
    assert problem.log_prior(theirs["point"]) == pytest.approx(theirs["log_prior"], abs=1e-6)
    own = sirest.Problem.from_dynare(file).log_likelihood(theirs["point"])
    assert own == pytest.approx(theirs["log_likelihood_with_its_own_options"], abs=1e-6)


def test_the_papers_model_gives_the_likelihood_of_its_python_twin():
    ours = sirest.Problem.from_dynare(ROOT / "scripts/dynare/stochastic_sir.mod", period="week")
    twin = sirest.Problem.preset("us", timing={"consumption": "last-week", "hours": "last-week"})
    points = pd.DataFrame(twin.prior.sample(np.random.default_rng(0), 8), columns=twin.parameters)
    points["xi"] = np.linspace(-0.01, 0.1, 8)
    renamed = points.rename(columns=lambda name: name.replace("sigma_", "sigma_e_"))
    expected = twin.log_likelihood(points)
    assert np.isfinite(expected).sum() > 4
    assert ours.log_likelihood(renamed) == pytest.approx(expected, rel=1e-6)


def test_the_new_keynesian_epidemic_gives_the_paths_of_its_python_twin(tmp_path):
    """Its MATLAB code sets the first week's infections, for which histval stands in."""
    file = ROOT / "scripts/dynare/new_keynesian.mod"
    with pytest.raises(sirest.InputError, match=r"line 78.*MATLAB"):
        sirest.simulate(file)
    model = file.read_text().partition("perfect_foresight_setup")[0]
    first = {"s": 0.999, "i": 0.001, "k": "k0", "pb": 1}
    history = "".join(f"{name}{e}(0) = {x};" for name, x in first.items() for e in ("", "_f"))
    (tmp_path / file.name).write_text(f"{model}histval; {history} end;\nsimul(periods=500);")
    ours, twin = sirest.simulate(tmp_path / file.name).paths, sirest.simulate("new-keynesian").paths
    for name, other in {"y": "Y", "c": "C", "tau": "T", "y_f": "Y_flexible"}.items():
        assert list(ours[name][1:151]) == pytest.approx(list(twin[other][:150]), 1e-6, 1e-9)


@pytest.mark.parametrize("noise", [1e-30, 1e-13, 1e-10])
def test_a_steady_state_that_is_zero_but_for_rounding_changes_no_response(noise, tmp_path):
    (path := tmp_path / "rounded.mod").write_text(
        "var y a p; varexo e; model; y = 0.5*y(+1) + a - 1; a - 1 = 0.8*(a(-1) - 1) + e;"
        f"p = p(-1) + y; end; steady_state_model; y = {noise}; a = 1; p = 1; end;"
        "shocks; var e = 1; end;"
    )
    responses = by_shock_and_variable(sirest.Model.from_dynare(path), 3)["e", "y"]
    assert list(responses) == pytest.approx(0.8 ** np.arange(4) / (1 - 0.5 * 0.8), rel=1e-12)


def test_a_model_too_large_for_the_affine_form_has_the_same_likelihood(monkeypatch):
    usual = sirest.Problem.preset("us")
    draws = usual.prior.sample(np.random.default_rng(0), 32)
    expected = usual.log_likelihood(draws)
    monkeypatch.setattr("sirest.solve.linear.AFFINE_ENTRIES", 0)
    large = sirest.Problem.preset("us")
    assert not large.engine.linear._affine and np.isfinite(expected).sum() > 8
    assert large.log_likelihood(draws) == pytest.approx(expected, rel=1e-7)
