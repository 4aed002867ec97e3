"""Scenarios in models that they were not built for: a yearly census, and linear ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest import Eq, InitialState, Model, Observed, Parameter, Prior, Shock, Variable, exp
from sirest.analysis.counterfactual import counterfactual
from sirest.analysis.forecast import forecast
from sirest.analysis.sample import Sample
from sirest.modelling.scenario import Scenario
from tests.helpers import ROOT, SAVED_RUN
from tests.runs import users_models


def paths(result, variable):
    rows = result.table[result.table["variable"] == variable]
    return rows["baseline"].to_numpy(), rows["median"].to_numpy()


def test_a_cull_in_a_yearly_model_of_logistic_growth():
    model = Model(
        "logistic",
        {"N": Variable("Animals", unit="animals"), "n": Variable("Log", stock=True)},
        {"r": Parameter(0.4, "Growth"), "sigma_e": Parameter(0.1, "Weather")},
        lambda x, p: {
            "growth": Eq(x.n(+1), x.n + p.r * (1 - x.N / 2000) + x.eps_e(+1)),
            "animals": Eq(x.N, exp(x.n)),
        },
        {"e": Shock("Weather")},
        priors={"r": Prior("lognormal", -1, 0.5)},
        observes={"census": Observed("N", "count")},
        initial_state=InitialState({"n": (5.0, 0.5)}),
        period="year",
    )
    census = pd.Series([140, 230, 310, 480, 610, 900], pd.period_range("2001", periods=6, freq="Y"))
    sample = Sample(sirest.Problem.from_series(model, {"census": census}).engine, {"r": 0.4}, 1)
    cull = Scenario(
        add={"n": np.log(0.5)}, start="2003-06-01", end="2003-06-01", until="2010-01-01"
    )
    result = counterfactual(sample, cull)
    before, after = paths(result, "N")
    weather = np.diff(np.log(before)) - 0.4 * (1 - before[:-1] / 2000)
    expected = [*before[:2], before[2] / 2]
    for shock in weather[2:]:
        expected.append(expected[-1] * np.exp(0.4 * (1 - expected[-1] / 2000) + shock))
    assert len(after) == 10 and after == pytest.approx(expected)
    assert "The totals run over the years 2001 to 2010." in result.notes


def driven(lead, dated=True):
    """y = ρ y(−1) + g / 2 + e, with g this quarter's or the next one's."""
    model = users_models.quarterly().extend(
        "driven", lambda x, p: {"y": Eq(x.y, p.rho * x.y(-1) + 0.5 * x.g(lead) + x.eps_e)}
    )
    rng, quarters = np.random.default_rng(0), pd.period_range("2000Q1", periods=12, freq="Q")
    series = {name: pd.Series(rng.normal(size=12), quarters) for name in ("y", "spending")}
    problem = sirest.Problem.from_series(model, series)
    calendar = replace(problem.observations.calendar, numbered=not dated)
    problem = replace(problem, observations=replace(problem.observations, calendar=calendar))
    return Sample(problem.engine, {"rho": 0.6}, 1)


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("until", ["2003-06-30", "2004-12-31"])
def test_a_linear_model_follows_a_path_that_changes_for_a_while(lead, until):
    more = Scenario(add={"spending": 2}, start="2002Q4", end="2003-06-30", until=until)
    before, after = paths(counterfactual(driven(lead), more), "y")
    expected, gap = [], 0.0
    for quarter in range(len(before)):
        expected.append(gap := 0.6 * gap + 100 * (11 <= quarter + lead <= 13))
    assert after - before == pytest.approx(expected, abs=1e-9)


def test_undated_periods_go_by_their_numbers():
    sample = driven(0, dated=False)
    first = int(sample.by_date["period_ending"][0])
    result = counterfactual(sample, Scenario(off=["e"], start=first + 3, end=str(first + 4)))
    before, after = paths(result, "y")
    shocks = 50 * sample.drawn.innovations[0, 3:5, 0]
    gaps = [0, 0, 0, shocks[0], *(0.6 * shocks[0] + shocks[1]) * 0.6 ** np.arange(8)]
    assert before - after == pytest.approx(gaps, abs=1e-9)
    with pytest.raises(sirest.InputError, match="no dates"):
        counterfactual(sample, Scenario(start="2001-01-01"))


def test_the_papers_model_pairs_its_futures_and_shifts_by_a_fraction():
    fit = sirest.load(SAVED_RUN)
    same = fit.counterfactual({"rho_alpha": 0.5}, until="2021-10-02").samples
    assert list(same["after"]) == pytest.approx(list(same["before"]))
    point = Sample(fit.problem.engine, dict(fit.draws.iloc[0]), 1)
    before, after = paths(counterfactual(point, Scenario(shift={"mu": 0.25})), "mu")
    assert after[1:] == pytest.approx(0.75 * before[1:] + 0.25 * before[:-1])


@pytest.mark.parametrize(
    "options",
    [
        {"add": {"mu": 5}},
        {"scale": {"C": 0.5}},
        {"given": {"mu": [20] * 4}},
        {"hold": ["N"]},
        {"shift": {"C": 1}},
        {"shift": {"mu": -1}, "end": "2020-06-01"},
        {"changes": {"xi": 0.1}, "start": "2020-06-01"},
    ],
)
def test_what_a_linear_model_cannot_honour_is_refused(options):
    with pytest.raises(sirest.InputError, match="is linear"):
        sirest.load(SAVED_RUN).counterfactual(**options)


def test_a_gap_from_a_mean_of_zero_is_forecast_around_its_own_level():
    index = pd.read_csv(ROOT / "data" / "monthly.csv")["AWHAE"].to_numpy()
    series = pd.Series(index, pd.period_range("2000Q1", periods=len(index), freq="Q"))
    settings = {"y": {"file": series, "transform": "gap from mean"}, "spending": series * 0}
    problem = sirest.Problem.from_data(model=users_models.quarterly(), series=settings)
    levels = forecast(Sample(problem.engine, {"rho": 0.9, "sigma_e": 0.01}, 50), 1).levels
    assert levels["median"][0] == pytest.approx(index[-1], rel=0.02)
