"""The derived files of a run, by name."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from sirest.analysis.counterfactual import Counterfactual
from sirest.analysis.forecast import Forecast
from sirest.data.observations import Observations
from sirest.models.vocabulary import Model
from sirest.report import history_figures, posterior_figures, response_figures, scenario_figures
from sirest.report.findings import Findings
from sirest.report.page import page
from sirest.report.style import rendered, styled
from sirest.report.tables import summary_latex, summary_markdown
from sirest.report.text import csv


def figures(findings: Findings) -> Iterator[tuple[str, Figure]]:
    """One at a time, so that each can be freed once it is saved."""
    makers: dict[str, Callable[[Findings], Figure]] = {
        "data": history_figures.data,
        "prior_posterior": posterior_figures.prior_and_posterior,
        "traces": posterior_figures.traces,
        "decomposition": partial(history_figures.decomposition, table=findings.decomposition),
        "decomposition_grouped": partial(history_figures.decomposition, table=findings.grouped),
        "smoothed": history_figures.smoothed,
        "shocks": history_figures.shocks,
        "innovations": history_figures.innovations,
        "variance": response_figures.variance,
    }
    for shock in findings.model.shocks:
        makers[f"irf_{shock}"] = partial(response_figures.responses, shock=shock)
    if len(findings.policy):
        makers["irf_policy"] = response_figures.policy
    for name, make in makers.items():
        with styled():
            figure = make(findings)
        yield name, figure


def run_outputs(findings: Findings, draw: bool = True) -> dict[str, bytes]:
    files = rendered(figures(findings)) if draw else {}
    return files | {
        "summary.csv": csv(findings.summary),
        "summary.md": summary_markdown(findings).encode(),
        "summary.tex": summary_latex(findings).encode(),
        "irf.csv": csv(findings.irf, 6),
        "decomposition.csv": csv(findings.decomposition),
        "decomposition_grouped.csv": csv(findings.grouped),
        "smoothed.csv": csv(findings.smoothed),
        "shocks.csv": csv(findings.shocks, 6),
        "variance.csv": csv(findings.variance),
        "moments.csv": csv(findings.moments, 6),
        "modes.csv": csv(findings.modes, 6),
        "prior_shift.csv": csv(findings.prior_shift, 6),
        "predictive.csv": csv(findings.predictive, 6),
        "innovations.csv": csv(findings.innovations, 6),
        "report.html": page(findings, files).encode(),
    }


def forecast_outputs(
    forecast: Forecast, model: Model, observations: Observations, title: str
) -> dict[str, bytes]:
    with styled():
        charts = {
            name: scenario_figures.fan_chart(forecast, model, observations, title, levels)
            for name, levels in (("forecast", False), ("forecast_levels", True))
        }
    tables = {"forecast.csv": csv(forecast.table), "forecast_levels.csv": csv(forecast.levels)}
    return rendered(charts.items()) | tables


def counterfactual_outputs(
    result: Counterfactual, trade_off: pd.DataFrame, model: Model
) -> dict[str, bytes]:
    with styled():
        charts = {"counterfactual": scenario_figures.counterfactual(result, model)}
        if trade_off["effect"].nunique() == 4:  # cases averted are unknown without cases
            charts["trade_off"] = scenario_figures.trade_off(trade_off)
    changes = " ".join(f"{name}={value:g}" for name, value in result.changes.items())
    effects = result.effects.assign(changes=changes, draws=result.draws, unsolved=result.unsolved)
    return rendered(charts.items()) | {
        "counterfactual.csv": csv(result.table),
        "counterfactual_effects.csv": csv(effects),
        "trade_off.csv": csv(trade_off),
    }
