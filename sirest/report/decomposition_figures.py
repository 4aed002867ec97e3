"""Figures that divide a variable among its sources: over the sample, and by horizon."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from sirest.analysis.decomposition import Groups, members_of
from sirest.analysis.responses import variance_decomposition
from sirest.common.arrays import Floats
from sirest.common.errors import InputError
from sirest.report import style
from sirest.report.colours import fills
from sirest.report.findings import Findings
from sirest.report.history_figures import finish, plot_observed
from sirest.report.labels import source_label

QUESTION = "How would history have differed without each shock?"
MOST_MODES = 4


class Sources(NamedTuple):
    """Each source's `home` once groups are formed, and how each of those is drawn and named."""

    home: Mapping[str, str]
    looks: Mapping[str, dict[str, Any]]

    @classmethod
    def of(cls, findings: Findings, table: pd.DataFrame, groups: Groups) -> "Sources":
        sources, model = list(table["source"].unique()), findings.model
        members = members_of(sources, groups, model)
        home = dict(zip(sources, sources, strict=True))
        home |= {source: name for name, group in members.items() for source in group}
        if taken := [name for name in members if name in sources and name not in members[name]]:
            raise InputError(f"the group {taken[0]} has the name of a shock that is not in it.")
        looks = fills(model, list(dict.fromkeys(home.values())), members)
        for name, look in looks.items():
            # A legend skips a label that begins with an underscore.
            look["label"] = " " + (name if name in members else source_label(model, name))
        return cls(home, looks)

    def parts(self, rows: pd.DataFrame, index: str) -> pd.DataFrame:
        """A column of means for each. Means add up, so groups need no draws."""
        table = rows.pivot(index=index, columns="source", values="mean")
        return table.T.groupby(self.home).sum().T[list(self.looks)]


def _areas(panel: Axes, ends: Floats, heights: Floats, sources: Sources) -> None:
    """Bars that stand on each other, as few shapes. `ends` has both of each bar's, and `heights`
    is sources x stacks x bars.
    """
    heights, across = np.repeat(heights, 2, axis=-1), np.concatenate([ends, ends[::-1]])
    for look, tops, own in zip(
        sources.looks.values(), heights.cumsum(axis=0), heights, strict=True
    ):
        outlines = np.hstack([tops, (tops - own)[:, ::-1]])
        shapes = [np.column_stack([across, outline]) for outline in outlines]
        panel.add_collection(PolyCollection(shapes, **look), autolim=False)
        panel.update_datalim(np.vstack(shapes))
    panel.autoscale_view()


def stack(panel: Axes, findings: Findings, rows: pd.DataFrame, sources: Sources) -> None:
    """Of one variable. Parts that raise it stand above zero, and the others below."""
    variable, period = rows["variable"].iloc[0], findings.period
    dates, parts = period.on_axis(findings.calendar.dates), sources.parts(rows, period.date_column)
    half = 0.5 if period.numbered else pd.Timedelta(days=period.days / 2)
    edges = pd.Index(dates - half).append(pd.Index(dates[-1:] + half))
    panel.xaxis.update_units(edges)
    values = parts.to_numpy().T
    # Sources x sides x periods.
    heights = np.stack([np.maximum(values, 0), np.minimum(values, 0)], axis=1)
    _areas(panel, np.repeat(panel.convert_xunits(edges), 2)[1:-1], heights, sources)
    panel.plot(dates, parts.sum(axis=1), color=style.INK, linewidth=0.7, label="Sum of the parts")
    plot_observed(panel, findings, variable)
    finish(panel, findings, variable)
    if variable not in findings.observations.variables:
        style.name_panel(panel, f"{findings.label(variable)} (not observed)")


def _stacked(
    findings: Findings,
    table: pd.DataFrame,
    variables: Sequence[str],
    groups: Groups,
    title: str,
    question: str,
) -> Figure:
    sources, title = (
        Sources.of(findings, table, groups),
        style.titled(title, findings.problem.title),
    )
    figure, axes = style.panels(len(variables), 1, 2.0, title, sharex=True)
    for panel, variable in zip(axes, variables, strict=True):
        stack(panel, findings, table[table["variable"] == variable], sources)
    style.legend_below(figure, axes, remark=question)
    return figure


def by_shock(
    findings: Findings, variables: Sequence[str] | None = None, groups: Groups = False
) -> Figure:
    variables, question = variables or findings.supported(findings.headline), QUESTION
    if findings.model.reports.channels:
        question += (
            " A shock's part includes all that it set off later, so it differs from the channel "
            "of the same name."
        )
    table, title = findings.decomposed(variables).table, "Historical decomposition by shock"
    return _stacked(findings, table, variables, groups, title, question)


def grouped(findings: Findings, variables: Sequence[str] | None = None) -> Figure | None:
    return by_shock(findings, variables, True) if findings.model.groups else None


def by_mode(
    findings: Findings, variables: Sequence[str] | None = None, groups: Groups = False
) -> Figure | None:
    """A column for each mode."""
    if not findings.partition:
        return None
    variables = variables or findings.supported(findings.headline)
    table, chances = findings.decomposed(variables).by_mode, findings.partition.probabilities
    assert table is not None
    modes, sources = table["mode"].unique()[:MOST_MODES], Sources.of(findings, table, groups)
    title = style.titled("Historical decomposition in each mode", findings.problem.title)
    figure, axes = style.panels(
        len(variables) * len(modes), len(modes), 1.8, title, True, sharex=True, sharey="row"
    )
    for index, panel in enumerate(axes):
        variable, mode = variables[index // len(modes)], modes[index % len(modes)]
        rows = table[(table["variable"] == variable) & (table["mode"] == mode)]
        stack(panel, findings, rows, sources)
        if index % len(modes):
            panel.set_ylabel("")
        if index < len(modes):
            style.head_column(panel, f"{mode}: {chances[mode]:.0%}")
    remark = "Each column is the mean over one mode's draws, with its posterior probability."
    if len(modes) < len(chances):
        remark += f" These are the likeliest {len(modes)} of {len(chances)} modes."
    style.legend_below(figure, axes, remark=remark)
    return figure


def channels(findings: Findings, variables: Sequence[str] | None = None) -> Figure | None:
    if (table := findings.channels) is None or not findings.supported(table["variable"]):
        return None
    question = (
        f"Given all that had happened by each {findings.period.name}, what moved the economy "
        "within it? Later effects are left out here, and are in the decomposition by shock."
    )
    variables = variables or findings.supported(table["variable"])
    title = "What moved the economy, by channel"
    return _stacked(findings, table, variables, False, title, question)


def variance(
    findings: Findings, variables: Sequence[str] | None = None, groups: Groups = False
) -> Figure | None:
    if isinstance(table := findings.variance, str):
        return None
    if variables:
        table = variance_decomposition(findings, variables, None, False)
    if table.empty:
        return None
    variables, sources = findings.supported(table["variable"]), Sources.of(findings, table, groups)
    title = "Forecast-error variance by shock" + ": posterior mean" * (not findings.is_point)
    figure, axes = style.panels(len(variables), 3, 2.2, title, sharey=True)
    for panel, variable in zip(axes, variables, strict=True):
        shares = 100 * sources.parts(table[table["variable"] == variable], "horizon")
        places, heights = (
            np.arange(len(shares)),
            np.zeros((len(sources.looks), 2 * len(shares) - 1)),
        )
        heights[:, ::2] = shares.T  # the gaps are bars of no height
        edges = (places[:, None] + [-0.4, 0.4]).ravel()
        _areas(panel, np.repeat(edges, 2)[1:-1], heights[:, None], sources)
        labels = ["∞" if np.isinf(x) else f"{x:g}" for x in shares.index]
        step = -(len(labels) // 8 + 1)
        panel.set_xticks(places[::step], labels[::step])
        panel.set(ylim=(0, 100), xmargin=0.02)
        style.name_panel(panel, findings.label(variable))
    for panel in style.bottom_row(axes):
        panel.set_xlabel(f"Horizon, {findings.period.plural}")
    figure.supylabel("% of variance")
    style.legend_below(figure, axes[:1])
    return figure
