"""Figures against weeks since a shock."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.report import style
from sirest.report.findings import Findings, source_label

SHOWN = 12  # a model lists its most telling variables first; irf.csv has them all


def _finish(panel: Axes, findings: Findings, variable: str) -> None:
    spec = findings.model.variables[variable]
    panel.set(title=spec.label, ylabel=spec.unit)
    style.zero_line(panel)
    style.show_flat_as_flat(panel)


def responses(findings: Findings, shock: str) -> Figure:
    model, table = findings.model, findings.irf[findings.irf["shock"] == shock]
    variables = list(dict.fromkeys([*findings.observations.variables, *model.variables]))[:SHOWN]
    title = f"{source_label(model, shock)} of one standard deviation: median and 90% band"
    figure, axes = style.panels(len(variables), 3, 1.3, title, sharex=True)
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        style.band(panel, rows["week"], rows, style.colour_of(model, shock))
        _finish(panel, findings, variable)
    figure.supxlabel("Weeks after the shock")
    return figure


def policy(findings: Findings) -> Figure:
    table, variables = findings.policy, findings.policy["variable"].unique()
    title = "Infection shock under three containment rules: median and 90% band"
    figure, axes = style.panels(len(variables), 2, 1.9, title)
    for panel, variable in zip(axes, variables, strict=True):
        looks = zip(
            [style.colour_of(findings.model, "V"), style.ACCENT, style.INK],
            style.LINES,
            strict=False,
        )
        for (xi, rows), (colour, line) in zip(
            table[table["variable"] == variable].groupby("xi"), looks, strict=False
        ):
            style.band(
                panel, rows["week"], rows, colour, f"Tax reaction ξ = {xi:g}", linestyle=line
            )
        _finish(panel, findings, variable)
        panel.set_xlabel("Weeks after the shock")
    style.legend_below(figure, axes[0])
    return figure


def variance(findings: Findings) -> Figure:
    model, table = findings.model, findings.variance
    variables = table["variable"].unique()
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
        panel.set(title=model.variables[variable].label, xlabel="Horizon, weeks", ylim=(0, 100))
    axes[0].set_ylabel("% of variance")
    style.legend_below(figure, axes[0], 3)
    return figure
