import json
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest.analysis import channels
from sirest.analysis.decomposition import Contributions
from sirest.analysis.sample import Sample
from sirest.inference.rejections import Rejections
from sirest.modelling.scenario import Scenario
from sirest.report import sentences
from tests import pandemic_oracle as oracle
from tests.helpers import SAVED_RUN
from tests.pandemic_oracle import POINT, REFERENCE

pytestmark = pytest.mark.xdist_group("pandemic")
OVER = REFERENCE["over_the_posterior_5_50_95"]


def assert_like(draws, quantiles):
    """The reference's 600 draws leave it up to 0.02 off in a tail, and 0.04 in the middle.

    Our 3,000 add standard errors of 0.005 and 0.012.
    """
    levels = np.array([0.05, 0.5, 0.95])
    shares = (np.asarray(draws)[:, None] < quantiles).mean(axis=0)
    assert (np.abs(shares - levels) < [0.045, 0.1, 0.045]).all()


def test_posterior_matches_the_reference(pandemic_fit):
    fit, reference = pandemic_fit, REFERENCE["posterior"]
    assert fit.converged and not fit.approximate
    # The reference is up to 0.006 off in a tail and 0.015 in the middle; we add 0.004 and 0.007.
    for name, quantiles in reference["quantiles_5_50_95"].items():
        shares = (fit.draws[name].to_numpy()[:, None] < quantiles).mean(axis=0)
        assert (np.abs(shares - [0.05, 0.5, 0.95]) < [0.025, 0.05, 0.025]).all(), name
    assert fit.log_evidence == pytest.approx(reference["log_evidence"], abs=0.15)
    check = fit.exact_check
    assert check.effective_share > 0.95
    # The 5% point is 0.04 above the reference's, with a spread of 0.005 by seed.
    assert list(check.difference.values()) == pytest.approx(OVER["exact_minus_laplace"], abs=0.07)
    assert check.log_evidence - fit.log_evidence == pytest.approx(-0.04, abs=0.02)


def test_figures_over_the_posterior_match_the_reference(pandemic_fit):
    draws = pandemic_fit.draws.sample(3000, random_state=np.random.default_rng(0))
    sample = Sample(pandemic_fit.problem.engine, {n: draws[n].to_numpy() for n in draws}, 3000)
    paths = {
        name: pd.DataFrame(sample.paths([name])[..., 0], columns=sample.calendar.dates)
        for name in ("T", "found", "precaution", "deaths")
    }
    paths["ever_infected"] = paths["T"].cumsum(axis=1)
    for key, quantiles in OVER.items():
        if found := re.fullmatch(r"(\w+)_percent_(.*)", key):
            assert_like(paths[found[1]][found[2]], quantiles)
    assert_like(paths["deaths"].sum(axis=1), OVER["deaths"])
    for name, key in (
        ("without_fear", "deaths_with_fear_0"),
        ("without_containment", "deaths_with_mu_off"),
    ):
        after = pandemic_fit.findings.scenarios[name].after.iloc[0][["q05", "median", "q95"]]
        # The reference's ends are up to 4% off, and ours vary by up to 2%; the medians, 1% each.
        assert list(after) == pytest.approx(OVER[key], rel=0.11)
        assert after["median"] == pytest.approx(OVER[key][1], rel=0.06)


def test_parts_add_up_for_every_draw_and_nothing_is_negative(pandemic_fit):
    sample = pandemic_fit.findings
    for parts in (*Contributions.pieces(sample, sample.headline), channels.contributions(sample)):
        whole = sample.paths(parts.variables)
        assert (
            np.abs(parts.drawn.sum(axis=-1) - whole) < 1e-8 * np.maximum(np.abs(whole), 1)
        ).all()
    assert sample.paths(["cases", "deaths", "infections", "S", "I", "T", "found"]).min() > 0
    assert pandemic_fit.forecast(52).paths[..., :2].min() >= 0
    assert pandemic_fit.range_warnings() == []


def test_a_counterfactual_that_changes_nothing_returns_the_history(pandemic_fit):
    for options in ({}, {"changes": {"xi": 0}}, {"shift": {"wedge": 0}}):
        result = pandemic_fit.counterfactual(**options)
        assert result.table["median"].to_numpy() == pytest.approx(
            result.table["baseline"], rel=1e-8
        )
        assert result.effects[["q05", "q95"]].abs().max(axis=None) < 1e-6


def replayed(problem, change):
    """The oracle's deaths at the test point, once `change` has altered the smoothed stocks."""
    table = problem.smoothed(POINT).pivot(index="week_ending", columns="variable", values="value")
    stocks, p = table[oracle.STOCKS] / [100, 1, 1, 1, 1, 1, 1], SimpleNamespace(**POINT)
    change(stocks, p)
    state, deaths = stocks.iloc[0].to_numpy(), []
    for day, row in stocks.iterrows():
        state, now = oracle.week(np.append(state[:3], row.iloc[3:]), p, day)
        deaths.append(now.deaths)
    return np.array(deaths)


@pytest.mark.parametrize(
    ("options", "change"),
    [
        ({"off": ["mu"]}, lambda stocks, p: stocks.__setitem__("m", 0.0)),
        ({"changes": {"fear": 0}}, lambda stocks, p: setattr(p, "fear", 0)),
        ({"changes": {"xi": 0.1}}, lambda stocks, p: setattr(p, "xi", 0.1)),
        (
            {"shift": {"mu": -2}},
            lambda stocks, p: stocks.__setitem__("m", stocks["m"].shift(-2).ffill()),
        ),
        (
            {"shift": {"wedge": 3}},
            lambda stocks, p: stocks.__setitem__("m", stocks["m"].shift(3).bfill()),
        ),
    ],
)
def test_counterfactuals_match_the_oracles_replay(pandemic, options, change):
    from sirest.analysis.counterfactual import counterfactual

    sample = Sample(pandemic.engine, POINT, 1, smoothed_only=True)
    result = counterfactual(sample, Scenario(**options))
    expected = replayed(pandemic, change)
    assert result.table.query("variable == 'deaths'")["median"].to_numpy() == pytest.approx(
        expected
    )
    averted = (replayed(pandemic, lambda *_: None) - expected).sum()
    assert dict(result.effects.iloc[0][["effect", "median"]]) == {
        "effect": "deaths_averted",
        "median": pytest.approx(averted),
    }


def test_a_response_is_what_one_more_innovation_does_from_its_week(pandemic):
    def shocked(stocks, p):
        stocks.loc["2020-11-07":, "v"] += p.sigma_V * p.rho_V ** np.arange(22)

    expected = replayed(pandemic, shocked) - replayed(pandemic, lambda *_: None)
    table = pandemic.irf(POINT, 21, "2020-11-03").query("shock == 'V' and variable == 'deaths'")
    assert table["value"].to_numpy() == pytest.approx(expected[-22:], abs=1e-6)
    with pytest.raises(sirest.InputError, match="from 2020-03-01 to 2021-04-03"):
        pandemic.irf(POINT, start="2022-01-01")


def test_forecasts_continue_the_data_and_meet_an_imposed_path(pandemic_fit):
    levels = pandemic_fit.forecast(1).levels.set_index("variable")
    for name, code, when in (
        ("cases", "new_cases", "2021-04-10"),
        ("C", "PCEC96", "2021-04"),
        ("N", "AWHAE", "2021-04"),
    ):
        actual = sirest.bundled_series(code)[when]
        assert levels.loc[name, "q05"] < actual < levels.loc[name, "q95"]
    given = pandemic_fit.forecast(4, {"wedge": [0.3, 0.3], "T": [np.nan, 0.2]}).table
    bands = given.set_index("variable")[["q05", "q95"]]
    assert bands.loc["wedge"].iloc[:2].to_numpy() == pytest.approx(0.3)
    assert bands.loc["T"].iloc[1].to_numpy() == pytest.approx(0.2)
    with pytest.raises(sirest.InputError, match="no shock can make T"):
        pandemic_fit.forecast(1, {"T": [99]})


def test_a_run_has_its_files_and_says_what_it_leaves_out(pandemic_fit, cli):
    run = pandemic_fit.save("run")
    record, page = json.loads((run / "run.json").read_text()), (run / "report.html").read_text()
    assert record["approximate"] is False and record["exact_check"]["draws"] == 1000
    assert record["lost"]["calls"]["not_settled"] > 0
    order = ["precaution −", "What this model cannot tell", 'id="findings"', 'id="posterior"']
    assert sorted(order, key=page.index) == order
    assert "never settles into a long run" in page and not (run / "variance.csv").exists()
    for name, sources in (
        ("channels", ["precaution", "illness", "containment", "productivity"]),
        ("decomposition", ["V", "detection", "A", "mu", "initial"]),
    ):
        table = pd.read_csv(run / f"{name}.csv")
        assert list(table) == ["week_ending", "variable", "source", "mean", "q05", "q95", "unit"]
        assert list(table["source"].unique()) == sources
    assert {"channels", "infections", "without_containment"} <= {
        p.stem for p in run.glob("figures/*")
    }

    again = sirest.load(run)
    assert again.exact_check == pandemic_fit.exact_check
    pd.testing.assert_frame_equal(again.channels(), pandemic_fit.channels())
    assert cli("forecast", run, "--weeks", 4).status == 0
    lines = cli("counterfactual", run, "--shift", "wedge=-2").out.splitlines()
    (turned,) = [line for line in lines if "The sign depends on where the totals stop" in line]
    assert " more deaths (" in lines[1] and " fewer deaths (" in turned
    effects = pd.read_csv(run / "counterfactual_effects.csv").set_index("effect")
    assert list(effects.index) == [
        "deaths_averted",
        "infections_averted",
        "cases_averted",
        "consumption_lost",
    ]
    assert (
        pd.read_csv(run / "trade_off.csv")
        .query("effect == 'deaths_averted'")["median"]
        .is_monotonic_increasing
    )
    assert "a linear model explains" in cli("compare", run, SAVED_RUN).error

    sirest.load(SAVED_RUN).save(run, overwrite=True, figures=False)
    assert not list(run.glob("figures/*")) and not (run / "channels.csv").exists()


def test_an_approximate_or_cut_posterior_says_so_everywhere(pandemic_fit, no_figures, cli):
    check = replace(pandemic_fit.exact_check, effective_share=0.3, approximate=True)
    posterior = replace(pandemic_fit.posterior, rejections=Rejections({}, 1000, 80, 0.07))
    fit = replace(pandemic_fit, posterior=posterior, saved_check=check)
    said = " ".join(sentences.headline(fit.findings))
    assert "ONLY APPROXIMATE" in said and "may have cut about 7%" in said
    fit.save("run")
    assert json.loads(Path("run/run.json").read_text())["approximate"] is True
    assert all(
        "ONLY APPROXIMATE" in Path("run", n).read_text() for n in ("report.html", "summary.md")
    )
    assert "ONLY APPROXIMATE" in cli("forecast", "run", "--weeks", 1).err


def test_an_update_takes_fewer_calls_and_cases_alone_get_a_report(pandemic_fit, no_figures):
    sampler = {"min_ess": 300, "max_r_hat": 1.03, "max_evidence_error": 0.1, "particles": 800}
    later = sirest.Problem.preset("pandemic", end="2021-04-17", sampler=sampler)
    updated = sirest.estimate(later, start=pandemic_fit)
    assert updated.converged and updated.posterior.updated
    unseen = dict.fromkeys(["deaths", "consumption", "hours"], "none")
    alone = sirest.Problem.preset(
        "pandemic", **unseen, end="2020-07-04", sampler=sampler | {"max_calls": 1}
    )
    page = sirest.estimate(alone).files()["report.html"].decode()
    assert "no series of this run informs that shock" in page and "dying = 0.5" in page
