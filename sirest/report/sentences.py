"""What a run found, in plain sentences computed from it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sirest.analysis import totals
from sirest.analysis.assumptions import of_the_model
from sirest.analysis.checks import SURPRISE, sensitive_to
from sirest.analysis.counterfactual import Counterfactual
from sirest.analysis.modes import RIVAL
from sirest.analysis.shape import APART
from sirest.common.periods import MONTH, WEEK
from sirest.common.words import joined, mid_sentence
from sirest.inference.ensemble import LARGEST_K
from sirest.modelling.reporting import Total
from sirest.report.findings import Findings
from sirest.report.labels import source_label
from sirest.report.paper.published import UNITS, has_its_units
from sirest.report.style import sentence_case
from sirest.report.text import as_supported, rough
from sirest.report.verdict import verdict

CONFIDENT, MOST_NAMED = 0.95, 4


def _ranged(middle: float, low: float, high: float, unit: str, whole: float | None = None) -> str:
    """Of a part of some `whole`, the sign is the point, and digits beyond the whole's are not."""
    sign = "%" if unit.startswith("%") else ""
    figures = [each + sign for each in as_supported(middle, low, high, abs(whole or 0) / 100)]
    shows_both = whole is not None and low < 0 < high and figures[1] != figures[2]
    return "{} ({} to {}{})".format(*figures, ", so of either sign" if shows_both else "")


def change_in_words(findings: Findings, result: Counterfactual, effect: str) -> str:
    """Such as "540,000 more deaths (360,000 to 760,000)". An effect is a fall in its total."""
    total, row = result.totals[effect], result.effects.set_index("effect").loc[effect]
    is_count, rose = total.how == "sum" and not total.over, row["median"] < 0
    words = ("fewer", "more") if is_count else ("lower", "higher")
    way, other = words[::-1] if rose else words
    low, high = sorted(row[["q05", "q95"]] * (-1 if rose else 1))
    unit = "" if is_count else total.unit or "%"
    suffix = "%" if unit.startswith("%") else ""
    middle, near, far = as_supported(abs(row["median"]), low, high, finest=float(is_count))
    span = f"{near}{suffix} to {far}{suffix}"
    if low < 0:
        near = near.lstrip("−") if near.strip("0.") else rough(-low, digits=1)
        span = f"from {near}{suffix} {other} to {far}{suffix} {way}"
    name = mid_sentence(findings.label(total.variable))
    if not middle.strip("0."):
        return f"about as many {name} ({span})" if is_count else f"{name} about the same ({span})"
    if is_count:
        return f"{middle} {way} {name} ({span})"
    return f"{name} {middle}{suffix or ' ' + unit} {way} ({span})"


def _drivers(findings: Findings) -> list[str]:
    sentences = []
    for variable in findings.observations.variables:
        rows = findings.drivers[findings.drivers["variable"] == variable].nlargest(2, "mean")
        parts = [
            f"{row.mean:z.0%} ({row.q05:z.0%} to {row.q95:z.0%}) "
            f"{'from' if rank else 'comes from'} "
            f"the {mid_sentence(source_label(findings.model, row.source))}"
            for rank, row in enumerate(rows.itertuples())
            if not rank or row.mean > 0.1
        ]
        name = mid_sentence(findings.model.variables[variable].label)
        if parts:
            sentences.append(f"Of the movement in {name}, {joined(parts)}.")
    return sentences


def _channels(findings: Findings) -> list[str]:
    """Of the observed variables, in the period in which each was lowest."""
    sentences, table = [], findings.channels
    for variable, rows in table.groupby("variable", sort=False) if table is not None else ():
        if variable not in findings.observations.variables:
            continue
        gaps, unit = (
            rows.groupby(findings.period.date_column)["mean"].sum(),
            findings.units[variable],
        )
        parts = [
            f"{mid_sentence(source_label(findings.model, row.source))} "
            + _ranged(row.mean, row.q05, row.q95, unit, gaps.min())
            for row in rows[rows[findings.period.date_column] == gaps.idxmin()]
            .sort_values("mean")
            .itertuples()
        ]
        sentences.append(
            f"As fitted, {mid_sentence(findings.label(variable))} fell furthest "
            f"{findings.period.during(gaps.idxmin())}, "
            f"to {rough(gaps.min(), unit, 2)}{unit.removeprefix('%')}. Its parts then: "
            f"{joined(parts)}."
        )
        series = findings.observations.of(variable)
        if series and series.period > max(findings.period, MONTH):
            sentences[-1] += (
                f" The data are only {series.frequency}, so the date and depth are the model's."
            )
    return sentences


def _assumed(findings: Findings, total: Total) -> str:
    sample = findings
    if not total.assumes or any(map(sample.is_survey, findings.observations.variables)):
        return ""
    name, words = total.assumes
    if name not in findings.problem.specs:  # a variant may have dropped it
        return ""
    if name in findings.priors:
        middle, low, high = 100 * findings.priors[name].quantile(np.array([0.5, 0.05, 0.95]))
        fitted = 100 * np.median(findings.draws[name])
        rate = f"{middle:.2g}% ({low:.2g}% to {high:.2g}%), which the fit puts at {fitted:.2g}%"
    else:
        rate = f"{100 * sample.batch.value(name)[0]:.2g}%"
    return f"with no survey to go by, this rests on an assumed {words} of {rate}"


def caveats(findings: Findings, total: Total, parameters: Sequence[str]) -> list[str]:
    """Clauses that say what a total rests on, given the `parameters` that it turns on."""
    assumed = _assumed(findings, total)
    told = total.assumes.parameter if assumed and total.assumes else None
    names = [name for name in parameters if name in findings.barely_informed and name != told]
    weak = (
        f"it turns on {joined(names)}, which the data barely move from the prior" if names else ""
    )
    names = [name for name in parameters if name in findings.conflicting]
    conflict = (
        f"it moves with {joined(names)}, where the data conflict with the prior" if names else ""
    )
    return [clause for clause in (assumed, weak, conflict) if clause]


def effect_caveats(findings: Findings, result: Counterfactual, effect: str) -> list[str]:
    return caveats(findings, result.totals[effect], result.sensitive_to[effect])


def sentence_of(claim: str, clauses: Sequence[str]) -> str:
    return "; ".join([claim.removesuffix("."), *clauses]) + "."


def _quantities(findings: Findings) -> list[str]:
    sample, sentences = findings, []
    kept = sample.support.kept_totals(findings.model.reports.quantities)
    for row in findings.quantities.itertuples():
        if total := kept.get(row.quantity):
            figures = _ranged(row.median, row.q05, row.q95, total.unit)
            claim = (total.sentence or total.label + ": {}.").replace("{}", figures)
            parameters = sensitive_to(sample, totals.value(sample, total))
            sentences.append(sentence_of(claim, caveats(findings, total, parameters)))
    return [" ".join(sentences)] if sentences else []


def if_held(findings: Findings, held: Counterfactual, effect: str) -> str:
    return (
        "That is with people reacting; with their behaviour held as it was, there are "
        f"{change_in_words(findings, held, effect)}."
    )


def _scenarios(findings: Findings) -> list[str]:
    """Each by the first of its effects that the run supports."""
    sentences = []
    for name, result in findings.scenarios.items():
        for effect, total in list(findings.support.kept_totals(result.totals).items())[:1]:
            before = result.before.set_index("effect").loc[effect]
            against = f"a fitted {rough(before['median'], total.unit)}"
            if (reported := totals.reported(findings, total)) is not None:
                against += f" and a reported {rough(reported, total.unit)}"
            claim = (
                f"{sentence_case(findings.model.reports.scenarios[name].label)}, the model finds "
                f"{change_in_words(findings, result, effect)}, against {against} in all"
            )
            sentences.append(sentence_of(claim, effect_caveats(findings, result, effect)))
            if held := findings.held.get(name):
                sentences[-1] += " " + if_held(findings, held, effect)
    return sentences + (of_the_model(findings) if sentences else [])


def _policy(findings: Findings) -> list[str]:
    rule = findings.policy_rule
    if not rule or rule.parameter not in findings.priors:
        return []
    if not findings.support.kept([rule.variable]):
        return []
    draws = findings.draws[rule.parameter]
    negative, (low, high) = np.mean(draws < 0), np.quantile(draws, [0.05, 0.95])
    interval = " to ".join(as_supported(low, low, high)[1:])
    figures = f"90% interval {interval}; {negative:.0%} of draws are negative"
    if 1 - CONFIDENT < negative < CONFIDENT:
        return [
            f"The data do not sign {rule.symbol}, {rule.tool}'s reaction to {rule.reacts_to} "
            f"({figures})."
        ]
    sign, move = ("negative", "falls") if negative > 0.5 else ("positive", "rises")
    sentence = (
        f"{rule.symbol} is {sign}: {rule.tool} {move} when {rule.reacts_to} rise ({figures})."
    )
    if rule.parameter in findings.barely_informed:
        sentence += " That is its prior's doing: the data barely move it."
    elif len(findings.observations.series) == 1:
        sentence += " One series alone identifies it only through its own dynamics."
    return [sentence]


def _look_alikes(findings: Findings) -> list[str]:
    sentences = []
    for group, rows in findings.modes.groupby("group", sort=False):
        odds = [
            f"{mid_sentence(findings.model.shocks[row.shock].label)} {row.probability:.0%}"
            for row in rows.itertuples()
        ]
        within = f" within the {mid_sentence(group)}" * (group in findings.model.groups)
        if (rows["probability"] > RIVAL).sum() > 1:
            sentences.append(
                f"The data do not say which shock matters most{within}, and the posterior has a "
                f"mode for each. The probability of being the largest is: {joined(odds)}."
            )
    return sentences


def _separate_modes(findings: Findings) -> list[str]:
    """Each by its medians of the parameters that set the modes apart most."""
    if (count := len(np.unique(findings.mode_labels))) == 1:
        return []
    table = findings.separate_modes
    apart = table.groupby("parameter", sort=False)["distance"].max().nlargest(MOST_NAMED)
    names = apart.index[: max((apart > APART).sum(), 1)]
    modes = [
        f"one with {rows['probability'].iloc[0]:.{int(rows['probability'].iloc[0] < 0.01)}%} has "
        + joined([f"{name} near {rough(rows['median'][name], digits=2)}" for name in names])
        for _, rows in table.set_index("parameter").groupby("mode")
    ]
    return [
        f"The posterior has {count} separate modes, which a median and an interval can hide: "
        f"{'; '.join(modes)}."
    ]


def _tied(findings: Findings) -> list[str]:
    return [
        f"The data identify {joined(each)} only in combination, so each one's own estimate rests "
        "on the priors."
        for each in findings.tied
    ]


def found(findings: Findings) -> list[str]:
    """Where a model has channels, they say more than the shares of its shocks."""
    movement = _drivers(findings) if findings.channels is None else _channels(findings)
    said = [*movement, *_quantities(findings), *_scenarios(findings), *_policy(findings)]
    shape = [*_look_alikes(findings), *_separate_modes(findings), *_tied(findings)]
    return [*[UNITS] * has_its_units(findings.problem), *said, *shape, *findings.withheld]


def headline(findings: Findings) -> list[str]:
    return [*verdict(findings), *found(findings)]


def _surprises(findings: Findings) -> list[str]:
    sentences = []
    for series in findings.observations.series:
        rows = findings.innovations[findings.innovations["variable"] == series.variable]
        large = rows.assign(size=rows["median"].abs()).nlargest(3, "size")
        large = large[large["size"] > SURPRISE]
        errors = large.set_index(findings.period.date_column)["median"].sort_index()
        # A longer period's value may stand in a week that ends after it.
        if findings.period == WEEK < series.period:
            errors.index -= pd.Timedelta(days=6)
        period = findings.period if findings.period.numbered else series.period
        parts = [f"{size:+.1f} {period.during(day)}" for day, size in errors.items()]
        if parts:
            name = mid_sentence(findings.model.variables[series.variable].label)
            sentences.append(
                f"The largest surprises in {name}, in standard deviations, are {joined(parts)}."
            )
    return sentences


def cautions(findings: Findings) -> list[str]:
    """Reasons to doubt the estimate."""
    model, sentences = findings.model, []
    if unmoved := list(findings.prior_shift.query("barely_moved")["parameter"]):
        sentences.append(f"The data barely move {joined(unmoved)} from the prior.")
    simulated = {"model" if findings.is_point else "posterior": findings.predictive}
    simulated |= {} if findings.is_point else {"prior": findings.prior_predictive}
    for source, table in simulated.items():
        misfits = [
            f"the {row.statistic} of {mid_sentence(model.variables[row.variable].label)}"
            for row in table.itertuples()
            if not 0.025 <= row.p_value <= 0.975
        ]
        if misfits:
            sentences.append(f"Data simulated from the {source} rarely match {joined(misfits)}.")
    if (k := findings.posterior.pareto_k or 0) > LARGEST_K:
        sentences.append(
            f"The evidence's importance weights have a heavy tail (Pareto k {k:.2f}), so its "
            "standard error may be too small."
        )
    lost = findings.posterior.rejections.described(findings.posterior.likelihood_calls)
    return sentences + _surprises(findings) + findings.range_warnings + lost
