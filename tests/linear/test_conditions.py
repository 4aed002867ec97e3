"""Conditional forecasts, against the formula for a Gaussian."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import sirest
from tests import dense
from tests.dense import ERROR, MEAN, PERIODS, POINT, Joint
from tests.helpers import ERRORS
from tests.linear.test_volatility import Z, of

JOINT, NAN = Joint(dense.sizes()), float("nan")
A, B = JOINT.a[PERIODS:], JOINT.b[PERIODS:]


@pytest.fixture(scope="module")
def at_point():
    return dense.problem().at(POINT)


def joined(observed, *more):
    return [np.concatenate([old, new]) for old, new in zip(observed, more, strict=True)]


@pytest.mark.parametrize(
    ("yearly", "conditions", "rows", "values", "errors"),
    [
        (False, {"b": [1.5, NAN, -2]}, B[[0, 2]], [1.5, -2], [0, 0]),
        (False, {"a": [4], "b": [NAN, 1]}, [A[0], B[1]], [4 - MEAN, 1], [ERROR**2, 0]),
        (
            False,
            {"c": pd.Series([5.0], dense.QUARTERS[[PERIODS + 3]])},
            [A[3] + 2 * B[3]],
            [3],
            [0],
        ),
        (True, {"b": [NAN, 0.7]}, [B[4:].mean(axis=0)], [0.7], [0]),
    ],
)
def test_all_shocks_meet_conditions_as_if_observed(yearly, conditions, rows, values, errors):
    forecast = dense.problem(yearly=yearly).at(POINT).forecast(8, conditions=conditions)
    past, rows = JOINT.observed(yearly), np.array(rows)
    for name, wanted, level in (("a", A, MEAN), ("b", B, 0)):
        mean, variance = JOINT.given(wanted, *joined(past, rows, values, errors))
        assert of(forecast.levels, name, "mean") == pytest.approx(level + mean, abs=1e-9)
        assert of(forecast.table, name) == pytest.approx(mean, abs=1e-9)
        spread = Z * np.diag(variance).clip(0) ** 0.5
        found = of(forecast.table, name, "q95") - mean
        assert found == pytest.approx(spread, rel=ERRORS * 0.02, abs=1e-6)
        assert of(forecast.baseline, name, "mean") == pytest.approx(JOINT.given(wanted, *past)[0])
    mean, variance = JOINT.given(rows, *past)
    distance = (values - mean) @ np.linalg.solve(variance + np.diag(errors), values - mean)
    assert forecast.p_value == pytest.approx(chi2.sf(distance, len(values)))


def test_a_named_shock_meets_them_alone_and_exactly(at_point):
    forecast, usual = at_point.forecast(4, conditions={"a": [9, 9]}, by="e"), at_point.forecast(4)
    assert forecast.level_paths["a"][:, :2] == pytest.approx(9)
    # Though the two shocks are correlated, b moves only once a has.
    assert forecast.level_paths["b"][:, 0] == pytest.approx(usual.level_paths["b"][:, 0])
    gap = 9 - of(usual.levels, "a", "mean")[0]
    later = of(forecast.table, "b", "mean")[1] - of(usual.table, "b", "mean")[1]
    assert later == pytest.approx(-0.1 * gap)
    assert forecast.p_value < 0.001 and "far from what the model expects" in forecast.warnings[0]


def test_counts_and_months_are_in_their_own_units(small_fit):
    forecast = small_fit.forecast(13, conditions={"cases": [300_000] * 2, "consumption": [13_500]})
    assert forecast.level_paths["T"][:, :2] == pytest.approx(300_000)
    assert "13,500 in April 2021" in " ".join(forecast.notes)
    # The sample ends on 3 April, so the month's other days are three weeks and six days.
    known = of(small_fit.smoothed(), "C")[-1] / 100 + 1
    level = small_fit.problem.observations.of("C").level
    days = np.array([7, 7, 7, 6]) @ of(forecast.levels, "C", "mean")[:4] + 3 * known * level
    assert days / 30 == pytest.approx(13_500, rel=0.005)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"conditions": {"d": [1]}}, "unknown series or variable"),
        ({"conditions": {"a": [1] * 9}}, "run on outside the forecast"),
        ({"conditions": {"a": [NAN]}}, "have no values"),
        ({"conditions": {"a": ["high"]}}, "finite numbers"),
        ({"conditions": [1, 2]}, "a list for each series"),
        ({"by": ["e"]}, "needs conditions"),
        ({"conditions": {"a": [1], "b": [1]}, "by": ["e"]}, "a shock for each"),
        ({"conditions": {"a": [1]}, "by": ["v"]}, "unknown shock"),
        ({"conditions": {"a": [1]}, "by": ["u"]}, "u cannot meet the conditions on a"),
    ],
)
def test_conditions_that_cannot_be_met_are_refused(at_point, options, cause):
    with pytest.raises(sirest.InputError, match=cause):
        at_point.forecast(8, **options)


def test_conditions_that_follow_from_one_another_are_refused():
    problem = sirest.Problem.from_series(
        dense.MODEL, dense.data(), {"r": sirest.Prior("beta", 2, 2)}
    )
    with pytest.raises(sirest.InputError, match="follow from the others"):
        problem.at({"r": 0.4}).forecast(2, conditions={"a": [1], "b": [1], "c": [4]})


def test_a_nonlinear_model_refuses_conditions(saved_pandemic):
    with pytest.raises(sirest.InputError, match="is nonlinear"):
        saved_pandemic.forecast(2, conditions={"cases": [1]})
