"""Whether a run can be relied on: its sampler, its approximation, and its fit."""

from sirest.analysis import totals
from sirest.analysis.checks import sensitive_to
from sirest.analysis.conflicts import misses
from sirest.common.words import joined, mid_sentence
from sirest.inference.diagnostics import MOVED, moved_share
from sirest.inference.ensemble import LARGEST_K
from sirest.report.findings import Findings
from sirest.report.text import rough


def not_estimated(findings: Findings) -> str:
    """Nothing, if it was."""
    if not findings.posterior.given:
        return ""
    opening = "This run was NOT ESTIMATED on these data, and has no evidence."
    if findings.is_point:
        return f"{opening} It is at one point, so its bands leave out the parameters' uncertainty."
    return f"{opening} Its parameters are the draws of an earlier run, unmoved by any newer data."


def convergence(findings: Findings) -> str:
    posterior, table = findings.posterior, findings.posterior.diagnostics
    if posterior.given:
        failed = " That run has NOT converged, so do not rely on these results."
        return not_estimated(findings) + failed * (not posterior.converged)
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    figures = (
        f"across {len(posterior.draws)} independent ensembles the largest R-hat is "
        f"{table['r_hat'].max():.3f}, and the smallest effective sample is {ess.min():,.0f} draws"
    )
    if posterior.converged:
        slight = (
            f" Its draws leave out roughly {posterior.left_out:.1%} of the posterior. To sample "
            "that too, lower max_missed under [sampler]."
        )
        return f"The sampler converged: {figures}." + slight * bool(posterior.left_out)
    if posterior.gaps:
        return (
            f"The sampler has NOT converged, so do not rely on these results: "
            f"{joined(posterior.gaps)}, and its budget ran out before that was mended. "
            "Raise max_calls under [sampler]."
        )
    if (moved := moved_share(posterior.draws, findings.problem.sampler.walkers)) < MOVED:
        figures = f"in one ensemble {1 - moved:.0%} of the walkers never moved; {figures}"
    return (
        f"The sampler has NOT converged, so do not rely on these results: {figures} "
        f"({ess.fillna(0).idxmin()}); the log evidence has an error of "
        f"{posterior.log_evidence_error:.2f}. Raise max_calls or particles under [sampler], "
        "tighten the priors, or fix the parameters that the data cannot inform."
    )


def exactness(findings: Findings) -> list[str]:
    if not (check := findings.exact):
        return []
    if findings.posterior.given:
        return ["That run's posterior is ONLY APPROXIMATE."]
    low, middle, high = (f"{value:z.2f}".replace("-", "−") for value in check.difference.values())
    figures = (
        f"on {check.draws:,} draws the exact log likelihood differs from the linearised one by "
        f"{middle} ({low} to {high}), and reweighting would leave {check.effective_share:.0%} of "
        f"them effective. The corrected log evidence is {check.log_evidence:.2f} "
        f"(standard error {check.log_evidence_error:.3f})"
    ).replace("-", "−")
    if check.reweighted:
        return [
            f"The posterior is corrected: {check.reweighted:,} draws were reweighted by a particle "
            f"filter's exact likelihood, which left {check.effective_draws:,.0f} effective, with a "
            f"Pareto k of {check.pareto_k:z.2f} (below {LARGEST_K} is reliable).".replace("-", "−")
        ]
    if findings.posterior.corrected:
        return [
            "The posterior is corrected: it was sampled on a particle filter's likelihood, because "
            f"only {check.effective_share:.0%} of the linearised one's draws would have stayed "
            "effective."
        ]
    if check.approximate:
        return [f"The posterior is ONLY APPROXIMATE: {figures}."]
    return [
        "The linearisation passed its exact check, which concerns that approximation only and not "
        f"whether the model fits: {figures}."
    ]


def _touched(findings: Findings, parameter: str) -> str:
    """Which of the headline findings move with it from draw to draw."""
    reports, kept = findings.model.reports, findings.support.kept_totals
    moving = {
        mid_sentence(total.label): sensitive_to(findings, totals.value(findings, total))
        for total in kept(totals.available(findings, reports.quantities)).values()
    }
    for name, result in findings.scenarios.items():
        for effect in list(kept(result.totals))[:1]:
            moving[f"the history {reports.scenarios[name].label}"] = result.sensitive_to[effect]
    if touched := [label for label, names in moving.items() if parameter in names]:
        return f" That touches these findings: {'; '.join(touched)}."
    return " No headline finding moves with it from draw to draw." * bool(moving)


def conflicts(findings: Findings) -> list[str]:
    """Of the posterior with its priors, and of the fit with its data."""
    said = []
    for name, median in findings.conflicting.items():
        low, high = (rough(findings.problem.priors[name].quantile(level)) for level in (0.05, 0.95))
        label = mid_sentence(findings.problem.specs[name].label)
        said.append(
            f"The data conflict with the prior of {name} ({label}): "
            f"the posterior median is {rough(median)}, far outside the prior's 90% interval of "
            f"{low} to {high}. The model or that prior does not suit these data."
            + _touched(findings, name)
        )
    for miss in misses(findings):
        label = mid_sentence(findings.label(miss.variable))
        what = (
            f"the survey of {label} {findings.period.during(miss.day)}"
            if miss.day
            else f"the total of {label}"
        )
        said.append(
            f"The fit misses {what}: it gives {rough(miss.fitted)}, "
            f"and the data {rough(miss.observed)}."
        )
    return said


def doubts(findings: Findings) -> list[str]:
    """Signs that the model does not suit these data, however well it was sampled."""
    outrun = findings.model.reports.outrun_by(findings.observations.dates[-1].date())
    return [
        *(each[0].upper() + each[1:] for each in outrun),
        *findings.engine.lost,
        *conflicts(findings),
    ]


def _cut(findings: Findings) -> list[str]:
    return findings.posterior.rejections.warnings(findings.posterior.likelihood_calls)


def verdict(findings: Findings) -> list[str]:
    return [convergence(findings), *exactness(findings), *_cut(findings), *doubts(findings)]


def is_sound(findings: Findings) -> bool:
    approximate = findings.exact and findings.exact.approximate
    return findings.posterior.converged and not (approximate or _cut(findings) or doubts(findings))
