"""Figures against calendar time: the data, decompositions, smoothed paths and surprises."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.analysis.checks import SURPRISE
from sirest.data.observations import WEEK, Observations
from sirest.report import style
from sirest.report.findings import Findings, source_label


def plot_observed(
    panel: Axes, observations: Observations, variable: str, levels: bool = False
) -> None:
    """Dots, in percent or in levels. A value that averages weeks is a bar across them."""
    for series in (s for s in observations.series if s.variable == variable):
        values = series.level * (1 + series.values) if levels else 100 * series.values
        spans = observations.spans(series)
        first, last = (observations.weeks[index] for index in spans.T)
        seen = values[spans[:, 1]]
        panel.hlines(
            seen[first < last], first[first < last], last[first < last], style.INK, linewidth=1
        )
        panel.plot(
            first + (last - first) / 2,
            seen,
            "o",
            markersize=2.4 if series.frequency == "weekly" else 3.8,
            color=style.INK,
            markeredgecolor="white",
            markeredgewidth=0.35,
            label="Observed",
            zorder=5,
        )


def data(findings: Findings) -> Figure:
    observations = findings.observations
    figure, axes = style.panels(
        len(observations.series), 1, 1.6, f"The data: {findings.title}", sharex=True
    )
    for panel, series in zip(axes, observations.series, strict=True):
        weekly = series.frequency == "weekly"
        values = series.level * (1 + series.values) if weekly else 100 * (1 + series.values)
        shown = slice(None) if weekly else ~np.isnan(values)
        panel.plot(
            observations.weeks[shown], values[shown], "o-", color=style.ACCENT, markersize=2.5
        )
        panel.set_title(f"{findings.model.variables[series.variable].label} ({series.frequency})")
        panel.set_ylabel(series.unit.capitalize() if weekly else "Sample mean = 100")
        style.plain_numbers(panel.yaxis)
    style.date_axis(axes[-1])
    return figure


def decomposition(findings: Findings, table: pd.DataFrame) -> Figure:
    model, variables = findings.model, table["variable"].unique()
    figure, axes = style.panels(
        len(variables), 1, 1.95, f"Historical decomposition: {findings.title}", sharex=True
    )
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        parts = rows.pivot(index="week_ending", columns="source", values="mean")[
            rows["source"].unique()
        ]
        edges = pd.date_range(parts.index[0] - WEEK / 2, periods=len(parts) + 1, freq=WEEK)
        for sign in (1, -1):
            base = np.zeros(len(parts))
            for source, part in parts.items():
                top = base + sign * np.maximum(sign * part.to_numpy(), 0)
                panel.stairs(
                    top,
                    edges,
                    baseline=base,
                    fill=True,
                    linewidth=0,
                    color=style.colour_of(model, source),
                    label=source_label(model, source) if sign > 0 else None,
                )
                base = top
        panel.plot(
            parts.index, parts.sum(axis=1), color=style.INK, linewidth=0.7, label="Sum of the parts"
        )
        plot_observed(panel, findings.observations, variable)
        style.zero_line(panel)
        unobserved = "" if variable in findings.observations.variables else " (not observed)"
        panel.set(
            title=model.variables[variable].label + unobserved,
            ylabel=model.variables[variable].unit,
        )
        panel.use_sticky_edges = False
        panel.autoscale()
        style.plain_numbers(panel.yaxis)
    style.date_axis(axes[-1])
    style.legend_below(figure, axes[list(variables).index(findings.observations.variables[0])])
    return figure


def smoothed(findings: Findings) -> Figure:
    model, table = findings.model, findings.smoothed
    variables = list(dict.fromkeys([*findings.decomposition["variable"], "S", "I", "mu"]))
    variables = [name for name in variables if name in model.variables]
    figure, axes = style.panels(len(variables), 2, 1.6, "Weekly paths given the data")
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        style.band(panel, rows["week_ending"], rows, style.ACCENT)
        plot_observed(panel, findings.observations, variable)
        style.zero_line(panel)
        panel.set(title=model.variables[variable].label, ylabel=model.variables[variable].unit)
        style.date_axis(panel, 6)
    style.legend_below(figure, axes[variables.index(findings.observations.variables[0])])
    return figure


def shocks(findings: Findings) -> Figure:
    model = findings.model
    figure, axes = style.panels(
        len(model.shocks), 2, 1.4, "Weekly innovations given the data: median and 90% band"
    )
    for panel, (shock, rows) in zip(
        axes, findings.shocks.groupby("shock", sort=False), strict=True
    ):
        style.band(panel, rows["week_ending"], rows, style.colour_of(model, shock), linewidth=1)
        style.zero_line(panel)
        points = shock in model.variables and model.variables[shock].points
        panel.set(title=source_label(model, shock), ylabel="percentage points" if points else "%")
        style.date_axis(panel, 6)
    return figure


def innovations(findings: Findings) -> Figure:
    variables, table = findings.observations.variables, findings.innovations
    title = "Standardised forecast errors: median and 90% interval"
    figure, axes = style.panels(len(variables), 1, 1.35, title, sharex=True)
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        panel.vlines(
            rows["week_ending"], rows["q05"], rows["q95"], style.ACCENT, linewidth=1, alpha=0.6
        )
        panel.plot(rows["week_ending"], rows["median"], "o", color=style.ACCENT, markersize=2.8)
        for level in (-SURPRISE, SURPRISE):
            panel.axhline(level, color=style.GREY, linestyle="--", linewidth=0.7)
        style.zero_line(panel)
        panel.set(title=findings.model.variables[variable].label, ylabel="standard deviations")
    style.date_axis(axes[-1])
    return figure
