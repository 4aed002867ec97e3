import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_lyapunov

import sirest
from sirest.analysis import decomposition, responses
from sirest.analysis.sample import Sample, bands
from tests import oracle
from tests.helpers import replayed
from tests.oracle import POINT, REFERENCE

pytestmark = pytest.mark.xdist_group("fit")


def test_decomposition_matches_the_reference(us):
    table = us.decomposition(POINT).set_index(["week_ending", "variable", "source"])["value"]
    for week, variables in REFERENCE["decomposition_percent"].items():
        for variable, sources in variables.items():
            assert dict(table[pd.Timestamp(week)][variable]) == pytest.approx(sources, rel=1e-6)


def assert_adds_up(sample):
    observations = sample.engine.observations
    (whole,) = decomposition.Contributions.pieces(sample, observations.variables)
    totals = whole.drawn.sum(axis=-1)
    for column, series in enumerate(observations.series):
        for t in np.flatnonzero(~np.isnan(series.values)):
            weights = (
                [1]
                if series.frequency == "weekly"
                else oracle.lag_weights(observations.weeks[t], series.timing, 1)
            )
            rebuilt = sum(w * totals[:, t - lag, column] for lag, w in enumerate(weights) if w)
            assert np.abs(rebuilt - 100 * series.values[t]).max() < 1e-8


def test_decomposition_adds_up_to_every_observation_for_every_posterior_draw(fit):
    assert_adds_up(fit.findings)


def test_decomposition_adds_up_at_the_papers_scale_with_tiny_shocks():
    problem = sirest.Problem.preset("paper")
    rng = np.random.default_rng(0)
    draws = {name: 10 ** rng.uniform(-4, -1, 200) for name in ("sigma_alpha", "sigma_theta")}
    assert_adds_up(Sample(problem.engine, POINT | draws | {"sigma_V": 38.0, "sigma_mu": 0.15}, 200))


def test_smoothed_means_spreads_and_innovations_match_statsmodels():
    errors = {"cases": 0.05, "consumption": 0.01, "hours": 0.0}
    problem = sirest.Problem.preset("us", measurement_error=errors)
    peer = oracle.smoother(problem, POINT, tuple(errors.values())).smooth()
    sample = Sample(problem.engine, POINT, 3600)  # 6% is then five standard errors, for 200 spreads
    mean = replayed(sample.batch, sample.batch.smoothed(), list("TCN"))[0]
    assert mean == pytest.approx(100 * peer.smoothed_state[:3].T, abs=1e-7)
    assert sample.batch.smoothed().innovations[0, 1:] == pytest.approx(
        peer.smoothed_state_disturbance.T[:-1], abs=1e-7
    )
    spread = 100 * np.sqrt(np.abs(np.diagonal(peer.smoothed_state_cov)[:, :3]))
    assert sample.paths(list("TCN")).std(axis=0) == pytest.approx(spread, rel=0.06, abs=1e-4)
    surprises, variances = sample.batch.smoother.forecast_errors(sample.batch.space.data)
    density = -0.5 * np.nansum(np.log(2 * np.pi * variances[0]) + surprises[0] ** 2 / variances[0])
    assert density == pytest.approx(peer.llf)


def test_variance_shares_add_to_one_and_reach_the_lyapunov_solution(us, fit):
    g, h = oracle.solve(POINT, us.steady_state)
    expected = np.array(
        [np.diag(solve_discrete_lyapunov(g, np.outer(column, column)))[:3] for column in h.T]
    )
    ours = responses.variances(Sample(us.engine, POINT, 1), list("TCN"), [1, 2600, np.inf])[0]
    assert ours[:, 0] == pytest.approx(1e4 * h[:3] ** 2, rel=1e-7)
    assert ours[:, 1] == pytest.approx(1e4 * expected.T, rel=1e-7)
    assert ours[:, 2] == pytest.approx(1e4 * expected.T, rel=1e-7)
    sums = fit.variance_decomposition().groupby(["variable", "horizon"])["mean"].sum()
    assert sums.to_numpy() == pytest.approx(np.ones(21))


def test_look_alike_shocks_are_sharp_as_a_group_and_vague_alone(fit):
    april = "week_ending.dt.strftime('%F') == '2020-04-18' and variable == 'N'"
    alone = fit.decomposition().query(april).set_index("source")
    together = (
        fit.decomposition(groups={"wedges": ["alpha", "theta", "mu"]})
        .query(april)
        .set_index("source")
    )
    assert together.loc["wedges", "mean"] == pytest.approx(
        alone.loc[["alpha", "theta", "mu"], "mean"].sum()
    )
    # Hours were 11% down: any one wedge may have done nothing, but together they did most of it.
    assert alone.loc[["alpha", "theta", "mu"], "q95"].min() > -0.5
    assert together.loc["wedges", "q95"] < -11 / 2


def test_bands_are_quantiles():
    draws = np.random.default_rng(0).normal(size=(37, 3, 2))
    assert np.stack(list(bands(draws).values())) == pytest.approx(
        np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    )


def test_checks_expose_spring_2020_and_the_edge_of_the_linear_model(fit):
    surprises = fit.innovations().query("variable == 'C'").nsmallest(2, "median")
    assert set((surprises["week_ending"] - pd.Timedelta(days=6)).dt.strftime("%Y-%m")) == {
        "2020-03",
        "2020-04",
    }
    assert surprises["median"].max() < -2
    assert any("new infections must be" in message for message in fit.range_warnings())
    assert fit.moments()["data"].to_numpy()[1:] == pytest.approx([5.23, 4.74], abs=0.005)


def test_a_parameter_that_cannot_matter_is_flagged_as_unmoved():
    problem = sirest.Problem.preset(
        "us", fixed={"sigma_alpha": 0, "sigma_theta": 0, "rho_theta": 0.5}
    )
    flags = sirest.estimate(problem).prior_shift().set_index("parameter")["barely_moved"]
    assert list(flags[flags].index) == ["rho_alpha"]


def test_a_decomposition_in_pieces_is_the_same(monkeypatch):
    problem = sirest.Problem.preset("us", measurement_error={"consumption": 0.01})
    sample = Sample(problem.engine, POINT, 20)
    modes = {"first": np.arange(8), "second": np.arange(8, 20)}
    whole = decomposition.Decomposition.of(sample, sample.headline, modes)
    monkeypatch.setattr("sirest.statespace.linear.engine.VALUES_A_PIECE", 3000)
    assert len(list(decomposition.Contributions.pieces(sample, sample.headline))) > 5
    for one, other in zip(
        whole, decomposition.Decomposition.of(sample, sample.headline, modes), strict=True
    ):
        pd.testing.assert_frame_equal(one, other, rtol=1e-9)
