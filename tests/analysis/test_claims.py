"""Findings say only what a run's data support. The draws are made up, so nothing is sampled."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest import Eq
from sirest.analysis.conflicts import misses
from sirest.analysis.learning import beyond_priors
from sirest.data import bundled
from sirest.inference.sampler import Posterior
from sirest.report import sentences
from sirest.report.outputs import counterfactual_outputs
from sirest.report.verdict import is_sound, verdict

pytestmark = pytest.mark.xdist_group("claims")
CASES, DEATHS = (bundled.weekly(name) for name in ("new_cases", "new_deaths"))
US = {"cases": CASES, "population": bundled.POPULATION, "end": "2020-10-03"}
ECONOMY = {"consumption": "bundled", "hours": "bundled"}
POLICY = pd.Series(0.6 * (CASES.index > "2020-03-20"), CASES.index, name="policy")


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr("sirest.report.findings.ANALYSED_DRAWS", 104)


def fitted(preset="pandemic", wide=(), values=None, **options):
    """Draws from the middle of each prior. Those that are `wide` fill nearly all of theirs."""
    problem, rng = sirest.Problem.preset(preset, **options), np.random.default_rng(0)
    columns = []
    for name, prior in problem.priors.items():
        levels = np.linspace(*((0.03, 0.97) if name in wide else (0.48, 0.52)), 104)
        draws = prior.quantile(rng.permutation(levels))
        columns.append(
            draws * (values or {})[name] / np.median(draws) if name in (values or {}) else draws
        )
    draws = np.column_stack(columns).reshape(4, 26, -1)
    table = pd.DataFrame({"ess_bulk": 104.0, "ess_tail": 104.0, "r_hat": 1.0}, problem.parameters)
    return sirest.Fit(problem, Posterior(draws, draws[0, 0], table, True, 0.0, 0.01, 1, False))


def said(fit):
    return " ".join(sentences.found(fit.findings))


def titles(figure):
    return [panel.get_title("left") for panel in figure.axes]


def test_with_cases_alone_deaths_and_the_economy_are_withheld_and_their_rows_marked():
    fit = fitted(**US)
    words = said(fit)
    assert "more deaths" not in words and "for every 100" not in words
    assert "withheld" in words and "Pass --deaths FILE" in words and "--consumption FILE" in words
    assert set(fit.figures()).isdisjoint(["channels", "infections", "irf_policy"])
    assert titles(fit.figure("decomposition")) == ["Reported cases"]

    files = fit.files(figures=False)
    for name in ("smoothed", "decomposition", "irf", "channels"):
        table = pd.read_csv(io.BytesIO(files[f"{name}.csv"])).drop_duplicates("variable")
        marks = table.set_index("variable")["unsupported"].dropna()
        assert marks["C"] == "needs consumption" and "cases" not in marks
    assert "Consumption</td>" not in files["report.html"].decode()

    forecast, rule = fit.forecast(2), fit.counterfactual({"xi": 0.1})
    assert set(forecast.table.query("unsupported == ''")["variable"]) == {"cases"}
    assert list(rule.effects.query("unsupported == ''")["effect"]) == ["cases_averted"]
    assert all("--deaths" in " ".join(each.warnings) for each in (forecast, rule))
    outputs = counterfactual_outputs(rule, fit.trade_off([0.1]), fit.findings)
    assert "figures/trade_off.png" not in outputs and b"needs deaths" in outputs["trade_off.csv"]


def test_the_linear_model_prices_no_policy_without_the_economy():
    fit = fitted("us", cases="bundled", consumption="none", hours="none")
    assert "ξ" not in said(fit) and "withheld" in said(fit)
    assert "Consumption" not in titles(fit.figure("irf_V"))


def test_with_every_series_nothing_is_marked(saved_pandemic):
    assert "withheld" not in said(saved_pandemic)
    assert "unsupported" not in saved_pandemic.quantities()
    assert "approximation only" in verdict(saved_pandemic.findings)[1]


def test_sentences_name_what_they_rest_on_and_quote_reported_totals():
    words = said(fitted(wide=["distancing"], deaths=DEATHS, **US, **ECONOMY))
    infected, *_ = (each for each in words.split(". ") if "for every 100 people" in each)
    assert "assumed fatality rate of 0.63% (0.4% to 1%)" in infected
    total = float(f"{DEATHS['2020-03-07':'2020-10-03'].sum():.3g}")
    assert f"and a reported {total:,.0f} in all; it turns on distancing" in words
    assert "against a fitted" in words


def test_a_survey_takes_the_place_of_the_assumed_fatality_rate():
    survey = pd.Series([0.08], pd.to_datetime(["2020-09-01"]))
    fit = fitted("whole-pandemic", antibodies=survey, **US)
    assert "had been infected." in said(fit) and "assumed" not in said(fit)


def test_a_part_is_of_either_sign_only_if_its_printed_interval_shows_both():
    assert sentences._ranged(-0.14, -0.55, 0.21, "%", -3).endswith("0.21%, so of either sign)")
    assert sentences._ranged(0, -1e-6, 2e-6, "%", -3) == "0.00% (0.00% to 0.00%)"


@pytest.mark.parametrize(
    ("effect", "falls", "words"),
    [
        ("deaths_averted", (-764e3, -537e3, -357e3), "540,000 more deaths (360,000 to 760,000)"),
        ("deaths_averted", (19_700, 28_100, 40_200), "28,000 fewer deaths (20,000 to 40,000)"),
        (
            "deaths_averted",
            (-560e3, -92e3, 1e3),
            "90,000 more deaths (from 1,000 fewer to 560,000 more)",
        ),
        (
            "deaths_averted",
            (-3e3, 200, 14e3),
            "about as many deaths (from 3,000 more to 14,000 fewer)",
        ),
        ("consumption_lost", (-5.71, -3.83, -2.12), "consumption 3.8% higher (2.1% to 5.7%)"),
    ],
)
def test_a_change_is_said_by_its_direction_and_rounded_by_its_interval(
    saved_pandemic, effect, falls, words
):
    findings = saved_pandemic.findings
    result = findings.scenarios["without_containment"]
    effects = result.effects.assign(**dict(zip(["q05", "median", "q95"], falls, strict=True)))
    assert sentences.change_in_words(findings, replace(result, effects=effects), effect) == words


def test_a_posterior_far_from_its_prior_is_flagged_beside_the_verdict():
    findings = fitted(values={"fatality": 0.0012}, deaths=DEATHS, **US).findings
    assert "conflict with the prior of fatality" in verdict(findings)[2]
    assert not is_sound(findings)


def test_a_conflict_names_the_findings_that_it_touches():
    fit = fitted(wide=["fatality"], values={"fatality": 0.0012}, deaths=DEATHS, **US)
    assert "That touches these findings: infections, repeated ones" in verdict(fit.findings)[2]
    assert "it moves with fatality, where the data conflict with the prior" in said(fit)


def test_a_posterior_that_presses_against_a_truncation_conflicts_sooner():
    """2.5 standard deviations out, where a whole normal would need three."""
    normal = sirest.Prior("normal", 0, 1)
    priors = {"whole": normal, "above": normal.truncated(high=2.8), "below": normal.truncated(-2.8)}
    assert beyond_priors(priors, dict.fromkeys(priors, np.array([2.5]))) == {"above": 2.5}


def test_the_first_years_counterfactuals_point_to_the_corrected_model(saved_pandemic):
    (warning,) = saved_pandemic.counterfactual(shift={"wedge": -1}).warnings
    assert "understate what policy does" in warning and "--preset whole-pandemic" in warning
    assert warning in said(saved_pandemic)


def test_a_total_that_the_fit_misses_is_flagged():
    """Deaths that cases cannot explain, with an error so large that the fit ignores them."""
    spiky = DEATHS.where(np.arange(len(DEATHS)) % 4 > 0, 10 * DEATHS)
    fit = fitted(deaths=spiky, fixed={"error_deaths": 1.0}, **US)
    (miss,) = misses(fit.findings)
    assert miss.observed == spiky["2020-03-07":"2020-10-03"].sum() > 1.3 * miss.fitted
    assert "The fit misses the total of deaths" in " ".join(verdict(fit.findings))
    assert not misses(fitted(deaths=DEATHS, **US).findings)


def test_the_first_years_model_warns_of_a_later_sample(cli):
    for end, warns in (("2021-05-29", False), ("2021-09-04", True)):
        assert ("whole-pandemic" in cli("data", "--preset", "pandemic", "--end", end).err) == warns
    assert "--preset whole-pandemic" in " ".join(verdict(fitted(end="2021-09-04").findings))


def test_a_variant_does_not_claim_its_parents_limits():
    variant = sirest.PANDEMIC.extend("x", lambda x, p: {"growth": Eq(x.growth, x.T / x.I)})
    assert "no vaccines" in " ".join(sirest.PANDEMIC.reports.limits)
    assert "no vaccines" not in " ".join(variant.reports.limits)
    assert not sirest.Problem.preset(model=variant, end="2021-09-04").observations.warnings


@pytest.fixture
def with_policy():
    prior = {"policy_effect": sirest.Prior("normal", 0.3, 0.01)}
    return fitted(deaths=DEATHS, policy=POLICY, priors=prior, **US, **ECONOMY)


def test_a_policy_is_part_of_the_wedge_and_a_source_of_its_own(with_policy):
    result = with_policy.findings.scenarios["without_containment"]
    wedge = result.table.query("variable == 'wedge'")[["q05", "q95"]]
    assert np.abs(wedge).max(axis=None) < 1e-8
    assert "--off policy" in with_policy.counterfactual(off=["mu"]).warnings[0]

    parts = with_policy.decomposition(["wedge"]).groupby("source")["mean"].last()
    assert parts["policy"] == pytest.approx(0.3 * 0.6, rel=0.01) and abs(parts["initial"]) < 0.01


def test_a_forecast_follows_a_given_policy(with_policy):
    held, lifted = (with_policy.forecast(3, given) for given in (None, {"policy": [np.nan, 0]}))
    hours = [1 + each.paths[..., 3] / 100 for each in (held, lifted)]
    assert np.median(hours[1] / hours[0], axis=0) == pytest.approx([1, *[np.exp(0.09)] * 2], 0.01)
    assert lifted.notes[0] == "Given policy: 0 (level) in 1 week." and not lifted.warnings
    assert "As for policy, the median of the containment wedge goes from" in held.notes[-1]
    with pytest.raises(sirest.InputError, match="at most 1"):
        with_policy.forecast(3, {"policy": [60]})


def test_a_path_is_repeated_with_its_unit_and_one_unlike_the_sample_warns(with_policy):
    usual, wrong = (with_policy.forecast(2, {"wedge": [size]}) for size in (0.2, 20))
    assert usual.notes[0] == "Given containment wedge: 0.2 (ln(1 + tax rate)) in 1 week."
    assert "fades" in usual.notes[1] and usual.notes[2] == "The path of the policy stays at 0.6."
    assert not usual.warnings and "far outside the sample's" in wrong.warnings[0]
