"""Figures against the periods since a shock."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.modelling.model import Model
from sirest.report import style
from sirest.report.findings import Findings, source_label

SHOWN = 12  # a model lists its most telling variables first; irf.csv has them all


def worth_showing(model: Model, sizes: pd.Series, first: Sequence[str]) -> list[str]:
    """Those that come `first`, or else the variables that move, by the `sizes` of their moves."""
    moving = [name for name in model.variables if sizes[name] > 1e-10]
    return list(dict.fromkeys(first or moving or model.variables))[:SHOWN]


def _finish(panel: Axes, findings: Findings, variable: str) -> None:
    panel.set_title(style.panel_title(findings.label(variable)))
    panel.set_ylabel(style.wrapped(findings.units[variable]))
    style.zero_line(panel)
    style.show_flat_as_flat(panel)


def _since(findings: Findings) -> str:
    period, day = findings.period, findings.response_date
    words = f"{period.plural.capitalize()} after the shock"
    return f"{words}, which comes {period.during(day)}" if day else words


def responses(findings: Findings, shock: str) -> Figure | None:
    model, table = findings.model, findings.irf[findings.irf["shock"] == shock]
    if table.empty:
        return None
    variables = findings.shown([*findings.observations.variables, *model.variables])[:SHOWN]
    if model.source:  # a file may list its variables, but in no telling order
        sizes = table.assign(size=table["median"].abs()).groupby("variable")["size"].max()
        chosen = [
            *findings.observations.variables,
            *worth_showing(model, sizes, model.reports.headline),
        ]
        variables = list(dict.fromkeys(chosen))[:SHOWN]
    title = f"{source_label(model, shock)} of one standard deviation: median and 90% band"
    figure, axes = style.panels(len(variables), 3, 1.3, title, sharex=len(variables) % 3 == 0)
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        style.band(panel, rows[findings.period.column], rows, style.colour_of(model, shock))
        _finish(panel, findings, variable)
    figure.supxlabel(_since(findings))
    return figure


def policy(findings: Findings) -> Figure | None:
    model, table, lever = findings.model, findings.policy, findings.sample.lever
    if table.empty or not lever or not findings.shown([lever.variable]):
        return None
    variables = findings.shown(table["variable"])
    title = f"{source_label(model, lever.shock)} as {lever.tool} reacts more: median and 90% band"
    figure, axes = style.panels(len(variables), 2, 1.9, title)
    colours = [style.colour_of(model, lever.shock), style.ACCENT, style.INK]
    for panel, variable in zip(axes, variables, strict=True):
        rules = table[table["variable"] == variable].groupby("setting")
        for (value, rows), colour, line in zip(rules, colours, style.LINES, strict=False):
            label = f"Reaction {lever.symbol} = {value:g}"
            style.band(panel, rows[findings.period.column], rows, colour, label, linestyle=line)
        _finish(panel, findings, variable)
        since = day.date() if (day := findings.response_date) else "the shock"
        panel.set_xlabel(f"{findings.period.plural.capitalize()} after {since}")
    style.legend_below(figure, axes[:1])
    return figure


def variance(findings: Findings) -> Figure | None:
    model, table = findings.model, findings.variance
    if isinstance(table, str) or table.empty:
        return None
    variables = findings.shown(table["variable"])
    figure, axes = style.panels(
        len(variables), 3, 2.2, "Forecast-error variance by shock: posterior mean", sharey=True
    )
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        shares = (
            100 * rows.pivot(index="horizon", columns="source", values="mean")[list(model.shocks)]
        )
        ticks = ["∞" if np.isinf(horizon) else f"{horizon:g}" for horizon in shares.index]
        for source, share in shares.items():
            bottom = shares.cumsum(axis=1)[source] - share
            colour, label = style.colour_of(model, source), source_label(model, source)
            panel.bar(ticks, share, bottom=bottom, color=colour, label=label)
        panel.set(
            title=style.panel_title(model.variables[variable].label),
            xlabel=f"Horizon, {findings.period.plural}",
            ylim=(0, 100),
        )
    axes[0].set_ylabel("% of variance")
    style.legend_below(figure, axes[:1], 3)
    return figure
