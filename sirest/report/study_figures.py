"""Figures that gather many estimations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binom

from sirest.report import style
from sirest.report.text import one_line

RANK_BINS = 10
MOST_ROWS = 400  # beyond this no label could be read, and the table serves better


def forest(table: pd.DataFrame, keys: Sequence[str], parameter: str, label: str) -> Figure:
    """One line for each cell of a sweep: its median and 90% interval."""
    cells = table[["cell", *keys, "status"]].drop_duplicates("cell").head(MOST_ROWS)
    rows = cells.merge(
        table[table["parameter"] == parameter][["cell", "q05", "median", "q95"]], how="left"
    )
    figure, (panel,) = style.panels(
        1, 1, 0.16 * len(rows) + 0.7, f"{label}: median and 90% interval"
    )
    for y, row in enumerate(rows.to_dict("records")):
        fine = row["status"] == "converged"
        if np.isnan(row["median"]):
            note = "failed" if row["status"].startswith("failed") else "not estimated"
            panel.text(
                0.01, y, note, transform=panel.get_yaxis_transform(), va="center", color=style.GREY
            )
        colour = style.ACCENT if fine else style.PALETTE[0]
        panel.plot([row["q05"], row["q95"]], [y, y], color=colour)
        panel.plot(row["median"], y, "o" if fine else "x", color=colour, markersize=3.5)
    names = [
        one_line(", ".join(map(str, cell)))[:70]
        for cell in rows[list(keys)].itertuples(index=False)
    ]
    panel.set_yticks(range(len(rows)), names)
    crosses = " (a cross has not converged)" * (rows["status"] == "not converged").any().item()
    panel.set(ylim=(len(rows) - 0.4, -0.6), xlabel=label + crosses, xmargin=0.05)
    panel.set_title(one_line(", ".join(keys)), fontsize=7.5)
    if panel.get_xlim()[0] < 0 < panel.get_xlim()[1]:
        panel.axvline(0, color=style.INK, linewidth=0.5)
    return figure


def ranks(table: pd.DataFrame, labels: dict[str, str]) -> Figure:
    """Histograms of the truth's rank in each posterior, which are flat if all is well."""
    groups, count = table.groupby("parameter", sort=False), table["data_set"].nunique()
    figure, axes = style.panels(
        len(groups), 3, 1.3, f"Rank of the true value in {count} posteriors", sharey=True
    )
    low, high = binom.interval(0.99, count, 1 / RANK_BINS)
    for panel, (name, rows) in zip(axes, groups, strict=True):
        panel.axhspan(
            low, high, color=style.GREY, alpha=0.3, linewidth=0, label="99% range if uniform"
        )
        panel.hist(
            rows["rank"],
            bins=RANK_BINS,
            range=(0, 1),
            color=style.ACCENT,
            rwidth=0.85,
            label="Data sets",
        )
        panel.set_title(labels[name], fontsize=7.5)
        panel.set_xlabel("Share of draws below")
    figure.supylabel("Data sets")
    style.legend_below(figure, axes[:1])
    return figure
