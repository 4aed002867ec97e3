"""Figures of forecasts and counterfactuals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.analysis.counterfactual import Counterfactual
from sirest.analysis.forecast import Forecast
from sirest.analysis.plan import Plan
from sirest.analysis.replay import changed_paths
from sirest.analysis.sample import BANDS
from sirest.common.words import mid_sentence
from sirest.modelling.reporting import Total
from sirest.report import style
from sirest.report.findings import Findings
from sirest.report.history_figures import finish, plot_observed
from sirest.report.labels import measure
from sirest.report.scenario_sentences import main_effects, span_of
from sirest.report.typesetting import typeset

FANS = {90: "#D8DDE9", 70: "#B1BCD3", 50: "#8A9ABD"}
SPAN, SCENARIO = "#FBEFD5", "Scenario, with its 90% band"
RECENT, FEWEST_RECENT = 3, 12  # times a forecast's periods, and periods, that are drawn before it
MOST_FANS = 8
LEAD_IN = 26  # periods before a change, at least
BASELINE: Any = {
    "linestyle": "--",
    "color": style.INK,
    "linewidth": 1,
    "label": "Baseline",
    "zorder": 3,
}


def fan_chart(forecast: Forecast, findings: Findings, levels: bool) -> Figure:
    """Variables as they are shown elsewhere or, with `levels`, the series in their own units."""
    variables, dates = forecast.table["variable"].unique(), findings.times(forecast.table).unique()
    shown = (
        forecast.level_paths
        if levels
        else dict(zip(variables, forecast.paths.transpose(2, 0, 1), strict=True))
    )
    wanted = findings.supported(shown)
    shown = {x: shown[x] for i, x in enumerate(wanted) if i < MOST_FANS or x in forecast.given}
    given = " and ".join(mid_sentence(findings.label(name)) for name in forecast.given)
    heading = style.titled(f"Forecast{' given ' + given if given else ''}", findings.problem.title)
    figure, axes = style.panels(len(shown), 1, 1.7, heading, sharex=True)
    since = len(findings.calendar) - max(RECENT * len(dates), FEWEST_RECENT)
    for panel, (name, paths) in zip(axes, shown.items(), strict=True):
        for cover, shade in FANS.items():
            low, high = np.percentile(paths, [50 - cover / 2, 50 + cover / 2], axis=0)
            panel.fill_between(dates, low, high, color=shade, linewidth=0, label=f"{cover}% band")
        panel.plot(dates, np.median(paths, axis=0), color=style.ACCENT, label="Median")
        if forecast.given and not levels:
            usual = forecast.baseline.loc[forecast.baseline["variable"] == name, "median"]
            panel.plot(dates, usual, **BASELINE)
        elif forecast.given:
            panel.plot(dates, forecast.baseline_levels[name], **BASELINE)
        plot_observed(panel, findings, name, levels, since)
        finish(panel, findings, name)
        if levels and (series := findings.observations.of(name)):
            unit = findings.observations.rate_unit(series)
            style.name_axis(panel, measure(findings.model, name, unit))
    style.legend_below(figure, axes, 6, remark=style.first_of(len(shown), len(wanted), "the table"))
    return typeset(figure, findings.model)


def outlook(findings: Findings, name: str) -> Figure | None:
    found = findings.forecasts[name]
    return None if isinstance(found, str) else fan_chart(found, findings, levels=True)


def first_shown(plan: Plan) -> int:
    """Long before a change nothing differs, and would only squeeze what does."""
    return max(plan.window.start - max(len(plan.counted) - plan.window.start, LEAD_IN), 0)


def mark_periods(panel: Axes, findings: Findings, plan: Plan, label: str) -> None:
    """The span of the change, unless it is the whole figure; and the sample's end."""
    calendar, period = findings.calendar, findings.period
    positions = [plan.window.start, min(plan.window.stop, plan.counted.stop) - 1, len(calendar) - 1]
    first, last, end = period.on_axis(calendar.dates_at(positions))
    half = 0.5 if period.numbered else pd.Timedelta(days=period.days / 2)
    if plan.window.start or plan.window.stop < plan.counted.stop:
        panel.axvspan(first - half, last + half, color=SPAN, linewidth=0, zorder=0, label=label)
    if len(plan.counted) > len(calendar) and panel.get_xlim()[0] < panel.convert_xunits(end):
        panel.axvline(
            end + half, color=style.INK, linestyle=":", linewidth=0.8, label="End of the sample"
        )


def _cumulative(
    panel: Axes, findings: Findings, result: Counterfactual, effect: str, first: int
) -> None:
    total, rows = result.totals[effect], result.cumulative[result.cumulative["effect"] == effect]
    style.band(panel, findings.times(rows)[first:], rows[first:], style.ACCENT, SCENARIO)
    finish(panel, findings, total.variable)
    kind = "difference" if total.how == "last" else "cumulative difference"
    series = findings.observations.of(total.variable)
    rate = findings.observations.rate_unit(series) if series else findings.units[total.variable]
    summed = total.unit or rate.removesuffix(f" a {findings.period.name}")
    unit = {"sum": summed, "mean": f"{total.unit or '%'} × years"}
    style.name_panel(panel, f"{findings.label(total.variable)}: {kind}")
    style.name_axis(panel, measure(findings.model, total.variable, unit.get(total.how, total.unit)))


def _beside_baseline(
    result: Counterfactual, findings: Findings, variables: Sequence[str], title: str
) -> Figure:
    """The model's first effect and its last, each beside its cumulative difference: what is gained,
    at what cost. Then any given path that changes, and the other `variables`.
    """
    plan, effects = result.plan, main_effects(findings, result)
    summed, paths = [result.totals[n].variable for n in effects], changed_paths(findings, plan)
    others = [name for name in variables if name not in summed]
    figure, axes = style.panels(2 * len(effects) + len(paths) + len(others), 2, 1.75, title)
    rest = axes[2 * len(effects) :]
    first = first_shown(plan)
    times = findings.times(result.table).unique()[first:]
    for panel, name in zip(
        [*axes[: 2 * len(effects) : 2], *rest[len(paths) :]], [*summed, *others], strict=True
    ):
        rows = result.table[result.table["variable"] == name].iloc[first:]
        panel.plot(times, rows["baseline"], **BASELINE)
        style.band(panel, times, rows, style.ACCENT, SCENARIO)
        finish(panel, findings, name)
    for panel, effect in zip(axes[1::2], effects, strict=False):
        _cumulative(panel, findings, result, effect, first)
    for panel, (name, path) in zip(rest, paths.items(), strict=False):
        periods = findings.calendar.at(plan.counted[first:])
        panel.plot(times, findings.observations.paths[name].on(periods), **BASELINE)
        panel.plot(times, path.on(periods), color=style.ACCENT)
        style.name_panel(panel, f"{findings.label(name)} (given)")
        panel.set_ylabel("level")
    for panel in axes:
        mark_periods(panel, findings, plan, "Span of the change")
        style.date_axis(panel)
    style.legend_below(figure, axes)
    return figure


def counterfactual(result: Counterfactual, findings: Findings) -> Figure:
    variables, title = findings.supported(result.table["variable"]), f"With {result.change}"
    title += (
        "" if result.plan.is_throughout else f", in {findings.calendar.span(result.plan.window)}"
    )
    return typeset(_beside_baseline(result, findings, variables, title), findings.model)


def scenario(findings: Findings, name: str) -> Figure | None:
    result = findings.scenarios.get(name)
    if not result or not (kept := findings.support.kept_totals(result.totals)):
        return None
    first, label = next(iter(kept.values())).variable, findings.model.reports.scenarios[name].label
    title = style.titled(f"{findings.label(first)} {label}", findings.problem.title)
    return _beside_baseline(result, findings, [first], title)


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
