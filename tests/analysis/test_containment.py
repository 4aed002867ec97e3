"""The best containment on a saved whole-pandemic run, against a replay in plain NumPy."""

import html
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reproduce_policy import problem_of, tried
from worlds import seir

import sirest
from sirest.analysis.policy.best import best_policy
from sirest.analysis.policy.options import PolicyOptions
from sirest.analysis.policy.question import Question
from sirest.analysis.policy.search import COST, HARM
from sirest.analysis.sample import Sample
from tests import whole_pandemic_oracle as oracle
from tests.analysis import test_what_if
from tests.analysis.test_known_truths import QUICK
from tests.analysis.test_what_if import DRAWS, RUN
from tests.helpers import SAVED_RUN

pytestmark = pytest.mark.xdist_group("what-if")
fit, world = test_what_if.fit, test_what_if.world
WEEKS, FIRST = 94, 2  # of the sample, and the index of the onset's
JUNE = "2020-06-27"


@pytest.fixture(scope="module")
def best(fit):
    return fit.best_policy(100)


def replay(world, best, **changes):
    """Under the policy's own wedges, for the draws on which it is judged."""
    wedge, rows = np.full(world.wedge.shape, np.nan), best.question.rows[1]
    wedge[rows, best.plan.window.start : best.plan.window.stop] = best.instrument
    found = oracle.replay(**world.usual | changes, paths={"wedge": wedge})
    return {name: each[rows] for name, each in found.items()}


def test_its_totals_are_those_of_the_equations_and_of_a_counterfactual(world, best):
    x, losses = replay(world, best), best.losses.set_index(["loss", "draw"])["after"]
    lost = (np.exp(x["a"]) - x["C"])[:, :WEEKS].sum(axis=1) * 7 / 365.25
    assert losses["cost"].to_numpy() == pytest.approx(100 * lost, rel=1e-4)
    dead = best.samples.query("effect == 'deaths_averted'").set_index("draw")["after"]
    assert dead.to_numpy() == pytest.approx(x["deaths"][:, :WEEKS].sum(axis=1), rel=1e-4)
    assert list(dead.index) == list(losses["deaths"].index) and len(dead) == DRAWS - DRAWS // 3
    assert not set(dead.index) & set(best.question.rows[0])


def test_deaths_to_come_are_those_that_follow_if_nobody_else_is_infected(world, fit):
    question, last = Question(fit.findings, PolicyOptions(until="2020-07-18")), 19
    later = np.arange(world.T.shape[1]) > last
    paths = {"T": np.where(later, 1e-30, np.nan), "f": np.where(later, world.f[:, [last]], np.nan)}
    deaths = oracle.replay(**world.usual, paths=paths)["deaths"][question.rows[1]]
    assert question.done[:, HARM] == pytest.approx(deaths.sum(axis=1), rel=1e-4)
    assert deaths[:, later].sum() > 0.1 * deaths.sum()


def test_utility_counts_the_leisure_that_is_gained(world, fit):
    question = Question(fit.findings, PolicyOptions(cost="utility"))
    sick, n = np.exp(world.log_I), np.exp(-world.wedge / 2)
    types = [(world.S, world.ns, world.ns), (sick, 0.8 * n, n), (1 - world.S - sick, n, n)]
    utility = sum(share * (np.log(c) - hours**2 / 2) for share, c, hours in types)
    lost = (-0.5 - utility)[question.rows[1], :WEEKS].sum(axis=1) * 7 / 365.25
    assert question.done[:, COST] == pytest.approx(lost, rel=1e-4)


def test_the_rule_that_is_returned_is_the_one_that_was_replayed(world, best):
    """But for the errors in reported cases, which are a few percent."""
    x, window = replay(world, best), best.plan.window
    before = slice(window.start - 1, window.stop - 1)
    expected = best.rule(cases=x["cases"][:, before], wedge=x["wedge"][:, before])
    gaps = (best.instrument - expected)[(expected > 0.05) & (expected < 0.45)]
    errors = best.question.sample.batch.value("error_cases")
    assert window == range(FIRST, WEEKS) and abs(gaps.mean()) < 0.1 * gaps.std()
    assert 0.5 < gaps.std() / (best.rule.reaction * np.sqrt(np.mean(errors**2))) < 2
    table = best.rule_table
    people = world.parameters["population"][0]
    assert table["wedge"].to_numpy() == pytest.approx(
        best.rule.target(table["cases_per_100000"].to_numpy() * people / 1e5)
    )
    assert table["activity"].to_numpy() == pytest.approx(100 - 100 * np.exp(-table["wedge"] / 2))


@pytest.mark.parametrize("value", [15, 40, 160])
def test_no_rule_of_a_blind_search_does_better(fit, value):
    question = Question(fit.findings, PolicyOptions())
    optimiser, aim, rng = question.optimiser(), question.aim(value, None), np.random.default_rng(0)
    pivot, wedge, reaction, persistence = rng.uniform(0, [17, 0.5, 0.3, 0.9], (1500, 4)).T
    rules = np.column_stack([reaction, persistence, *[wedge - reaction * pivot] * (WEEKS - FIRST)])
    blind = optimiser.loop.totals(rules).mean(axis=1)[:, :2] @ [1, aim.harm]
    assert optimiser.best(aim).totals[:2] @ [1, aim.harm] < 1.001 * blind.min()


def test_the_frontier_has_what_was_done_and_fills_its_gap(fit):
    table = fit.frontier().set_index("policy")
    done, same, policies = table.iloc[0], table.loc["At the same cost"], table[1:]
    assert done.name == "What was done" and len(policies) == 10
    assert done["deaths_median"] == pytest.approx(810_000, rel=0.06)  # as reported by then
    assert policies["deaths_mean"].is_monotonic_decreasing
    assert policies["cost_mean"].round(1).is_monotonic_increasing
    assert same["cost_mean"] == pytest.approx(done["cost_mean"], rel=0.05)
    limited = policies.dropna(subset="max_deaths")
    assert limited["deaths_mean"].to_numpy() == pytest.approx(limited["max_deaths"], rel=0.1)
    assert done["value_of_life_q05"] < done["value_of_life"] < done["value_of_life_q95"]
    assert policies["warnings"].str.contains("former equations").all()


def test_money_gives_the_policy_of_the_same_years(fit, best):
    assert fit.best_policy(5e6, consumption_per_person=5e4).rule == best.rule


@pytest.fixture(scope="module")
def early():
    """Draws near the prior's centre, on US data to June 2020."""
    problem = sirest.Problem.preset("whole-pandemic", end=JUNE)
    shares = np.random.default_rng(0).uniform(0.4, 0.6, (len(problem.priors), 150))
    draws = [prior.quantile(x) for prior, x in zip(problem.priors.values(), shares, strict=True)]
    return Sample(problem.engine, dict(zip(problem.parameters, draws, strict=True)), 150)


def asked(sample, value=None, limit=None, **options):
    return best_policy(Question(sample, PolicyOptions(**options)), value, limit)


def test_a_vaccine_comes_in_the_baseline_too(early):
    without, dated = (
        asked(early, 160, start="next", vaccine_date=day) for day in (None, "2020-09-01")
    )
    assert dated.plan.window == range(17, 69) and dated.question.baseline == "Carrying on as before"
    before = [x.samples.query("effect == 'deaths_averted'")["before"] for x in (without, dated)]
    assert before[1].mean() < 0.9 * before[0].mean()
    assert (dated.question.done[:, HARM] >= before[1].to_numpy()).all()
    assert dated.question.done[:, HARM].mean() < 1.1 * before[1].mean()
    assert dated.path["median"].iloc[-1] < 0.5 * without.path["median"].iloc[-1]
    assert any("no band covers" in each for each in dated.warnings)


def test_a_path_does_not_let_go_at_the_horizon(early):
    best = asked(early, 160, form="path", start="next", until="2020-12-26")
    assert best.path["median"].iloc[-1] > 0.5 * best.path["median"].median() > 0.03
    assert best.rival.rule.reaction > 0
    with pytest.raises(sirest.InputError, match="is a path"):
        best.rule(1, 0)


@pytest.mark.parametrize("effect", [0.2, -0.2])
def test_a_run_with_a_policy_index_gets_its_rule_in_those_terms(pandemic, effect):
    index = pd.Series(0.6, pandemic.observations.dates, name="stringency").where(
        lambda x: x.index > "2020-03-15", 0
    )
    own = dict.fromkeys(["cases", "deaths", "hours"], "bundled")
    problem = sirest.Problem.preset("pandemic", **own, policy=index, end=JUNE)
    values = {name: np.full(99, x.quantile(0.5)) for name, x in problem.priors.items()}
    values |= {"policy_effect": np.full(99, effect), "distancing": np.full(99, 4.0)}
    best = asked(Sample(problem.engine, values, 99), 160, start="2020-03-01")
    table, warned = best.rule_table, " ".join(best.warnings)
    assert "No series measures consumption" in warned and best.plan.window.start == 0
    assert ("policy_index" in table) == ("would have to pass 100" in warned) == (effect > 0)
    if effect > 0:
        assert list(table["policy_index"]) == pytest.approx(list(500 * table["wedge"]))


def test_a_rule_is_near_the_best_path_in_the_world_that_made_its_data():
    problem = problem_of(seir.world(4), 4, "forward", QUICK)
    (row,) = tried(problem, 4, "forward", values=[160])["rows"]
    assert 1 < row["rule"] < 1.2 and row["done"] > 1.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value_of_life": -1}, "value_of_life .* must be a number from 0 up"),
        ({"value_of_life": "60"}, "must be a number"),
        ({"value_of_life": float("nan")}, "must be a number"),
        ({"value_of_life": 9.3e6}, "9,300,000 looks like money"),
        ({"value_of_life": 60, "consumption_per_person": 5e4}, "would be 3,000,000"),
        ({"max_deaths": 100}, r"no rule keeps expected deaths under 100\. .* about \d\d,\d00"),
        ({"max_admissions": 1}, "no rule keeps hospital admissions under 1 in 90% of draws"),
        ({"form": "rules"}, 'Did you mean "rule"'),
        ({"cost": "hours"}, "Allowed: consumption, utility"),
        ({"start": "2019-01-01"}, "before the sample"),
        ({"start": "2021-01-01", "end": "2020-06-01"}, "end before it begins"),
        ({"end": "2021-01-01", "until": "2020-06-01"}, "is after until"),
        ({"vaccine_date": "2022-01-01", "until": "2022-06-01"}, "its own vaccinations already"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(fit, options, message):
    with pytest.raises(sirest.InputError, match=message):
        fit.best_policy(**options)


def test_a_ceiling_binds_and_mostly_holds_on_other_draws(fit):
    free, capped = (fit.best_policy(10, max_admissions=each) for each in (1e9, 100_000))
    peaks = [np.median(each.totals[:, -1]) for each in (free, capped)]
    assert peaks[0] > 150_000 and 60_000 < peaks[1] < 100_000
    assert 0.6 < capped.chances["ceiling"] < 1 == free.chances["ceiling"]


def test_the_linear_model_and_a_run_without_its_series_refuse(early):
    with pytest.raises(sirest.InputError, match=r"is linear, .* trade_off"):
        sirest.load(SAVED_RUN).best_policy()
    for left_out, message in (
        (["deaths"], "withheld: it rests on data for deaths"),
        (["consumption", "hours"], "--consumption FILE or --hours FILE"),
    ):
        none = dict.fromkeys(left_out, "none")
        engine = sirest.Problem.preset("whole-pandemic", end=JUNE, **none).engine
        with pytest.raises(sirest.InputError, match=message):
            asked(replace(early, engine=engine), 60)


def test_the_command_writes_a_page_and_replaces_its_last_answer(cli, monkeypatch):
    monkeypatch.setattr("sirest.report.findings.ANALYSED_DRAWS", DRAWS)
    shutil.copytree(RUN, "run")
    outcome = cli("policy", "run", "--until", "2020-09-26")
    assert outcome.status == 0 and "Found policy 4 of 10" in outcome.err
    assert outcome.out.count("- If a life is worth") == 4
    page = html.unescape(Path("run/policy.html").read_text())
    assert page.count("<img") == 2 and "more than any government's orders" in page
    assert len(pd.read_csv("run/best_policy_rule.csv")["policy"].unique()) == 4
    monkeypatch.setattr("sirest.report.policy_page.rendered", lambda _: {})
    options = ["--until", "2020-06-27", "--form", "path", "--value-of-life", 60]
    outcome = cli("policy", "run", *options)
    assert "a benchmark with hindsight" in outcome.out and "The best rule gives" in outcome.out
    assert not Path("run/best_policy_rule.csv").exists()
