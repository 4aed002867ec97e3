"""Named scenarios, forecasts and policies, each in a folder of its own within a run's."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sirest.analysis.counterfactual import Counterfactual, counterfactual
from sirest.common.errors import InputError, SirestError
from sirest.modelling.scenario import Scenario
from sirest.report.findings import Findings
from sirest.report.outputs import ANSWER_FILES
from sirest.report.scenarios import Named
from sirest.report.text import one_line
from sirest.runs.folder import slug
from sirest.runs.record import as_json, digest

SCENARIOS, FORECASTS, POLICIES, QUESTION = "scenarios", "forecasts", "policies", "scenario.json"
OPTIONS = ("changes", "off", "shift", "add", "scale", "given", "hold", "start", "end", "until")
PICTURE = "figures/counterfactual.png"
# A new posterior replaces these, as it does the answers that have no name.
STALE = [
    f"{kind}/*/{file}"
    for kind in (SCENARIOS, FORECASTS, POLICIES)
    for file in (*ANSWER_FILES, QUESTION)
]


def place_of(kind: str, name: str) -> str:
    """A name that is no safe one for a folder gets a digest, so that no two share theirs."""
    if not name.strip() or name != one_line(name) or len(name) > 80:
        raise InputError("--name takes up to 80 letters on one line, with single spaces.")
    if re.fullmatch("[a-z0-9][a-z0-9_-]*", name):
        return f"{kind}/{name}"
    return f"{kind}/{slug(name)}-{digest(name.encode(errors='replace'))[:6]}"


def within(place: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    return {f"{place}/{name}": content for name, content in files.items()}


def question(name: str, scenario: Scenario) -> bytes:
    """All that it takes to compute the scenario again. A dated path is kept by its days."""

    def plain(path: Any) -> Any:
        if isinstance(path, pd.Series):
            return {str(day.date()): value for day, value in path.dropna().items()}
        return [None if np.isnan(value) else value for value in path]

    options = {key: getattr(scenario, key) for key in OPTIONS}
    options["given"] = {key: plain(path) for key, path in scenario.given.items()}
    return as_json({"name": name} | {key: value for key, value in options.items() if value})


def _answered(file: Path, findings: Findings) -> tuple[str, Counterfactual]:
    try:
        options = json.loads(file.read_bytes())
        options["given"] = {
            name: pd.Series(x).set_axis(pd.DatetimeIndex(list(x))) if isinstance(x, dict) else x
            for name, x in options.get("given", {}).items()
        }
        return str(options.pop("name")), counterfactual(findings, Scenario(**options))
    except SirestError as error:
        cause = str(error)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        cause = "it cannot be read."
    raise InputError(f"{file}: {cause} Ask it again under its name, or delete its folder.")


def named(folder: Path, findings: Findings, new: Named | None = None) -> list[Named]:
    """A run's named scenarios, computed again. A `new` one takes the place of its namesake."""
    found, taken = ([new], folder / place_of(SCENARIOS, new.name)) if new else ([], None)
    for file in folder.glob(f"{SCENARIOS}/*/{QUESTION}"):
        if file.parent != taken:
            figure = file.parent / PICTURE
            picture = figure.read_bytes() if figure.is_file() else None
            found.append(Named(*_answered(file, findings), picture))
    return sorted(found, key=lambda each: each.name)
