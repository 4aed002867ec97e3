import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, sem

import sirest
from sirest.analysis.counterfactual import counterfactual
from sirest.analysis.forecast import forecast
from sirest.analysis.sample import Sample
from sirest.analysis.scores import FINE_LEVELS, interval_score
from sirest.data import bundled
from sirest.modelling.scenario import Scenario
from tests import oracle
from tests.helpers import ERRORS, QUICK, replayed
from tests.oracle import POINT

pytestmark = pytest.mark.xdist_group("fit")


def test_forecast_moments_match_statsmodels(us):
    peer = oracle.smoother(us, POINT, ahead=8).smooth()
    mean = 100 * peer.smoothed_state[:3, -8:].T
    spread = 100 * np.sqrt(np.diagonal(peer.smoothed_state_cov)[-8:, :3])
    sample = Sample(us.engine, POINT, 4000)
    paths = forecast(sample, 8).paths
    # A draw's futures share their start, so the sampling error is taken across draws.
    z = ((paths - mean) / spread).reshape(-1, sample.size, *mean.shape)
    for gaps in (z.mean(axis=0), (z**2).mean(axis=0) - 1):
        assert (np.abs(gaps.mean(axis=0)) < ERRORS * sem(gaps)).all()
    # Without simulation error: the expected state, run on with no shocks.
    exact = replayed(
        sample.batch, sample.batch.smoothed().until(len(sample.calendar) + 8), list("TCN")
    )
    assert exact[0, -8:] == pytest.approx(mean, abs=1e-7)


def test_forecast_levels_continue_the_data_in_their_own_units(fit):
    levels = fit.forecast(1).levels.set_index("variable")
    assert levels.loc["T", "q05"] < fit.problem.observations.new_cases[-1] < levels.loc["T", "q95"]
    assert levels.loc["T", "week_ending"] == pd.Timestamp("2021-04-10")
    assert 12_000 < levels.loc["C", "median"] < 14_500


def test_an_imposed_path_is_met_and_a_tax_lowers_consumption(fit):
    cases = pd.Series([4e5, 3e5], pd.to_datetime(["2021-04-17", "2021-04-24"]))
    result = fit.forecast(6, {"mu": [20, 20, 20, 20], "new_cases": cases})
    table, free = (f.table.set_index("variable") for f in (result, fit.forecast(6)))
    assert table.loc["mu", ["q05", "q95"]].iloc[:4].to_numpy() == pytest.approx(20)
    assert result.levels.query("variable == 'T'")["q05"].iloc[1:3].to_numpy() == pytest.approx(
        [4e5, 3e5]
    )
    assert table.loc["C", "median"].iloc[3] < free.loc["C", "median"].iloc[3] - 5
    with pytest.raises(sirest.InputError, match="outside the forecast"):
        fit.forecast(1, {"new_cases": cases})


def test_a_counterfactual_that_changes_nothing_returns_the_baseline(us, fit):
    for result in (
        fit.counterfactual(),
        counterfactual(Sample(us.engine, POINT, 1), Scenario({"xi": POINT["xi"]})),
    ):
        assert (result.table["median"] - result.table["baseline"]).abs().max() < 1e-8
        assert result.effects["median"].abs().max() < 1e-6
    observed = result.table.query("variable == 'T'")["baseline"].to_numpy()
    assert observed[4:] == pytest.approx(100 * us.observations.values[4:, 0], abs=1e-8)


def test_switching_a_shock_off_removes_its_contribution(us):
    result = counterfactual(Sample(us.engine, POINT, 1, smoothed_only=True), Scenario(off=["V"]))
    part = us.decomposition(POINT).query("variable == 'T' and source == 'V'")["value"].to_numpy()
    rows = result.table.query("variable == 'T'")
    assert (rows["baseline"] - rows["median"]).to_numpy() == pytest.approx(part, abs=1e-8)
    assert result.effects["median"][0] == pytest.approx(part.sum() / 100 * 0.001496 * 331_443_000)


def test_a_new_rule_replays_the_same_shocks_through_the_oracles_solution(us):
    sample = Sample(us.engine, POINT, 1)
    with_shocks, without = (
        counterfactual(sample, Scenario({"xi": 0.3}, off)).table for off in ([], oracle.SHOCKS)
    )
    g, h = oracle.solve(POINT | {"xi": 0.3}, us.steady_state)
    state, expected = np.zeros(len(g)), []
    for innovation in sample.drawn.innovations[0]:
        state = g @ state + h @ innovation
        expected.append(100 * state[1])
    actual = (with_shocks["median"] - without["median"])[with_shocks["variable"] == "C"]
    assert actual.to_numpy() == pytest.approx(expected, abs=1e-7)


def test_containment_averts_cases_in_the_waves_at_a_cost_that_rises_with_it(fit):
    table = fit.trade_off([0.1, 0.5]).set_index(["effect", "xi"])
    for effect in ("cases_averted_in_waves", "consumption_lost_in_waves"):
        assert 0 < table.loc[(effect, 0.1), "q05"] < table.loc[(effect, 0.5), "q05"]


def test_draws_without_a_solution_under_the_new_rule_are_counted(fit):
    result, sample = fit.counterfactual({"xi": -0.4}), fit.findings
    points = pd.DataFrame(sample.parameters).assign(xi=-0.4).to_dict("records")
    assert 0 < result.unsolved < result.draws
    assert result.unsolved == sum(oracle.solve(p, fit.problem.steady_state) is None for p in points)
    with pytest.raises(sirest.SolveError, match="none of the"):
        fit.counterfactual({"xi": -2})
    with pytest.raises(sirest.InputError, match="moves the steady state"):
        fit.counterfactual({"phi": 0.5})


def test_crps_has_its_closed_form_for_a_normal():
    y = 0.7
    assert interval_score(FINE_LEVELS, norm.ppf(FINE_LEVELS), y) == pytest.approx(
        y * (2 * norm.cdf(y) - 1) + 2 * norm.pdf(y) - np.pi**-0.5, rel=1e-4
    )


def test_scores_cover_exactly_the_later_observations(small_fit):
    table = small_fit.score(sirest.Problem.preset("us", end="2021-09-30", **QUICK))
    counts = table.groupby(["method", "variable"]).size().unstack()
    assert counts[["T", "C", "N"]].to_numpy().tolist() == [[24, 6, 6]] * 3
    # The random walk's first step is normal, so its score is known.
    past = 100 * small_fit.problem.observations.values[4:, 0]
    spread = np.sqrt(np.mean(np.diff(past) ** 2))
    outcome = 100 * (bundled.weekly()["2021-04-10"] / 331_443_000 / 0.001496 - 1)
    z = (outcome - past[-1]) / spread
    expected = spread * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    assert table.query("method == 'random walk'")["crps"].iloc[0] == pytest.approx(
        expected, rel=0.05
    )
