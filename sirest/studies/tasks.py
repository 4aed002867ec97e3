"""Runs tasks here or on a cluster, and keeps each result so that it is never computed twice.

A task carries its data with it and returns plain values, so workers need no shared disk.
"""

import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle
from threadpoolctl import threadpool_limits

from sirest.errors import InputError, SirestError
from sirest.kernels.threads import available_cores, using_cores
from sirest.models.model import Model
from sirest.presets import BUILT_IN
from sirest.problem import Problem
from sirest.runs.folder import write_whole
from sirest.runs.record import as_json, describe, digest

Result: TypeAlias = dict[str, Any]  # with the key "error" if the task failed
RESTARTS = 3
PATIENCE = 20  # seconds to wait for a scheduler


@dataclass(frozen=True)
class Task:
    """`function(*problems)`, which must be importable on the workers."""

    function: Callable[..., Result]
    problems: tuple[Problem, ...]

    @property
    def key(self) -> str:
        """The same for the same work, wherever it stands in a study."""
        work = [version("sirest"), self.function.__name__, *map(describe, self.problems)]
        return digest(json.dumps(work, sort_keys=True).encode())[:24]


def _packed(model: Model) -> str | bytes:
    """A built-in model by its name, and any other with its code, which a worker may not have."""
    return model.name if model is BUILT_IN.get(model.name) else cloudpickle.dumps(model)


@lru_cache(maxsize=8)
def _unpacked(model: str | bytes) -> Model:
    """Kept, so that a worker derives a model once, and not again for each task."""
    return BUILT_IN[model] if isinstance(model, str) else cloudpickle.loads(model)


def _parcel(task: Task) -> tuple[Callable[..., Result], list[dict[str, Any]]]:
    return task.function, [
        {each.name: getattr(problem, each.name) for each in fields(problem)}
        | {"model": _packed(problem.model)}
        for problem in task.problems
    ]


def _perform(task: Task) -> Result:
    threadpool_limits(1)  # for good: tasks in other threads must not undo it
    try:
        with using_cores(1):
            return task.function(*task.problems)
    except SirestError as error:
        return {"error": str(error)}


def _perform_parcel(parcel: tuple[Callable[..., Result], list[dict[str, Any]]]) -> Result:
    problems = (
        Problem(**dict[str, Any](each, model=_unpacked(each["model"]))) for each in parcel[1]
    )
    return _perform(Task(parcel[0], tuple(problems)))


def _die_with_parent() -> None:
    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _locally(tasks: Mapping[str, Task], cores: int) -> Iterator[tuple[str, Result | BaseException]]:
    left, context = dict(tasks), multiprocessing.get_context("spawn")
    if min(cores, len(left)) == 1:
        with threadpool_limits(1):
            yield from ((key, _perform(task)) for key, task in left.items())
        return
    crashes = 0
    while left and crashes <= RESTARTS:
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(min(cores, len(left)), context, _die_with_parent)
        try:
            futures = {
                pool.submit(_perform_parcel, _parcel(task)): key for key, task in left.items()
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
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            pool.shutdown(cancel_futures=True)
        crashes += 1
    yield from ((key, RuntimeError("its worker process kept dying")) for key in left)


def _on_cluster(
    tasks: Mapping[str, Task], address: str
) -> Iterator[tuple[str, Result | BaseException]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install sirest with its extra, sirest[cluster]."
        ) from None
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, ImportError):
        raise InputError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from None
    with client:
        futures = [
            client.submit(_perform_parcel, _parcel(task), key=f"sirest-{key}")
            for key, task in tasks.items()
        ]
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # whatever the worker raised, or its death
                outcome = error
            yield future.key.removeprefix("sirest-"), outcome
            future.release()


def run_tasks(
    tasks: list[Task],
    store: Path | None = None,
    scheduler: str | None = None,
    cores: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> list[Result]:
    """Each task's result, in order. `store` is a folder for results, read and added to."""
    keys, results = [task.key for task in tasks], {}
    for key in keys if store else ():
        with suppress(OSError, ValueError):
            results[key] = json.loads((store / f"{key}.json").read_bytes())  # type: ignore[operator]
    left = {key: task for key, task in zip(keys, tasks, strict=True) if key not in results}
    total = len(set(keys))
    progress(f"{total - len(left)} of {total} tasks were finished already")
    running = (
        _on_cluster(left, scheduler) if scheduler else _locally(left, cores or available_cores())
    )
    for key, outcome in running if left else ():
        if isinstance(outcome, BaseException):  # not kept, so that a restart tries again
            results[key] = {"error": f"{type(outcome).__name__}: {outcome}"}
        else:
            results[key] = outcome
            if store:
                write_whole(store / f"{key}.json", as_json(outcome))
        progress(f"{len(results)} of {total} tasks done")
    return [results[key] for key in keys]
