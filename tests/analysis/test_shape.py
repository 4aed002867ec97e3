"""The posterior's modes and tied parameters, on draws whose shape is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest import Eq, Prior
from sirest.analysis import shape
from sirest.report.sentences import cautions, found
from tests.own.models import by_week, noise, small

COUNT = 8000
NORMALS = dict.fromkeys("abcd", Prior("normal", 0, 1))


def labels(z):
    return shape.mode_labels(z, np.random.default_rng(0))


@pytest.mark.parametrize("size", [1, 6, 30])
def test_modes_get_their_shares_though_each_margin_may_overlap(size):
    rng = np.random.default_rng(size)
    truth = rng.choice(3, COUNT, p=[0.7, 0.23, 0.07])
    z = rng.standard_normal((COUNT, size)) + np.array([0, 11, -11])[truth, None] / np.sqrt(size)
    assert np.mean(labels(z) == truth) > 0.995


@pytest.mark.parametrize("kind", ["bent", "heavy", "skewed", "funnel"])
def test_one_mode_of_an_awkward_shape_stays_one(kind):
    rng = np.random.default_rng(0)
    z = rng.standard_normal((COUNT, 4))
    z[:, 1] = {
        "bent": z[:, 0] ** 2 + 0.1 * z[:, 1],
        "heavy": rng.standard_t(3, COUNT),
        "skewed": np.exp(z[:, 1]),
        "funnel": np.exp(z[:, 0]) * z[:, 1],
    }[kind]
    assert not labels(z).any()


@pytest.mark.parametrize(
    ("second", "width", "expected"),
    [
        (lambda a, c: -a - c, 1, [["a", "b", "c"]]),
        (lambda a, c: a**2 - 1, 1, [["a", "b"]]),
        (lambda a, c: -a, 0.05, []),  # the data fix each of them, though their sum better still
    ],
)
def test_tied_parameters_are_named(second, width, expected):
    a, b, c, d = np.random.default_rng(0).standard_normal((4, COUNT)) * 0.6 * width
    draws = pd.DataFrame({"a": a, "b": second(a, c) + 0.02 * b, "c": c, "d": d})
    assert shape.tied(NORMALS, draws) == expected


@pytest.fixture(scope="module")
def product():
    model = small(lambda x, p: {"y": Eq(x.y, p.a * p.b + x.eps_e)}, a=1.0, b=1.0)
    model = replace(model, priors=dict.fromkeys("ab", Prior("normal", 0.5, 1)))
    return sirest.Problem.from_series(model, {"y": 1 + noise(600)})


def test_a_run_says_that_only_a_product_is_known_and_names_both_signs(product):
    fit = sirest.estimate(product)
    said = " ".join(found(fit.findings))
    assert "identify a and b only in combination" in said and "2 separate modes" in said
    assert list(fit.prior_shift()["only_with"]) == ["b", "a"]
    modes = fit.separate_modes().query("parameter == 'a'")
    assert list(modes["probability"]) == pytest.approx(
        [(fit.draws["a"] > 0).mean(), (fit.draws["a"] < 0).mean()], abs=0.01
    )
    assert not any("from the prior rarely match the standard" in x for x in cautions(fit.findings))


def test_the_prior_predictive_check_has_the_priors_own_spread(product):
    """The data's level is a·b, and the standard deviation is one at any draw."""
    table = product.prior_predictive().set_index("statistic")
    assert list(table.loc["standard deviation", ["q05", "q95"]]) == pytest.approx(
        [0.952, 1.048], abs=0.02
    )
    a, b = np.random.default_rng(0).normal(0.5, 1, (2, 20_000))
    lowest = a * b + np.random.default_rng(1).standard_normal((20_000, 600)).min(axis=1)
    expected = np.quantile(lowest, [0.05, 0.5, 0.95])
    assert list(table.loc["lowest value", ["q05", "median", "q95"]]) == pytest.approx(
        expected, abs=0.7
    )
    wild = sirest.Problem.from_series(product.model, {"y": by_week(5 * noise(60).to_numpy())})
    assert wild.prior_predictive().set_index("statistic")["p_value"]["standard deviation"] == 0
