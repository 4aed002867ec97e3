"""Every earlier format, brought to today's as it is read. No other file knows of them."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from sirest.common.arrays import Floats
from sirest.common.errors import ModelWarning
from sirest.data.observations import Series
from sirest.data.transforms import INDEX
from sirest.inference.specification import Specification
from sirest.modelling.model import Model
from sirest.modelling.paths import LogisticShare
from sirest.solve.steady import steady_state

FORMAT_VERSION = 4
# What format 1 did not record.
FIGURES = ["decomposition_grouped", "variance", "irf_policy"]
FIGURES += [f"irf_{shock}" for shock in ("V", "A", "alpha", "theta", "mu")]
UNRECORDED: dict[str, Any] = {
    "corrected": False,
    "exact_check": None,
    "lost": {},
    "figures": FIGURES,
}
UNRECORDED |= {"signature": None, "structure": {}}
# Format 2 took the log of a count to be normal, and called that density "count".
NORMAL_COUNTS = "count"
MANY = 50  # from this typical count on, that density gives the answers of today's


def migrated(record: Mapping[str, Any]) -> dict[str, Any]:
    """As far as that needs no model."""
    found = deepcopy({**UNRECORDED, **record})
    for entry in found["problem"]["series"].values():
        if entry.get("transform") == NORMAL_COUNTS:
            # It keeps the very likelihood that it was sampled on.
            entry["transform"], found["problem"]["cold_start"] = "lognormal", True
    return found


def _with_scales(record: dict[str, Any], model: Model, declared: Mapping[str, str]) -> None:
    """Format 1 saved no scale for a series that was added at a steady state of zero."""
    saved = record["problem"]
    for name, entry in saved["series"].items():
        if not (name in declared or "scale" in entry or entry["unit"] == INDEX):
            values = {n: saved["values"].get(n, x) for n, x in model.defaults.items()}
            if not model.initial_state and steady_state(model, values)[name] == 0:
                entry |= {"scale": entry["level"], "origin": 0.0}


def _continuations(
    record: Mapping[str, Any], model: Model, columns: Mapping[str, Floats]
) -> dict[str, Any]:
    """Before format 4, a curve was saved as its values alone, and all curves had one setting."""
    saved, stated = record["problem"], record["settings"].get("data", {}).get("variant_date")
    found: dict[str, Any] = {saved["clock"]: "clock"} if "clock" in saved else {}
    for curve in model.dated.values():
        if isinstance(curve, LogisticShare) and curve.variable in columns:
            day = date.fromisoformat(stated) if stated else curve.day
            held = not (stated or columns[curve.variable].any())
            found[curve.variable] = {"day": str(day), "rate": curve.rate, "held": held}
    return found


def completed(
    record: dict[str, Any], model: Model, declared: Mapping[str, str], columns: Mapping[str, Floats]
) -> None:
    """Add to a `migrated` record what takes its model, or the `columns` of its observations."""
    if record["format_version"] < 4:
        _with_scales(record, model, declared)
        record["continued"] = _continuations(record, model, columns)


def _has_small_counts(series: Series) -> bool:
    return series.is_count and bool(np.nanmedian(series.source(series.values)) < MANY)


def warn_of_old_faults(folder: Path, problem: Specification, draws: Floats) -> None:
    faults = [
        f"its counts of {series.variable} are small, and the density that its release gave them "
        "makes the fit too high"
        for series in problem.observations.series
        if series.transform == "lognormal" and _has_small_counts(series)
    ]
    faults += [
        f"its release let the standard deviation {name} be negative, so the summary of it is wrong"
        for name in (f"sigma_{shock}" for shock in problem.model.shocks)
        if name in problem.priors and (draws[..., problem.parameters.index(name)] < 0).any()
    ]
    for fault in faults:
        warnings.warn(f"{folder}: {fault}. Estimate it again.", ModelWarning, stacklevel=5)


def as_task_key(described: dict[str, Any], problem: Specification) -> dict[str, Any]:
    """A description under which a task of format 2 is found too, if its counts are large."""
    if not any(map(_has_small_counts, problem.observations.series)):
        for entry in described["series"].values():
            if entry.get("transform") == "poisson":
                entry["transform"] = NORMAL_COUNTS
    return described


def stamped(result: Mapping[str, Any], models: list[str]) -> dict[str, Any]:
    """Before format 3, a task kept no fingerprints of its `models`. It is taken to be of these."""
    return {"models": models, **result} if models else dict(result)


def comparable(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """A `new` description, without what the format of an `old` one did not know of a model."""
    return {key: x for key, x in new.items() if key in old or key not in ("equations", "structure")}
