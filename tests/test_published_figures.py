"""The figures in the manual are those of `results/`, to the digits that they show."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.helpers import ROOT

NUMBER = r"(−?\d[\d,]*(?:\.\d+)?)"
RISE = ["median", "q95", "q05"]  # of a fall, with its sign changed
RESULTS = "results/README.md"
COMPANIONS = "docs/companions.md"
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


def test_the_linear_models_answers():
    modes = 100 * result("us/modes")["probability"]
    says(RESULTS, "preference #%, labour disutility #%, containment #%", *modes)
    tests = result("us/innovation_tests", "variable", "test").loc["T", "p_value"]
    says(RESULTS, "normality (p = # and #)", *tests)
    factor = result("answers/compare").iloc[1]
    says(RESULTS, "ξ = 0 is # ± #", factor["log_bayes_factor"], factor["log_bayes_factor_error"])
    xi = result("us/summary", "parameter").loc["xi", BAND[1:]]
    says("README.md", "its 90% interval is # to #", *xi)


def test_the_surge():
    xi = result("surge/summary", "parameter", "surge").loc["xi"]
    modes = 100 * result("surge/modes").groupby("surge")["probability"].apply(np.array)
    falls = result("surge/predictive").query("variable == 'N' and statistic.str.contains('fall')")
    for row in result("surge/compare").itertuples():
        (chance,) = falls.loc[falls["surge"] == row.run, "p_value"]
        figures = row.log_bayes_factor, *xi.loc[row.run, BAND[1:]], *modes[row.run], chance
        says(RESULTS, f"| {row.run.capitalize()} | # | # to # | #%, #%, #% | # |", *figures)
    sizes = result("surge/quarterly").query("parameter == 'sigma_eps_g'")["median"]
    factor = result("surge/quarterly_compare")["log_bayes_factor"][1]
    template = "# on data to 2019, # to 2021, and # with a surge, whose log Bayes factor is #"
    says(RESULTS, template, *sizes, factor)


def test_the_whole_pandemics_findings():
    deaths = -result("whole-pandemic/scenarios", "effect", "scenario").loc["deaths_averted", RISE]
    vaccines, wedge = (deaths.loc[f"without_{x}"] for x in ("vaccines", "containment"))
    says("README.md", "# more deaths (# to #)", *vaccines)
    says(RESULTS, "# thousand more deaths (# to #)", *vaccines / 1000)
    says(RESULTS, "wedge # thousand (# to #)", *wedge / 1000)
    ever = result("whole-pandemic/smoothed", "variable", "week_ending").loc["ever_infected"]
    says(RESULTS, "#% (#% to #%) had been infected", *ever.loc["2022-07-30", BAND])
    falls = -result("lockdowns/earlier", "earlier", "place").loc["the wedge and precaution", RISE]
    for place, words in {
        "England": "{} in England",
        "Spain": "{} in Spain",
        "US": "our {}",
    }.items():
        says(RESULTS, words.format("#% (#% to #%)"), *falls.loc[place])


def test_the_known_truths():
    table = result("counterfactuals/summary").query("worlds == 'kept aside'")
    for _, row in table.iterrows():
        ratios = row["earlier":].dropna()
        template = f"| {row['simulator']}, {row['model']} | # | # of # |" + " # |" * len(ratios)
        says(RESULTS, template, *row[["mean_error", "covered", "answers"]], *ratios)
    ours = table[table["model"] == "whole-pandemic"]
    ratios = 100 * ours.loc[:, "earlier":].to_numpy()
    says("README.md", "#% to #% of their true size", ratios.min(), ratios.max())
    totals = ours[["covered", "answers"]].sum()
    says("README.md", "# and #, and its 90% intervals held # of #", *ours["mean_error"], *totals)


def test_every_state():
    states = result("states/sweep").drop_duplicates("region")
    converged = (states["status"] == "converged").sum()
    says(RESULTS, "Of # [states and territories]", len(states))
    says(RESULTS, "# converge, and American Samoa", converged)


def test_the_replication_table():
    paper, us = (result(f"{name}/summary", "parameter") for name in ("paper", "us"))
    letters = {"sigma": "σ", "rho": "ρ", "xi": "ξ", "mu": "μ"}
    text = (ROOT / RESULTS).read_text()
    for name in ("sigma_V", "sigma_A", "sigma_mu", "rho_V", "xi"):
        symbol = "_".join(letters.get(part, part) for part in name.split("_"))
        beginning = re.search(rf"\| {symbol} \| [^|]+ \| ", text)[0]
        figures = *paper.loc[name, ["mode", "q05", "q95"]], *us.loc[name, BAND]
        says(RESULTS, beginning + "# [#, #] | # [#, #] |", *figures)


@pytest.mark.parametrize(
    ("folder", "target", "words"),
    [
        ("backtest", "wk inc case", "2020 to 2021"),
        ("backtest", "wk inc death", "Pandemic, deaths"),
        ("backtest-linear", "wk inc case", "(backtest-linear)"),
        ("backtest-admissions", "wk inc covid hosp", "2024 to 2026"),
    ],
)
def test_the_backtests(folder, target, words):
    table = result(f"{folder}/scores", "horizon", "target", "model").loc["all", target]
    ours, (theirs,) = table.loc["sirest"], table["relative_wis"].filter(like="ensemble")
    says(
        RESULTS, words + " | # | # | #% |", ours["relative_wis"], theirs, 100 * ours["coverage_95"]
    )


def test_the_other_forecasts():
    scores = result("backtest-2023/summary").query("model == 'sirest'")["relative_wis"]
    says(RESULTS, "scores # to # of the ensemble", scores.min(), scores.max())
    spring, influenza = (
        table.iloc[:, 5:].mul(table["outcomes"], axis=0).sum() / table["outcomes"].sum()
        for table in (result("spring-2020/scores"), result("influenza/scores"))
    )
    says(RESULTS, "bands hold #% of outcomes", 100 * spring["coverage_90"])
    doubtful = result("spring-2020/scores").query("converged < 1")
    assert set(doubtful["sample"]) == {"CA"} and set((9 * doubtful["converged"]).round()) == {8}
    assert spring["error"] >= spring["error_of_no_change"]
    says(RESULTS, "log error of #, against #", *influenza[["error", "error_of_no_change"]])
    rolling = result("scores/scores").query("forecasts == 'all six origins' and variable == 'C'")
    assert rolling["crps"].iloc[0] > rolling["crps"].iloc[1]


@pytest.mark.parametrize("folder", sorted(path.name for path in ROOT.glob("results/calibration*")))
def test_calibration(folder):
    table, text = result(f"{folder}/coverage"), (ROOT / RESULTS).read_text()
    beginning, covered = (
        re.search(rf"\| `{folder}` \| [^|]+ \| ", text)[0],
        100 * table["coverage_90"],
    )
    figures = table["data_sets"][0], covered.mean(), covered.min(), covered.max()
    says(RESULTS, beginning + "# | #% | [#% to #%]", *figures)


def test_the_runs_that_fell_short_are_counted():
    counts = [
        result(f"calibration-{name}/coverage")[column][0]
        for name in ("pandemic", "2023")
        for column in ("converged", "approximate")
    ]
    says(
        RESULTS, "# runs converged and # were approximate; in `calibration-2023`, # and #", *counts
    )
    assert list(result("states-2023/places").query("status != 'converged'")["place"]) == ["WI"]


def test_the_best_policy_for_the_us():
    table, rules = result("policy/frontier", "policy"), result("policy/best_policy_rule", "policy")

    def outcome(row):
        return [row[f"{x}_{band}"] / k for x, k in (("deaths", 1000), ("cost", 1)) for band in BAND]

    done = table.loc["What was done"]
    says(RESULTS, "| What was done | | # (# to #) | # (# to #) |", *outcome(done))
    for value in (30, 60):
        row, cuts = table.loc[name := f"A life valued at {value}"], rules.loc[name]
        cuts = cuts.set_index("cases_per_100000")["activity"][[1, 10, 100]]
        template = f"| {value} | #%, #%, #% | # (# to #) | # (# to #) |"
        says(RESULTS, template, *cuts, *outcome(row))
    implied = done[["value_of_life", "value_of_life_q05", "value_of_life_q95"]]
    says(RESULTS, "a life worth # years (# to #)", *implied)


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
    none = result("states-2023/surveys")
    figures = none["place"].nunique(), len(none), 100 * none["error"].mean(), none["covered"].sum()
    says(
        RESULTS,
        "In # states, the estimates miss # surveys by #% on average, and only # of",
        *figures,
    )


def test_the_hard_posteriors():
    table = result("sampler/summary", "sampler", "posteriors")
    for kind, words in (("development", "26 that shaped it"), ("kept aside", "10 kept aside")):
        says(RESULTS, f"| sirest | {words} |" + " # |" * 4, *table.loc["sirest", kind][:4])
    for name in ("emcee's default move", "DIME"):
        says(RESULTS, f"| {name} | All |" + " # |" * 4, *table.loc[name].sum()[:4])
    wrong = result("sampler/runs").query("sampler == 'sirest' and wrong")
    assert list(wrong["posterior"]) == ["banana, 18"]
    says(RESULTS, "missed by # standard errors", *wrong["gap"])


@pytest.mark.parametrize(
    ("model", "columns", "cases"),
    [
        (
            "sir-macro",
            ["peak_infected", "deaths", "consumption_trough"],
            {"SIR-macro": "Benchmark", "Optimal containment": "Benchmark, optimal"}
            | {f"{x}, optimal": f"{x}, optimal" for x in ("Preparedness", "Vaccine")},
        ),
        (
            "new-keynesian",
            ["output_trough", "consumption_trough"],
            {"Benchmark": "Both", "Consumption only": "Consumption only", "Work only": "Work only"},
        ),
        (
            "shopper-worker",
            ["deaths", "consumption_trough"],
            {x: x for x in ("Households", "Planner", "Planner as printed")},
        ),
        (
            "daily-welfare",
            ["peak_infected", "tau_U"],
            {f"{x} interaction": x for x in ("High", "Medium", "Low")},
        ),
    ],
)
def test_the_companions(model, columns, cases):
    table = result("models/comparison", "model", "case").loc[model]
    text = (ROOT / COMPANIONS).read_text()
    for case, words in cases.items():
        cells = re.search(rf"(?m)^\| {words} \| (.*) \|$", text)[1].split(" | ")
        ours = [re.sub(NUMBER, "#", cell, count=1) for cell in cells[: len(columns)]]
        says(COMPANIONS, " | ".join([f"| {words}", *ours]), *table.loc[case, columns])
