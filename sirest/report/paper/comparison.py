"""Each of the paper's numbers beside ours."""

import math
from collections.abc import Iterator
from decimal import Decimal

import numpy as np
import pandas as pd

from sirest.common.words import joined, mid_sentence, rounded
from sirest.report.findings import Findings
from sirest.report.paper import published
from sirest.report.paper.experiments import paths

Row = tuple[str, str, str, str, bool]
ABOUT = 0.15  # the relative gap within which a rough figure agrees
RULES = (
    "A calibrated value agrees if it has the printed digits, and an estimate if its mode and both "
    "ends lie within half the width of the paper's interval. A rough figure agrees within "
    f"{ABOUT:.0%}. Weeks count the impact as week 1, as the paper's text does."
)


def steady_state(findings: Findings) -> dict[str, float]:
    """With each type's utility of a week."""
    assert findings.steady_state is not None
    x = dict(findings.steady_state.set_index("name")["median"])
    return x | {
        f"u{j}": x["alpha"] * math.log(x[f"c{j}"]) - x["theta"] * x[f"n{j}"] ** 2 / 2 for j in "sir"
    }


def _calibrated(findings: Findings) -> Iterator[Row]:
    ours = steady_state(findings)
    table = {name: text for row in published.TABLE_1 for name, (_, text) in row.items()}
    for place, printed in (("Table 1", table), ("Section 3.1", published.SECTION_3)):
        for name, text in printed.items():
            theirs, value = Decimal(text), ours[name] * (abs(ours[name]) > 1e-12)
            agrees = Decimal(value).quantize(theirs) == theirs
            digits = max(len(theirs.as_tuple().digits), 5)
            yield place, name, rounded(float(theirs), 9), rounded(value, digits), agrees


def _estimated(findings: Findings) -> Iterator[Row]:
    summary = findings.summary.set_index("parameter")[["mode", "q05", "q95"]]
    for name, theirs in published.TABLE_2.items():
        written = "{:z.4f} [{:z.4f}, {:z.4f}]".format
        if name not in summary.index:
            yield (
                "Table 2",
                name,
                written(*theirs),
                f"fixed at {findings.engine.values[name]:g}",
                False,
            )
            continue
        gaps = np.abs(summary.loc[name].to_numpy() - theirs)
        agrees = bool(gaps.max() < (theirs[2] - theirs[1]) / 2)
        yield "Table 2", name, written(*theirs), written(*summary.loc[name]), agrees


def _feature(path: pd.Series, feature: str) -> float:
    week = int(path.abs().idxmax())
    past = path.index[(path.index > week) & (path * path[week] < 0)]
    return {
        "extreme": path[week],
        "impact": path[0],
        "week of the extreme": week + 1,
        "first week past zero": past[0] + 1 if len(past) else math.nan,
    }[feature]


def _responses(findings: Findings) -> Iterator[Row]:
    numbers = {each.figure for each in published.REMARKS}
    strongest = {number: max(paths(findings, number).items())[1] for number in numbers}
    for number, variable, feature, relation, theirs in published.REMARKS:
        ours = _feature(strongest[number][variable], feature)
        agrees = {"about": abs(ours / theirs - 1) < ABOUT, "beyond": ours / theirs > 1}
        what = f"{findings.label(variable)}: {feature}" + ", %" * ("week" not in feature)
        said = f"{relation} {rounded(theirs, 9)}".removeprefix("exactly ")
        agrees["exactly"] = ours == theirs
        yield (
            f"Figure {number}",
            what + " at ξ = 0.5" * (number == 4),
            said,
            rounded(ours, 3),
            bool(agrees[relation]),
        )


def _spreads(findings: Findings) -> Iterator[Row]:
    """The paper gives that of infections in hundredths of a percent of the population."""
    for row in () if isinstance(findings.moments, str) else findings.moments.itertuples():
        factor = steady_state(findings)["T"] if row.variable == "T" else 1.0
        printed = published.FOOTNOTE_9.get(row.variable, ())
        for source, theirs, ours in zip(
            ("data", "model"), printed, (row.data, row.median), strict=False
        ):
            what = f"S.d. of {mid_sentence(findings.label(row.variable))} in the {source}"
            agrees = abs(factor * ours / theirs - 1) < ABOUT
            yield "Footnote 9", what, f"{theirs:g}", rounded(factor * ours, 4), bool(agrees)


def comparison(findings: Findings) -> pd.DataFrame:
    parts = (_estimated, _responses, _spreads, _calibrated)
    rows = [row for part in parts for row in part(findings)]
    return pd.DataFrame(rows, columns=["place", "quantity", "paper", "sirest", "agrees"])


def in_words(table: pd.DataFrame) -> str:
    differing = [
        f"{place} ({'; '.join(map(mid_sentence, rows['quantity']))})"
        for place, rows in table[~table["agrees"]].groupby("place", sort=False)
    ]
    said = f"Of {len(table)} numbers in the paper, {table['agrees'].sum()} agree with this run's."
    return said + (f" The others are in {joined(differing)}." if differing else "")
