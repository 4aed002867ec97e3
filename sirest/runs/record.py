"""The format of a run: `run.json`, `observations.csv` and `posterior.nc`. All else is derived."""

import hashlib
import io
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, replace
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats
from sirest.common.errors import InputError, SirestError
from sirest.common.periods import PERIODS, WEEK
from sirest.common.versions import versions
from sirest.config.presets import BUILT_IN, PRESETS, chosen, declares, preset_of
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations, Series
from sirest.dynare.files import ModSource
from sirest.inference.correction import ExactCheck
from sirest.inference.rejections import Rejections
from sirest.inference.sampler import Posterior
from sirest.inference.settings import SamplerSettings
from sirest.inference.specification import Specification
from sirest.modelling.model import Model
from sirest.modelling.paths import Clock, LogisticShare, Tabulated
from sirest.modelling.prior import Prior
from sirest.modelling.volatility import Volatility
from sirest.runs import migration, netcdf
from sirest.runs.folder import CHECKPOINT, RECORD, settle
from sirest.runs.migration import FORMAT_VERSION
from sirest.runs.revisions import as_it_was, former_values
from sirest.runs.signature import first_difference, signature
from sirest.runs.structure import changed_equation, structure

OBSERVATIONS, POSTERIOR = "observations.csv", "posterior.nc"
RESULTS = ("converged", "log_evidence", "log_evidence_error", "likelihood_calls", "updated")
DIAGNOSTICS = ["ess_bulk", "ess_tail", "r_hat"]
Kind = TypeVar("Kind", bound=Specification)
Run: TypeAlias = tuple[Kind, Posterior, ExactCheck | None]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def as_json(record: Mapping[str, Any]) -> bytes:
    return (json.dumps(record, indent=2) + "\n").encode()


def _or_null(entries: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no NaN."""
    return {key: None if isinstance(x, float) and np.isnan(x) else x for key, x in entries.items()}


def _hashed(values: Floats) -> dict[str, str]:
    return {"sha256": digest(json.dumps(values.tolist()).encode())}


def _described(series: Series) -> dict[str, Any]:
    always = ("frequency", "timing", "level", "unit")
    unusual = [f.name for f in fields(Series) if f.kw_only and getattr(series, f.name) != f.default]
    return {key: getattr(series, key) for key in (*always, *unusual)} | _hashed(series.values)


def _stated(prior: Prior) -> dict[str, Any]:
    """Without the bounds, shift or scale that it does not have."""
    return {f.name: x for f in fields(prior) if (x := getattr(prior, f.name)) != f.default}


def _continued(path: Clock | Tabulated) -> object:
    """How a path goes on past the sample, where its description does not say."""
    if isinstance(path, Clock):
        return "clock"
    return path.curve and {"day": str(path.curve.day), "rate": path.curve.rate, "held": path.held}


def describe(problem: Specification) -> dict[str, Any]:
    """All that determines the draws, and all that is needed to rebuild the problem.

    Checkpoints and finished tasks are found by this, so a problem that an earlier release could
    state keeps its description: what has been added since appears only where it is used.
    """
    observations, model = problem.observations, problem.model
    later = {"exact_below", "start", "analysed_draws", "max_missed"}
    unused = later - set(problem.sampler.model_dump(exclude_defaults=True))
    added = {
        "inputs": {name: _hashed(path) for name, path in observations.inputs.items()},
        "clock": observations.clock,
        "after": {n: x.after for n, x in observations.given.items() if isinstance(x.after, float)},
        "period": None if observations.period == WEEK else model.period,
        "numbered": observations.calendar.numbered,
        "presample": observations.presample,
        "initial_variance": observations.initial_variance,
        "cold_start": observations.cold_start,
        "volatility": observations.volatility and observations.volatility.record(),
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
    """`gaps`, `left_out` and `pareto_k` are the audit's. `lost` counts the draws that had no
    likelihood, by cause. `given` says where the parameters of a run that was not `estimated` are
    from.
    """
    observations, described = problem.observations, describe(problem)
    return {
        "format_version": FORMAT_VERSION,
        "title": problem.title,
        "region": observations.region,
        "seed": problem.sampler.seed,
        **_or_null({key: getattr(posterior, key) for key in RESULTS}),
        "estimated": not posterior.given,
        "given": posterior.given,
        "approximate": bool(check and check.approximate),
        "corrected": posterior.corrected,
        "exact_check": _or_null(asdict(check)) if check else None,
        "gaps": posterior.gaps,
        "pareto_k": posterior.pareto_k,
        "left_out": posterior.left_out,
        "lost": asdict(posterior.rejections),
        "mode": dict(zip(problem.parameters, posterior.mode.tolist(), strict=True)),
        "diagnostics": {n: _or_null(x) for n, x in posterior.diagnostics.to_dict("index").items()},
        "notes": observations.notes,
        "warnings": observations.warnings,
        "settings": problem.settings,
        "problem": described,
        "continued": {n: how for n, x in observations.paths.items() if (how := _continued(x))},
        "signature": signature(problem.model),
        "structure": structure(problem.model),
        **({"dynare": problem.model.source} if problem.model.source else {}),
        "input_hashes": {name: each["sha256"] for name, each in described["series"].items()},
        "versions": versions(),
    }


def figures_in(folder: Path) -> list[str]:
    """The names of the figures that the run in a folder may have, if there is one."""
    try:
        names = migration.migrated(json.loads((folder / RECORD).read_bytes()))["figures"]
        return [name for name in names if re.fullmatch(r"\w+", name)]
    except (OSError, ValueError, KeyError, AttributeError, TypeError):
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


def _change_since(record: Mapping[str, Any], model: Model) -> str | None:
    if not (saved := record["signature"]):
        return None
    shipped = PRESETS[preset].model if (preset := preset_of(model)) else None
    then = as_it_was(model, shipped, saved, former_values(model, record["problem"]["values"]))
    try:
        return first_difference(saved, then) or changed_equation(record["structure"], then)
    except InputError:  # it does not reduce to a whole model
        return first_difference(saved, model)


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
    change = _change_since(record, model)
    if (period := record["problem"].get("period", "week")) != model.period:
        change = f"its period, a {period}, has changed"
    if change:
        raise InputError(
            f'{folder}: this run is of another model called "{name}": {change} since. '
            + ("Restore the model as it was, or estimate again." if given else advice)
        )
    return model


def _declares(record: Mapping[str, Any], model: Model) -> bool:
    return declares(record["settings"].get("preset", "us"), model)


def _paths(
    record: Mapping[str, Any], model: Model, columns: Mapping[str, Floats], calendar: Calendar
) -> dict[str, Clock | Tabulated]:
    """An instrument that the model has gained since has no effect on this run, and is zero."""
    saved, first, paths = record["problem"], calendar.periods[0], dict[str, Clock | Tabulated]()
    curves = {each.variable: each for each in model.dated.values()}
    gained = [each.variable for each in model.given.values() if _declares(record, model)]
    for name in [*saved.get("inputs", {}), *gained]:
        values, how = columns.get(name, np.zeros(len(calendar))), record["continued"].get(name)
        if how == "clock":
            paths[name] = Clock(name, calendar.dates[0].date(), first=values[0])
        elif how and isinstance(curve := curves.get(name), LogisticShare):
            curve = replace(curve, day=date.fromisoformat(how["day"]), rate=how["rate"])
            paths[name] = Tabulated(first, values, curve, how["held"])
        else:
            paths[name] = Tabulated(first, values, saved.get("after", {}).get(name))
    return paths


def _observations(folder: Path, record: dict[str, Any], model: Model) -> Observations:
    saved, period = record["problem"], PERIODS[model.period]
    observes = model.observes if _declares(record, model) else {}
    declared = {each.variable: name for name, each in observes.items()}
    table = pd.read_csv(_verified(folder, OBSERVATIONS, record), dtype=object)
    # Python's own parser is exact, which that of pandas need not be.
    columns = {name: table[name].map(float).to_numpy(float) for name in table.columns[1:]}
    migration.completed(record, model, declared, columns)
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
        _paths(record, model, inputs, calendar),
        presample=saved.get("presample", 0),
        initial_variance=saved.get("initial_variance"),
        cold_start=saved.get("cold_start", False),
        volatility=Volatility.from_record(saved["volatility"]) if "volatility" in saved else None,
    )


def _rebuild(
    folder: Path, record: dict[str, Any], kind: type[Kind], given: Model | None
) -> Run[Kind]:
    import xarray

    saved, model = record["problem"], _model_of(folder, record, given)
    problem = kind(
        model,
        _observations(folder, record, model),
        {name: Prior(**prior) for name, prior in saved["priors"].items()},
        model.defaults | former_values(model, saved["values"]) | saved["values"],
        SamplerSettings(**saved["sampler"]),
        record["title"],
        record["settings"],
    ).checked()
    stream = _verified(folder, POSTERIOR, record)
    stored = [netcdf.stored_as(name, problem.parameters) for name in problem.parameters]
    with xarray.open_dataset(stream, engine="h5netcdf", group="posterior") as dataset:
        arrays = [dataset[name].to_numpy() for name in stored]
    draws = np.stack(arrays, axis=-1) if arrays else np.empty((1, 1, 0))
    migration.warn_of_old_faults(folder, problem, draws)
    mode = np.array([record["mode"][name] for name in problem.parameters], dtype=float)
    rows = [record["diagnostics"][name] for name in problem.parameters]
    diagnostics = pd.DataFrame(rows, problem.parameters, DIAGNOSTICS, dtype=float)
    results: tuple[Any, ...] = (
        *(np.nan if record[key] is None else record[key] for key in RESULTS),
        Rejections(**record["lost"]),
        record["corrected"],
        tuple(record.get("gaps", ())),
        record.get("pareto_k"),
        record.get("left_out", 0.0),
        record.get("given"),
    )
    check = ExactCheck(**record["exact_check"]) if record["exact_check"] else None
    return problem, Posterior(draws, mode, diagnostics, *results), check


def read_run(folder: Path, kind: type[Kind], model: Model | None = None) -> Run[Kind]:
    record = read_record(folder)
    try:
        return _rebuild(folder, migration.migrated(record), kind, model)
    except SirestError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OSError) as error:
        raise damaged(folder, f"{RECORD} has a missing or wrong entry ({error!r:.80})") from None
