"""Figures of a model at its default parameters: its responses, and a foreseen path."""

import pandas as pd
from matplotlib.figure import Figure

from sirest.modelling.model import Model
from sirest.report import style
from sirest.report.findings import source_label
from sirest.report.response_figures import worth_showing


def _panels(model: Model, table: pd.DataFrame, title: str, colour: str, across: str) -> Figure:
    """`table` has a column for each variable, by period."""
    labels = {n: spec.label for n, spec in {**model.variables, **model.instruments}.items()}
    figure, axes = style.panels(len(table.columns), 3, 1.4, title)
    for panel, (name, path) in zip(axes, table.items(), strict=True):
        panel.plot(path.index, path, color=colour)
        panel.set_title(style.panel_title(labels.get(str(name), str(name))))
        style.zero_line_if_near(panel)
        style.show_flat_as_flat(panel)
    figure.supxlabel(across)
    return figure


def responses(model: Model, shock: str, rows: pd.DataFrame) -> Figure:
    table = rows.pivot(index="period", columns="variable", values="value")
    shown = worth_showing(model, table.abs().max(), model.reports.headline)
    title = f"{source_label(model, shock)} of one standard deviation"
    across = f"{model.period.capitalize()}s after the shock"
    figure = _panels(model, table[shown], title, style.colour_of(model, shock), across)
    for panel, name in zip(figure.axes, shown, strict=True):
        spec = model.variables[name]
        panel.set_ylabel(style.wrapped(spec.unit + " from steady state" * spec.has_own_unit))
    return figure


def paths(model: Model, table: pd.DataFrame) -> Figure:
    """The inputs that move, and then the variables."""
    table = table.iloc[:, 1:]
    moves = table.max() - table.min()
    shown = [name for name in model.inputs if moves[name]][:3]
    shown += worth_showing(model, moves, model.reports.headline)
    across = f"{model.period.capitalize()}s; period 0 is the initial condition"
    return _panels(
        model, table[shown], f"Perfect foresight, in levels: {model.name}", style.ACCENT, across
    )
