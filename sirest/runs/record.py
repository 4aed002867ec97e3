"""The format of a run: `run.json`, `observations.csv` and `posterior.nc`. All else is derived."""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from sirest.data.observations import Observations, Series
from sirest.errors import InputError, SirestError
from sirest.inference.diagnostics import arviz
from sirest.inference.priors import Prior
from sirest.inference.sampler import Posterior
from sirest.inference.settings import SamplerSettings
from sirest.models.stochastic_sir import STOCHASTIC_SIR
from sirest.models.vocabulary import Model
from sirest.problem import Problem
from sirest.runs.folder import CHECKPOINT, RECORD, settle

FORMAT_VERSION = 1
OBSERVATIONS, POSTERIOR = "observations.csv", "posterior.nc"
PACKAGES = ("sirest", "numpy", "scipy", "numba", "emcee", "arviz")
RESULTS = ("converged", "log_evidence", "log_evidence_error", "likelihood_calls", "updated")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def as_json(record: Mapping[str, Any]) -> bytes:
    return (json.dumps(record, indent=2) + "\n").encode()


def describe(problem: Problem) -> dict[str, Any]:
    """All that determines the draws, and all that is needed to rebuild the problem."""
    observations = problem.observations
    series = {
        each.variable: {
            **{key: getattr(each, key) for key in ("frequency", "timing", "level", "unit")},
            "sha256": digest(json.dumps(each.values.tolist()).encode()),
        }
        for each in observations.series
    }
    return {
        "model": problem.model.name,
        "first_week": str(observations.weeks[0].date()),
        "last_week": str(observations.weeks[-1].date()),
        "population": observations.population,
        "series": series,
        "priors": {name: asdict(prior) for name, prior in problem.priors.items()},
        "values": dict(problem.values),
        "sampler": problem.sampler.model_dump(),
    }


def differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """What changed between two descriptions, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in dict.fromkeys([*old, *new]):
            yield from differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new and key.endswith(".sha256"):
        yield f"the data of {key.split('.')[-2]} changed"
    elif old != new and (old is None or new is None):
        yield f"{key} was {'added' if old is None else 'removed'}"
    elif old != new:
        yield f"{key} was {old} and is now {new}"


def inference_data(problem: Problem, posterior: Posterior) -> Any:
    draws = dict(zip(problem.parameters, np.moveaxis(posterior.draws, 2, 0), strict=True))
    return arviz().from_dict(posterior=draws)


def record_of(problem: Problem, posterior: Posterior) -> dict[str, Any]:
    observations, described = problem.observations, describe(problem)
    return {
        "format_version": FORMAT_VERSION,
        "title": problem.title,
        "region": observations.region,
        "seed": problem.sampler.seed,
        **{key: getattr(posterior, key) for key in RESULTS},
        "mode": dict(zip(problem.parameters, posterior.mode.tolist(), strict=True)),
        "diagnostics": posterior.diagnostics.to_dict("index"),
        "notes": observations.notes,
        "warnings": observations.warnings,
        "settings": problem.settings,
        "problem": described,
        "input_hashes": {name: each["sha256"] for name, each in described["series"].items()},
        "versions": {"python": python_version()} | {name: version(name) for name in PACKAGES},
    }


def derived(model: Model) -> list[str]:
    """Files that a new posterior may not rewrite, and that must not outlive the old one."""
    answers = [
        "forecast", "forecast_levels", "counterfactual", "counterfactual_effects", "trade_off",
    ]  # fmt: skip
    figures = [
        "data", "prior_posterior", "traces", "decomposition", "decomposition_grouped", "smoothed",
        "shocks", "innovations", "variance", "irf_policy",
    ]  # fmt: skip
    drawn = [*answers, *figures, *(f"irf_{shock}" for shock in model.shocks)]
    return [f"{name}.csv" for name in answers] + [
        f"figures/{name}.{suffix}" for name in drawn for suffix in ("png", "pdf")
    ]


def core_files(problem: Problem, posterior: Posterior) -> dict[str, bytes]:
    # Built in memory, because HDF5 does not survive a full disk.
    stream, dataset = io.BytesIO(), inference_data(problem, posterior).posterior
    dataset.attrs.pop("created_at", None)
    dataset.to_netcdf(stream, engine="h5netcdf", group="posterior")
    files = {POSTERIOR: stream.getvalue(), OBSERVATIONS: problem.observations.csv().encode()}
    hashes = {name: digest(content) for name, content in files.items()}
    return files | {RECORD: as_json(record_of(problem, posterior) | {"files": hashes})}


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


def _rebuild(folder: Path, record: Mapping[str, Any], model: Model) -> tuple[Problem, Posterior]:
    import xarray

    saved = record["problem"]
    if saved["model"] != model.name:
        raise InputError(
            f'{folder}: this run is of the model "{saved["model"]}". '
            "Open it in Python with sirest.load(folder, model=...)."
        )
    table = pd.read_csv(_verified(folder, OBSERVATIONS, record), dtype=object)
    numbers = table.iloc[:, 1:].map(float)  # exact, which pandas' own parser need not be
    series = tuple(
        Series(
            name, numbers[name].to_numpy(float), s["level"], s["unit"], s["frequency"], s["timing"]
        )
        for name, s in saved["series"].items()
    )
    observations = Observations(
        pd.DatetimeIndex(table["week_ending"]),
        series,
        numbers["new_cases"].to_numpy(float),
        saved["population"],
        record["region"],
        tuple(record["notes"]),
        tuple(record["warnings"]),
    )
    problem = Problem(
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
    mode = np.array([record["mode"][name] for name in problem.parameters], dtype=float)
    diagnostics = pd.DataFrame(record["diagnostics"], dtype=float).T.loc[problem.parameters]
    return problem, Posterior(draws, mode, diagnostics, *(record[key] for key in RESULTS))


def read_run(folder: Path, model: Model | None = None) -> tuple[Problem, Posterior]:
    record = read_record(folder)
    try:
        return _rebuild(folder, record, model or STOCHASTIC_SIR)
    except SirestError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OSError) as error:
        raise damaged(folder, f"{RECORD} has a missing or wrong entry ({error!r:.80})") from None
