"""The report: one HTML page that needs nothing beside it."""

import json
from collections.abc import Callable, Mapping

import pandas as pd

from sirest.analysis.modes import telling
from sirest.common.versions import versions
from sirest.report import sentences
from sirest.report.findings import Findings
from sirest.report.html import embedded, filled
from sirest.report.labels import source_label
from sirest.report.paper import comparison, published
from sirest.report.tables import NOTE, formatted, steady_levels
from sirest.report.text import in_one_row, number, one_line
from sirest.report.verdict import is_sound, verdict


def _readable(
    table: pd.DataFrame, findings: Findings, style: Callable[[float], str] = number
) -> pd.DataFrame:
    """Words for codes, rounded numbers and plain headings."""
    model = findings.model
    table = table[~table["variable"].isin(findings.support.lacking)]
    words = {
        "variable": lambda name: model.variables[name].label,
        "source": lambda name: source_label(model, name),
        "statistic": str.capitalize,
        "unit": str,
        "p_value": "{:.2f}".format,
    }
    headings = {"q05": "5%", "q95": "95%", "p_value": "Share above data"}
    return pd.DataFrame(
        {
            headings.get(key, key.capitalize()): table[key].map(words.get(key, style))
            for key in table
        }
    )


def _tests(findings: Findings) -> pd.DataFrame:
    table = findings.innovation_tests
    names = {
        "autocorrelation": "Autocorrelation (Ljung-Box)",
        "normality": "Normality (Jarque-Bera)",
    }
    return pd.DataFrame({
        "Variable": table["variable"].map(findings.label), "Test": table["test"].map(names),
        "Values": table["values"], "Statistic": table["statistic"].map(number),
        "p-value": table["p_value"].map("{:.3f}".format),
    })  # fmt: skip


def _by_mode(findings: Findings) -> pd.DataFrame | None:
    """The parameters in which the modes differ most, with a column for each mode."""
    if (table := findings.parameters_by_mode) is None:
        return None
    names = telling(table)
    columns = {"Parameter": names, "Meaning": [findings.problem.specs[x].label for x in names]}
    for (mode, chance), rows in table.groupby(["mode", "probability"], sort=False):
        bands = rows.set_index("parameter").loc[names, ["median", "q05", "q95"]].to_numpy()
        columns[f"{mode}: {chance:.0%}"] = ["{} ({} to {})".format(*in_one_row(*x)) for x in bands]
    return pd.DataFrame(columns)


def _steady_state(findings: Findings) -> tuple[pd.DataFrame, str] | None:
    if findings.steady_state is None:
        return None
    levels, remark = steady_levels(findings, findings.steady_state)
    rows = [
        (name, label, value + (" ({} to {})".format(*band) if band else ""))
        for name, label, value, band in levels
    ]
    return pd.DataFrame(rows, columns=["Name", "Meaning", "Value"]), remark


def _paper(findings: Findings) -> dict[str, object] | None:
    if not published.reproduces(findings.problem):
        return None
    table = comparison.comparison(findings)
    shown = table.assign(agrees=table["agrees"].map({True: "", False: "differs"}))
    return {
        "summary": comparison.in_words(table),
        "table": shown.set_axis(["Where", "What", "The paper", "This run", ""], axis=1),
        "rules": comparison.RULES,
        "reasons": published.REASONS,
    }


def page(findings: Findings, files: Mapping[str, bytes]) -> str:
    """`files` holds the rendered figures."""
    problem, summary, moments = findings.problem, formatted(findings), findings.moments
    summary.insert(1, "Meaning", [problem.specs[name].label for name in summary["Parameter"]])
    fixed = {k: f"{v:.6g}" for k, v in problem.values.items() if k not in problem.priors}
    return filled(
        "page.html",
        title=one_line(problem.title),
        problem=problem,
        posterior=findings.posterior,
        is_point=findings.is_point,
        covered=findings.covered,
        forecasts={n: x for n, x in findings.forecasts.items() if not isinstance(x, str)},
        versions=versions(),
        found=sentences.found(findings),
        verdict=verdict(findings),
        sound=is_sound(findings) and not findings.posterior.given,
        reports=findings.model.reports,
        left_out=findings.left_out,
        calendar=findings.observations.calendar,
        period=findings.period,
        response_date=findings.response_date,
        cautions=sentences.cautions(findings),
        pictures=embedded(files),
        shocks={shock: source_label(findings.model, shock) for shock in findings.model.shocks},
        summary=summary,
        note=NOTE,
        by_mode=_by_mode(findings),
        steady_state=_steady_state(findings),
        paper=_paper(findings),
        drivers=_readable(findings.drivers, findings, "{:z.0%}".format),
        moments=None if isinstance(moments, str) else _readable(moments, findings),
        tests=_tests(findings),
        predictive=_readable(findings.predictive, findings),
        prior_predictive=_readable(findings.prior_predictive, findings),
        fixed=pd.DataFrame(
            [(name, problem.specs[name].label, value) for name, value in fixed.items()],
            columns=["Parameter", "Meaning", "Value"],
        ),
        settings=json.dumps(problem.settings, indent=2, ensure_ascii=False),
    )
