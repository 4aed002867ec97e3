"""Writes the published tables and figures to results/, from seed 0.

To stay small, that folder has no chains and only some tables and PDFs. The parts beyond the default
ones need more time, or files that are not ours to publish. Minutes are for two cores.

    the default parts                           4
    whole-pandemic, policy                      2
    counterfactuals, policy-worlds             29
    sampler                                    25   dime-sampler must be installed for its rows
    the five calibration parts                 40
    lockdowns                                   2   --lockdowns
    spring-2020, influenza                      6   --places, --influenza
    states                                      6   --states
    states-surveyed, states-2023, countries    45   --places
    backtest, backtest-linear                   6   --vintages, --rivals
    backtest-admissions                         3   --cdc-hub
    backtest-2023                              30   --hub, --places
"""

import argparse
import re
import shutil
import sys
import tempfile
import warnings
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from reproduce_backtests import five_places
from reproduce_counterfactuals import known_truths
from reproduce_early import influenza, spring_2020
from reproduce_lockdowns import first_lockdowns
from reproduce_models import model_files
from reproduce_places import countries, states_given_a_survey, states_without_surveys
from reproduce_policy import policy_in_worlds, us_policy
from reproduce_sampler import hard_posteriors
from reproduce_surge import surge
from validation import rank_figure, rolling_forecasts, simulation_based_calibration

import sirest
from sirest.report import rendering, style
from sirest.report.outputs import counterfactual_outputs, forecast_outputs
from sirest.report.text import csv
from sirest.studies.backtest import backtest

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
QUICK = ["us", "surge", "paper", "pandemic", "answers", "models", "scores", "robustness"]
TABLES = {"summary", "decomposition", "moments", "modes", "irf"}
US_TABLES = {"variance", "predictive", "prior_shift", "innovations", "innovation_tests"}
# The rest are PNG only, to keep results/ small.
WITH_PDF = {
    "us": ("decomposition", "prior_posterior"),
    "paper": ("decomposition", "prior_posterior"),
    "pandemic": ("channels", "infections", "without_containment"),
}
NEEDS = {"backtest": "vintages", "backtest-linear": "vintages", "states": "states"}
NEEDS |= dict.fromkeys(["countries", "states-2023", "states-surveyed"], "places")
NEEDS |= {"backtest-2023": "hub places", "backtest-admissions": "cdc-hub"}
NEEDS |= {"lockdowns": "lockdowns", "spring-2020": "places", "influenza": "influenza"}
ORIGINS = ["2021-04-03", "2021-05-01", "2021-06-05", "2021-07-03", "2021-08-07", "2021-09-04"]


def say(message):
    print(message, file=sys.stderr, flush=True)


@cache
def fit_of(preset):
    fit = sirest.estimate(sirest.Problem.preset(preset), progress=say)
    if not fit.converged:
        raise SystemExit(f"The {preset} preset did not converge; results/ is left as it was.")
    return fit


def estimates(preset):
    """No chains, and responses of the observed variables only, to keep results/ small."""
    fit, us = fit_of(preset), preset == "us"
    irf = fit.findings.irf
    files = fit.files() | {"irf.csv": csv(irf[irf["variable"].isin(["T", "C", "N"])], 5)}
    tables = TABLES | US_TABLES | {"report"} if us else TABLES

    def wanted(path):
        if path.parent.name == "paper":
            return path.name != "responses.csv"
        if path.parent.name:
            return us or path.stem in ("decomposition", "prior_posterior")
        return path.stem in tables or path.name == "posterior.tex"

    return {name: content for name, content in files.items() if wanted(Path(name))}


def pandemic(_):
    fit = fit_of("pandemic")
    found, shown = fit.findings, ["cases", "deaths", "C", "N", "infections", "S", "found", "growth"]
    files = fit.files() | forecast_outputs(fit.forecast(26), found)
    earlier = {"shift": {"wedge": -1}, "end": "2020-04-25"}
    by_may = fit.counterfactual(**earlier, until="2020-05-30")
    files |= counterfactual_outputs(by_may, fit.trade_off(), found)
    files |= {
        "irf.csv": csv(found.irf[found.irf["variable"].isin(shown[:4])], 5),
        "smoothed.csv": csv(found.smoothed[found.smoothed["variable"].isin(shown)], 5),
        "decomposition.csv": csv(found.decomposition, 5),
        "channels.csv": csv(found.channels, 5),
    }
    questions = {
        "--set xi=0.1": {"changes": {"xi": 0.1}},
        "--set fear=0": {"changes": {"fear": 0}},
        "--off mu": {"off": ["mu"]},
        **{f"--shift wedge={weeks}": {"shift": {"wedge": weeks}} for weeks in (-2, -1, 1, 2)},
        "--shift wedge=-1 --to 2020-04-25": earlier,
        "--shift wedge=-1 --to 2020-04-25 --until 2020-05-30": earlier | {"until": "2020-05-30"},
    }
    effects = {label[2:]: fit.counterfactual(**each).effects for label, each in questions.items()}
    files["scenarios.csv"] = csv(pd.concat(effects, names=["scenario"]).reset_index("scenario"), 4)
    left_out = {
        "posterior",
        "decomposition_grouped",
        "modes",
        "traces",
        "forecast",
        "counterfactual_effects",
        "counterfactual_samples",
    }
    return {name: content for name, content in files.items() if Path(name).stem not in left_out}


def whole_pandemic(_):
    """Without the figures that the first year's run has too, to keep results/ small."""
    fit = fit_of("whole-pandemic")
    found, shown = fit.findings, ["ever_infected", "fatality_rate", "immune_by_vaccine", "R_t"]
    files = fit.files() | {
        "smoothed.csv": csv(found.smoothed[found.smoothed["variable"].isin(shown)], 4)
    }
    kept = {"summary", "quantities", "scenarios", "smoothed.csv"}
    kept |= {"data", "immunity", "reproduction", "without_vaccines", "prior_posterior"}
    return {n: content for n, content in files.items() if {n, Path(n).stem} & kept}


def answers(_):
    fit = fit_of("us")
    forecasts = [fit.forecast(26), fit.forecast(26, {"mu": [20] * 8})]
    plain, given = (forecast_outputs(f, fit.findings) for f in forecasts)
    no_rule = sirest.estimate(sirest.Problem.preset("us", fixed={"xi": 0}))
    rule = counterfactual_outputs(fit.counterfactual({"xi": 0.1}), fit.trade_off(), fit.findings)
    del rule["counterfactual_samples.csv"]
    return (
        plain
        | {"figures/forecast_given_tax.png": given["figures/forecast.png"]}
        | rule
        | {"compare.csv": csv(sirest.compare({"xi free": fit, "xi = 0": no_rule}), 6)}
    )


def scores(where):
    origins = [sirest.Problem.preset("us", end=end) for end in ORIGINS]
    table = rolling_forecasts(origins, sirest.Problem.preset("us", end="2021-09-30"), **where)
    parts = {
        "from the sample's end": table[table["origin"] == ORIGINS[0]],
        "all six origins": table,
    }
    summary = (
        pd.concat(parts, names=["forecasts"])
        .groupby(["forecasts", "variable", "method"], sort=False)
        .agg(
            outcomes=("crps", "size"),
            crps=("crps", "mean"),
            coverage=("covered", "mean"),
            converged=("converged", "all"),
        )
    )
    return {"scores.csv": csv(summary.reset_index(), 4)}


def coverage(problem, data_sets, where):
    table = simulation_based_calibration(problem, data_sets, **where)
    groups = table.assign(covered=table["rank"].between(0.05, 0.95)).groupby(
        "parameter", sort=False
    )
    counts = {name: (name, "sum") for name in ("converged", "approximate", "corrected")}
    summary = groups.agg(data_sets=("rank", "size"), **counts, coverage_90=("covered", "mean"))
    with style.styled():
        figure = rank_figure(table, {name: spec.label for name, spec in problem.specs.items()})
    return {"coverage.csv": csv(summary.reset_index(), 4)} | rendering.rendered([("ranks", figure)])


def calibration(name, data_sets, where):
    return coverage(sirest.Problem.from_config(EXAMPLES / f"{name}.toml"), data_sets, where)


def small_epidemics(where):
    """Half a year in a place of Vermont's size. Of these counts only the first week's are used."""
    weeks = pd.date_range("2020-03-21", periods=26, freq="7D")
    counts = {
        name: pd.Series(first + np.arange(26) % 2, weeks, name=f"new_{name}")
        for name, first in (("cases", 30), ("deaths", 1))
    }
    sampler = {"min_ess": 200, "max_r_hat": 1.03, "walkers": 32, "max_evidence_error": 0.1}
    sampler |= {"exact_below": 1, "max_calls": 2_000_000}
    problem = sirest.Problem.preset("pandemic", **counts, population=640_000, sampler=sampler)
    return coverage(problem, 30, where)


@contextmanager
def study_folder(where, name):
    """A folder that keeps its finished tasks if --store is given, and the other options."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = (where["store"] or Path(temporary)) / name
        yield folder, {key: value for key, value in where.items() if key != "store"}


def published(folder, *patterns):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for pattern in patterns
        for path in folder.glob(pattern)
    }


def robustness(where):
    with study_folder(where, "robustness") as (folder, options):
        table = sirest.sweep(EXAMPLES / "robustness.toml", folder, **options)
        return published(folder, "figures/*") | {
            "sweep.csv": csv(table.drop(columns="warnings"), 4)
        }


def states(where, file):
    with (
        study_folder(where, "states") as (folder, options),
        tempfile.TemporaryDirectory() as beside,
    ):
        shutil.copy(file, Path(beside, "us-states.csv"))
        table = sirest.sweep(
            shutil.copy(EXAMPLES / "states-pandemic.toml", beside), folder, **options
        )
        table["status"] = table["status"].str.replace(f"{beside}/", "")
        files = {
            name: x.replace(f"{beside}/".encode(), b"")
            for name, x in published(folder, "quantities.csv").items()
        }
        return (
            files
            | published(folder, "figures/*")
            | {"sweep.csv": csv(table.drop(columns=["prior", "warnings"]), 4)}
        )


def race(where, raw, name, vintages, rivals):
    """Scores only: the rivals' forecasts and the vintages are not ours to publish."""
    with study_folder(where, name) as (folder, options):
        backtest(raw, folder, vintages=vintages, rivals=rivals, **options)
        files = published(folder, "scores.csv", "origins.csv", "figures/scores.png")
        if name == "backtest":
            # Its second figure plots the vintages' outcomes.
            page = (folder / "report.html").read_text()
            _, outcomes = re.findall("(?s)<figure>.*?</figure>", page)
            files["report.html"] = page.replace(outcomes, "").encode()
        return files | {
            "forecasts.csv": csv(
                pd.read_csv(folder / "forecasts.csv").query(
                    "output_type_id in (0.025, 0.25, 0.5, 0.75, 0.975)"
                ),
                6,
            )
        }


def admissions(where, hub):
    """The linear model, with the current hub's admissions in place of cases."""
    series, target = hub / "target-data" / "time-series.parquet", "wk inc covid hosp"
    raw = {"preset": "us", "data": {"region": "US", "cases": {"file": series, "column": target}}}
    rivals = [hub / "model-output" / f"CovidHub-{name}" for name in ("ensemble", "baseline")]
    return race(where | {"targets": {"cases": target}}, raw, "backtest-admissions", series, rivals)


def parts_of(arguments):
    hub = {"vintages": arguments.vintages, "rivals": arguments.rivals}
    linear = {"preset": "us", "data": {"consumption": {"file": "none"}, "hours": {"file": "none"}}}
    return {
        "us": lambda _: estimates("us"),
        "surge": surge,
        "paper": lambda _: estimates("paper"),
        "pandemic": pandemic,
        "whole-pandemic": whole_pandemic,
        "counterfactuals": known_truths,
        "policy": lambda _: us_policy(fit_of("whole-pandemic")),
        "policy-worlds": policy_in_worlds,
        "lockdowns": partial(first_lockdowns, folder=arguments.lockdowns),
        "spring-2020": partial(spring_2020, places=arguments.places),
        "influenza": partial(influenza, file=arguments.influenza),
        "sampler": hard_posteriors,
        "answers": answers,
        "models": lambda _: model_files(),
        "scores": scores,
        "robustness": robustness,
        "calibration": partial(calibration, "calibration", 200),
        "calibration-surge": partial(calibration, "calibration-surge", 200),
        "calibration-pandemic": partial(calibration, "calibration-pandemic", 100),
        "calibration-small": small_epidemics,
        "calibration-2023": lambda where: calibration(
            "calibration-2023", 50, where | {"lasting": True}
        ),
        "backtest-2023": partial(five_places, hub=arguments.hub, places=arguments.places),
        "backtest": partial(race, raw={"preset": "pandemic"}, name="backtest", **hub),
        "backtest-linear": partial(race, raw=linear, name="backtest-linear", **hub),
        "backtest-admissions": partial(admissions, hub=arguments.cdc_hub),
        "states": partial(states, file=arguments.states),
        "countries": partial(countries, folder=arguments.places),
        "states-2023": partial(states_without_surveys, folder=arguments.places),
        "states-surveyed": partial(states_given_a_survey, folder=arguments.places),
    }


def main():
    parser = argparse.ArgumentParser(
        "scripts/reproduce",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "parts", nargs="*", help=f"folders of results/; by default {', '.join(QUICK)}"
    )
    parser.add_argument("--scheduler", help="run the studies on this Dask scheduler")
    parser.add_argument("--store", type=Path, help="keep finished tasks here, for a restart")
    parser.add_argument("--cores", type=int, help="for the studies; all by default")
    parser.add_argument("--vintages", type=Path, help="for the backtests: the data of each day")
    parser.add_argument(
        "--rivals", type=Path, action="append", default=[], help="and the Hub's forecasts"
    )
    parser.add_argument("--states", type=Path, help="the New York Times' us-states.csv")
    parser.add_argument("--places", type=Path, help="the folder that reproduce_places.py describes")
    parser.add_argument("--hub", type=Path, help="the folder that reproduce_backtests.py describes")
    parser.add_argument("--cdc-hub", type=Path, help="a clone of CDCgov/covid19-forecast-hub")
    parser.add_argument(
        "--lockdowns", type=Path, help="the folder that reproduce_lockdowns.py describes"
    )
    parser.add_argument("--influenza", type=Path, help="the FluSight Hub's file of admissions")
    arguments = parser.parse_args()
    parts = parts_of(arguments)
    for part in arguments.parts:
        if part not in parts:
            parser.error(f"unknown part {part}; choose from {', '.join(parts)}")
        for needed in NEEDS.get(part, "").split():
            if not getattr(arguments, needed.replace("-", "_")):
                parser.error(f"{part} needs --{needed}")
    warnings.simplefilter("ignore", sirest.DataWarning)
    for part in arguments.parts or QUICK:
        say(f"results/{part}")
        where = {key: getattr(arguments, key) for key in ("scheduler", "store", "cores")}
        files = parts[part](where | {"progress": say})
        shutil.rmtree(ROOT / "results" / part, ignore_errors=True)
        for name, content in files.items():
            path = ROOT / "results" / part / name
            if path.suffix != ".pdf" or path.stem in WITH_PDF.get(part, ()):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)


if __name__ == "__main__":
    main()
