"""Writes the published tables and figures to results/."""

import argparse
import shutil
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import pandas as pd
from reproduce_models import model_files

import sirest
from sirest.report import study_figures, style
from sirest.report.outputs import counterfactual_outputs, forecast_outputs
from sirest.report.text import csv
from sirest.studies.validation import rolling_forecasts, simulation_based_calibration

ROOT = Path(__file__).parents[1]
TABLES = {"summary", "decomposition", "moments", "modes", "irf"}
US_TABLES = {"variance", "predictive", "prior_shift", "innovations"}
US_FIGURES = {"decomposition_grouped", "smoothed", "shocks", "innovations", "variance"}
WITH_PDF = {"us", "paper"}  # the rest are PNG only, to stay under 5 MB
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
        return (us or path.stem not in US_FIGURES) if path.parent.name else path.stem in tables

    return {name: content for name, content in files.items() if wanted(Path(name))}


def answers(_):
    fit = fit_of("us")
    forecasts = [fit.forecast(26), fit.forecast(26, {"mu": [20] * 8})]
    plain, given = (forecast_outputs(f, fit.findings) for f in forecasts)
    no_rule = sirest.estimate(sirest.Problem.preset("us", fixed={"xi": 0}))
    return (
        plain
        | {"figures/forecast_given_tax.png": given["figures/forecast.png"]}
        | counterfactual_outputs(fit.counterfactual({"xi": 0.1}), fit.trade_off(), fit.findings)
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


def calibration(where):
    problem = sirest.Problem.from_config(ROOT / "examples" / "calibration.toml")
    table = simulation_based_calibration(problem, 200, **where)
    coverage = table.assign(covered=table["rank"].between(0.05, 0.95)).groupby(
        "parameter", sort=False
    )
    summary = coverage.agg(
        data_sets=("rank", "size"), converged=("converged", "sum"), coverage_90=("covered", "mean")
    )
    with style.styled():
        figure = study_figures.ranks(
            table, {name: spec.label for name, spec in problem.specs.items()}
        )
    return {"coverage.csv": csv(summary.reset_index(), 4)} | style.rendered([("ranks", figure)])


def robustness(where):
    with tempfile.TemporaryDirectory() as folder:
        options = {key: value for key, value in where.items() if key != "store"}
        table = sirest.sweep(ROOT / "examples" / "robustness.toml", folder, **options)
        figures = {
            f"figures/{path.name}": path.read_bytes() for path in Path(folder).glob("figures/*")
        }
    return figures | {"sweep.csv": csv(table.drop(columns="warnings"), 4)}


PARTS = {
    "us": lambda _: estimates("us"),
    "paper": lambda _: estimates("paper"),
    "answers": answers,
    "models": lambda _: model_files(),
    "scores": scores,
    "robustness": robustness,
    "calibration": calibration,
}


def main():
    parser = argparse.ArgumentParser("scripts/reproduce", description=__doc__)
    usual = [part for part in PARTS if part != "calibration"]
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(PARTS)}; all but the last by default"
    )
    parser.add_argument("--scheduler", help="run the last three parts on this Dask scheduler")
    parser.add_argument("--store", type=Path, help="keep finished tasks here, for a restart")
    arguments = parser.parse_args()
    if unknown := [part for part in arguments.parts if part not in PARTS]:
        parser.error(f"unknown part {unknown[0]}; choose from {', '.join(PARTS)}")
    warnings.simplefilter("ignore", sirest.DataWarning)
    for part in arguments.parts or usual:
        say(f"results/{part}")
        files = PARTS[part](
            {"scheduler": arguments.scheduler, "store": arguments.store, "progress": say}
        )
        shutil.rmtree(ROOT / "results" / part, ignore_errors=True)
        for name, content in files.items():
            path = ROOT / "results" / part / name
            if path.suffix == ".pdf" and (part not in WITH_PDF or path.stem in US_FIGURES):
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


if __name__ == "__main__":
    main()
