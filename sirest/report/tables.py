"""The posterior and the steady state as text, and the former in Markdown."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from sirest.analysis.sample import BANDS
from sirest.common.words import rounded
from sirest.report.findings import Findings
from sirest.report.text import beside, in_one_row, markdown
from sirest.report.verdict import not_estimated

HEADINGS = {
    "mode": "Mode", "mean": "Mean", "sd": "S.d.", "q05": "5%", "median": "Median", "q95": "95%",
    "ess_bulk": "Bulk ESS", "ess_tail": "Tail ESS", "r_hat": "R-hat",
}  # fmt: skip
ZERO = 1e-13  # a steady state below this is a rounding error
NOTE = "Brackets hold a prior's 5% and 95% points, or a uniform's bounds."


def formatted(findings: Findings) -> pd.DataFrame:
    """The summary's numbers as text, under their headings."""
    summary = findings.summary
    if findings.is_point:
        values = [rounded(value, 6) for value in summary["mode"]]
        return summary[["parameter", "prior"]].rename(columns=str.capitalize).assign(Value=values)
    styles = {"ess_bulk": "{:,.0f}".format, "ess_tail": "{:,.0f}".format, "r_hat": "{:.3f}".format}
    bands = summary["q05"], summary["q95"]
    numbers = {
        title: list(map(styles[key], summary[key]))
        if key in styles
        else list(map(beside, summary[key], *(bands if key != "sd" else bands[:1] * 2)))
        for key, title in HEADINGS.items()
    }
    return pd.DataFrame({"Parameter": summary["parameter"], "Prior": summary["prior"], **numbers})


class Level(NamedTuple):
    """In the steady state. It has a `band` only if it moves with the estimated parameters."""

    name: str
    label: str
    value: str
    band: Sequence[str]


def steady_levels(findings: Findings, table: pd.DataFrame) -> tuple[list[Level], str]:
    """With a remark. In a model that is written in deviations, the many zeros are only counted."""
    labels = {name: spec.label for name, spec in findings.model.parameters.items()}
    labels |= {name: spec.label for name, spec in findings.model.variables.items()}
    levels = []
    is_zero = (table[list(BANDS)].abs() < ZERO).all(axis=1)
    zeros = int(is_zero.sum()) * (is_zero.mean() > 0.3)
    for each in (table[~is_zero] if zeros else table).itertuples():
        value, *band = in_one_row(each.median, each.q05, each.q95)
        if each.q95 - each.q05 <= 1e-8 * abs(each.median) + ZERO:
            value, band = rounded(each.median * (abs(each.median) > ZERO), 5), []
        levels.append(Level(each.name, labels[each.name], value, band))
    return levels, f"{'The others' if levels else 'All'} are zero." * bool(zeros)


def doubt(findings: Findings) -> str:
    """What any table from these draws must say of them."""
    said = ["NOT CONVERGED: do not rely on these figures."] * (not findings.posterior.converged)
    if findings.exact and findings.exact.approximate:
        said.append("ONLY APPROXIMATE: the exact check did not pass.")
    return " ".join([not_estimated(findings), *said]).strip()


def status(findings: Findings) -> str:
    if (posterior := findings.posterior).given:
        return doubt(findings)
    verdict = f"{'Converged.' * posterior.converged} {doubt(findings)}".strip()
    evidence = f"{posterior.log_evidence:.2f} (standard error {posterior.log_evidence_error:.3f})"
    return f"{verdict} Log evidence {evidence}."


def pipe_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int) -> str:
    """Cells are Markdown already; the first `left` columns are aligned left."""
    rule = ["---" if column < left else "---:" for column in range(len(header))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def summary_markdown(findings: Findings) -> str:
    table = formatted(findings)
    rows = [(f"`{name}`", *rest) for name, *rest in table.itertuples(index=False)]
    body = pipe_table(list(table.columns), rows, 2)
    title = f"{'Parameters' if findings.is_point else 'Posterior'}: {findings.problem.title}"
    return f"# {markdown(title)}\n\n{body}\n{status(findings)} {NOTE}\n"
