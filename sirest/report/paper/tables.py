"""Tables 1 and 2 in the paper's layout, and the numbers behind the comparison and the figures."""

import pandas as pd

from sirest.modelling.prior import LEVELS
from sirest.report import floats
from sirest.report.findings import Findings
from sirest.report.floats import figure, row, words
from sirest.report.journal_tables import INTERVAL, family
from sirest.report.paper import published
from sirest.report.paper.comparison import comparison, steady_state
from sirest.report.paper.experiments import IMPULSES, paths
from sirest.report.tables import doubt
from sirest.report.text import csv, latex, latex_symbol

NAMES = ("table1.tex", "table2.tex", "comparison.csv", "responses.csv")
FILES = [f"{published.FOLDER}/{name}" for name in NAMES]


def _level(value: float) -> str:
    if abs(value) < 1e-12:
        return "0"
    return f"{value:.4e}" if abs(value) < 1e-3 else f"{value:.6g}"


def table_1(findings: Findings) -> str:
    ours = steady_state(findings)
    blocks = [
        row(*(f"${symbol}$" for symbol, _ in entries.values()))
        + row(*(figure(_level(ours[name])) for name in entries))
        for entries in published.TABLE_1
    ]
    return floats.table("The steady state with infection", "c" * 6, [], blocks, gap=True)


def table_2(findings: Findings) -> str:
    rows = []
    for each in findings.summary.itertuples():
        prior, spec = findings.priors[each.parameter], findings.problem.specs[each.parameter]
        ends = prior.support if prior.distribution == "uniform" else prior.quantile(LEVELS)
        rows.append(
            row(
                latex_symbol(each.parameter, spec.tex),
                words(spec.label.replace(" shock,", ",")),
                family(prior),
                *(figure(f"{x:.4g}") for x in ends),
                *(figure(f"{x:z.4f}") for x in (each.mode, each.q05, each.q95)),
            )
        )
    header = floats.spanning(("", 2), ("Prior", 3), ("Posterior", 3))
    header += row(
        "", "", "Family", "Lower", "Upper", "Mode", rf"\multicolumn{{2}}{{c}}{{{INTERVAL}}}"
    )
    note = "A prior is given by its 5% and 95% points, or a uniform's bounds. "
    note += "Infections are in the paper's units, which are 100 times too large. "
    return floats.table("Estimates", "lllrrrrr", header, rows, latex(note + doubt(findings)))


def files(findings: Findings) -> dict[str, bytes]:
    responses = {
        (number, xi): table.melt(ignore_index=False)
        for number in IMPULSES
        for xi, table in paths(findings, number).items()
    }
    contents = (
        table_1(findings).encode(),
        table_2(findings).encode(),
        csv(comparison(findings)),
        csv(pd.concat(responses, names=["figure", "xi"]).reset_index(), 6),
    )
    return dict(zip(FILES, contents, strict=True))
