"""The figures in the two READMEs are those of `results/`, to the digits that they show."""

import json
import re

import pandas as pd
import pytest

import sirest
from tests.helpers import ROOT

NUMBER = r"(−?\d[\d,]*(?:\.\d+)?)"
RISE = ["median", "q95", "q05"]  # of a fall, with its sign changed
RESULTS = "results/README.md"
BAND = ["median", "q05", "q95"]


def result(name, *index):
    table = pd.read_csv(ROOT / "results" / f"{name}.csv")
    return table.set_index(list(index)).sort_index() if index else table


def says(page, template, *values):
    """Each # in the template stands for a number. Trailing zeros of a whole one may be rounding."""
    text = " ".join((ROOT / page).read_text().split())
    found = re.search(re.escape(template).replace(r"\#", NUMBER), text)
    assert found, f"{page} no longer says: {template}"
    for shown, value in zip(found.groups(), values, strict=True):
        digits = shown.replace(",", "").replace("−", "-")
        whole, _, decimals = digits.partition(".")
        zeros = len(whole) - len(whole.rstrip("0")) if abs(float(digits)) > 100 else 0
        step = 10.0 ** -len(decimals) if decimals else 10.0**zeros
        assert abs(float(digits) - value) <= 0.505 * step, f"{found[0]}: {value}"


def test_a_wrong_figure_is_noticed():
    with pytest.raises(AssertionError):
        says("README.md", "You need Python # or later", 3.12)


def test_the_pandemic_models_findings():
    channels = result("pandemic/channels").query("variable == 'C'")
    means = channels.pivot(index="week_ending", columns="source", values="mean")
    april = means["2020-04-04":"2020-05-02"].mul([4, 7, 7, 7, 5], axis=0).sum()
    precaution, containment = 100 * april[["precaution", "containment"]] / april.sum()
    says(
        "README.md",
        "puts #% of April 2020's slump in consumption down to containment, and #%",
        containment,
        precaution,
    )
    says(RESULTS, "it made #% of the slump, and containment #%", precaution, containment)
    leads = means["precaution"] < means["containment"]
    assert list(leads["2020-04-04":"2020-05-02"]) == [True, False, False, False, False]
    assert means.sum(axis=1).idxmin() == "2020-04-04"

    week = -channels.query("week_ending == '2020-04-04'").set_index("source")[
        ["mean", "q95", "q05"]
    ]
    says(RESULTS, "consumption was #% below trend", week["mean"].sum())
    says(
        RESULTS,
        "made # points of that (# to #), containment # (# to #), and illness itself #",
        *week.loc["precaution"],
        *week.loc["containment"],
        week["mean"]["illness"],
    )

    quantities = result("pandemic/quantities", "quantity")
    infected, found = quantities.loc[["ever_infected", "share_found"], BAND].to_numpy()
    says(
        RESULTS,
        "# infections for every 100 people (# to #), and #% of them were reported (#% to #%)",
        *infected,
        *found,
    )
    check = json.loads((ROOT / "results/pandemic/run.json").read_text())["exact_check"]
    says(RESULTS, "Its effective share is #%", 100 * check["effective_share"])


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ("off mu", "no containment"),
        ("set fear=0", "fear=0`"),
        ("set xi=0.1", "rises with infections"),
        ("shift wedge=-1", "a week earlier"),
        ("shift wedge=-1 --to 2020-04-25", "only its start earlier"),
        ("shift wedge=-1 --to 2020-04-25 --until 2020-05-30", "counted to May"),
    ],
)
def test_the_pandemic_models_counterfactuals(scenario, words):
    rows = -result("pandemic/scenarios", "scenario", "effect").loc[scenario, RISE]
    figures = *rows.loc["deaths_averted"] / 1000, *rows.loc["consumption_lost"]
    says(RESULTS, words + " | # (# to #) | # (# to #) |", *figures)


def test_the_linear_models_answers():
    effects = result("answers/counterfactual_effects", "effect")[BAND]
    says(RESULTS, "above the steady state | # | # to #", *effects.loc["cases_averted_in_waves"])
    says(RESULTS, "in those weeks | #% | #% to #%", *effects.loc["consumption_lost_in_waves"])
    rises = -effects[RISE]
    says(RESULTS, "cases over the whole sample | # | # to #", *rises.loc["cases_averted"])
    says(RESULTS, "gained over the whole sample | #% | #% to #%", *rises.loc["consumption_lost"])
    modes = 100 * result("us/modes")["probability"]
    says(RESULTS, "preference #%, labour disutility #%, containment #%", *modes)
    tests = result("us/innovation_tests", "variable", "test").loc["T", "p_value"]
    says(RESULTS, "normality (p = # and #)", *tests)
    errors = result("us/innovations").query("variable == 'C'").nsmallest(2, "median")["median"]
    says(RESULTS, "are # standard deviations in March and # in April", *errors)
    factor = result("answers/compare").iloc[1]
    says(RESULTS, "ξ = 0 is # ± #", factor["log_bayes_factor"], factor["log_bayes_factor_error"])


def test_the_readmes_posterior():
    us = result("us/summary", "parameter")[BAND]
    for name, shock in sirest.STOCHASTIC_SIR.shocks.items():
        figures = *us.loc[f"sigma_{name}"], *us.loc[f"rho_{name}"]
        says("README.md", f"| {shock.label} | # (# to #) | # (# to #) |", *figures)
    says("README.md", "its interval is # to #", *us.loc["xi", BAND[1:]])


def test_every_state():
    states = result("states/sweep").drop_duplicates("region")
    says(RESULTS, "Of the #, # converge", len(states), (states["status"] == "converged").sum())
    shares = states["effective_share"]
    says(RESULTS, "median effective share is #%", 100 * shares.median())
    says(RESULTS, "70% in # states", (shares < 0.7).sum())
    assert states.loc[shares < 0.7, "corrected"].all()


def test_the_backtest_on_admissions():
    table = result("backtest-admissions/scores", "horizon", "model").loc["all"]
    names = {"sirest": "The paper's linear model", "CovidHub-ensemble": "current Hub's ensemble"}
    for model, words in (names | {"random walk": "A random walk", "AR(1)": "An AR(1)"}).items():
        row = table.loc[model]
        figures = *row[["relative_wis", "relative_low", "relative_high"]], 100 * row["coverage_95"]
        says(RESULTS, words + " | # (# to #) | #% |", *figures)
    gap = table.loc["CovidHub-ensemble", ["difference", "difference_low", "difference_high"]]
    says(RESULTS, "than the ensemble's by # (# to #)", *gap)


def test_the_replication_table():
    paper, us = (result(f"{name}/summary", "parameter") for name in ("paper", "us"))
    letters = {"sigma": "σ", "rho": "ρ", "xi": "ξ", "alpha": "α", "theta": "θ", "mu": "μ"}
    text = (ROOT / RESULTS).read_text()
    for name in us.index:
        symbol = "_".join(letters.get(part, part) for part in name.split("_"))
        beginning = re.search(rf"\| {symbol} \| [^|]+ \| ", text)[0]
        figures = *paper.loc[name, ["mode", "q05", "q95"]], *us.loc[name, BAND]
        says(RESULTS, beginning + "# [#, #] | # [#, #] |", *figures)


def test_the_first_years_backtests():
    def scores(folder, model):
        table = result(f"{folder}/scores").query("horizon == 'all' and model == @model")
        return table.assign(percent=100 * table["coverage_95"]).set_index("target")

    targets = ["wk inc case", "wk inc death"]
    names = {"sirest": "Pandemic model", "COVIDhub-ensemble": "The Hub's ensemble"}
    for model, words in (names | {"random walk": "Random walk", "AR(1)": "AR(1)"}).items():
        figures = scores("backtest", model).loc[targets, ["relative_wis", "percent"]].stack()
        says(RESULTS, f"| {words} | # (#%) | # (#%) |", *figures)
    ours, theirs = (scores("backtest", model) for model in names)
    differences = theirs.loc[targets, ["difference", "difference_low", "difference_high"]]
    says(RESULTS, "95% interval | # (# to #) | # (# to #)", *differences.stack())
    pairs = [each["relative_wis"][target] for target in targets for each in (ours, theirs)]
    says("README.md", "# against # on cases, and # against # on deaths", *pairs)
    says(RESULTS, "holding #% of cases and #% of deaths", *100 * ours.loc[targets, "coverage_50"])
    economy = ours.loc[["consumption", "hours"], ["relative_wis", "relative_low", "relative_high"]]
    says(RESULTS, "# of the random walk (# to #), and on hours # (# to #)", *economy.stack())
    linear = scores("backtest-linear", "sirest").iloc[0]
    says(RESULTS, "on cases alone | # (#%)", linear["relative_wis"], linear["percent"])

    rolling = result("scores/scores").query("forecasts == 'all six origins'")
    for variable, words in {"T": "Infections", "C": "Consumption", "N": "Hours"}.items():
        rows = rolling[rolling["variable"] == variable]
        figures = (rows[["crps", "coverage"]] * [1, 100]).stack()
        says(RESULTS, f"| {words} | # | # (#%) | # (#%) | # (#%)", rows["outcomes"].max(), *figures)


@pytest.mark.parametrize("folder", sorted(path.name for path in ROOT.glob("results/calibration*")))
def test_calibration(folder):
    table, text = result(f"{folder}/coverage"), (ROOT / RESULTS).read_text()
    beginning, covered = (
        re.search(rf"\| `{folder}` \| [^|]+ \| ", text)[0],
        100 * table["coverage_90"],
    )
    figures = table["data_sets"][0], covered.mean(), covered.min(), covered.max()
    says(RESULTS, beginning + "# | #% | [#% to #%]", *figures)


def test_the_backtest_in_five_places():
    table = result("backtest-2023/summary", "period", "target", "model")
    for (period, target), rows in table.groupby(level=[0, 1]):
        ours, theirs = (rows.xs(name, level=2).iloc[0] for name in ("sirest", "COVIDhub-ensemble"))
        shares = [100 * each[f"coverage_{level}"] for each in (ours, theirs) for level in (95, 50)]
        beginning = f"| {period[0].upper()}{period[1:]} | {target.capitalize()} | "
        says(RESULTS, beginning + "# | #% | #% | #%, #% |", ours["relative_wis"], *shares)
    statuses = result("backtest-2023/origins")["status"]
    assert set(statuses) == {"converged"}
    says(RESULTS, "All # origins converge on a reduced budget", len(statuses))


def test_the_best_policy_for_the_us():
    table, rules = result("policy/frontier", "policy"), result("policy/best_policy_rule", "policy")

    def outcome(row):
        return [row[f"{x}_{band}"] / k for x, k in (("deaths", 1000), ("cost", 1)) for band in BAND]

    done, same = table.loc["What was done"], table.loc["At the same cost"]
    says(RESULTS, "| What was done | | # (# to #) | # (# to #) |", *outcome(done))
    for value in (15, 30, 60, 160):
        row, cuts = table.loc[name := f"A life valued at {value}"], rules.loc[name]
        cuts = cuts.set_index("cases_per_100000")["activity"][[1, 10, 100]]
        template = f"| {value} | #%, #%, #% | # (# to #) | # (# to #) | #% |"
        says(RESULTS, template, *cuts, *outcome(row), 100 * row["chance_better"])
    says(RESULTS, "a rule saves # lives (# to #)", *(same[f"deaths_saved_{x}"] for x in BAND))
    implied = done[["value_of_life", "value_of_life_q05", "value_of_life_q95"]]
    says(RESULTS, "a life worth # years (# to #)", *implied)
    papers = result("policy/papers")
    says(RESULTS, "and #% and #% of people die", *papers["dead"][:2])
    says(RESULTS, "in its week #, and then holds infections down; #%", *papers.iloc[2, [2, 4]])


def test_the_rules_in_their_worlds():
    for row in result("policy-worlds/summary").query("worlds == 'kept aside'").itertuples():
        beginning = f"| {row.direction.capitalize()}, {row.value_of_life} |"
        says(RESULTS, beginning + " # (#) |" * 4, *row[4:])
    costs = result("policy-worlds/costs").query("worlds == 'kept aside' and value_of_life < 60")
    assert costs.nlargest(8, "rule")["warned"].all()


def test_the_whole_pandemic_against_surveys():
    later = result("states-surveyed/surveys")
    says(
        RESULTS, "by #% in July and by #% in December", *100 * later.groupby("date")["error"].mean()
    )
    says(RESULTS, "Of the #, # lie within", len(later), later["covered"].sum())
    none = result("states-2023/surveys")
    figures = none["place"].nunique(), len(none), 100 * none["error"].mean(), none["covered"].sum()
    says(
        RESULTS,
        "In # states, the estimates miss # surveys by #% on average, and only # of",
        *figures,
    )
    for row in result("countries/surveys").itertuples():
        beginning = f"| {row.place}, {pd.Timestamp(row.date):%B %Y} | "
        says(RESULTS, beginning + "#% (#% to #%)", row.median, row.q05, row.q95)
    for study in ("states-surveyed", "states-2023", "countries"):
        places = result(f"{study}/places")
        approximate = (places["status"] == "approximate").sum()
        converged = (places["status"] == "converged").sum() + approximate
        counts = len(places), converged, approximate, places["out_of_range"].sum()
        says(RESULTS, f"{study}/places.csv) | # | # | # | # |", *counts)


def test_the_hard_posteriors():
    table = result("sampler/summary", "sampler", "posteriors")
    for kind, words in (("development", "26 that shaped it"), ("kept aside", "10 kept aside")):
        says(RESULTS, f"| sirest | {words} |" + " # |" * 5, *table.loc["sirest", kind])
    for name in ("emcee's default move", "DIME"):
        says(RESULTS, f"| {name} | All |" + " # |" * 4, *table.loc[name].sum()[:4])
