"""Responses to shocks of a stated size, and each mode apart."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest import Eq, Parameter, Shock, Variable
from sirest.analysis.modes import Partition
from sirest.analysis.responses import responses
from sirest.analysis.sample import Sample
from sirest.common.errors import NotMeaningful


def test_a_shock_of_unknown_size_is_drawn_at_one_percent(fit):
    findings = fit.findings
    assert findings.of_unknown_size == ["A", "alpha", "theta", "mu"]
    impact = findings.unit_irf.query("week == 0").set_index(["shock", "variable"])["median"]
    # To first order n² = α / (θ (1 + μ)) and c = A n, but for the susceptible's small precautions.
    expected = {("A", "C"): 1, ("alpha", "N"): 0.5, ("theta", "N"): -0.5, ("mu", "C"): -0.5}
    assert list(impact[list(expected)]) == pytest.approx(list(expected.values()), rel=0.03)
    figure = fit.figure("unit_irf_mu")
    assert "of one percentage point" in figure.get_suptitle()
    assert figure.axes[1].lines[0].get_ydata()[0] == impact["mu", "C"]
    assert "of 1%" in fit.figure("unit_irf_V").get_suptitle()


def test_a_stated_size_is_that_of_a_correlated_shocks_own_innovation():
    model = sirest.Model(
        "pair",
        {name: Variable(name, unit="units") for name in "ab"},
        {"sigma_a": Parameter(2, "a"), "sigma_b": Parameter(3, "b"), "r": Parameter(0.8, "r")},
        lambda x, p: {"a": Eq(x.a, x.a(-1) / 2 + x.eps_a), "b": Eq(x.b, x.eps_b)},
        {name: Shock(name) for name in "ab"},
        correlations={("a", "b"): "r"},
    )
    data = pd.Series([1.0, 0, 2] * 4, pd.date_range("2020-01-04", periods=12, freq="7D"))
    priors = {"sigma_a": sirest.Prior("gamma", 2, 1)}
    problem = sirest.Problem.from_series(model, {"a": data}, priors=priors)
    table = responses(Sample(problem.engine, {"sigma_a": 2.0}, 1), 0, None, {"a": 0.1, "b": 0.1})
    assert list(table["median"]) == pytest.approx([0.1, 0.1 * 0.8 * 3 / 2, 0, 0.1])


def test_in_a_nonlinear_model_the_stated_size_replaces_sigma(saved_pandemic):
    sample = saved_pandemic.findings.part(np.array([3]), 0)
    sigma = float(sample.batch.value("sigma_mu")[0])
    usual = responses(sample, 4).query("shock == 'mu'")["median"]
    for factor, tolerance in ((1, 1e-9), (0.5, 0.05)):
        stated = responses(sample, 4, None, {"mu": factor * sigma})["median"]
        assert list(stated) == pytest.approx(list(factor * usual), rel=tolerance, abs=1e-9)


def test_each_mode_puts_the_slump_down_to_its_own_shock_and_they_average_to_the_whole(fit):
    findings, keys = fit.findings, ["week_ending", "variable", "source"]
    table = findings.decomposition_by_mode
    april = table[(table["variable"] == "N") & (table["week_ending"] == "2020-04-18")]
    largest = april.loc[april.groupby("mode")["mean"].idxmin()].set_index("mode")["source"]
    assert dict(largest) == {
        "Containment largest": "mu",
        "Labour disutility largest": "theta",
        "Preference largest": "alpha",
    }
    counts = {name: len(rows) for name, rows in findings.partition.members(findings.size).items()}
    weighted = table.assign(mean=table["mean"] * table["mode"].map(counts) / findings.size)
    whole = fit.decomposition().set_index(keys)["mean"]
    assert weighted.groupby(keys)["mean"].sum()[whole.index].to_numpy() == pytest.approx(whole)
    assert sorted(findings.partition.probabilities.values()) == pytest.approx(
        sorted(fit.modes()["probability"])
    )
    sizes = findings.parameters_by_mode.set_index(["mode", "parameter"])["median"]
    assert sizes["Containment largest", "sigma_mu"] > 20 * sizes["Preference largest", "sigma_mu"]


def test_modes_that_a_valley_parts_are_shown_where_no_shocks_look_alike(small_fit):
    assert small_fit.findings.partition is None
    with pytest.raises(NotMeaningful, match="nothing to show"):
        small_fit.figure("decomposition_by_mode")
    draws = small_fit.posterior.draws.copy()
    draws[0, :, small_fit.problem.parameters.index("sigma_V")] *= 30
    parted = replace(small_fit, posterior=replace(small_fit.posterior, draws=draws))
    assert parted.findings.partition.probabilities == pytest.approx(
        {"Mode 1": 0.75, "Mode 2": 0.25}, abs=0.01
    )
    heads = [each.get_title("left") for each in parted.figure("decomposition_by_mode").axes[:2]]
    assert heads == ["Mode 1: 75%\nNew infections", "Mode 2: 25%\nNew infections"]
    assert Partition(["a", "b"], np.arange(1000) // 999).members(3).keys() == {"a", "b"}
