"""The posterior table in Markdown and LaTeX."""

from collections.abc import Iterable, Sequence

import pandas as pd

from sirest.report.findings import Findings
from sirest.report.text import latex, latex_symbol, markdown, number

HEADINGS = {
    "mode": "Mode", "mean": "Mean", "sd": "S.d.", "q05": "5%", "median": "Median", "q95": "95%",
    "ess_bulk": "Bulk ESS", "ess_tail": "Tail ESS", "r_hat": "R-hat",
}  # fmt: skip
CAPTION = 300  # letters of the title; TeX cannot set a caption of any length
NOTE = "Brackets hold a prior's 5% and 95% points, or a uniform's bounds."


def formatted(summary: pd.DataFrame) -> pd.DataFrame:
    """The summary's numbers as text, under their headings."""
    styles = {"ess_bulk": "{:,.0f}".format, "ess_tail": "{:,.0f}".format, "r_hat": "{:.3f}".format}
    numbers = {title: summary[key].map(styles.get(key, number)) for key, title in HEADINGS.items()}
    return pd.DataFrame({"Parameter": summary["parameter"], "Prior": summary["prior"], **numbers})


def _status(findings: Findings) -> str:
    posterior = findings.posterior
    verdict = (
        "Converged." if posterior.converged else "NOT CONVERGED: do not rely on these figures."
    )
    if findings.exact and findings.exact.approximate:
        verdict += " ONLY APPROXIMATE: the exact check did not pass."
    evidence = f"{posterior.log_evidence:.2f} (standard error {posterior.log_evidence_error:.3f})"
    return f"{verdict} Log evidence {evidence}. {NOTE}"


def pipe_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int) -> str:
    """Cells are Markdown already; the first `left` columns are aligned left."""
    rule = ["---" if column < left else "---:" for column in range(len(header))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def summary_markdown(findings: Findings) -> str:
    table = formatted(findings.summary)
    rows = [(f"`{name}`", *rest) for name, *rest in table.itertuples(index=False)]
    body = pipe_table(list(table.columns), rows, 2)
    return f"# Posterior: {markdown(findings.problem.title)}\n\n{body}\n{_status(findings)}\n"


def summary_latex(findings: Findings) -> str:
    table = formatted(findings.summary)
    rows = [
        [latex_symbol(name), latex(prior), *(f"${cell.replace(',', '{,}')}$" for cell in cells)]
        for name, prior, *cells in table.itertuples(index=False)
    ]
    header = [latex(title).replace("R-hat", r"$\hat{R}$") for title in table.columns]
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{Priors and posterior: {latex(findings.problem.title[:CAPTION])}}}",
        r"\scriptsize\setlength{\tabcolsep}{3pt}",
        r"\makebox[\linewidth]{%",
        rf"\begin{{tabular}}{{ll{'r' * len(HEADINGS)}}}",
        r"\toprule",
        " & ".join(header) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}}",
        rf"\par\smallskip{{\footnotesize {latex(_status(findings))}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
