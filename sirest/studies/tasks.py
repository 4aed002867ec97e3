"""Runs tasks here or on a cluster, and keeps each result so that it is never computed twice.

A task carries its data with it and returns plain values, so workers need no shared disk.
"""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle
from threadpoolctl import threadpool_limits

from sirest.common.errors import SirestError
from sirest.config.presets import BUILT_IN
from sirest.fit import Fit
from sirest.kernels.processes import die_with_parent
from sirest.kernels.threads import available_cores, using_cores
from sirest.modelling.model import Model
from sirest.problem import Problem
from sirest.runs.folder import locked, require_vacant, write_whole
from sirest.runs.migration import as_task_key, stamped
from sirest.runs.record import as_json, describe, digest
from sirest.runs.structure import fingerprint
from sirest.studies import cluster

Result: TypeAlias = dict[str, Any]  # with the key "error" if the task failed
# Finished tasks are found by their keys, so this changes only with a result's layout or meaning.
KEYS, STORE = "0.1.0", "tasks"
RESTARTS = 3


@dataclass(frozen=True)
class Task:
    """`function(*problems, *texts)`, which workers import, or are sent by cloudpickle."""

    function: Callable[..., Result]
    problems: tuple[Problem, ...]
    texts: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """The same for the same work, wherever it stands in a study."""
        described = [as_task_key(describe(each), each) for each in self.problems]
        work = [KEYS, self.function.__name__, *described, *self.texts]
        return digest(json.dumps(work, sort_keys=True).encode())[:24]

    @property
    def models(self) -> list[str]:
        """Kept with its result. A key knows equations only by their value at one point."""
        own = [each.model for each in self.problems]
        return [fingerprint(each) for each in own if each is not BUILT_IN.get(each.name)]


def _packed(model: Model) -> str | bytes:
    """A built-in model by its name, and any other with its code, which a worker may not have."""
    return model.name if model is BUILT_IN.get(model.name) else cloudpickle.dumps(model)


@lru_cache(maxsize=8)
def _unpacked(model: str | bytes) -> Model:
    """Kept, so that a worker derives a model once, and not again for each task."""
    return BUILT_IN[model] if isinstance(model, str) else cloudpickle.loads(model)


def _parcel(task: Task) -> tuple[Callable[..., Result], list[dict[str, Any]], tuple[str, ...]]:
    """The arguments of `_perform_parcel`."""
    problems = [
        {each.name: getattr(problem, each.name) for each in fields(problem)}
        | {"model": _packed(problem.model)}
        for problem in task.problems
    ]
    return task.function, problems, task.texts


def _perform(task: Task) -> Result:
    threadpool_limits(1)  # for good: tasks in other threads must not undo it
    try:
        with using_cores(1):
            return task.function(*task.problems, *task.texts)
    except SirestError as error:
        return {"error": str(error)}


def _perform_parcel(
    function: Callable[..., Result], problems: list[dict[str, Any]], texts: tuple[str, ...]
) -> Result:
    whole = (Problem(**dict[str, Any](each, model=_unpacked(each["model"]))) for each in problems)
    return _perform(Task(function, tuple(whole), texts))


def _locally(tasks: Mapping[str, Task], cores: int) -> Iterator[tuple[str, Result | BaseException]]:
    """loky's workers never import the main script, which therefore needs no `__main__` guard."""
    from loky import ProcessPoolExecutor

    left = dict(tasks)
    if min(cores, len(left)) == 1:
        with threadpool_limits(1):
            yield from ((key, _perform(task)) for key, task in left.items())
        return
    crashes = 0
    while left and crashes <= RESTARTS:
        pool = ProcessPoolExecutor(
            min(cores, len(left)), initializer=die_with_parent, initargs=(os.getpid(),)
        )
        try:
            futures = {
                pool.submit(_perform_parcel, *_parcel(task)): key for key, task in left.items()
            }
            for future in as_completed(futures):
                error = future.exception()
                if not isinstance(error, BrokenProcessPool):
                    crashes = 0
                    del left[futures[future]]
                    yield futures[future], error or future.result()
        except BrokenProcessPool:
            pass
        finally:
            pool.shutdown(kill_workers=True)
        crashes += 1
    yield from ((key, RuntimeError("its worker process kept dying")) for key in left)


def status(fit: Fit) -> str:
    if not fit.converged:
        return "not converged"
    return "approximate" if fit.approximate else "converged"


@contextmanager
def study_folder(folder: Path, table: str) -> Iterator[Path]:
    """Sole use of a folder that is new, or an earlier study's of the kind that writes this table.

    It gives the place for finished tasks.
    """
    with locked(folder):
        others = {"sweep.csv", "scores.csv"} - {table}
        if not (folder / STORE).is_dir() or any((folder / name).exists() for name in others):
            require_vacant(folder, "Choose another folder.")
            (folder / STORE).mkdir()
        yield folder / STORE


def _keep(store: Path, task: Task, result: Result) -> None:
    write_whole(store / f"{task.key}.json", as_json(stamped(result, task.models)))


def _finished(store: Path, task: Task) -> Result | None:
    try:
        result = json.loads((store / f"{task.key}.json").read_bytes())
    except (OSError, ValueError):
        return None
    if stamped(result, task.models).keys() != result.keys():
        _keep(store, task, result)
    return result if result.pop("models", task.models) == task.models else None


def run_tasks(
    tasks: list[Task],
    store: Path | None = None,
    scheduler: str | None = None,
    cores: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> list[Result]:
    """Each task's result, in order. `store` is a folder for results, read and added to."""
    keys, results = [task.key for task in tasks], dict[str, Result]()
    for key, task in zip(keys, tasks, strict=True):
        if store and (result := _finished(store, task)):
            results[key] = result
    left = {key: task for key, task in zip(keys, tasks, strict=True) if key not in results}
    total = len(set(keys))
    progress(f"{total - len(left)} of {total} tasks were finished already")
    if not left:
        return [results[key] for key in keys]
    if scheduler:
        parcels = {key: _parcel(task) for key, task in left.items()}
        running = cluster.results(_perform_parcel, parcels, scheduler)
    else:
        running = _locally(left, cores or available_cores())
    for key, outcome in running:
        if isinstance(outcome, BaseException):  # not kept, so that a restart tries again
            results[key] = {"error": f"{type(outcome).__name__}: {outcome}"}
        else:
            results[key] = outcome
            if store:
                _keep(store, left[key], outcome)
        progress(f"{len(results)} of {total} tasks done")
    return [results[key] for key in keys]
