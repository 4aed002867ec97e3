"""Reads a sweep file into the settings of each cell of its grid."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

from sirest.common.errors import InputError, require_known
from sirest.config.settings import (
    SHORT,
    Settings,
    overlay,
    read_settings,
    read_toml,
    series_names,
    validate,
)
from sirest.modelling.model import Model
from sirest.reading.text import fold

MAX_CELLS = 10_000
OWN_KEYS = ("base", "grid", "population", "plot")
COLUMNS = [
    "parameter", "prior", "mode", "mean", "sd", "q05", "median", "q95", "ess_bulk", "ess_tail",
    "r_hat", "status", "log_evidence", "log_evidence_error", "warnings",
]  # fmt: skip


@dataclass(frozen=True)
class SweepGrid:
    """Each cell is its labels by grid key, and its settings. `plot` is the parameter to draw."""

    keys: list[str]
    cells: list[tuple[dict[str, Any], dict[str, Any]]]
    plot: str | None
    warnings: list[str]


def _axes(
    table: Mapping[str, Any], path: Path, prefix: str = ""
) -> Iterator[tuple[str, list[Any]]]:
    for key, values in table.items():
        if isinstance(values, dict):
            yield from _axes(values, path, f"{prefix}{key}.")
        elif isinstance(values, list) and values:
            yield prefix + key, values
        else:
            raise InputError(f"{path} [grid]: {prefix}{key} must be a list of one or more values.")


def _label(value: Any) -> Any:
    if not isinstance(value, dict):
        return str(value) if isinstance(value, date | list) else value
    if name := value.get("label", value.get("region")):
        return name
    return json.dumps(value, default=str, ensure_ascii=False).replace('"', "")[1:-1] or "default"


def _options(key: str, value: Any, series: list[str]) -> dict[str, Any]:
    """A key that is no setting names a bundle: tables of options that change together."""
    plain = {k: v for k, v in value.items() if k != "label"} if isinstance(value, dict) else value
    is_setting = key in SHORT or key.partition(".")[0] in [*Settings.model_fields, *series]
    is_place = key == "region" and isinstance(value, dict)
    return plain if isinstance(plain, dict) and (is_place or not is_setting) else {key: plain}


def read_grid(path: Path, model: Model | None = None) -> SweepGrid:
    raw = read_toml(path)
    require_known("key", raw, [*OWN_KEYS, *Settings.model_fields], str(path))
    kinds = {"base": str, "plot": str, "grid": dict, "population": dict}
    for key in (key for key, kind in kinds.items() if not isinstance(raw.get(key, kind()), kind)):
        raise InputError(f"{path}: {key} must be {'text' if kinds[key] is str else 'a table'}.")
    axes = dict(_axes(raw.get("grid", {}), path))
    if not axes or math.prod(map(len, axes.values())) > MAX_CELLS:
        raise InputError(
            f"{path}: [grid] must list values of some setting, for at most {MAX_CELLS:,} cells."
        )
    for key in axes.keys() & {"cell", "quantity", "effective_share", "corrected", *COLUMNS}:
        raise InputError(f"{path} [grid]: {key} is a column of the results. Choose another name.")
    base = read_settings(path.parent / raw["base"], model) if "base" in raw else {}
    base = overlay(base, {key: v for key, v in raw.items() if key not in OWN_KEYS}, path.parent)
    listed = {fold(name): count for name, count in raw.get("population", {}).items()}
    cells, sharing = [], dict[float, dict[str, str]]()
    for values in product(*axes.values()):
        settings = base
        for key, value in zip(axes, values, strict=True):
            settings = overlay(settings, _options(key, value, series_names(model)), path.parent)
        data = validate(settings, str(path), model).data
        if data.region and fold(data.region) in listed:
            settings = overlay(settings, {"population": listed[fold(data.region)]})
        elif data.region and data.population:
            sharing.setdefault(data.population, {})[fold(data.region)] = data.region
        cells.append((dict(zip(axes, map(_label, values), strict=True)), settings))
    warnings = [
        f"{', '.join(regions.values())} all get a population of {count:,.0f}. "
        "Give each its own in [population]."
        for count, regions in sharing.items()
        if len(regions) > 1
    ]
    return SweepGrid(list(axes), cells, raw.get("plot"), warnings)
