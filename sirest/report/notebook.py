"""What a problem and a fit show in a notebook."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from sirest.common import display
from sirest.report import tables
from sirest.report.verdict import verdict

if TYPE_CHECKING:
    from sirest.data.observations import Observations
    from sirest.modelling.model import Model
    from sirest.modelling.prior import Prior
    from sirest.modelling.vocabulary import Parameter
    from sirest.report.findings import Findings


def of_problem(
    title: str,
    observations: Observations,
    model: Model,
    priors: Mapping[str, Prior],
    specs: Mapping[str, Parameter],
) -> str:
    data = []
    for series in observations.series:
        days = observations.dates[~np.isnan(series.values)]
        days = observations.period.labels(days) if observations.calendar.numbered else days.date
        label = model.variables[series.variable].label
        data.append((series.variable, label, series.frequency, days[0], days[-1], len(days)))
    return display.box(
        f"{title}, model {model.name}",
        [f"Warning: {line}" for line in observations.warnings],
        display.table(
            [
                "Series",
                "Meaning",
                "Frequency",
                f"First {model.period}",
                f"Last {model.period}",
                "Values",
            ],
            data,
            5,
        ),
        display.table(
            ["Parameter", "Meaning", "Prior"],
            [(name, specs[name].label, prior) for name, prior in priors.items()],
        ),
    )


def of_fit(findings: Findings) -> str:
    table = tables.formatted(findings).drop(columns=["Mean", "S.d."], errors="ignore")
    evidence = [f"Log evidence {findings.posterior.log_evidence:.2f}."]
    return display.box(
        f"{findings.problem.title}, model {findings.model.name}",
        verdict(findings) + evidence * (not findings.posterior.given),
        display.table(list(table.columns), table.itertuples(index=False), 2),
    )
