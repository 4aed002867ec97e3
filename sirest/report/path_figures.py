"""Figures of nonlinear paths."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from sirest.modelling.experiment import Companion, Outcome, Panel
from sirest.report import style

COLOURS = [style.PALETTE[i] for i in (1, 0, 2, 4, 3, 7, 5)]


def common_panels(outcomes: Mapping[str, Outcome]) -> list[Panel]:
    """Infections, deaths and consumption, with a line for each outcome."""
    # Beyond those of an endemic steady state, their total can fall.
    deaths = "Excess deaths" if any(each.endemic for each in outcomes.values()) else "Deaths so far"
    return [
        Panel("Infected", "% of population", {k: 100 * o.infected for k, o in outcomes.items()}),
        Panel(deaths, "% of population", {k: 100 * o.dead for k, o in outcomes.items()}),
        Panel(
            "Consumption",
            "% from before",
            {k: 100 * (o.consumption - 1) for k, o in outcomes.items()},
        ),
    ]


def lines(
    title: str, panels: Sequence[Panel], periods: int, unit: str = "week", columns: int = 3
) -> Figure:
    """Panels that all show the same lines share a legend; others have their own."""
    figure, axes = style.panels(len(panels), columns, 1.9, title)
    shared = len({tuple(panel.lines) for panel in panels}) == 1
    for axis, panel in zip(axes, panels, strict=True):
        for (label, path), colour, line in zip(
            panel.lines.items(), cycle(COLOURS), cycle(style.LINES)
        ):
            axis.plot(path[:periods], color=colour, linestyle=line, label=label)
        axis.set(title=panel.title, ylabel=panel.unit, xlabel=f"{unit.capitalize()}s")
        style.zero_line(axis)
        style.show_flat_as_flat(axis)
        if len(panel.lines) > 1 and not shared:
            axis.legend(fontsize=6.5)
    if shared and len(panels[0].lines) > 1:
        style.legend_below(figure, axes[:1], 3)
    return figure


def simulation(model: Companion, policy: str, outcome: Outcome) -> Figure:
    """Drawn for as long as the outbreak lasts, and half as long again."""
    own = {panel.title for panel in outcome.panels}
    panels = [
        panel
        for panel in common_panels({"": outcome})
        if panel.title not in own and np.any(panel.lines[""])
    ]
    excess = np.abs(outcome.infected - outcome.endemic)
    last = np.flatnonzero(excess >= 0.03 * excess.max())[-1]
    title = model.source + ("" if policy == "none" else f": {policy} policy")
    return lines(title, [*panels, *outcome.panels], min(int(1.5 * last) + 10, 400), model.period)
