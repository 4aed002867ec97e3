"""Figures against the periods since a shock."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.analysis.sample import BANDS
from sirest.common.words import mid_sentence
from sirest.modelling.model import Model
from sirest.report import style
from sirest.report.findings import Findings, source_label
from sirest.report.text import one_line

FLAT = 1e-10  # a response below this is rounding noise
ALIKE = 0.03  # of its peak: closer responses look the same
SHOWN = 12  # a model lists its most telling variables first; irf.csv has them all


def _is_repeat(path: pd.Series, earlier: pd.Series, same_unit: bool) -> bool:
    """Whether it would be drawn as the earlier one is, perhaps but for its unit."""
    ratio = 1.0 if same_unit else path.abs().max() / earlier.abs().max()
    return bool((path - ratio * earlier).abs().max() < ALIKE * path.abs().max())


def worth_showing(
    model: Model, paths: pd.DataFrame, wanted: Sequence[str]
) -> tuple[list[str], str]:
    """Those of the `wanted` columns that move and repeat no other, and a note of the rest.

    If none is wanted, or none of those moves, any variable may be shown.
    """
    sizes, specs = paths.abs().max(), model.variables
    wanted = [name for name in dict.fromkeys(wanted) if name in paths]
    flat = [name for name in wanted if not sizes[name] > FLAT]
    moving = [name for name in wanted if name not in flat]
    shown, repeats = list[str](), list[str]()
    for name in moving or [name for name in specs if sizes.get(name, 0) > FLAT]:
        twins = (
            e for e in shown if _is_repeat(paths[name], paths[e], specs[e].unit == specs[name].unit)
        )
        if len(shown) == SHOWN:
            break
        if twin := next(twins, None):
            repeats.append(
                f"{mid_sentence(specs[name].label)} (of {mid_sentence(specs[twin].label)})"
            )
        else:
            shown.append(name)
    if not shown:
        return (wanted or list(paths))[:1], "No variable responds."
    left_out = {
        "Left out as flat": [mid_sentence(specs[name].label) for name in flat],
        "Left out as a repeat": repeats,
    }
    return shown, " ".join(f"{why}: {_few(names)}." for why, names in left_out.items() if names)


def _few(names: list[str]) -> str:
    return "; ".join(names[:3]) + (f"; and {len(names) - 3} more" if len(names) > 3 else "")


def label_axes(figure: Figure, units: Sequence[str], across: str, note: str) -> None:
    """A unit that all panels share stands once."""
    if len(set(units)) == 1 and len(units) > 3:
        figure.supylabel(one_line(units[0])[:60])
    else:
        for panel, unit in zip(figure.axes, units, strict=True):
            panel.set_ylabel(style.wrapped(unit))
    figure.supxlabel("\n".join(filter(None, [across, style.note(note)])), fontsize=7.5)


def _finish(panel: Axes, findings: Findings, variable: str) -> None:
    panel.set_title(style.panel_title(findings.label(variable)))
    style.zero_line(panel)
    style.show_flat_as_flat(panel)
    if max(map(abs, panel.get_ylim())) >= 1000:
        style.plain_numbers(panel.yaxis)


def _since(findings: Findings) -> str:
    period, day = findings.period, findings.response_date
    words = f"{period.plural.capitalize()} after the shock"
    return f"{words}, which comes {period.during(day)}" if day else words


def responses(findings: Findings, shock: str) -> Figure | None:
    model, table = findings.model, findings.irf[findings.irf["shock"] == shock]
    if table.empty:
        return None
    observed = findings.observations.variables
    if model.source:  # a file may list its variables, but in no telling order
        wanted = findings.supported([*observed, *(model.reports.headline or model.variables)])
    else:
        wanted = findings.supported([*observed, *model.variables])[:SHOWN]
    paths = table.pivot(index=findings.period.column, columns="variable", values=list(BANDS))
    paths = pd.concat([paths[band] for band in BANDS], ignore_index=True)
    variables, note = worth_showing(model, paths[findings.supported(paths)], wanted)
    title = f"{source_label(model, shock)} of one standard deviation: median and 90% band"
    figure, axes = style.panels(len(variables), 3, 1.4, title, sharex=len(variables) % 3 == 0)
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        style.band(panel, rows[findings.period.column], rows, style.colour_of(model, shock))
        _finish(panel, findings, variable)
    label_axes(figure, [findings.units[name] for name in variables], _since(findings), note)
    return figure


def policy(findings: Findings) -> Figure | None:
    model, table, rule = findings.model, findings.policy, findings.policy_rule
    if table.empty or not rule or not findings.supported([rule.variable]):
        return None
    variables = findings.supported(table["variable"])
    title = f"{source_label(model, rule.shock)} as {rule.tool} reacts more: median and 90% band"
    figure, axes = style.panels(len(variables), 2, 1.9, title)
    colours = [style.colour_of(model, rule.shock), style.ACCENT, style.INK]
    for panel, variable in zip(axes, variables, strict=True):
        rules = table[table["variable"] == variable].groupby("setting")
        for (value, rows), colour, line in zip(rules, colours, style.LINES, strict=False):
            label = f"Reaction {rule.symbol} = {value:g}"
            style.band(panel, rows[findings.period.column], rows, colour, label, linestyle=line)
        _finish(panel, findings, variable)
        panel.set_ylabel(style.wrapped(findings.units[variable]))
        since = day.date() if (day := findings.response_date) else "the shock"
        panel.set_xlabel(f"{findings.period.plural.capitalize()} after {since}")
    style.legend_below(figure, axes[:1])
    return figure


def variance(findings: Findings) -> Figure | None:
    model, table = findings.model, findings.variance
    if isinstance(table, str) or table.empty:
        return None
    variables = findings.supported(table["variable"])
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
