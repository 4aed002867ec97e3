"""The report: one HTML page that needs nothing beside it."""

import json
from collections.abc import Callable, Mapping

import pandas as pd

from sirest.common.versions import versions
from sirest.report import sentences
from sirest.report.findings import Findings, source_label
from sirest.report.html import embedded, filled
from sirest.report.tables import NOTE, formatted
from sirest.report.text import number, one_line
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


def page(findings: Findings, files: Mapping[str, bytes]) -> str:
    """`files` holds the rendered figures."""
    problem, summary, moments = findings.problem, formatted(findings.summary), findings.moments
    summary.insert(1, "Meaning", [problem.specs[name].label for name in summary["Parameter"]])
    fixed = {k: f"{v:.6g}" for k, v in problem.values.items() if k not in problem.priors}
    return filled(
        "page.html",
        title=one_line(problem.title),
        problem=problem,
        posterior=findings.posterior,
        versions=versions(),
        found=sentences.found(findings),
        verdict=verdict(findings),
        sound=is_sound(findings),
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
