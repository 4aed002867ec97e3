import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest import Eq, Problem
from sirest.config.presets import PRESETS
from sirest.config.study import Study
from tests.own.models import SIZE, noise, small

MONTHS = pd.Series(np.arange(8.0), pd.period_range("2021-01", periods=8, freq="M"))


@pytest.mark.parametrize(
    ("equations", "variables", "message"),
    [
        (lambda x: [Eq(x.y, x.y(-1) + x.eps_e)], "y", "y has a unit root.*Observe its change"),
        (lambda x: [Eq(x.y, 0.1 + x.y(-1) + x.eps_e)], "y", "unit root"),
        (lambda x: [Eq(x.y, -x.y(-1) + x.eps_e)], "y", "unit root"),
        (lambda x: [Eq(x.y, 2 * x.y(+1) + x.eps_e)], "y", r"too few unstable roots \(0 .* for 1 "),
        (lambda x: [Eq(x.y, 2 * x.y(-1) + x.eps_e)], "y", r"too many unstable roots \(1 .* for 0 "),
        (lambda x: [Eq(x.y, x.eps_e), Eq(x.y(-1), 0)], "y z", "variable z is in no equation"),
        (
            lambda x: [Eq(x.y, x.z + x.w), Eq(x.w, x.eps_e)],
            "y z w",
            "equation for z seems to be missing",
        ),
        (lambda x: [Eq(x.y, x.eps_e), Eq(x.y, 1)], "y", "2 equations for 1 variables"),
        (lambda x: [x.y == x.eps_e], "y", r'equation "0": == .* Write Eq\(left, right\)'),
        (lambda x: [Eq(x.y == x.eps_e)], "y", r"line \d+: .*Eq\(left, right\)"),
        (lambda x: [Eq(np.log(x.y), x.eps_e)], "y", r"test_mistakes.py, line \d+: .*sirest.log"),
        (lambda x: [Eq(x.y, math.exp(x.eps_e))], "y", "sirest.exp"),
        (lambda x: [Eq(x.y, x.y(-1)(-1))], "y", r"Write x.y\(-2\)"),
        (lambda x: [Eq(x.y, (x.y + 1)(-1))], "y", "only a variable takes a lead or lag"),
        (lambda x: [Eq(x.y, max(x.y(-1), 0))], "y", "cannot hold if, min, max"),
        (lambda x: [Eq(x.y, x.y(-0.5))], "y", "whole number"),
        (lambda x: [Eq(x.y, "x.z")], "y", "each side must be"),
        (lambda x: [Eq(x.y**2, -1 + x.eps_e)], "y", 'no steady state was found.*equation "0"'),
    ],
)
def test_a_mistake_in_a_model_is_named(equations, variables, message):
    model = small(lambda x, p: dict(enumerate(equations(x))), variables)
    with pytest.raises(sirest.SirestError, match=message):
        Problem.from_series(model, {"y": noise()}, SIZE)


@pytest.mark.parametrize("second", [noise(40, 1), MONTHS])
@pytest.mark.parametrize("lag", [0, 1])
def test_series_that_the_shocks_cannot_move_apart_are_named(second, lag):
    def tied(x, p):
        return {
            "y": Eq(x.y, 0.5 * x.y(-1) + x.eps_e + x.eps_f),
            "z": Eq(x.z, 2 * x.y(-lag)),
            "w": Eq(x.w, x.eps_g),
        }

    model, series = small(tied, "y z w", "e f g"), {"y": noise(), "z": second}
    with pytest.raises(sirest.InputError, match="cannot move y and z freely"):
        Problem.from_series(model, series, SIZE)
    assert np.isfinite(
        Problem.from_series(model, series, SIZE, errors={"z": 0.1}).log_likelihood([1])
    )


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ({"yy": noise()}, {}, 'Did you mean "y"'),
        ({"y": noise().to_numpy()}, {}, "pandas Series"),
        ({"y": noise().reset_index(drop=True)}, {}, "dates or periods"),
        ({"y": noise().set_axis(pd.date_range("2021", periods=40, freq="5D"))}, {}, "show which"),
        (
            {"y": noise().set_axis(pd.date_range("1981", periods=40, freq="YS"))},
            {},
            "too coarse for a weekly model",
        ),
        ({"y": pd.concat([noise(), noise()[:1] + 1])}, {}, "2021-01-02 appears again"),
        ({"y": noise() * np.inf}, {}, "finite"),
        ({"y": noise()}, {"errors": {"z": 1}}, 'unknown series "z"'),
        ({"y": noise()}, {"errors": {"y": -1}}, "zero or more"),
        ({"y": MONTHS}, {"timing": {"y": "avg"}}, "average"),
        ({"y": noise()}, {"timing": {"y": "last-week"}}, "takes no timing"),
        ({"y": noise()}, {"population": 5.0}, "belongs to a preset"),
        ({}, {}, "no series is observed"),
    ],
)
def test_a_mistake_in_the_series_is_named(series, options, message):
    with pytest.raises(sirest.InputError, match=message):
        Problem.from_series(small(lambda x, p: {"y": Eq(x.y, x.eps_e)}), series, SIZE, **options)


def test_a_model_from_scratch_is_not_taken_for_a_preset_by_a_variables_name():
    model = sirest.Model(
        "scratch",
        {"C": sirest.Variable("Consumption")},
        {"sigma_e": sirest.Parameter(0.1, "Size")},
        lambda x, p: {"c": Eq(x.C, 1 + x.eps_e)},
        {"e": sirest.Shock("Taste")},
        priors=SIZE,
    )
    with pytest.raises(sirest.InputError, match="give at least one of C with --series"):
        Problem.from_data(model=model)
    assert Problem.from_data(model=model, series={"C": noise()}).settings["preset"] == "none"
    # Naming one of a preset's series asks for that preset, and a failure says so.
    assert Problem.from_data(model=model, cases="none", hours="none").settings["preset"] == "us"
    with pytest.raises(sirest.InputError, match="these are the preset us's, on its dates"):
        Problem.from_data(model=model, consumption=noise().shift(-900, freq="7D") + 9)


@pytest.mark.parametrize("preset", ["us", "pandemic", "whole-pandemic"])
def test_a_variant_keeps_its_preset_however_it_restates_the_series(preset):
    model = PRESETS[preset].model
    later = {name: replace(each, delay=3) for name, each in model.observes.items()}
    assert Study.of({}, model=model.extend("later", observes=later)).preset == preset


@pytest.mark.parametrize("spelling", ["initial_state", "beginning"])
def test_an_initial_state_can_be_replaced_or_removed(spelling):
    for state in (None, sirest.InitialState({"S": (1, 0)})):
        model = replace(sirest.PANDEMIC, **{spelling: state})
        assert model.initial_state is state and model.beginning is state
