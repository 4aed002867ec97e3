"""The derived files of a run, by name."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import pandas as pd
from matplotlib.figure import Figure

from sirest.analysis.counterfactual import Counterfactual
from sirest.analysis.forecast import Forecast
from sirest.common.errors import NotMeaningful, require_known
from sirest.modelling.model import Model
from sirest.report import (
    data_figure,
    forking,
    history_figures,
    posterior_figures,
    response_figures,
    scenario_figures,
    scenarios,
)
from sirest.report.findings import Findings
from sirest.report.page import page
from sirest.report.rendering import rendered, small_fonts
from sirest.report.scenarios import Named
from sirest.report.style import styled
from sirest.report.tables import summary_latex, summary_markdown
from sirest.report.text import csv

# A maker gives None if the run has nothing to show in that figure.
Maker: TypeAlias = Callable[[Findings], Figure | None]
ANSWERS = (
    "forecast", "forecast_levels", "forecast_baseline",
    "counterfactual", "counterfactual_effects", "counterfactual_samples", "trade_off",
    "best_policy", "best_policy_rule", "best_policy_losses", "frontier",
)  # fmt: skip
ANSWER_FILES = [
    file
    for name in ANSWERS
    for file in (f"{name}.csv", f"figures/{name}.png", f"figures/{name}.pdf")
] + ["policy.html"]
OPTIONAL_TABLES = ("channels", "quantities", "scenarios", "variance", "moments", "forecast_hub")


def makers(model: Model) -> dict[str, Maker]:
    """Every figure that a run of this model can have."""
    reports = model.reports
    return {
        "channels": history_figures.channels,
        **{name: partial(history_figures.picture, name=name) for name in reports.pictures},
        **{name: partial(scenario_figures.scenario, name=name) for name in reports.scenarios},
        "data": lambda found: data_figure.data(found.observations, model, found.problem.title),
        "prior_posterior": posterior_figures.prior_and_posterior,
        "traces": posterior_figures.traces,
        "decomposition": history_figures.decomposition,
        "decomposition_grouped": history_figures.grouped,
        "smoothed": history_figures.smoothed,
        "shocks": history_figures.shocks,
        "innovations": history_figures.innovations,
        "variance": response_figures.variance,
        **{f"irf_{name}": partial(response_figures.responses, shock=name) for name in model.shocks},
        "irf_policy_rule" if "policy" in model.shocks else "irf_policy": response_figures.policy,
    }


def figure(findings: Findings, name: str) -> Figure:
    require_known("figure", [name], makers(findings.model))
    with styled():
        drawn = makers(findings.model)[name](findings)
    if drawn is None:
        raise NotMeaningful(f'this run has nothing to show in the figure "{name}".')
    return drawn


def figures(findings: Findings, names: Iterable[str] | None = None) -> Iterator[tuple[str, Figure]]:
    """One at a time, so that each can be freed once it is saved."""
    every = makers(findings.model)
    for name in every if names is None else names:
        with styled():
            drawn = every[name](findings)
        if drawn is not None:
            yield name, drawn


def stale(figure_names: list[str]) -> list[str]:
    """Files that a new posterior may not rewrite, and that must not outlive the old one."""
    tables = [f"{name}.csv" for name in (*OPTIONAL_TABLES, "model-output/*/*")]
    drawn = [f"figures/{name}.{suffix}" for name in figure_names for suffix in ("png", "pdf")]
    return [*ANSWER_FILES, *tables, *drawn]


def _tables(findings: Findings) -> dict[str, bytes]:
    exact = {
        "summary": findings.summary,
        "decomposition": findings.decomposition,
        "decomposition_grouped": findings.grouped,
        "channels": findings.channels,
        "smoothed": findings.smoothed,
        "variance": findings.variance,
    }
    rounded = {
        "irf": findings.irf,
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


def _drawn(findings: Findings, names: list[str]) -> dict[str, bytes]:
    return rendered(figures(findings, names))


def scenario_outputs(
    findings: Findings, named: Sequence[Named], report: str | None
) -> dict[str, bytes]:
    """The table of all scenarios, and the `report` with its section on them."""
    table = scenarios.effects(findings, named)
    files = {} if table is None else {"scenarios.csv": csv(table, 6)}
    if report is not None:
        files["report.html"] = scenarios.with_section(report, findings, named).encode()
    return files


def run_outputs(
    findings: Findings,
    draw: bool = True,
    others: Callable[[], dict[str, bytes]] = dict,
    named: Sequence[Named] = (),
) -> dict[str, bytes]:
    """With the files of `others`. Meanwhile spare cores draw what needs no history."""
    names = list(makers(findings.model)) if draw else []
    early = [name for name in names if name.startswith(("prior", "traces", "irf_", "variance"))]
    if early:  # once, before the work is shared out
        _ = findings.irf, findings.policy, findings.variance, small_fonts()
    with forking.begun([partial(_drawn, findings, [name]) for name in early]) as finish:
        files = _tables(findings) | others()
        files |= _drawn(findings, [name for name in names if name not in early])
        files |= finish()
    return files | {
        "summary.md": summary_markdown(findings).encode(),
        "summary.tex": summary_latex(findings).encode(),
        **scenario_outputs(findings, named, page(findings, files)),
    }


def forecast_outputs(forecast: Forecast, findings: Findings) -> dict[str, bytes]:
    with styled():
        charts = {
            name: scenario_figures.fan_chart(forecast, findings, levels)
            for name, levels in (("forecast", False), ("forecast_levels", True))
        }
    tables = {"forecast.csv": csv(forecast.table), "forecast_levels.csv": csv(forecast.levels)}
    if forecast.given:
        tables["forecast_baseline.csv"] = csv(forecast.baseline)
    return rendered(charts.items()) | tables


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
    }
    with styled():
        charts = {"counterfactual": scenario_figures.counterfactual(result, findings)}
        if trade_off is not None:
            files["trade_off.csv"] = csv(trade_off)
            if drawn := scenario_figures.trade_off(trade_off, result.totals, findings):
                charts["trade_off"] = drawn
    return rendered(charts.items()) | files
