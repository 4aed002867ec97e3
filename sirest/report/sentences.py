"""What a run found, in plain sentences computed from it."""

import numpy as np

from sirest.analysis.checks import SURPRISE
from sirest.data.observations import SIX_DAYS
from sirest.inference.sampler import Posterior
from sirest.report.findings import Findings, source_label
from sirest.report.text import number

CONFIDENT = 0.95


def joined(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def convergence(posterior: Posterior) -> str:
    table = posterior.diagnostics
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    figures = (
        f"across {len(posterior.draws)} independent ensembles the largest R-hat is "
        f"{table['r_hat'].max():.3f}, and the smallest effective sample is {ess.min():,.0f} draws"
    )
    if posterior.converged:
        return f"The sampler converged: {figures}."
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
            f"{row.mean:.0%} ({row.q05:.0%} to {row.q95:.0%}) {'from' if rank else 'comes from'} "
            f"the {source_label(findings.model, row.source).lower()}"
            for rank, row in enumerate(rows.itertuples())
            if not rank or row.mean > 0.1
        ]
        name = findings.model.variables[variable].label.lower()
        sentences += [f"Of the movement in {name}, {joined(parts)}."] * bool(parts)
    return sentences


def _policy(findings: Findings) -> list[str]:
    if "xi" not in findings.priors:
        return []
    draws = findings.posterior.draws[..., list(findings.priors).index("xi")]
    negative, (low, high) = np.mean(draws < 0), np.quantile(draws, [0.05, 0.95])
    figures = f"90% interval {number(low)} to {number(high)}; {negative:.0%} of draws are negative"
    if 1 - CONFIDENT < negative < CONFIDENT:
        return [f"The data do not sign ξ, the tax's reaction to infections ({figures})."]
    sign, move = ("negative", "falls") if negative > 0.5 else ("positive", "rises")
    alone = " Cases alone identify it only through their own dynamics." * (
        findings.observations.variables == ["T"]
    )
    return [f"ξ is {sign}: the tax {move} when infections rise ({figures}).{alone}"]


def headline(findings: Findings) -> list[str]:
    return [convergence(findings.posterior), *_drivers(findings), *_policy(findings)]


def _surprises(findings: Findings) -> list[str]:
    sentences = []
    for series in findings.observations.series:
        rows = findings.innovations[findings.innovations["variable"] == series.variable]
        large = rows.assign(size=rows["median"].abs()).nlargest(3, "size")
        large = large[large["size"] > SURPRISE]
        parts = [
            f"{row.median:+.1f} in the week ending {row.week_ending.date()}"
            if series.frequency == "weekly"
            else f"{row.median:+.1f} in {row.week_ending - SIX_DAYS:%B %Y}"
            for row in large.sort_values("week_ending").itertuples()
        ]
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
    return sentences + _surprises(findings) + findings.range_warnings
