"""Figures of the parameter draws."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from sirest.common.arrays import Floats
from sirest.modelling.prior import Prior
from sirest.report import style
from sirest.report.findings import Findings

BINS = 45
TRACE_POINTS = 60


def _logarithmic(prior: Prior, draws: Floats) -> bool:
    low, high = np.quantile(draws, [0.01, 0.99])
    return prior.support == (0, np.inf) and high > 20 * low


def _log_axis(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(numticks=5))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))


def prior_and_posterior(
    findings: Findings, variables: Sequence[str] | None = None
) -> Figure | None:
    if findings.is_point:
        return None
    names = variables or findings.problem.parameters
    figure, axes = style.panels(len(names), 3, 1.3, "Prior and posterior")
    for panel, name in zip(axes, names, strict=True):
        prior, draws = findings.priors[name], findings.draws[name]
        logarithmic = _logarithmic(prior, draws)
        scaled = np.log10(draws) if logarithmic else draws
        low, high = np.quantile(scaled, [0.001, 0.999])
        grid = np.linspace(low - 0.1 * (high - low) - 1e-12, high + 0.1 * (high - low), BINS + 1)
        if not logarithmic:
            grid = np.linspace(
                max(grid[0], prior.support[0] + 1e-300), min(grid[-1], prior.support[1]), BINS + 1
            )
        edges, width = 10**grid if logarithmic else grid, grid[1] - grid[0]
        density = np.histogram(scaled, grid)[0] / len(draws) / width
        panel.stairs(density, edges, fill=True, color=style.ACCENT, alpha=0.55, label="Posterior")
        centres = (edges[1:] + edges[:-1]) / 2
        panel.plot(
            centres,
            np.diff(prior.cdf(edges)) / width,
            "--",
            color=style.INK,
            linewidth=1,
            label="Prior",
        )
        if logarithmic:
            panel.set_xscale("log")
            _log_axis(panel.xaxis)
        style.name_panel(panel, findings.problem.specs[name].label, 7.5)
    figure.supylabel("Density (per factor of ten on log axes)")
    style.legend_below(figure, axes[:1])
    return figure


def traces(findings: Findings, variables: Sequence[str] | None = None) -> Figure | None:
    if findings.is_point:
        return None
    draws, names = findings.posterior.draws, variables or findings.problem.parameters
    steps = np.linspace(0, draws.shape[1] - 1, TRACE_POINTS).astype(int)
    figure, axes = style.panels(len(names), 3, 1.3, "Traces of the independent ensembles, thinned")
    for panel, name in zip(axes, names, strict=True):
        index, prior = findings.problem.parameters.index(name), findings.priors[name]
        for chain, path in enumerate(draws[:, steps, index]):
            colour = style.NEUTRAL[chain % len(style.NEUTRAL)]
            panel.plot(steps, path, linewidth=0.45, color=colour, label=f"Ensemble {chain + 1}")
        if _logarithmic(prior, draws[..., index]):
            panel.set_yscale("log")
            _log_axis(panel.yaxis)
        style.name_panel(panel, findings.problem.specs[name].label, 7.5)
    for panel in style.bottom_row(axes):
        panel.set_xlabel("Draw")
    style.legend_below(figure, axes[:1])
    return figure
