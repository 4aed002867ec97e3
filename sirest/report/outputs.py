"""The derived files of a run, by name."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from sirest.analysis.counterfactual import Counterfactual
from sirest.analysis.forecast import Forecast
from sirest.report import forking, journal_tables, scenario_figures, scenarios
from sirest.report.catalogue import PLAIN, UNIT, figures, usual
from sirest.report.findings import Findings
from sirest.report.page import page
from sirest.report.paper import tables as paper_tables
from sirest.report.paper.figures import FIGURES
from sirest.report.paper.published import FOLDER, reproduces
from sirest.report.rendering import rendered, small_fonts
from sirest.report.scenarios import Named
from sirest.report.style import styled
from sirest.report.tables import summary_markdown
from sirest.report.text import csv
from sirest.report.view import View

ANSWERS = (
    "forecast", "forecast_levels", "forecast_baseline", "forecast_shocks",
    "counterfactual", "counterfactual_effects", "counterfactual_samples", "trade_off",
    "best_policy", "best_policy_rule", "best_policy_losses", "frontier",
)  # fmt: skip
ANSWER_FILES = [
    file
    for name in ANSWERS
    for file in (f"{name}.csv", f"figures/{name}.png", f"figures/{name}.pdf")
] + ["policy.html", "counterfactual.tex"]
OPTIONAL_TABLES = (
    "channels", "quantities", "scenarios", "variance", "moments", "forecast_hub", "steady_state",
    "unit_irf", "parameters_by_mode", "decomposition_by_mode", "filtered",
    "conditional_forecast*",
)  # fmt: skip


def _folder(figure: str) -> str:
    return FOLDER if figure in FIGURES else "figures"


def stale(figure_names: list[str]) -> list[str]:
    """Files that a new posterior may not rewrite, and that must not outlive the old one."""
    tables = [f"{name}.csv" for name in (*OPTIONAL_TABLES, "model-output/*/*")]
    tables += ["model-output/*/*.parquet", "model-output/*/*.arrow"]
    tables += [*journal_tables.FILES, "scenarios.tex", *paper_tables.FILES]
    drawn = [f"{_folder(x)}/{x}.{suffix}" for x in figure_names for suffix in ("png", "pdf")]
    return [*ANSWER_FILES, *tables, *drawn]


def _tables(findings: Findings) -> dict[str, bytes]:
    exact = {
        "summary": findings.summary,
        "decomposition": findings.decomposition,
        "decomposition_grouped": findings.grouped,
        "channels": findings.channels,
        "smoothed": findings.smoothed,
        "filtered": findings.filtered,
        "variance": findings.variance,
        "steady_state": findings.steady_state,
    }
    rounded = {
        "irf": findings.irf,
        "unit_irf": findings.unit_irf,
        "decomposition_by_mode": findings.decomposition_by_mode,
        "parameters_by_mode": findings.parameters_by_mode,
        "shocks": findings.shocks,
        "quantities": findings.quantities if len(findings.quantities) else None,
        "moments": findings.moments,
        "modes": findings.modes,
        "prior_shift": findings.prior_shift,
        "separate_modes": findings.separate_modes,
        "predictive": findings.predictive,
        "prior_predictive": findings.prior_predictive,
        "innovations": findings.innovations,
        "innovation_tests": findings.innovation_tests,
    }
    return {
        f"{name}.csv": csv(table, digits)
        for tables, digits in ((exact, 12), (rounded, 6))
        for name, table in tables.items()
        if isinstance(table, pd.DataFrame)
    }


def _drawn(findings: Findings, name: str, view: View) -> dict[str, bytes]:
    return rendered(figures(findings, [name], view), _folder(name))


def scenario_outputs(
    findings: Findings, named: Sequence[Named], report: str | None
) -> dict[str, bytes]:
    """The table of all scenarios, and the `report` with its section on them."""
    table = scenarios.effects(findings, named)
    files = {} if table is None else {"scenarios.csv": csv(table, 6)}
    if results := scenarios.labelled(findings, named):
        files["scenarios.tex"] = journal_tables.of_scenarios(findings, results).encode()
    if report is not None:
        files["report.html"] = scenarios.with_section(report, findings, named).encode()
    return files


def run_outputs(
    findings: Findings,
    draw: bool = True,
    others: Callable[[], dict[str, bytes]] = dict,
    named: Sequence[Named] = (),
    view: View = PLAIN,
) -> dict[str, bytes]:
    """With the files of `others`. Meanwhile spare cores draw what needs no history."""
    jobs = {x: partial(_drawn, findings, x, view) for x in (usual(findings) if draw else [])}
    quick = ("prior", "traces", "irf_", UNIT, "variance", "figure")
    early = [jobs.pop(name) for name in list(jobs) if name.startswith(quick)]
    if early:  # once, before the work is shared out
        _ = findings.irf, findings.unit_irf, findings.policy, findings.variance, small_fonts()
    with forking.begun(early) as finish:
        files = _tables(findings) | others() | journal_tables.of_run(findings)
        for job in jobs.values():
            files |= job()
        files |= finish()
    if reproduces(findings.problem):
        files |= paper_tables.files(findings)
    return files | {
        "summary.md": summary_markdown(findings).encode(),
        **scenario_outputs(findings, named, page(findings, files)),
    }


def forecast_outputs(forecast: Forecast, findings: Findings) -> dict[str, bytes]:
    with styled():
        charts = {
            name: scenario_figures.fan_chart(forecast, findings, levels)
            for name, levels in (("forecast", False), ("forecast_levels", True))
        }
    return rendered(charts.items()) | forecast_tables(forecast)


def forecast_tables(forecast: Forecast, name: str = "forecast") -> dict[str, bytes]:
    tables = {"": forecast.table, "_levels": forecast.levels, "_shocks": forecast.shocks}
    tables["_baseline"] = forecast.baseline if forecast.given else None
    return {f"{name}{part}.csv": csv(x) for part, x in tables.items() if x is not None}


def outlook_outputs(findings: Findings) -> dict[str, bytes]:
    """The tables of the forecasts that the model asks for."""
    found = (forecast_tables(x, n) for n, x in findings.forecasts.items() if not isinstance(x, str))
    return {name: content for each in found for name, content in each.items()}


def _as_options(result: Counterfactual) -> str:
    found = [f"{name}={value:g}" for name, value in result.changes.items()]
    for name, edit in result.plan.asked.items():
        numbers = {"shift": (edit.shift, 0), "scale": (edit.scale, 1), "add": (edit.add, 0)}
        found += [f"{key}:{name}={x:g}" for key, (x, usual) in numbers.items() if x != usual]
        found += [f"given:{name}"] * (edit.given is not None) + [f"hold:{name}"] * edit.is_held
    return " ".join(found + [f"off:{name}" for name in result.removed])


def counterfactual_outputs(
    result: Counterfactual, trade_off: pd.DataFrame | None, findings: Findings
) -> dict[str, bytes]:
    counts = {"changes": _as_options(result), "draws": result.draws, "unsolved": result.unsolved}
    files = {
        "counterfactual.csv": csv(result.table),
        "counterfactual_effects.csv": csv(result.effects.assign(**counts)),
        "counterfactual_samples.csv": csv(result.samples, 9),
        "counterfactual.tex": journal_tables.of_counterfactual(findings, result).encode(),
    }
    with styled():
        charts = {"counterfactual": scenario_figures.counterfactual(result, findings)}
        if trade_off is not None:
            files["trade_off.csv"] = csv(trade_off)
            if drawn := scenario_figures.trade_off(trade_off, result.totals, findings):
                charts["trade_off"] = drawn
    return rendered(charts.items()) | files
