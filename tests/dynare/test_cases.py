"""Small files on which a reader can go wrong in silence: each gets Dynare's answer or a refusal."""

import json
from pathlib import Path

import pytest

import sirest

CASES = Path(__file__).with_name("cases")
DYNARE = json.loads((CASES / "expected.json").read_text())
REFUSED = {
    "pf_differentiate": "line 7: differentiate_forward_vars",
    "restrictions": "line 9.*changes the prior",
    "dsge_weight": "line 1.*DSGE-VAR",
    "stderr_is_estimated_param": "line 5: s is estimated",
    "estimated_in_steady": "line 6: c is estimated, but the steady state sets it",
    "pf_steady_exo": "line 1: steady_state.. takes no exogenous",
}
ANSWERED = [
    name
    for name, case in DYNARE.items()
    if name[0] != "_" and case["group"] == "silent" and name not in REFUSED
]


@pytest.mark.parametrize("name", ANSWERED)
def test_dynares_answer(name):
    file, theirs = CASES / f"{name}.mod", DYNARE[name]["dynare"]
    if "irf" in theirs:
        model = sirest.Model.from_dynare(file)
        responses = model.irf(2).groupby(["variable", "shock"])["value"]
        ours = {"_".join(key): list(path) for key, path in responses}
        for key, path in theirs["irf"].items():
            assert ours[key] == pytest.approx(path)
        at_rest = model.moments().set_index("variable")["steady_state"]
        assert dict(at_rest) == pytest.approx(theirs["ss"])
    elif "path" in theirs:
        paths = sirest.simulate(file).paths
        for variable, path in theirs["path"].items():
            assert list(paths[variable][1 : len(path) + 1]) == pytest.approx(path)
    else:
        problem, point = sirest.Problem.from_dynare(file), theirs["point"]
        assert problem.log_likelihood(point) == pytest.approx(theirs["log_likelihood"], abs=1e-6)
        assert problem.log_prior(point) == pytest.approx(theirs["log_prior"], abs=1e-6)


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_with_its_line(name):
    with pytest.raises(sirest.InputError, match=f"{name}.mod, {REFUSED[name]}"):
        (sirest.simulate if name.startswith("pf") else sirest.Problem.from_dynare)(
            CASES / f"{name}.mod"
        )


def test_prior_trunc_cuts_the_prior_where_dynare_does():
    prior = sirest.Problem.from_dynare(CASES / "prior_trunc.mod").priors["rho"]
    assert list(prior.support) == pytest.approx(DYNARE["prior_trunc"]["dynare"]["bounds"]["rho"])


def test_the_part_of_a_prior_below_zero_is_named():
    problem = sirest.Problem.from_dynare(CASES / "prior_stderr_uniform.mod")
    assert "38.45% of the prior of sigma_e is below zero" in " ".join(problem.observations.notes)
