"""Figures against the periods since a shock."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.analysis import responses as analysis
from sirest.analysis.sample import BANDS
from sirest.common.words import mid_sentence, rounded
from sirest.modelling.model import Model
from sirest.report import style
from sirest.report.colours import colour_of
from sirest.report.findings import Findings
from sirest.report.labels import FROM_STEADY, source_label
from sirest.report.text import one_line

FLAT = 1e-10  # a response below this is rounding noise
ALIKE = 0.03  # of its peak: closer responses look the same
FADED = 0.04  # of its peak
SHOWN = 12  # a model lists its most telling variables first; irf.csv has them all


def _is_repeat(path: pd.Series, earlier: pd.Series, same_unit: bool) -> bool:
    """Whether it would be drawn as the earlier one is, perhaps but for its unit."""
    own, other = path.to_numpy(), earlier.to_numpy()
    ratio = 1.0 if same_unit else abs(own).max() / abs(other).max()
    return bool(abs(own - ratio * other).max() < ALIKE * abs(own).max())


def worth_showing(
    model: Model, paths: pd.DataFrame, wanted: Sequence[str], kept: Sequence[str] = ()
) -> tuple[list[str], str]:
    """The `kept` columns and those of the `wanted` that move and repeat no other, with a note of
    the rest. If none is wanted, or none of those moves, any variable may be shown.
    """
    sizes, specs = paths.abs().max(), model.variables
    wanted = [name for name in dict.fromkeys([*kept, *wanted]) if name in paths]
    flat = [name for name in wanted if not sizes[name] > FLAT]
    moving = [name for name in wanted if name not in flat]
    shown, repeats, beyond = list(kept), list[str](), 0
    for name in moving or [name for name in specs if sizes.get(name, 0) > FLAT]:
        twins = (
            each
            for each in shown
            if each not in flat
            and _is_repeat(paths[name], paths[each], specs[each].unit == specs[name].unit)
        )
        if name in kept:
            continue
        if len(shown) >= SHOWN:
            beyond += 1
        elif twin := next(twins, None):
            repeats.append(
                f"{mid_sentence(specs[name].label)} (of {mid_sentence(specs[twin].label)})"
            )
        else:
            shown.append(name)
    if not (sizes[shown] > FLAT).any():
        return shown or (wanted or list(paths))[:1], "No variable responds."
    left_out = {
        "Left out as flat": [mid_sentence(specs[x].label) for x in flat if x not in shown],
        "Left out as a repeat": repeats,
    }
    notes = [f"{why}: {_few(names)}." for why, names in left_out.items() if names]
    if beyond:
        notes.insert(0, f"The figure stops at {len(shown)} panels; irf.csv has every variable.")
    return shown, " ".join(notes)


def _few(names: list[str]) -> str:
    return "; ".join(names[:3]) + (f"; and {len(names) - 3} more" if len(names) > 3 else "")


def label_axes(figure: Figure, units: Sequence[str], across: str, note: str) -> None:
    """What all panels' units share stands once."""
    own = [unit.removesuffix(f", {FROM_STEADY}") for unit in units]
    if len(set(units)) == 1 and len(units) > 3:
        figure.supylabel(one_line(units[0])[:60])
    else:
        is_shared = len(units) > 3 and not set(own) & set(units)
        for panel, unit in zip(figure.axes, own if is_shared else units, strict=True):
            style.name_axis(panel, unit)
        if is_shared:
            figure.supylabel(FROM_STEADY.capitalize())
    style.remark_below(figure, across, note)


def _finish(panel: Axes, findings: Findings, variable: str) -> None:
    style.name_panel(panel, findings.label(variable))
    style.zero_line(panel)
    style.show_flat_as_flat(panel)
    if max(map(abs, panel.get_ylim())) >= 1000:
        style.plain_numbers(panel.yaxis)


def _since(findings: Findings) -> str:
    period, day = findings.period, findings.response_date
    words = f"{period.plural.capitalize()} after the shock"
    return f"{words}, which comes {period.during(day)}" if day else words


def _bands(
    findings: Findings, table: pd.DataFrame, variables: Sequence[str], size: str, note: str
) -> Figure:
    """`table` has the responses to one shock."""
    model, shock = findings.model, table["shock"].iloc[0]
    title = f"{source_label(model, shock)} of {size}: median and 90% band"
    figure, axes = style.panels(
        len(variables), 2 if len(variables) == 4 else 3, 1.4, title, sharex=True
    )
    for panel, variable in zip(axes, variables, strict=True):
        rows = table[table["variable"] == variable]
        style.band(panel, rows[findings.period.column], rows, colour_of(model, shock))
        _finish(panel, findings, variable)
    label_axes(figure, list(map(findings.axis_label, variables)), _since(findings), note)
    return figure


def responses(
    findings: Findings, shock: str, variables: Sequence[str] | None = None
) -> Figure | None:
    model, table, note = findings.model, findings.irf[findings.irf["shock"] == shock], ""
    if table.empty:
        return None
    if not variables:
        # A file may list its variables, but in no telling order.
        listed = model.reports.headline if model.source else ()
        wanted = findings.supported(listed or model.variables)
        paths = table.pivot(index=findings.period.column, columns="variable", values=list(BANDS))
        paths = pd.concat([paths[band] for band in BANDS], ignore_index=True)
        observed = findings.observations.variables
        if not model.source and len(wanted := list(dict.fromkeys(observed + wanted))) > SHOWN:
            wanted, note = (
                wanted[:SHOWN],
                f"It stops at the first {SHOWN} variables; irf.csv has all. ",
            )
        variables, more = worth_showing(model, paths[findings.supported(paths)], wanted, observed)
        note += more
    return _bands(findings, table, variables, "one standard deviation", note)


def unit_responses(
    findings: Findings, shock: str, variables: Sequence[str] | None = None
) -> Figure | None:
    """To a shock of a stated size, which leaves out the doubt about its usual one."""
    if shock not in findings.engine.shocks:
        return None
    table = findings.unit_irf
    if variables or table is None or shock not in findings.of_unknown_size:
        variables = variables or findings.supported(findings.headline)
        table = findings.unit_responses([shock], variables)
    table, own = table[table["shock"] == shock], findings.model.variables.get(shock)
    size = f"size {rounded(table['size'].iloc[0])}"
    if findings.shocks_in_percent:
        size = "one percentage point" if own and own.points else "1%"
    variables, periods = findings.supported(table["variable"]), table[findings.period.column]
    # A short-lived response would be a spike, so the figure ends when the first panel's has faded.
    sizes = table.loc[table["variable"] == variables[0], list(BANDS)].abs().max(axis=1)
    last = periods[sizes.index][sizes >= FADED * sizes.max()].max()
    return _bands(findings, table[periods <= max(last, periods.max() / 4)], variables, size, "")


def policy(findings: Findings, variables: Sequence[str] | None = None) -> Figure | None:
    model, table, rule = findings.model, findings.policy, findings.policy_rule
    if table.empty or not rule or not findings.supported([rule.variable]):
        return None
    if variables:
        table = analysis.responses_by_value(
            findings, rule.parameter, rule.compared, rule.shock, variables, findings.start
        )
    variables = findings.supported(table["variable"])
    title = f"{source_label(model, rule.shock)} as {rule.tool} reacts more: median and 90% band"
    figure, axes = style.panels(len(variables), 2, 1.9, title)
    colours = [colour_of(model, rule.shock), style.ACCENT, style.INK]
    for panel, variable in zip(axes, variables, strict=True):
        rules = table[table["variable"] == variable].groupby("setting")
        for (value, rows), colour, line in zip(rules, colours, style.LINES, strict=False):
            label = f"Reaction {rule.symbol} = {value:g}"
            style.band(panel, rows[findings.period.column], rows, colour, label, linestyle=line)
        _finish(panel, findings, variable)
        style.name_axis(panel, findings.axis_label(variable))
        since = day.date() if (day := findings.response_date) else "the shock"
        panel.set_xlabel(f"{findings.period.plural.capitalize()} after {since}")
    style.legend_below(figure, axes[:1])
    return figure
