"""What a model, a problem and a fit show in a notebook. Users' text stays text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from sirest.report import sentences, tables

if TYPE_CHECKING:
    from sirest.data.observations import Observations
    from sirest.models.model import Model
    from sirest.models.prior import Prior
    from sirest.models.vocabulary import Parameter
    from sirest.report.findings import Findings


def _table(header: Sequence[str], rows: Iterable[Iterable[object]], words: int = 9) -> str:
    """The first `words` columns are aligned left."""

    def line(tag: str, cells: Iterable[object]) -> str:
        return "".join(
            f'<{tag} style="text-align:{"left" if index < words else "right"}">'
            f"{escape(str(cell))}</{tag}>"
            for index, cell in enumerate(cells)
        )

    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{line('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def _box(title: str, lines: Iterable[str], *parts: str) -> str:
    said = "".join(f"<p>{escape(line)}</p>" for line in lines)
    # The classes keep MathJax from reading a dollar sign as the start of a formula.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<p><b>{escape(title)}</b></p>{said}{''.join(parts)}</div>"


def of_model(model: Model) -> str:
    equations = [(name, f"{each.left} = {each.right}") for name, each in model.equations.items()]
    variables = [(name, each.label) for name, each in model.variables.items()]
    return _box(
        f"Model {model.name}",
        [f"Shocks: {', '.join(model.shocks)}."],
        _table(["Equation", ""], equations),
        f"<details><summary>Variables</summary>{_table(['Name', 'Meaning'], variables)}</details>",
    )


def of_problem(
    title: str,
    observations: Observations,
    model: Model,
    priors: Mapping[str, Prior],
    specs: Mapping[str, Parameter],
) -> str:
    data = []
    for series in observations.series:
        weeks = observations.weeks[~np.isnan(series.values)].date
        label = model.variables[series.variable].label
        data.append((series.variable, label, series.frequency, weeks[0], weeks[-1], len(weeks)))
    return _box(
        f"{title}, model {model.name}",
        [f"Warning: {line}" for line in observations.warnings],
        _table(["Series", "Meaning", "Frequency", "First week", "Last week", "Values"], data, 5),
        _table(
            ["Parameter", "Meaning", "Prior"],
            [(name, specs[name].label, prior) for name, prior in priors.items()],
        ),
    )


def of_fit(findings: Findings) -> str:
    table = tables.formatted(findings.summary).drop(columns=["Mean", "S.d."])
    return _box(
        f"{findings.title}, model {findings.model.name}",
        [*sentences.verdict(findings), f"Log evidence {findings.posterior.log_evidence:.2f}."],
        _table(list(table.columns), table.itertuples(index=False), 2),
    )
