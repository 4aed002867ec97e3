"""The files that give the best policy: its page, tables and figures."""

import pandas as pd

from sirest.analysis.policy.advice import Advice
from sirest.analysis.policy.best import common_reports
from sirest.report import policy_figures, policy_sentences
from sirest.report.findings import Findings
from sirest.report.html import embedded, filled
from sirest.report.outputs import ANSWER_FILES
from sirest.report.rendering import rendered
from sirest.report.style import styled
from sirest.report.text import csv, one_line
from sirest.report.verdict import is_sound, verdict

POLICY_FILES = [name for name in ANSWER_FILES if "policy" in name or "frontier" in name]


def _tables(advice: Advice) -> dict[str, pd.DataFrame]:
    parts = {
        "best_policy": {each.label: each.table for each in advice.policies},
        "best_policy_losses": {each.label: each.losses for each in advice.policies},
    }
    if advice.question.options.form == "rule":
        reports = common_reports(advice.policies)
        parts["best_policy_rule"] = {x.label: x.targets(reports) for x in advice.policies}
    tables = {
        name: pd.concat(each, names=["policy"])
        .rename(columns={"policy": "policy_value"})  # a model's own variable may have that name
        .reset_index("policy")
        for name, each in parts.items()
    }
    return tables | ({"frontier": advice.frontier.table} if advice.frontier else {})


def policy_outputs(findings: Findings, advice: Advice) -> dict[str, bytes]:
    question, frontier = advice.question, advice.frontier
    with styled():
        drawn = {"best_policy": policy_figures.paths(findings, advice)}
        drawn |= {"frontier": policy_figures.frontier(findings, frontier)} if frontier else {}
    files = rendered(drawn.items())
    page = filled(
        "policy.html",
        title=one_line(findings.problem.title),
        model=findings.model.name,
        calendar=findings.calendar,
        form=question.options.form,
        has_hindsight=question.has_hindsight,
        sound=is_sound(findings),
        is_sampled=findings.posterior.converged
        and not (findings.exact and findings.exact.approximate),
        verdict=verdict(findings),
        opening=policy_sentences.opening(advice),
        advised=policy_sentences.advised(advice),
        warnings=policy_sentences.warnings(advice),
        tables=policy_sentences.policy_tables(advice),
        frontier=policy_sentences.frontier_table(frontier) if frontier else None,
        lessons=policy_sentences.of_frontier(frontier) if frontier else [],
        key=policy_sentences.key(question),
        baseline=question.baseline,
        notes=advice.policies[0].notes,
        limits=question.problem.limits,
        pictures=embedded(files),
    )
    tables = {f"{name}.csv": csv(table, 6) for name, table in _tables(advice).items()}
    return files | tables | {"policy.html": page.encode()}
