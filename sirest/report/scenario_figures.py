"""Figures of forecasts and counterfactuals."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sirest.analysis.counterfactual import Counterfactual
from sirest.analysis.forecast import Forecast
from sirest.analysis.sample import BANDS
from sirest.data.observations import Observations
from sirest.models.vocabulary import Model
from sirest.report import style
from sirest.report.history_figures import plot_observed

FANS = (90, 70, 50)


def fan_chart(
    forecast: Forecast, model: Model, observations: Observations, title: str, levels: bool
) -> Figure:
    """In percent, or with `levels` the observed series in their own units."""
    series = {each.variable: each for each in observations.series}
    variables, weeks = (
        list(forecast.table["variable"].unique()),
        forecast.table["week_ending"].unique(),
    )
    shown = [name for name in variables if name in series or not levels]
    given = " and ".join(model.variables[name].label.lower() for name in forecast.given)
    heading = f"Forecast{' given ' + given if given else ''}: {title}"
    figure, axes = style.panels(len(shown), 1, 1.7, heading, sharex=True)
    for panel, name in zip(axes, shown, strict=True):
        paths = forecast.paths[:, :, variables.index(name)]
        paths = series[name].level * (1 + paths / 100) if levels else paths
        for depth, cover in enumerate(FANS):
            low, high = np.percentile(paths, [50 - cover / 2, 50 + cover / 2], axis=0)
            shade = ["#D8DDE9", "#B1BCD3", "#8A9ABD"][depth]
            panel.fill_between(weeks, low, high, color=shade, linewidth=0, label=f"{cover}% band")
        panel.plot(weeks, np.median(paths, axis=0), color=style.ACCENT, label="Median")
        plot_observed(panel, observations, name, levels)
        spec = model.variables[name]
        panel.set(title=spec.label, ylabel=series[name].unit.capitalize() if levels else spec.unit)
        if not levels or panel.get_ylim()[0] < 0:
            style.zero_line(panel)
        style.plain_numbers(panel.yaxis)
    style.date_axis(axes[-1])
    style.legend_below(figure, axes[shown.index(observations.variables[0])], 5)
    return figure


def counterfactual(result: Counterfactual, model: Model) -> Figure:
    changes = ", ".join(
        f"{model.parameters[n].label.lower()} = {v:g}" for n, v in result.changes.items()
    )
    groups = result.table.groupby("variable", sort=False)
    figure, axes = style.panels(len(groups), 2, 1.9, f"History with {changes or 'nothing changed'}")
    for panel, (name, rows) in zip(axes, groups, strict=True):
        panel.plot(
            rows["week_ending"],
            rows["baseline"],
            "--",
            color=style.INK,
            linewidth=1,
            label="As it was",
        )
        style.band(panel, rows["week_ending"], rows, style.ACCENT)
        style.zero_line(panel)
        panel.set(title=model.variables[name].label, ylabel=model.variables[name].unit)
        style.date_axis(panel, 6)
    style.legend_below(figure, axes[0])
    return figure


def trade_off(table: pd.DataFrame) -> Figure:
    """Effects against the tax reaction, and against each other."""
    spans = {"_in_waves": "Weeks above the steady state", "": "Whole sample"}
    effects = {name: rows.set_index("xi")[list(BANDS)] for name, rows in table.groupby("effect")}
    figure, axes = style.panels(6, 3, 1.9, "What a tax that reacts to infections buys and costs")
    for (cases, cost, both), (suffix, span) in zip(
        (axes[:3], axes[3:]), spans.items(), strict=True
    ):
        averted, lost = (
            effects["cases_averted" + suffix] / 1e6,
            effects["consumption_lost" + suffix],
        )
        for panel, x, y in (
            (cases, lost.index, averted),
            (cost, lost.index, lost),
            (both, lost["median"], averted),
        ):
            style.band(panel, x, y, style.ACCENT, marker="o", markersize=2.5)
            style.zero_line(panel)
        cases.set(title=span, xlabel="Tax reaction ξ", ylabel="Cases averted, millions")
        cost.set(xlabel="Tax reaction ξ", ylabel="Consumption lost, %")
        both.set(xlabel="Median consumption lost, %", ylabel="Cases averted, millions")
    style.legend_below(figure, axes[0])
    return figure
