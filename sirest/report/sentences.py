"""What a run found, in plain sentences computed from it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sirest.analysis.checks import SURPRISE
from sirest.analysis.counterfactual import Counterfactual
from sirest.inference.diagnostics import MOVED, moved_share
from sirest.inference.reweighting import LARGEST_K
from sirest.modelling.model import Model
from sirest.modelling.reporting import Total
from sirest.periods import PERIODS, WEEK, Period
from sirest.report.findings import Findings, source_label
from sirest.report.text import number

CONFIDENT = 0.95


def joined(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def span_of(total: Total, totals: Mapping[str, Total], period: Period) -> str:
    """The periods that a total covers, if its fellows do not all cover the same."""
    if total.while_high:
        return f"{period.plural} above the steady state"
    return "whole sample" if any(each.while_high for each in totals.values()) else ""


def changes_in_words(result: Counterfactual, model: Model) -> str:
    parts = [
        f"no {source_label(model, shock).lower()}"
        if (shock := name.removeprefix("sigma_")) in model.shocks and not value
        else f"{model.parameters[name].label.lower()} = {value:g}"
        for name, value in result.changes.items()
    ]
    named = {**model.variables, **model.instruments}
    parts += [f"no {named[name].label.lower()}" for name in result.removed]
    parts += [
        f"the {named[name].label.lower()} {PERIODS[model.period].counted(abs(periods))} "
        + ("earlier" if periods < 0 else "later")
        for name, periods in result.shifts.items()
    ]
    return joined(parts) or "nothing changed"


def rough(value: float, unit: str = "") -> str:
    """Three significant digits, which is all that a posterior's figure deserves in a sentence."""
    return number(float(f"{value:.3g}")).replace("-", "−") + ("%" if unit.startswith("%") else "")


def _ranged(middle: float, low: float, high: float, unit: str) -> str:
    return f"{rough(middle, unit)} ({rough(low, unit)} to {rough(high, unit)})"


def convergence(findings: Findings) -> str:
    posterior, table = findings.posterior, findings.posterior.diagnostics
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    figures = (
        f"across {len(posterior.draws)} independent ensembles the largest R-hat is "
        f"{table['r_hat'].max():.3f}, and the smallest effective sample is {ess.min():,.0f} draws"
    )
    if posterior.converged:
        return f"The sampler converged: {figures}."
    if (
        moved := moved_share(posterior.draws, findings.record["problem"]["sampler"]["walkers"])
    ) < MOVED:
        figures = f"in one ensemble {1 - moved:.0%} of the walkers never moved; {figures}"
    return (
        f"The sampler has NOT converged, so do not rely on these results: {figures} "
        f"({ess.fillna(0).idxmin()}); the log evidence has an error of "
        f"{posterior.log_evidence_error:.2f}. Raise max_calls or particles under [sampler], "
        "tighten the priors, or fix the parameters that the data cannot inform."
    )


def _drivers(findings: Findings) -> list[str]:
    sentences = []
    for variable in findings.observations.variables:
        rows = findings.drivers[findings.drivers["variable"] == variable].nlargest(2, "mean")
        parts = [
            f"{row.mean:z.0%} ({row.q05:z.0%} to {row.q95:z.0%}) "
            f"{'from' if rank else 'comes from'} "
            f"the {source_label(findings.model, row.source).lower()}"
            for rank, row in enumerate(rows.itertuples())
            if not rank or row.mean > 0.1
        ]
        name = findings.model.variables[variable].label.lower()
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
            f"{source_label(findings.model, row.source).lower()} "
            + _ranged(row.mean, row.q05, row.q95, unit)
            for row in rows[rows[findings.period.date_column] == gaps.idxmin()]
            .sort_values("mean")
            .itertuples()
        ]
        sentences.append(
            f"{findings.label(variable)} fell furthest {findings.period.during(gaps.idxmin())}, "
            f"to {rough(gaps.min(), unit)}{unit.removeprefix('%')}. Its parts then: "
            f"{joined(parts)}."
        )
    return sentences


def _quantities(findings: Findings) -> list[str]:
    sentences = []
    for row in findings.quantities.itertuples():
        total = findings.model.reports.quantities[row.quantity]
        figures = _ranged(row.median, row.q05, row.q95, total.unit)
        sentences.append((total.sentence or total.label + ": {}.").replace("{}", figures))
    return [" ".join(sentences)] if sentences else []


def _scenarios(findings: Findings) -> list[str]:
    sentences = []
    for name, result in findings.scenarios.items():
        total = next(iter(result.totals.values()))
        label = findings.model.reports.scenarios[name].label
        before, after = result.before.iloc[0], result.after.iloc[0]
        sentences.append(
            f"{findings.label(total.variable)} {label} would have come to "
            f"{_ranged(after['median'], after['q05'], after['q95'], total.unit)}, against "
            f"{rough(before['median'], total.unit)} as it was."
        )
    return sentences


def _policy(findings: Findings) -> list[str]:
    lever = findings.sample.lever
    if not lever or lever.parameter not in findings.priors:
        return []
    draws = findings.draws[lever.parameter]
    negative, (low, high) = np.mean(draws < 0), np.quantile(draws, [0.05, 0.95])
    figures = f"90% interval {number(low)} to {number(high)}; {negative:.0%} of draws are negative"
    if 1 - CONFIDENT < negative < CONFIDENT:
        return [
            f"The data do not sign {lever.symbol}, {lever.tool}'s reaction to {lever.reacts_to} "
            f"({figures})."
        ]
    sign, move = ("negative", "falls") if negative > 0.5 else ("positive", "rises")
    sentence = (
        f"{lever.symbol} is {sign}: {lever.tool} {move} when {lever.reacts_to} rise ({figures})."
    )
    if len(findings.observations.series) == 1:
        sentence += " One series alone identifies it only through its own dynamics."
    return [sentence]


def found(findings: Findings) -> list[str]:
    """Where a model has channels, they say more than the shares of its shocks."""
    movement = _drivers(findings) if findings.channels is None else _channels(findings)
    return [*movement, *_quantities(findings), *_scenarios(findings), *_policy(findings)]


def exactness(findings: Findings) -> list[str]:
    if not (check := findings.exact):
        return []
    low, middle, high = (f"{value:z.2f}".replace("-", "−") for value in check.difference.values())
    figures = (
        f"on {check.draws:,} draws the exact log likelihood differs from the linearised one by "
        f"{middle} ({low} to {high}), and reweighting would leave {check.effective_share:.0%} of "
        f"them effective. The corrected log evidence is {check.log_evidence:.2f} "
        f"(standard error {check.log_evidence_error:.3f})"
    )
    if check.reweighted:
        return [
            f"The posterior is corrected: {check.reweighted:,} draws were reweighted by a particle "
            f"filter's exact likelihood, which left {check.effective_draws:,.0f} effective, with a "
            f"Pareto k of {check.pareto_k:z.2f} (below {LARGEST_K} is reliable).".replace("-", "−")
        ]
    if findings.posterior.corrected:
        return [
            "The posterior is exact: it was sampled on a particle filter's likelihood, because "
            f"only {check.effective_share:.0%} of the linearised one's draws would have stayed "
            "effective."
        ]
    if check.approximate:
        return [f"The posterior is ONLY APPROXIMATE: {figures}."]
    return [f"The exact check passed: {figures}."]


def verdict(findings: Findings) -> list[str]:
    """Whether the posterior can be relied on."""
    cut = findings.posterior.rejections.warnings(findings.posterior.likelihood_calls)
    return [convergence(findings), *exactness(findings), *cut]


def is_sound(findings: Findings) -> bool:
    posterior, approximate = findings.posterior, findings.exact and findings.exact.approximate
    cut = posterior.rejections.warnings(posterior.likelihood_calls)
    return posterior.converged and not approximate and not cut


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
        back = pd.Timedelta(days=6 if findings.period == WEEK < series.period else 0)
        parts = [f"{size:+.1f} {series.period.during(day - back)}" for day, size in errors.items()]
        if parts:
            name = findings.model.variables[series.variable].label.lower()
            sentences.append(
                f"The largest surprises in {name}, in standard deviations, are {joined(parts)}."
            )
    return sentences


def cautions(findings: Findings) -> list[str]:
    """Reasons to doubt the estimate."""
    model, sentences = findings.model, []
    for _, rows in findings.modes.groupby("group", sort=False):
        odds = [
            f"{model.shocks[r.shock].label.lower()} {r.probability:.0%}" for r in rows.itertuples()
        ]
        sentences.append(
            "Some shocks move the data almost alike, and the posterior has a mode for each. "
            f"The probability of being the largest is: {joined(odds)}."
        )
    if unmoved := list(findings.prior_shift.query("barely_moved")["parameter"]):
        sentences.append(f"The data barely move {joined(unmoved)} from the prior.")
    misfits = [
        f"the {row.statistic} of {model.variables[row.variable].label.lower()}"
        for row in findings.predictive.itertuples()
        if not 0.025 <= row.p_value <= 0.975
    ]
    if misfits:
        sentences.append(f"Data simulated from the posterior rarely match {joined(misfits)}.")
    lost = findings.posterior.rejections.described(findings.posterior.likelihood_calls)
    return sentences + _surprises(findings) + findings.range_warnings + lost
