"""Figures of a model at its default parameters: its responses, and a foreseen path."""

import pandas as pd
from matplotlib.figure import Figure

from sirest.modelling.model import Model
from sirest.report import style
from sirest.report.colours import colour_of
from sirest.report.labels import axis_label, source_label
from sirest.report.response_figures import FLAT, SHOWN, label_axes, worth_showing
from sirest.report.typesetting import typeset


def _panels(model: Model, table: pd.DataFrame, title: str, colour: str) -> Figure:
    """`table` has a column for each variable, by period."""
    labels = {n: spec.label for n, spec in {**model.variables, **model.instruments}.items()}
    figure, axes = style.panels(len(table.columns), 3, 1.4, title)
    for panel, (name, path) in zip(axes, table.items(), strict=True):
        panel.plot(path.index, path, color=colour)
        style.name_panel(panel, labels.get(str(name), str(name)))
        style.zero_line_if_near(panel)
        style.show_flat_as_flat(panel)
    return figure


def responses(model: Model, shock: str, rows: pd.DataFrame) -> Figure:
    table = rows.pivot(index="period", columns="variable", values="value")
    shown, note = worth_showing(model, table, model.reports.headline)
    title = f"{source_label(model, shock)} of one standard deviation"
    across = f"{model.period.capitalize()}s after the shock"
    figure = _panels(model, table[shown], title, colour_of(model, shock))
    specs = [model.variables[name] for name in shown]
    units = [f"{s.unit} from steady state" if s.has_own_unit else s.unit for s in specs]
    labels = [axis_label(model, name, unit) for name, unit in zip(shown, units, strict=True)]
    label_axes(figure, labels, across, note)
    return typeset(figure, model)


def paths(model: Model, table: pd.DataFrame) -> Figure:
    """The inputs that move, and then the variables."""
    table = table.iloc[:, 1:]
    moves = table.max() - table.min()
    shown = [name for name in model.inputs if moves[name]][:3]
    moving = [name for name in model.variables if moves[name] > FLAT]
    wanted = list(model.reports.headline or moving or model.variables)
    title = f"Perfect foresight, in levels: {model.name}"
    figure = _panels(model, table[shown + wanted[:SHOWN]], title, style.ACCENT)
    across = f"{model.period.capitalize()}s; period 0 is the initial condition"
    style.remark_below(figure, across, style.first_of(SHOWN, len(wanted), "paths.csv"))
    return typeset(figure, model)
