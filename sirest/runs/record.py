"""The format of a run: `run.json`, `observations.csv` and `posterior.nc`. All else is derived."""

import hashlib
import io
import json
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats
from sirest.common.errors import InputError, ModelWarning, SirestError
from sirest.common.periods import PERIODS, WEEK
from sirest.config.presets import BUILT_IN, chosen, declares
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations, Series
from sirest.dynare.files import ModSource
from sirest.inference.correction import ExactCheck
from sirest.inference.rejections import Rejections
from sirest.inference.sampler import Posterior
from sirest.inference.settings import SamplerSettings
from sirest.inference.specification import Specification
from sirest.modelling.model import Model
from sirest.modelling.prior import Prior
from sirest.runs import netcdf
from sirest.runs.folder import CHECKPOINT, RECORD, settle
from sirest.runs.signature import first_difference, signature
from sirest.runs.structure import changed_equation, structure

# Each version only adds entries. Where an older one lacks them, their defaults mean what it meant.
FORMAT_VERSION = 3
FIGURES_OF_VERSION_1 = [
    "decomposition_grouped", "variance", "irf_policy",
    *(f"irf_{shock}" for shock in BUILT_IN["stochastic-sir"].shocks),
]  # fmt: skip
OBSERVATIONS, POSTERIOR = "observations.csv", "posterior.nc"
PACKAGES = ("sirest", "numpy", "scipy", "numba", "emcee", "arviz")
RESULTS = ("converged", "log_evidence", "log_evidence_error", "likelihood_calls", "updated")
Kind = TypeVar("Kind", bound=Specification)
Run: TypeAlias = tuple[Kind, Posterior, ExactCheck | None]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def as_json(record: Mapping[str, Any]) -> bytes:
    return (json.dumps(record, indent=2) + "\n").encode()


def _hashed(values: Floats) -> dict[str, str]:
    return {"sha256": digest(json.dumps(values.tolist()).encode())}


def _described(series: Series) -> dict[str, Any]:
    always = ("frequency", "timing", "level", "unit")
    unusual = [f.name for f in fields(Series) if f.kw_only and getattr(series, f.name) != f.default]
    return {key: getattr(series, key) for key in (*always, *unusual)} | _hashed(series.values)


def _stated(prior: Prior) -> dict[str, Any]:
    """Without the bounds, shift or scale that it does not have."""
    return {f.name: x for f in fields(prior) if (x := getattr(prior, f.name)) != f.default}


def task_description(problem: Specification) -> dict[str, Any]:
    """What a study's finished tasks are found by. An earlier format's serve if counts are large."""
    described = describe(problem)
    if not any(series.has_small_counts for series in problem.observations.series):
        for entry in described["series"].values():
            if entry.get("transform") == "poisson":
                entry["transform"] = "count"
    return described


def describe(problem: Specification) -> dict[str, Any]:
    """All that determines the draws, and all that is needed to rebuild the problem.

    Checkpoints and finished tasks are found by this, so a problem that an earlier release could
    state keeps its description: what has been added since appears only where it is used.
    """
    observations, model = problem.observations, problem.model
    unused = {"exact_below", "start"} - set(problem.sampler.model_dump(exclude_defaults=True))
    added = {
        "inputs": {name: _hashed(path) for name, path in observations.inputs.items()},
        "clock": observations.clock,
        "after": dict(observations.after),
        "period": None if observations.period == WEEK else model.period,
        "numbered": observations.calendar.numbered,
        "presample": observations.presample,
        "initial_variance": observations.initial_variance,
        "equations": None if model is BUILT_IN.get(model.name) else signature(model),
    }
    return {
        "model": model.name,
        f"first_{observations.period.column}": str(observations.dates[0].date()),
        f"last_{observations.period.column}": str(observations.dates[-1].date()),
        "population": observations.population,
        "series": {each.variable: _described(each) for each in observations.series},
        "priors": {name: _stated(prior) for name, prior in problem.priors.items()},
        "values": dict(problem.values),
        "sampler": problem.sampler.model_dump(exclude=unused),
    } | {key: value for key, value in added.items() if value}


def differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """What changed between two descriptions, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in dict.fromkeys([*old, *new]):
            yield from differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new and key.endswith(".sha256"):
        yield f"the data of {key.split('.')[-2]} changed"
    elif old != new and key == "structure":
        yield "the model's equations have changed"
    elif old != new and key.startswith("equations."):
        yield f"{key.removeprefix('equations.')} has changed"
    elif old != new and (old is None or new is None):
        yield f"{key} was {'added' if old is None else 'removed'}"
    elif old != new:
        yield f"{key} was {old} and is now {new}"


def record_of(
    problem: Specification, posterior: Posterior, check: ExactCheck | None
) -> dict[str, Any]:
    observations, described = problem.observations, describe(problem)
    return {
        "format_version": FORMAT_VERSION,
        "title": problem.title,
        "region": observations.region,
        "seed": problem.sampler.seed,
        **{key: getattr(posterior, key) for key in RESULTS},
        "approximate": bool(check and check.approximate),
        "corrected": posterior.corrected,
        "exact_check": asdict(check) if check else None,
        "lost": asdict(posterior.rejections),
        "mode": dict(zip(problem.parameters, posterior.mode.tolist(), strict=True)),
        "diagnostics": posterior.diagnostics.to_dict("index"),
        "notes": observations.notes,
        "warnings": observations.warnings,
        "settings": problem.settings,
        "problem": described,
        "signature": signature(problem.model),
        "structure": structure(problem.model),
        **({"dynare": problem.model.source} if problem.model.source else {}),
        "input_hashes": {name: each["sha256"] for name, each in described["series"].items()},
        "versions": {"python": python_version()} | {name: version(name) for name in PACKAGES},
    }


def figures_in(folder: Path) -> list[str]:
    """The names of the figures that the run in a folder may have, if there is one."""
    try:
        names = json.loads((folder / RECORD).read_bytes()).get("figures", FIGURES_OF_VERSION_1)
        return [name for name in names if re.fullmatch(r"\w+", name)]
    except (OSError, ValueError, AttributeError, TypeError):
        return []


def core_files(
    problem: Specification, posterior: Posterior, record: Mapping[str, Any]
) -> dict[str, bytes]:
    files = {
        POSTERIOR: netcdf.encoded(netcdf.groups(problem, posterior)),
        OBSERVATIONS: problem.observations.csv().encode(),
    }
    hashes = {name: digest(content) for name, content in files.items()}
    return files | {RECORD: as_json({**record, "files": hashes})}


def damaged(folder: Path, what: str) -> InputError:
    return InputError(f"{folder}: this run is damaged: {what}. Restore a copy, or estimate again.")


def read_record(folder: Path) -> dict[str, Any]:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such run folder.")
    settle(folder)
    if not (folder / RECORD).exists():
        if (folder / CHECKPOINT).exists():
            raise InputError(
                f"{folder}: this run is unfinished. Repeat its estimate command with --resume."
            )
        raise InputError(f"{folder}: this is not a finished run: it has no {RECORD}.")
    try:
        record = json.loads((folder / RECORD).read_bytes())
        newer = record["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        raise damaged(folder, f"{RECORD} cannot be read") from None
    if newer:
        raise InputError(
            f"{folder}: this run has the newer format version {record['format_version']}, and this "
            f"sirest reads up to version {FORMAT_VERSION}. Upgrade sirest to open it."
        )
    return record


def _verified(folder: Path, name: str, record: Mapping[str, Any]) -> io.BytesIO:
    try:
        content = (folder / name).read_bytes()
    except OSError as error:
        raise damaged(folder, f"{name} cannot be read ({error.strerror})") from None
    # A move between systems may change a text file's line ends.
    content = content.replace(b"\r\n", b"\n") if name == OBSERVATIONS else content
    if digest(content) != record["files"][name]:
        raise damaged(folder, f"{name} has changed since it was written")
    return io.BytesIO(content)


def _model_of(folder: Path, record: Mapping[str, Any], given: Model | None) -> Model:
    name = record["problem"]["model"]
    if given is None and "dynare" in record:
        given = ModSource.from_record(record["dynare"]).model()
    model = given or BUILT_IN.get(name)
    advice = "Open it with --model FILE.py:NAME, or in Python with sirest.load(folder, model=...)."
    if model is None or getattr(model, "name", None) != name:
        other = f', not "{getattr(model, "name", model)}"' if model else ""
        raise InputError(f'{folder}: this run is of the model "{name}"{other}. {advice}')
    if model.period == "week":
        model = chosen(record["settings"], model)[1]
    change = first_difference(record["signature"], model) if "signature" in record else None
    change = change or changed_equation(record.get("structure", {}), model)
    if (period := record["problem"].get("period", "week")) != model.period:
        change = f"its period, a {period}, has changed"
    if change:
        raise InputError(
            f'{folder}: this run is of another model called "{name}": {change} since. '
            + ("Restore the model as it was, or estimate again." if given else advice)
        )
    return model


def _observations(folder: Path, record: Mapping[str, Any], model: Model) -> Observations:
    saved, period = record["problem"], PERIODS[model.period]
    observes = model.observes if declares(record["settings"].get("preset", "us"), model) else {}
    declared = {each.variable: name for name, each in observes.items()}
    table = pd.read_csv(_verified(folder, OBSERVATIONS, record), dtype=object)
    # Python's own parser is exact, which that of pandas need not be.
    columns = {name: table[name].map(float).to_numpy(float) for name in table.columns[1:]}
    inputs = {name: columns.pop(name) for name in saved.get("inputs", {})}
    series = tuple(
        Series(name, columns[name], **{k: v for k, v in entry.items() if k != "sha256"})
        for name, entry in saved["series"].items()
    )
    counted = [n for n in columns if n not in {**saved["series"], **declared}]
    counts = {name: columns.pop(name) for name in counted}
    labels = table[period.date_column]
    if saved.get("numbered"):
        first = period.first_numbered + int(labels.iloc[0]) - 1
        calendar = Calendar(pd.period_range(first, periods=len(labels)), numbered=True)
    else:
        calendar = Calendar(period.ending(pd.DatetimeIndex(labels)))
    return Observations(
        calendar,
        series,
        counts,
        saved["population"],
        record["region"],
        tuple(record["notes"]),
        tuple(record["warnings"]),
        declared,
        inputs,
        saved.get("clock"),
        saved.get("after", {}),
        presample=saved.get("presample", 0),
        initial_variance=saved.get("initial_variance"),
    )


def _warn_of_negative_sizes(folder: Path, problem: Specification, draws: Floats) -> None:
    for name in (f"sigma_{shock}" for shock in problem.model.shocks):
        if name in problem.priors and (draws[..., problem.parameters.index(name)] < 0).any():
            message = (
                f"{folder}: its release let the standard deviation {name} be negative, so the "
                "summary of it is wrong. Estimate it again."
            )
            warnings.warn(message, ModelWarning, stacklevel=5)


def _rebuild(
    folder: Path, record: Mapping[str, Any], kind: type[Kind], given: Model | None
) -> Run[Kind]:
    import xarray

    saved, model = record["problem"], _model_of(folder, record, given)
    observations = _observations(folder, record, model)
    for series in observations.series:
        if series.transform == "count" and series.has_small_counts:
            message = (
                f"{folder}: its counts of {series.variable} are small, and the density that its "
                "release gave them makes the fit too high. Estimate it again."
            )
            warnings.warn(message, ModelWarning, stacklevel=4)
    problem = kind(
        model,
        observations,
        {name: Prior(**prior) for name, prior in saved["priors"].items()},
        model.defaults | saved["values"],
        SamplerSettings(**saved["sampler"]),
        record["title"],
        record["settings"],
    ).checked()
    stream = _verified(folder, POSTERIOR, record)
    with xarray.open_dataset(stream, engine="h5netcdf", group="posterior") as dataset:
        draws = np.stack([dataset[name].to_numpy() for name in problem.parameters], axis=-1)
    _warn_of_negative_sizes(folder, problem, draws)
    mode = np.array([record["mode"][name] for name in problem.parameters], dtype=float)
    diagnostics = pd.DataFrame(record["diagnostics"], dtype=float).T.loc[problem.parameters]
    results: tuple[Any, ...] = (
        *(record[key] for key in RESULTS),
        Rejections(**record.get("lost", {})),
        record.get("corrected", False),
    )
    check = ExactCheck(**record["exact_check"]) if record.get("exact_check") else None
    return problem, Posterior(draws, mode, diagnostics, *results), check


def read_run(folder: Path, kind: type[Kind], model: Model | None = None) -> Run[Kind]:
    record = read_record(folder)
    try:
        return _rebuild(folder, record, kind, model)
    except SirestError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OSError) as error:
        raise damaged(folder, f"{RECORD} has a missing or wrong entry ({error!r:.80})") from None
