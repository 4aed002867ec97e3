"""Figures that gather many estimations."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.modelling.reporting import Total
from sirest.report import style
from sirest.report.text import one_line

MOST_ROWS = 400  # beyond this no label could be read, and the table serves better
LETTER = 0.05  # inches of a row's label

MARKS = {"converged": "o", "approximate": "^", "not converged": "x"}


def _cells(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    return table[["cell", *keys, "status"]].drop_duplicates("cell").head(MOST_ROWS)


def _intervals(panel: Axes, cells: pd.DataFrame, values: pd.DataFrame, keys: Sequence[str]) -> None:
    """One line for each cell: its median and 90% interval, marked by how far it can be trusted."""
    rows = cells.merge(values[["cell", "q05", "median", "q95"]], how="left")
    for y in np.flatnonzero(rows["median"].isna()).tolist():
        note = "failed" if rows["status"][y].startswith("failed") else "not estimated"
        panel.text(
            0.08, y, note, transform=panel.get_yaxis_transform(), va="center", color=style.GREY
        )
    for status, mark in MARKS.items():
        if len(some := rows[rows["status"] == status].dropna(subset="median")):
            colour = style.ACCENT if status == "converged" else style.PALETTE[0]
            panel.hlines(some.index, some["q05"], some["q95"], colour)
            label = (
                None if set(cells["status"]) & set(MARKS) == {"converged"} else status.capitalize()
            )
            panel.plot(some["median"], some.index, mark, color=colour, markersize=3.5, label=label)
    names = [
        one_line(", ".join(map(str, cell)))[:70]
        for cell in rows[list(keys)].itertuples(index=False)
    ]
    panel.set_yticks(range(len(rows)), names)
    panel.set(ylim=(len(rows) - 0.4, -0.6), xmargin=0.05)
    if panel.get_xlim()[0] < 0 < panel.get_xlim()[1]:
        panel.axvline(0, color=style.INK, linewidth=0.5)


def forest(table: pd.DataFrame, keys: Sequence[str], parameter: str, label: str) -> Figure:
    cells = _cells(table, keys)
    figure, axes = style.panels(1, 1, 0.16 * len(cells) + 0.7, f"{label}: median and 90% interval")
    _intervals(axes[0], cells, table[table["parameter"] == parameter], keys)
    axes[0].set_xlabel(label)
    axes[0].set_title(one_line(", ".join(keys)), fontsize=7.5)
    style.legend_below(figure, axes)
    return figure


def quantities(table: pd.DataFrame, keys: Sequence[str], totals: Mapping[str, Total]) -> Figure:
    """A panel for each headline total, with the cells in the order of the first."""
    names = table["quantity"].dropna().unique()
    title = "Over the whole sample: median and 90% interval"
    first = table[table["quantity"].isna() | (table["quantity"] == names[0])]
    cells = _cells(first.sort_values("median", ascending=False), keys)
    figure, axes = style.panels(len(names), len(names), 0.14 * len(cells) + 0.7, title, sharey=True)
    for panel, name in zip(axes, names, strict=True):
        _intervals(panel, cells, table[table["quantity"] == name], keys)
        letters = max(len(label.get_text()) for label in axes[0].get_yticklabels())
        style.name_panel(panel, totals[name].label, share=1 - LETTER * letters / style.WIDTH)
        panel.set_xlabel(totals[name].unit)
        panel.grid(axis="x", linewidth=0.4, color="#DDDDDD")
    style.legend_below(figure, axes)
    return figure
