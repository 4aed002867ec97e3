"""A run's tables in LaTeX."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sirest.analysis.counterfactual import Counterfactual
from sirest.analysis.modes import telling
from sirest.analysis.sample import BANDS
from sirest.common.words import joined, rounded
from sirest.modelling.prior import LEVELS, Prior
from sirest.modelling.prior_moments import moments
from sirest.report import floats, tables
from sirest.report.findings import Findings
from sirest.report.floats import Line, figure, interval, row, words
from sirest.report.scenario_sentences import main_effects, span_of
from sirest.report.text import as_supported, in_one_row, latex, latex_symbol

FILES = [
    f"{name}.tex"
    for name in ("summary", "posterior", "steady_state", "variance", "parameters_by_mode")
]
INTERVAL = r"90\% interval"
IN_SMALL_TYPE = 72  # lines on a page
MOST_HORIZONS = 7  # that fit the width of a page
NOTABLE_CUT = 0.01  # of a prior's mass, that a truncation removes


def _symbol(findings: Findings, name: str) -> str:
    model = findings.model
    spec = findings.problem.specs.get(name) or model.parameters.get(name) or model.variables[name]
    return latex_symbol(name, spec.tex)


def _table(
    findings: Findings,
    caption: str,
    columns: str,
    header: Sequence[Line],
    blocks: Sequence[Sequence[Line]],
    note: str,
    gap: bool = False,
) -> str:
    note = f"{note} {latex(tables.doubt(findings))}".strip()
    caption = f"{caption}: {findings.problem.title}"
    return floats.table(caption, columns, header, blocks, note, gap)


def summary(findings: Findings) -> str:
    """With every column of summary.csv."""
    table = tables.formatted(findings)
    rows = [
        row(
            _symbol(findings, name),
            [line for part in re.split(r" (?=\[)", prior) for line in words(part, 21)],
            *map(figure, cells),
        )
        for name, prior, *cells in table.itertuples(index=False)
    ]
    header = [[r"$\hat{R}$"] if x == "R-hat" else latex(x).split() for x in table]
    kind = "values" if findings.is_point else "posterior"
    caption = f"Priors and {kind}: {findings.problem.title}"
    note = latex(f"{tables.status(findings)} {tables.NOTE}".replace(" -", " −"))
    columns = "ll" + "r" * (len(table.columns) - 2)
    return floats.table(caption, columns, row(*header), rows, note, most=IN_SMALL_TYPE)


def family(prior: Prior) -> str:
    return r"Inv.\ gamma" if "inverse" in prior.distribution else prior.distribution.capitalize()


def _is_cut(prior: Prior) -> bool:
    low, high = prior.untruncated.quantile(np.array([NOTABLE_CUT, 1 - NOTABLE_CUT]))
    return bool(prior.support[0] > low or prior.support[1] < high)


def _moments(prior: Prior) -> list[str]:
    """With no zeros at the end, since most are round numbers."""
    mean, sd = (round(each, 9) for each in moments(prior))
    if math.isinf(mean):
        return ["nan", "nan"]
    more = math.ceil(math.log10(abs(mean) / sd)) if abs(mean) > 10 * sd > 0 else 0
    return [rounded(mean, 3 + more), rounded(sd, 3)]


def _prior_notes(findings: Findings) -> list[str]:
    without: dict[tuple[float, ...], list[str]] = {}
    for name, prior in findings.priors.items():
        if math.isinf(moments(prior)[0]):
            without.setdefault(tuple(prior.quantile(LEVELS)), []).append(_symbol(findings, name))
    notes = [
        f"The prior of {joined(names)} has no mean; its 5\\% and 95\\% points are "
        f"{joined([figure(rounded(x, 3)) for x in points])}."
        for points, names in without.items()
    ]
    if any(map(_is_cut, findings.priors.values())):
        notes.append(r"$^\dagger$Truncated; the mean and s.d.\ are those before truncation.")
    if any(each.distribution == "inverse-gamma-1" for each in findings.priors.values()):
        notes.append("Inverse gamma priors are Dynare's, of type 1.")
    return notes


def posterior(findings: Findings) -> str:
    """As journals print it."""
    rows = []
    for each in findings.summary.itertuples():
        prior = findings.priors[each.parameter]
        median, low, high, mode = in_one_row(each.median, each.q05, each.q95, each.mode)
        rows.append(
            row(
                _symbol(findings, each.parameter),
                family(prior) + r"$^\dagger$" * _is_cut(prior),
                *map(figure, _moments(prior)),
                *map(figure, (mode, median)),
                interval(low, high),
            )
        )
    header = floats.spanning(("", 1), ("Prior", 3), ("Posterior", 3))
    header += row("", "Family", "Mean", "S.d.", "Mode", "Median", INTERVAL)
    notes = [*_prior_notes(findings), latex(tables.status(findings).replace(" -", " −"))]
    if findings.partition:
        notes.insert(0, f"The posterior has {len(findings.partition.names)} modes.")
    caption = f"Priors and posterior: {findings.problem.title}"
    return floats.table(caption, "llrrrrc", header, rows, " ".join(notes))


def by_mode(findings: Findings, table: pd.DataFrame) -> str:
    blocks, names = [], telling(table)
    for (mode, chance), rows in table.groupby(["mode", "probability"], sort=False):
        lines = floats.heading(words(f"{mode}, with probability {chance:.0%}", 60), 4)
        for each in rows[rows["parameter"].isin(names)].itertuples():
            median, low, high = in_one_row(each.median, each.q05, each.q95)
            label = words(findings.problem.specs[each.parameter].label, 36, findings.model)
            lines += row(
                _symbol(findings, each.parameter), label, figure(median), interval(low, high)
            )
        blocks.append(lines)
    header = row("", "Meaning", "Median", INTERVAL)
    note = "These are the parameters in which the modes differ most."
    return _table(
        findings, "The posterior in each mode", "llrc", header, blocks, note=note, gap=True
    )


def steady_state(findings: Findings, table: pd.DataFrame) -> str:
    levels, remark = tables.steady_levels(findings, table)
    varies = any(band for *_, band in levels)
    rows = [
        row(
            _symbol(findings, name),
            words(label, 36, findings.model),
            figure(level),
            *[interval(*band) if band else ""] * varies,
        )
        for name, label, level, band in levels
    ]
    header = row("", "Meaning", *(["Median", INTERVAL] if varies else ["Value"]))
    return _table(findings, "Steady state", "llr" + "c" * varies, header, rows, latex(remark))


def variance(findings: Findings, table: pd.DataFrame) -> str:
    model, horizons, blocks = findings.model, sorted(set(table["horizon"])), []
    kept = np.linspace(0, len(horizons) - 1, min(len(horizons), MOST_HORIZONS))
    horizons = [horizons[round(index)] for index in kept]
    for variable in findings.supported(table["variable"]):
        lines = floats.heading(words(findings.label(variable), 60, model), len(horizons) + 2)
        for shock, rows in table[table["variable"] == variable].groupby("source", sort=False):
            shares = 100 * rows.set_index("horizon")[["mean", "q05", "q95"]].reindex(horizons)
            name = words(model.shocks[shock].label, 24, model)
            band = (f"{x:z.0f}" for x in shares.iloc[-1, 1:])
            lines += row(name, *(figure(f"{x:z.1f}") for x in shares["mean"]), interval(*band))
        blocks.append(lines)
    header = floats.spanning(
        ("", 1), (f"Horizon, {findings.period.plural}", len(horizons)), ("", 1)
    )
    header += row("Shock", *(figure(f"{x:g}") for x in horizons), INTERVAL)
    note = "In percent." if findings.is_point else "Posterior means, in percent."
    note += " Horizon 1 is the impact, and the interval is for the last."
    columns = "l" + "r" * len(horizons) + "c"
    caption = "Shares of forecast-error variance"
    return _table(findings, caption, columns, header, blocks, note=note, gap=True)


def of_run(findings: Findings) -> dict[str, bytes]:
    optional = (
        (steady_state, findings.steady_state),
        (variance, findings.variance),
        (by_mode, findings.parameters_by_mode),
    )
    texts = [summary(findings) if findings.problem.priors else ""]
    texts += ["" if findings.is_point else posterior(findings)]
    texts += [
        make(findings, x) if isinstance(x, pd.DataFrame) and len(x) else "" for make, x in optional
    ]
    return {name: text.encode() for name, text in zip(FILES, texts, strict=True) if text}


def _changes(findings: Findings, result: Counterfactual, effects: Sequence[str]) -> list[Line]:
    """An effect is a fall in its total."""
    lines = []
    for effect in effects:
        total = result.totals[effect]
        low, middle, high = -result.effects.set_index("effect").loc[effect, list(BANDS)][::-1]
        is_count = total.how == "sum" and not total.over
        parts = [findings.label(total.variable), "" if is_count else total.unit or "%"]
        label = ", ".join(filter(None, [*parts, span_of(total, result.totals, findings.period)]))
        median, *band = as_supported(middle, low, high, finest=float(is_count))
        lines += row(words(label, 30, findings.model), figure(median), interval(*band))
    return lines


def _of_changes(findings: Findings, caption: str, blocks: Sequence[list[Line]], note: str) -> str:
    note = (
        f"Each is the scenario less its baseline, which has the same parameters and shocks. {note}"
    )
    header = row("Change in", "Median", INTERVAL)
    return _table(findings, caption, "lrc", header, blocks, note=latex(note), gap=True)


def _titled(findings: Findings, name: str, result: Counterfactual) -> list[Line]:
    plan, calendar = result.plan, findings.calendar
    if not plan.is_throughout:
        name += f", in {calendar.span(plan.window)}"
    if len(plan.counted) != len(calendar):
        name += f"; totals to {calendar.named(plan.counted[-1])}"
    return floats.heading(words(name, 60, findings.model), 3)


def of_counterfactual(findings: Findings, result: Counterfactual) -> str:
    effects = list(findings.support.kept_totals(result.totals))
    block = _titled(findings, f"With {result.change}", result) + _changes(findings, result, effects)
    return _of_changes(findings, "A counterfactual", [block], " ".join(result.warnings))


def of_scenarios(findings: Findings, results: Sequence[tuple[str, Counterfactual]]) -> str:
    blocks = [
        _titled(findings, name, each) + _changes(findings, each, main_effects(findings, each))
        for name, each in results
    ]
    return _of_changes(findings, "Counterfactuals", blocks, "")


def of_comparison(table: pd.DataFrame, approximate: Sequence[bool]) -> str:
    """`table` is that of `compare`."""
    rows = []
    for each, is_rough in zip(table.itertuples(), approximate, strict=True):
        flaws = " (NOT converged)" * (not each.converged) + " (only approximate)" * is_rough
        numbers = (
            f"{figure(f'{value:z.2f}')} ({figure(f'{error:.3f}')})"
            for value, error in (
                (each.log_evidence, each.log_evidence_error),
                (each.log_bayes_factor, each.log_bayes_factor_error),
            )
        )
        rows.append(row(words(each.run + flaws, 22), *numbers, figure(f"{each.probability:.3f}")))
    header = row("Run", "Log evidence", "Log Bayes factor", "Probability")
    note = (
        "Bayes factors are against the first run, and probabilities are under equal prior odds. "
        "Standard errors are in parentheses."
    )
    return floats.table("Comparison of models", "lrrr", header, rows, note)
