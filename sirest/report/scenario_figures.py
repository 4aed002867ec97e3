"""Figures of forecasts and counterfactuals."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sirest.analysis.counterfactual import Counterfactual
from sirest.analysis.forecast import Forecast
from sirest.analysis.sample import BANDS
from sirest.common.words import mid_sentence
from sirest.modelling.reporting import Total
from sirest.report import style
from sirest.report.findings import Findings
from sirest.report.history_figures import finish, plot_observed
from sirest.report.sentences import changes_in_words, span_of

FANS = {90: "#D8DDE9", 70: "#B1BCD3", 50: "#8A9ABD"}


def fan_chart(forecast: Forecast, findings: Findings, levels: bool) -> Figure:
    """Variables as they are shown elsewhere or, with `levels`, the series in their own units."""
    variables, dates = forecast.table["variable"].unique(), findings.times(forecast.table).unique()
    shown = (
        forecast.level_paths
        if levels
        else dict(zip(variables, forecast.paths.transpose(2, 0, 1), strict=True))
    )
    shown = {name: shown[name] for name in findings.supported(shown)}
    given = " and ".join(mid_sentence(findings.label(name)) for name in forecast.given)
    heading = style.titled(f"Forecast{' given ' + given if given else ''}", findings.problem.title)
    figure, axes = style.panels(len(shown), 1, 1.7, heading, sharex=True)
    for panel, (name, paths) in zip(axes, shown.items(), strict=True):
        for cover, shade in FANS.items():
            low, high = np.percentile(paths, [50 - cover / 2, 50 + cover / 2], axis=0)
            panel.fill_between(dates, low, high, color=shade, linewidth=0, label=f"{cover}% band")
        panel.plot(dates, np.median(paths, axis=0), color=style.ACCENT, label="Median")
        plot_observed(panel, findings, name, levels)
        finish(panel, findings, name)
        if levels and (series := findings.observations.of(name)):
            panel.set_ylabel(
                style.wrapped(style.sentence_case(findings.observations.rate_unit(series)))
            )
    style.legend_below(figure, axes, 5)
    return figure


def _beside_history(
    result: Counterfactual, findings: Findings, variables: Sequence[str], title: str, columns: int
) -> Figure:
    figure, axes = style.panels(len(variables), columns, 1.9, title, sharex=columns == 1)
    for panel, name in zip(axes, variables, strict=True):
        rows = result.table[result.table["variable"] == name]
        dates, before = findings.times(rows), rows["baseline"]
        panel.plot(
            dates, before, "--", color=style.INK, linewidth=1, label="Fitted history", zorder=3
        )
        style.band(panel, dates, rows, style.ACCENT, "Counterfactual, with its 90% band")
        if columns == 1:
            plot_observed(panel, findings, name)
        finish(panel, findings, name, 9 if columns == 1 else 6)
    style.legend_below(figure, axes)
    return figure


def counterfactual(result: Counterfactual, findings: Findings) -> Figure:
    title = f"History with {changes_in_words(result, findings.model)}"
    return _beside_history(result, findings, findings.supported(result.table["variable"]), title, 2)


def scenario(findings: Findings, name: str) -> Figure | None:
    """The variables behind the model's first effect and its last: what is gained, at what cost."""
    result = findings.scenarios.get(name)
    if not result or not (kept := findings.support.kept_totals(result.totals)):
        return None
    first, *_, last = [total.variable for total in kept.values()] * 2
    label = findings.model.reports.scenarios[name].label
    title = style.titled(f"{findings.label(first)} {label}", findings.problem.title)
    return _beside_history(result, findings, list(dict.fromkeys([first, last])), title, 1)


def trade_off(
    table: pd.DataFrame, totals: Mapping[str, Total], findings: Findings
) -> Figure | None:
    """Each gain and its cost against the rule's reaction, and against each other."""
    rule = findings.policy_rule
    found = set(table["effect"]) & set(findings.support.kept_totals(totals))
    if not rule or not (trades := [pair for pair in rule.trades if set(pair) <= found]):
        return None
    effects = {
        n: rows.set_index(rule.parameter)[list(BANDS)] for n, rows in table.groupby("effect")
    }
    title = f"What it buys and costs if {rule.tool} reacts to {rule.reacts_to}"
    figure, axes = style.panels(3 * len(trades), 3, 2.0, title)
    for row, (gain, cost) in enumerate(trades):
        left, middle, right = axes[3 * row : 3 * row + 3]
        large = effects[gain].abs().max(axis=None)
        size, unit = (
            (1e6, ", millions") if large > 2e6 else (1e3, ", thousands") if large > 2e3 else (1, "")
        )
        gained, lost = effects[gain] / size, effects[cost]
        for panel, x, y in (
            (left, lost.index, gained),
            (middle, lost.index, lost),
            (right, lost["median"], gained),
        ):
            style.band(panel, x, y, style.ACCENT, marker="o", markersize=2.5)
            style.zero_line(panel)
        reaction = f"Reaction {rule.symbol}"
        price = f"{totals[cost].label}, {totals[cost].unit or '%'}"
        left.set(xlabel=reaction, ylabel=totals[gain].label + unit)
        left.set_title(style.sentence_case(span_of(totals[gain], totals, findings.period)))
        middle.set(xlabel=reaction, ylabel=price)
        right.set(xlabel=f"{price} (median)", ylabel=totals[gain].label + unit)
    style.legend_below(figure, axes)
    return figure
