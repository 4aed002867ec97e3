"""Saved runs outlive a change to their shipped model."""

import json
from dataclasses import replace

import pytest
import sympy

import sirest
from sirest import Eq, Given, InitialState, Parameter, Prior, Shock, Variable, exp
from sirest.config import presets
from tests.helpers import ROOT
from tests.runs import users_models

FIXTURES = ROOT / "tests" / "fixtures"
RUNS = {"run-format-3": lambda: None, "users-models/icu-format-3": users_models.with_icu}
ADDED = {
    "imported": Parameter(5e-7, "Infectious visitors", formerly=0),
    "generation": Parameter(5.5, "Generation time", formerly=7),
    "first_v": Parameter(0.0, "Transmission at first", formerly=0.7),
    "masking": Parameter(0.3, "Effect of masks", formerly=0),
    "sigma_season": Parameter(0.02, "Season, s.d.", formerly=0),
}


def revised(x, p):
    rate = p.transmission * exp(x.v + x.w)
    return {
        "unhindered": Eq(x.unhindered, rate),
        "reproduction": Eq(x.R_t, x.unhindered * x.contacts * x.S),
        "risk of a contact": Eq(x.k, x.unhindered * (x.I + p.imported) * (1 - p.masking * x.masks)),
        "exposure": Eq(x.x, x.k * x.contacts * x.R_t ** (7 / p.generation - 1)),
        "drift": Eq(x.w(+1), x.w + x.eps_drift(+1) + x.eps_season(+1)),
    }


def ship(monkeypatch, block=revised, parameters=ADDED):
    """As a later release might: new equations, parameters, a shock, a path, a start and priors."""
    model = sirest.WHOLE_PANDEMIC
    model = replace(
        model, parameters={**model.parameters, "phi": Parameter(0.5, "Changed")}
    ).extend(
        model.name,
        block,
        variables={"R_t": Variable("Reproduction number"), "unhindered": Variable("Unhindered")},
        parameters=parameters,
        shocks={"season": Shock("Season")},
        instruments={"masks": Variable("Masks")},
        given={"masks": Given("masks", default=0.5)},
        priors={"generation": Prior("lognormal", 1.7, 0.2), "fear": Prior("lognormal", -1, 1)},
        start=InitialState(lambda seen, p: {"v": (p.first_v, 0.5)}),
        reports=model.reports,
    )
    monkeypatch.setattr(sirest, "WHOLE_PANDEMIC", model, raising=False)
    monkeypatch.setitem(presets.BUILT_IN, model.name, model)
    monkeypatch.setitem(
        presets.PRESETS, model.name, replace(presets.PRESETS[model.name], model=model)
    )


@pytest.mark.parametrize("name", RUNS)
def test_a_run_keeps_its_numbers_when_its_shipped_model_changes(name, monkeypatch):
    ship(monkeypatch)
    fit = sirest.load(FIXTURES / name, RUNS[name]())
    expected, point = json.loads((FIXTURES / name / "expected.json").read_text()), fit.draws.iloc[0]
    assert fit.problem.log_likelihood(point) == pytest.approx(expected["log_likelihood"], abs=1e-6)
    assert "R_t" in set(fit.problem.smoothed(point)["variable"])
    assert "generation" not in fit.problem.parameters


@pytest.mark.parametrize(
    ("block", "parameters", "what"),
    [
        (revised, ADDED | {"imported": Parameter(5e-7, "No former value")}, "risk of a contact"),
        (revised, ADDED | {"generation": Parameter(5.5, "Wrong", formerly=6)}, "exposure"),
        (revised, ADDED | {"first_v": Parameter(0.0, "Wrong", formerly=0.6)}, "start of v"),
        (
            lambda x, p: revised(x, p) | {"growth": Eq(x.growth, sympy.Max(x.T / x.I, 0.01))},
            ADDED,
            "growth",
        ),
    ],
)
def test_a_change_that_the_former_values_do_not_undo_is_refused(
    block, parameters, what, monkeypatch
):
    ship(monkeypatch, block, parameters)
    with pytest.raises(sirest.InputError, match=f"{what}.? has changed"):
        sirest.load(FIXTURES / "run-format-3")
