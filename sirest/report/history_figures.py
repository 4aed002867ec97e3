"""Figures against calendar time: smoothed paths, innovations and surprises."""

from collections.abc import Sequence
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.analysis import decomposition
from sirest.analysis.checks import SURPRISE
from sirest.common.periods import last_days
from sirest.report import style
from sirest.report.colours import colour_of
from sirest.report.findings import Findings
from sirest.report.labels import source_label

PATHS = 8  # in the figure of smoothed paths, unless more are observed


def plot_observed(
    panel: Axes, findings: Findings, variable: str, levels: bool = False, since: int | None = None
) -> None:
    """Dots, as the variable is shown or in levels. A longer period's value spans it. Those `since`
    a position in the calendar are joined by a line instead.
    """
    observations = findings.observations
    if not (series := observations.of(variable)):
        return
    spans = observations.spans(series)
    first, last = (findings.period.on_axis(observations.dates[index]) for index in spans.T)
    seen = (observations.rates(series) if levels else findings.observed[variable])[spans[:, 1]]
    is_mean = observations.is_coarser(series) and series.timing in ("average", "sum")
    if is_long := is_mean or (first < last).any():  # a quarter has three weeks of the 12th
        own = observations.own_periods(series)  # which may begin before the sample
        first, last = own.start_time, last_days(own)
    middle, recent = first + (last - first) / 2, spans[:, 1] >= (since or 0)
    if since is not None and recent.sum() > 1 and not findings.is_survey(variable):
        panel.plot(middle[recent], seen[recent], color=style.INK, linewidth=1, label="Observed")
        return
    if is_long:
        panel.hlines(seen[recent], first[recent], last[recent], style.INK, linewidth=1)
    is_rare = observations.is_coarser(series) or findings.is_survey(variable)
    panel.plot(
        middle[recent],
        seen[recent],
        "o",
        markersize=3.8 if is_rare else 2.4,
        color=style.INK,
        markeredgecolor="white",
        markeredgewidth=0.35,
        label="Observed",
        zorder=5,
    )


def finish(panel: Axes, findings: Findings, variable: str) -> None:
    """Name a panel of one variable against time."""
    style.name_panel(panel, findings.label(variable))
    style.name_axis(panel, findings.axis_label(variable))
    style.zero_line_if_near(panel)
    style.plain_numbers(panel.yaxis)
    style.date_axis(panel)


def picture(findings: Findings, name: str) -> Figure | None:
    declared, table = findings.model.reports.pictures[name], findings.smoothed
    if not findings.supported(declared.panels[0][:1]):  # the one that its title is about
        return None
    panels = [shown for each in declared.panels if (shown := findings.supported(each))]
    title = style.titled(declared.title, findings.problem.title)
    figure, axes = style.panels(len(panels), 1, 1.7, title, sharex=True)
    for panel, variables in zip(axes, panels, strict=True):
        several = len(variables) > 1
        for variable, colour, line in zip(variables, cycle(style.NEUTRAL), cycle(style.LINES)):
            rows = table[table["variable"] == variable]
            style.band(
                panel,
                findings.times(rows),
                rows,
                findings.model.reports.colours.get(variable, colour) if several else colour,
                findings.label(variable) if several else "Median",
                linestyle=line,
            )
            plot_observed(panel, findings, variable)
        if is_ratio := variables[0] in declared.ratios:
            panel.set_yscale("log", base=2)
            panel.axhline(1, color=style.INK, linewidth=0.5)
        finish(panel, findings, variables[0])
        if is_ratio:
            panel.set_ylabel(f"{findings.units[variables[0]]}\n(log scale)")
        if several:
            style.name_panel(panel, " and ".join(map(findings.label, variables)).capitalize())
            panel.legend(loc="upper left", ncols=3 if figure.get_figwidth() > 5 else 1)
            panel.set_ylim(top=1.15 * panel.get_ylim()[1])
    style.remark_below(figure, f"Medians, with 90% bands that cover {findings.covered}")
    return figure


def smoothed(findings: Findings, variables: Sequence[str] | None = None) -> Figure:
    return _paths(findings, findings.smoothed, "smoothed", variables)


def filtered(findings: Findings, variables: Sequence[str] | None = None) -> Figure | None:
    table = findings.filtered
    return None if isinstance(table, str) else _paths(findings, table, "filtered", variables)


def _paths(
    findings: Findings, table: pd.DataFrame, kind: str, variables: Sequence[str] | None
) -> Figure:
    remark, is_one_sided = "", kind == "filtered"
    if not variables:
        others = findings.model.reports.also or list(findings.model.variables)
        wanted = findings.supported(findings.among([*findings.headline, *others]))
        variables = wanted[: max(len(findings.headline), PATHS)]
        remark = style.first_of(len(variables), len(wanted), f"{kind}.csv")
    title = f"{findings.period.frequency.capitalize()} paths given the data"
    figure, axes = style.panels(len(variables), 2, 1.6, title + " up to then" * is_one_sided)
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        style.band(panel, findings.times(rows), rows, style.ACCENT)
        if is_one_sided:
            later = findings.smoothed.loc[rows.index, "median"]
            label = "Median given all the data"
            panel.plot(findings.times(rows), later, "--", color=style.INK, lw=0.8, label=label)
        plot_observed(panel, findings, variable)
        finish(panel, findings, variable)
    style.legend_below(figure, axes, remark=remark)
    return figure


def shocks(findings: Findings) -> Figure:
    """A shock that matters in only some draws has a median of zero, so its mean is drawn."""
    model, groups = findings.model, findings.shocks.groupby("shock", sort=False)
    unknown, means = findings.of_unknown_size, decomposition.innovations(findings).mean(axis=0)
    title = f"{findings.period.frequency.capitalize()} innovations given the data"
    figure, axes = style.panels(len(groups), 2, 1.4, f"{title}: median and 90% band")
    for panel, (shock, rows), mean in zip(axes, groups, means.T, strict=True):
        name = source_label(model, shock)
        if shock in unknown:
            rows, name = rows.assign(median=mean), f"{name} (mean)"
        style.band(panel, findings.times(rows), rows, colour_of(model, shock), linewidth=1)
        style.zero_line(panel)
        points = shock in model.variables and model.variables[shock].points
        unit = "percentage points" if points and "unit" not in rows else "%"
        style.name_panel(panel, name)
        style.name_axis(panel, unit if findings.shocks_in_percent else "Innovation")
        style.date_axis(panel)
    if unknown:
        remark = "The line is the mean, not the median, where the data leave a shock's size open."
        style.remark_below(figure, remark)
    return figure


def innovations(findings: Findings, variables: Sequence[str] | None = None) -> Figure:
    variables, table = variables or findings.observations.variables, findings.innovations
    title = "Standardised forecast errors: median and 90% interval"
    figure, axes = style.panels(len(variables), 1, 1.35, title, sharex=True)
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        times = findings.times(rows)
        panel.vlines(times, rows["q05"], rows["q95"], style.ACCENT, linewidth=1, alpha=0.6)
        panel.plot(times, rows["median"], "o", color=style.ACCENT, markersize=2.8)
        for level in (-SURPRISE, SURPRISE):
            panel.axhline(level, color=style.GREY, linestyle="--", linewidth=0.7)
        style.zero_line(panel)
        style.name_panel(panel, findings.label(variable))
        style.name_axis(panel, "standard deviations")
    for panel in axes:
        style.date_axis(panel)
    return figure
