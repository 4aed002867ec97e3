"""Figures 1 to 8, laid out as the paper's text describes them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from sirest.analysis.decomposition import decomposition
from sirest.analysis.sample import Sample
from sirest.common.words import mid_sentence
from sirest.report import style
from sirest.report.decomposition_figures import Sources, stack
from sirest.report.findings import Findings
from sirest.report.paper.experiments import IMPULSES, IN_LEVELS, PERSISTENCE, paths
from sirest.report.response_figures import label_axes

# Below the first row, the columns are the susceptible, the infected and the recovered.
BY_TYPE = ["S", "I", "R", "cs", "ci", "cr", "ns", "ni", "nr"]
LINES = ["-", "--", ":"]


def _responses(findings: Findings, number: int) -> Figure:
    shock, by_reaction = IMPULSES[number].shock, paths(findings, number)
    has_rules, name = len(by_reaction) > 1, mid_sentence(findings.model.shocks[shock].title)
    variables = [shock, "T", "tau", *BY_TYPE, *["C", "N", "mu"] * has_rules]
    title = f"Figure {number}: Responses to the {name}" + " under a containment rule" * has_rules
    figure, axes = style.panels(len(variables), 3, 1.4, title, sharex=True)
    for panel, variable in zip(axes, variables, strict=True):
        for (xi, table), line in zip(by_reaction.items(), LINES, strict=False):
            panel.plot(table[variable], line, color=style.ACCENT, label=f"ξ = {xi:g}")
        style.name_panel(panel, findings.label(variable) + ", points" * (variable == "mu"))
        style.zero_line(panel)
        style.show_flat_as_flat(panel)
        style.plain_numbers(panel.yaxis)
    note = f"The shock is of size one{' in levels' * (shock in IN_LEVELS)}, "
    note += f"with a persistence of {PERSISTENCE[shock]:g}"
    if not has_rules:
        units = [findings.axis_label("T")] * len(axes)
        label_axes(figure, units, "Weeks after the shock", f"{note}, and the tax does not react.")
        return figure
    figure.supylabel(findings.axis_label("T"))
    for panel in style.bottom_row(axes):
        panel.set_xlabel("Weeks after the shock")
    style.legend_below(figure, axes, remark=f"{note}; the tax's is {PERSISTENCE['mu']:g}.")
    return figure


def _data(findings: Findings) -> Figure:
    observations = findings.observations
    title = style.titled("Figure 5: The data", findings.problem.title)
    figure, (left,) = style.panels(1, 1, 2.9, title)
    right = left.twinx()
    right.spines["right"].set_visible(True)
    if (cases := observations.of("T")) and observations.population:
        percent = 100 * observations.rates(cases) / observations.population
        left.plot(observations.dates, percent, color=style.INK, label="New infections (left)")
    for variable, mark, colour in (("C", "o", style.PALETTE[1]), ("N", "*", style.PALETTE[0])):
        if series := observations.of(variable):
            seen, label = ~np.isnan(series.values), f"{findings.label(variable)} (right)"
            index = 100 * (1 + series.values[seen])
            right.plot(observations.dates[seen], index, mark, color=colour, mfc="none", label=label)
    left.set_ylabel("% of the population, a week")
    right.set_ylabel("Index, sample mean = 100")
    style.date_axis(left)
    style.legend_below(figure, [left, right])
    return figure


def _decomposition(findings: Findings) -> Figure:
    """At the highest point of the posterior, which is the mode that the paper reports."""
    mode = dict(zip(findings.problem.parameters, findings.posterior.mode.tolist(), strict=True))
    variables = findings.supported(["T", "C", "N"])
    table = decomposition(Sample(findings.engine, mode, 1, smoothed_only=True), variables)
    sources = Sources.of(findings, table, False)
    figure, axes = style.panels(len(variables), 3, 2.9, "Figure 6: Historical decomposition")
    for panel, variable in zip(axes, variables, strict=True):
        stack(panel, findings, table[table["variable"] == variable], sources)
    style.legend_below(figure, axes, remark="At the posterior's highest point.")
    return figure


FIGURES: dict[str, Callable[[Findings], Figure]] = {
    f"figure{number}": {5: _data, 6: _decomposition}.get(number, partial(_responses, number=number))
    for number in range(1, 9)
}
