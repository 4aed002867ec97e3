"""The whole-pandemic model against its equations written a second way, and its answers."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sirest
from scripts.validation import _simulated
from sirest.analysis.checks import range_warnings
from sirest.analysis.counterfactual import behaviour_held, counterfactual
from sirest.analysis.forecast import discounted
from sirest.analysis.sample import Sample
from sirest.analysis.scores import predictions
from sirest.config.study import Study
from sirest.modelling.scenario import Scenario
from sirest.problem import build
from sirest.reading.files import Files
from sirest.statespace.engine import Batch, replay
from tests import whole_pandemic_oracle as oracle

pytestmark = pytest.mark.xdist_group("whole-pandemic")


@pytest.fixture(scope="module")
def whole():
    return sirest.Problem.preset("whole-pandemic")


@pytest.fixture(scope="module")
def sample(whole):
    draws = np.array([p.quantile(np.linspace(0.4, 0.6, 11)) for p in whole.priors.values()])
    return Sample(whole.engine, dict(zip(whole.parameters, draws, strict=True)), 11)


def raw_paths(sample, names):
    paths = sample.batch.paths(sample.states, names)
    origins = [sample.model.variables[name].origin for name in names]
    return SimpleNamespace(**dict(zip(names, np.moveaxis(paths + origins, 2, 0), strict=True)))


def test_drawn_histories_obey_the_equations_and_count_each_person_once(whole, sample):
    names = ["S", "I", "T", "U", "H", "f", "g", "log_G", "ever_infected", "admissions", "deaths"]
    x = raw_paths(sample, [*names, "immune_by_vaccine", "immune_by_infection"])
    p = SimpleNamespace(**{name: sample.batch.value(name)[:, None] for name in whole.values})
    done = whole.observations.inputs["vaccinated"]
    weeks = (whole.observations.dates - pd.Timestamp("2021-12-25")).days.to_numpy() / 7
    variant = 1 / (1 + np.exp(-1.5 * (weeks + p.variant_lead)))
    done = done + p.first_dose * (np.append(done[3:], [done[-1]] * 3) - done)
    left = 1 - np.pad(done[:, :-1], ((0, 0), (1, 0)))
    jab = np.diff(done, prepend=0) / left
    lost = 1 - (1 - p.waning) * (1 - p.escape) ** np.diff(variant, prepend=0)
    frailty = left ** (p.priority - 1) / (x.U / left) ** p.ageing
    severe = frailty * x.U / x.S + (1 - x.U / x.S) * (1 - p.protection)
    severe *= 1 - variant * (1 - p.variant_severity)
    caught, G = x.T / x.S, np.exp(x.log_G)
    following = {
        "S": (x.S - x.T) * (1 - p.efficacy * jab) + lost * (1 - x.S - x.I),
        "U": x.U * (1 - jab) * (1 - caught),
        "log_G": np.log(x.T * severe),
        "H": (1 - p.dying) * x.H + p.fatality * G,
    }
    for name, expected in following.items():
        assert getattr(x, name)[:, 1:] == pytest.approx(expected[:, :-1], rel=1e-3), name
    assert x.admissions == pytest.approx(np.exp(x.g) * p.fatality * G * p.population)
    assert x.deaths == pytest.approx(np.exp(x.f) * p.dying * x.H * p.population)

    ever = x.ever_infected
    assert (np.diff(ever) >= 0).all() and (ever < 1).all() and (x.U <= x.S + 1e-4).all()
    assert (ever[:, -1] < 0.9 * x.T.sum(axis=1)).all()  # reinfections do not count
    assert ever[:, 12] == pytest.approx(x.T[:, :12].sum(axis=1), rel=0.02)  # there are none yet
    assert x.immune_by_infection.min() > -1e-4 and not x.immune_by_vaccine[:, :40].any()


def test_cases_are_linear_in_logs_and_a_share_found_above_one_is_warned_of(whole, sample):
    x = raw_paths(sample, ["cases", "I", "d"])
    assert np.log(x.cases / x.I / whole.observations.population) == pytest.approx(x.d)
    assert not range_warnings(sample)
    deadly = Sample(whole.engine, {**sample.parameters, "fatality": np.full(11, 0.04)}, 11)
    (warning,) = range_warnings(deadly)
    assert "share of infections found" in warning and "antibody survey" in warning


def test_without_shocks_a_wave_lowers_transmission_for_a_while(sample):
    calm = replace(sample.drawn, innovations=0 * sample.drawn.innovations)
    v, T = np.moveaxis(replay(sample.batch, calm, ["v", "T"]), 2, 0)
    rho, depletion = (sample.batch.value(name)[:, None] for name in ("rho_V", "depletion"))
    assert v[:, 1:] == pytest.approx(rho * v[:, :-1] - depletion * T[:, :-1])


def test_compiled_replays_give_the_plain_shapley_decomposition(sample):
    """Before any vaccine or variant, whose own parts are then nothing."""
    variables, history = ["deaths", "C", "ever_infected"], sample.drawn.until(30)
    sources, parts = sample.batch.contributions(history, variables)
    plain_sources, plain = Batch.contributions(sample.batch, history, variables)
    assert sources == [*plain_sources[:7], "vaccinated", "variant", "initial"]
    parts = np.delete(parts, [7, 8], axis=-1)
    assert (np.abs(parts - plain) <= 1e-9 * np.abs(plain).max(axis=(1, 3), keepdims=True)).all()


def test_vaccines_save_lives_and_more_of_them_when_they_come_earlier(sample):
    def more_deaths(**question):
        effects = counterfactual(sample, Scenario(**question)).effects.set_index("effect")
        return -effects.loc["deaths_averted", "median"]

    without = more_deaths(off=["vaccinated"])
    assert (
        more_deaths(shift={"vaccinated": -4}) < 0 < more_deaths(shift={"vaccinated": 4}) < without
    )
    assert without == pytest.approx(more_deaths(shift={"vaccinated": 150}))
    with pytest.raises(sirest.InputError, match="under both shift and off"):
        more_deaths(off=["vaccinated"], shift={"vaccinated": 1})


def test_the_reproduction_number_gives_the_growth_of_a_renewal_equation(sample):
    """1 / R = ∫ exp(−r t) g(t) dt, for gamma generation times g of shape 2."""
    x = raw_paths(sample, ["R_t", "x", "S", "I"])
    days, mean = np.arange(0.005, 150, 0.01), sample.batch.value("generation")[0]
    visitors = sample.batch.value("imported")[0] * sample.observations.population**-0.5
    rates = np.log(x.x * x.S / (x.I + visitors))[0] / 7
    weights = 0.01 * stats.gamma.pdf(days, 2, scale=mean / 2)
    assert x.R_t[0] == pytest.approx(1 / (np.exp(-np.outer(rates, days)) @ weights), rel=1e-4)
    assert x.R_t[0, 0] > 2 and x.R_t[0].min() < 0.9


def test_behaviour_is_held_as_in_the_plain_replay_even_after_the_change(whole, sample):
    days, stocks = whole.observations.dates, list(sample.engine.whole.stocks)
    stocks = [name for name in stocks if name in sample.model.variables]
    noise = np.moveaxis(sample.drawn.innovations, 2, 0)
    world = {
        "parameters": {name: sample.batch.value(name) for name in whole.values},
        "first": dict(zip(stocks, sample.batch.paths(sample.states, stocks)[:, 0].T, strict=True)),
        "noise": dict(zip(sample.engine.shocks, noise, strict=True)),
        "days": days,
        "vaccinated": whole.observations.inputs["vaccinated"],
        "variant": oracle.variant_on(days),
    }
    was = oracle.replay(**world)
    wedge = np.where(days <= "2020-05-30", was["wedge"] / 2, np.nan)
    reacting = counterfactual(sample, Scenario(scale={"wedge": 0.5}, end="2020-05-30"))
    held = behaviour_held(sample, reacting.plan)
    for result, paths in ((reacting, {}), (held, {"relative_ns": was["relative_ns"]})):
        deaths = oracle.replay(**world, paths={"wedge": wedge, **paths})["deaths"].sum(axis=1)
        found = result.samples.query("effect == 'deaths_averted'")["after"].to_numpy()
        assert found == pytest.approx(deaths, rel=1e-8)
    assert not reacting.warnings
    for about_it in (Scenario({"fear": 0}), Scenario(hold=["precaution"]), Scenario(hold=["ns"])):
        assert behaviour_held(sample, counterfactual(sample, about_it).plan) is None


def test_by_its_priors_a_lockdown_never_raises_early_deaths():
    days = pd.date_range("2020-03-07", periods=8, freq="7D")
    problem = sirest.Problem.preset(
        "whole-pandemic",
        **dict.fromkeys(["cases", "deaths"], "bundled"),
        policy=pd.Series(np.linspace(0.1, 0.6, 8), days, name="policy"),
        end=days[-1].date(),
    )
    rng, levels = np.random.default_rng(0), np.linspace(0.02, 0.98, 48)
    draws = {name: x.quantile(rng.permutation(levels)) for name, x in problem.priors.items()}
    result = counterfactual(Sample(problem.engine, draws, 48), Scenario(given={"policy": [1] * 8}))
    totals = result.samples.query("effect == 'deaths_averted'")
    assert len(totals) > 40 and (totals["after"] < totals["before"]).all()


@pytest.mark.parametrize(("origin", "known"), [("2021-11-27", False), ("2021-12-04", True)])
def test_a_backtest_knows_nothing_of_the_variant_before_its_discovery(origin, known):
    raw = {"preset": "whole-pandemic", "data": {"end": origin}}
    problem = build(raw, "", Study.of(raw).model, Files().as_of(pd.Timestamp(origin)))
    ahead = problem.observations.paths["variant"].on(
        problem.observations.calendar.following(6).periods
    )
    assert np.ptp(ahead) == 0
    assert ahead.any() == known and ("escape" in problem.priors) == known


def test_simulated_data_keep_the_first_state_that_they_were_drawn_from(pandemic):
    simulated = _simulated(pandemic, np.random.default_rng(1))[1]
    first = [
        each.engine.initial_moments(pandemic.values, 1, ["log_I", "log_H"])
        for each in (pandemic, simulated)
    ]
    assert simulated.observations.values[0, 0] != pandemic.observations.values[0, 0]
    assert np.array_equal(*first)


def test_a_run_with_a_survey_meets_it_and_gives_every_answer(whole, cli, monkeypatch):
    monkeypatch.setattr(sirest.report.findings, "ANALYSED_DRAWS", 64)
    Path("surveys.csv").write_text("date,percent\n2021-01-02,9\n")
    fixed = {name: prior.quantile(0.5) for name, prior in whole.priors.items()}
    fixed |= {"depletion": 4.5, "fear": 2.5, "fatigue": 0.15}  # else only immunity ends a wave
    del fixed["fatality"]
    sampler = {"particles": 200, "walkers": 16, "min_ess": 100, "max_calls": 1}
    problem = sirest.Problem.preset(
        "whole-pandemic",
        antibodies="surveys.csv",
        end="2021-07-03",
        fixed=fixed | {"error_ever_infected": 0.03},
        sampler=sampler | {"exact_below": 0},
        **dict.fromkeys(["cases", "deaths", "admissions", "vaccinated"], "bundled"),
    )
    fit = sirest.estimate(problem, out="run", figures=False)
    ever = fit.smoothed().set_index(["variable", "week_ending"]).loc["ever_infected", "median"]
    assert ever["2020-12-26"] == pytest.approx(9, rel=0.15)  # half of what it is without the survey
    assert set(pd.read_csv("run/scenarios.csv")["scenario"]) >= {
        "without_vaccines",
        "vaccines_earlier",
        "vaccines_later",
        "without_vaccines_held",
    }
    page = Path("run/report.html").read_text()
    assert "with their behaviour held as it was" in page and "number R_t was" in page
    assert "understate what policy does" not in page
    drawn = [line.get_ydata() for line in fit.figure("immunity").axes[0].lines]
    assert any(np.isclose(np.asarray(y, dtype=float), 9).any() for y in drawn)
    assert "wk inc hosp" in set(sirest.load("run").hub_forecast(2)["target"])


@pytest.mark.parametrize("square", [1, 4])
def test_discounting_gives_a_student_t_as_wide_as_recent_errors(square):
    rng, levels = np.random.default_rng(0), [0.025, 0.25, 0.75, 0.975]
    squares = np.r_[np.full(50, 100), np.nan, np.full(100, square)]  # the old ones are forgotten
    draws = discounted(rng.normal(7, 0.2, (200_000, 1)), squares, 0.9, rng)
    expected = stats.t.ppf(levels, 10, 7, 0.2 * square**0.5)
    assert np.quantile(draws, levels) == pytest.approx(expected, abs=0.02)


def test_forecasts_of_reports_widen_when_reporting_has_grown_noisy(whole, sample):
    def width(noise):
        deaths = whole.observations.of("deaths")
        values = deaths.values + np.r_[np.zeros(len(deaths.values) - 10), [noise, -noise] * 5]
        series = [
            replace(s, values=values) if s is deaths else s for s in whole.observations.series
        ]
        noisy = replace(whole, observations=replace(whole.observations, series=tuple(series)))
        draws = {name: np.tile(x, 5) for name, x in sample.parameters.items()}
        table = predictions(Sample(noisy.engine, draws, 55), 1, np.array([0.1, 0.9]), False)
        return np.ptp(np.log(table.query("variable == 'deaths'")["value"]))

    assert width(1.0) > 2 * width(0)  # at the same parameters
