"""Figures against calendar time: decompositions, smoothed paths and surprises."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.analysis.checks import SURPRISE
from sirest.common.periods import last_days
from sirest.report import style
from sirest.report.findings import Findings, source_label


def plot_observed(panel: Axes, findings: Findings, variable: str, levels: bool = False) -> None:
    """Dots, as the variable is shown or in levels. A longer period's value spans it."""
    observations = findings.observations
    if not (series := observations.of(variable)):
        return
    spans = observations.spans(series)
    first, last = (findings.period.on_axis(observations.dates[index]) for index in spans.T)
    seen = findings.observed[variable][spans[:, 1]]
    if levels:
        seen = observations.rates(series)[spans[:, 1]]
    is_mean = observations.is_coarser(series) and series.timing in ("average", "sum")
    if is_mean or (first < last).any():  # a quarter has three weeks of the 12th
        own = observations.own_periods(series)  # which may begin before the sample
        first, last = own.start_time, last_days(own)
        panel.hlines(seen, first, last, style.INK, linewidth=1)
    panel.plot(
        first + (last - first) / 2,
        seen,
        "o",
        markersize=3.8 if observations.is_coarser(series) or findings.is_survey(variable) else 2.4,
        color=style.INK,
        markeredgecolor="white",
        markeredgewidth=0.35,
        label="Observed",
        zorder=5,
    )


def finish(panel: Axes, findings: Findings, variable: str, ticks: int = 9) -> None:
    """Name a panel of one variable against time."""
    panel.set_title(style.panel_title(findings.label(variable), 48))
    panel.set_ylabel(style.wrapped(findings.units[variable]))
    style.zero_line_if_near(panel)
    style.plain_numbers(panel.yaxis)
    style.date_axis(panel, ticks)


def _stacked(findings: Findings, table: pd.DataFrame, title: str, question: str) -> Figure:
    model, variables = findings.model, findings.supported(table["variable"])
    dates = findings.period.on_axis(findings.observations.dates)
    half = 0.5 if findings.period.numbered else pd.Timedelta(days=findings.period.days / 2)
    edges = pd.Index(dates - half).append(pd.Index(dates[-1:] + half))
    figure, axes = style.panels(
        len(variables), 1, 2.0, style.titled(title, findings.problem.title), sharex=True
    )
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        parts = rows.pivot(index=findings.period.date_column, columns="source", values="mean")
        for sign in (1, -1):
            base = np.zeros(len(parts))
            for source in rows["source"].unique():
                top = base + sign * np.maximum(sign * parts[source].to_numpy(), 0)
                label = source_label(model, source) if sign > 0 else None
                style.steps(panel, edges, base, top, style.colour_of(model, source), label)
                base = top
        panel.plot(
            dates, parts.sum(axis=1), color=style.INK, linewidth=0.7, label="Sum of the parts"
        )
        plot_observed(panel, findings, variable)
        finish(panel, findings, variable)
        if variable not in findings.observations.variables:
            panel.set_title(f"{findings.label(variable)} (not observed)")
    style.legend_below(figure, axes, remark=question)
    return figure


def _by_shock(findings: Findings, table: pd.DataFrame) -> Figure:
    question = "How would history have differed without each shock?"
    if findings.model.reports.channels:
        question += (
            " A shock's part includes all that it set off later, so it differs from the channel "
            "of the same name."
        )
    return _stacked(findings, table, "Historical decomposition by shock", question)


def decomposition(findings: Findings) -> Figure:
    return _by_shock(findings, findings.decomposition)


def grouped(findings: Findings) -> Figure | None:
    if not findings.model.groups:
        return None
    return _by_shock(findings, findings.grouped)


def channels(findings: Findings) -> Figure | None:
    if findings.channels is None or not findings.supported(findings.channels["variable"]):
        return None
    question = (
        f"Given all that had happened by each {findings.period.name}, what moved the economy "
        "within it? Later effects are left out here, and are in the decomposition by shock."
    )
    return _stacked(findings, findings.channels, "What moved the economy, by channel", question)


def picture(findings: Findings, name: str) -> Figure | None:
    declared, table = findings.model.reports.pictures[name], findings.smoothed
    if not findings.supported(declared.panels[0][:1]):  # the one that its title is about
        return None
    panels = [shown for each in declared.panels if (shown := findings.supported(each))]
    title = style.titled(declared.title, findings.problem.title)
    figure, axes = style.panels(len(panels), 1, 1.7, title, sharex=True)
    for panel, variables in zip(axes, panels, strict=True):
        several = len(variables) > 1
        for variable, colour in zip(variables, cycle(style.NEUTRAL)):
            rows = table[table["variable"] == variable]
            style.band(
                panel,
                findings.times(rows),
                rows,
                findings.model.reports.colours.get(variable, colour) if several else colour,
                findings.label(variable) if several else "Median",
            )
            plot_observed(panel, findings, variable)
        if is_ratio := variables[0] in declared.ratios:
            panel.set_yscale("log", base=2)
            panel.axhline(1, color=style.INK, linewidth=0.5)
        finish(panel, findings, variables[0])
        if is_ratio:
            panel.set_ylabel(f"{findings.units[variables[0]]}\n(log scale)")
        if several:
            panel.set_title(" and ".join(map(findings.label, variables)).capitalize())
            panel.legend(loc="upper left", ncols=3)
            panel.set_ylim(top=1.15 * panel.get_ylim()[1])
    figure.supxlabel("Medians, with 90% bands that cover parameters and states", fontsize=7.5)
    return figure


def smoothed(findings: Findings) -> Figure:
    sample, table = findings, findings.smoothed
    others = findings.model.reports.also or list(findings.model.variables)
    variables = findings.supported(sample.among([*sample.headline, *others]))[
        : max(len(sample.headline), 8)
    ]
    title = f"{findings.period.frequency.capitalize()} paths given the data"
    figure, axes = style.panels(len(variables), 2, 1.6, title)
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        style.band(panel, findings.times(rows), rows, style.ACCENT)
        plot_observed(panel, findings, variable)
        finish(panel, findings, variable, 6)
    style.legend_below(figure, axes)
    return figure


def shocks(findings: Findings) -> Figure:
    model, groups = findings.model, findings.shocks.groupby("shock", sort=False)
    title = (
        f"{findings.period.frequency.capitalize()} innovations given the data: median and 90% band"
    )
    figure, axes = style.panels(len(groups), 2, 1.4, title)
    for panel, (shock, rows) in zip(axes, groups, strict=True):
        style.band(
            panel,
            findings.times(rows),
            rows,
            style.colour_of(model, shock),
            linewidth=1,
        )
        style.zero_line(panel)
        points = shock in model.variables and model.variables[shock].points
        unit = rows["unit"].iloc[0] if "unit" in rows else "percentage points" if points else "%"
        panel.set(title=source_label(model, shock), ylabel=unit)
        style.date_axis(panel, 6)
    return figure


def innovations(findings: Findings) -> Figure:
    variables, table = findings.observations.variables, findings.innovations
    title = "Standardised forecast errors: median and 90% interval"
    figure, axes = style.panels(len(variables), 1, 1.35, title, sharex=True)
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        panel.vlines(
            findings.times(rows),
            rows["q05"],
            rows["q95"],
            style.ACCENT,
            linewidth=1,
            alpha=0.6,
        )
        panel.plot(
            findings.times(rows),
            rows["median"],
            "o",
            color=style.ACCENT,
            markersize=2.8,
        )
        for level in (-SURPRISE, SURPRISE):
            panel.axhline(level, color=style.GREY, linestyle="--", linewidth=0.7)
        style.zero_line(panel)
        panel.set(title=findings.label(variable), ylabel="standard deviations")
    style.date_axis(axes[-1])
    return figure
