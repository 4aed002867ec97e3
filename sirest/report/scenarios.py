"""Scenarios side by side: the model's own, and those that a user has named."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sirest.analysis.counterfactual import Counterfactual
from sirest.analysis.sample import BANDS
from sirest.report import scenario_sentences
from sirest.report.findings import Findings
from sirest.report.html import encoded, filled
from sirest.report.style import sentence_case
from sirest.report.text import as_supported, one_line, rough

HELD = "_held"
SECTION = re.compile(r'(?s)(<section id="scenarios">.*?</section>\s*)?(?=<h2 id="decomposition">)')
LINK = re.compile(r'(<a href="#scenarios">Scenarios</a>\s*)?(?=<a href="#decomposition">)')


class Named(NamedTuple):
    """A user's scenario, with its figure as a PNG file if it has one."""

    name: str
    result: Counterfactual
    picture: bytes | None


def own(findings: Findings) -> dict[str, tuple[str, Counterfactual]]:
    """The model's own with their labels. Each is followed by that with behaviour held."""
    found = {}
    for name, result in findings.scenarios.items():
        found[name] = sentence_case(findings.model.reports.scenarios[name].label), result
        if held := findings.held.get(name):
            found[name + HELD] = f"{found[name][0]}, behaviour held", held
    return found


def labelled(findings: Findings, named: Sequence[Named]) -> list[tuple[str, Counterfactual]]:
    return [*own(findings).values(), *((one_line(each.name), each.result) for each in named)]


def _days(findings: Findings, result: Counterfactual) -> dict[str, object]:
    window, counted = result.plan.window, result.plan.counted
    days = findings.calendar.dates_at([window[0], window[-1], counted[-1]])
    return dict(zip(("start", "end", "until"), findings.period.labels(days), strict=True))


def effects(findings: Findings, named: Sequence[Named]) -> pd.DataFrame | None:
    """Every scenario's, with what it changes and when. A named one also has its unit cost."""
    tables = {name: (each, each.effects) for name, (_, each) in own(findings).items()}
    for name, result, _ in named:
        rows = [result.effects]
        if result.unit_cost:
            row = {"effect": "unit_cost", **result.unit_cost, "unit": "years for one person"}
            rows.append(pd.DataFrame([row]).drop(columns="chance"))
        tables[name] = result, pd.concat(rows, ignore_index=True)
    frames = [
        table.assign(scenario=name, change=result.change, **_days(findings, result))
        for name, (result, table) in tables.items()
    ]
    return pd.concat(frames).set_index("scenario").reset_index() if frames else None


def _row(findings: Findings, result: Counterfactual) -> dict[str, str]:
    start, end, until = (str(day).split()[0] for day in _days(findings, result).values())
    row = {"Changed": f"{start} to {end}", "Totals to": until}
    for effect in scenario_sentences.main_effects(findings, result):
        total = result.totals[effect]
        low, middle, high = -result.effects.set_index("effect").loc[effect, list(BANDS)][::-1]
        unit = f", {total.unit or '%'}" * (total.how != "sum")
        figures = as_supported(middle, low, high, finest=float(total.how == "sum"))
        row[findings.label(total.variable) + unit] = "{} ({} to {})".format(*figures)
    if (found := result.unit_cost) and (declared := findings.model.reports.unit_cost):
        figures = [rough(found[band], digits=2) for band in ("median", "q05", "q95")]
        cell = "{} ({} to {})".format(*figures) if np.isfinite(found["q95"]) else "unbounded"
        cell += ", by the baseline" * bool(np.isfinite(found["q95"]) and found["chance"] < 0.5)
        row[f"Cost of each {declared.each}"] = cell
    return row


def with_section(page: str, findings: Findings, named: Sequence[Named]) -> str:
    """The report with its section on scenarios written anew. The rest takes far longer."""
    if not (results := labelled(findings, named)):
        return page
    details: list[Mapping[str, object]] = [
        {
            "name": one_line(name),
            "result": result,
            "effects": map(sentence_case, scenario_sentences.of_counterfactual(findings, result)),
        }
        for name, result, _ in named
    ]
    section = filled(
        "scenarios.html",
        side_by_side=pd.DataFrame(
            [{"Scenario": n, **_row(findings, x)} for n, x in results]
        ).fillna(""),
        period=findings.period,
        has_costs=any(each.unit_cost for _, each in results),
        named=details,
        pictures={index: encoded(x.picture) for index, x in enumerate(named) if x.picture},
    )
    page = LINK.sub('<a href="#scenarios">Scenarios</a>\n  ', page, count=1)
    return SECTION.sub(lambda _: section + "\n", page, count=1)
