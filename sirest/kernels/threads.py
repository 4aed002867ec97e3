"""Work on several cores. Threads suffice because the kernels and NumPy release the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")
_LIMIT: ContextVar[int | None] = ContextVar("cores", default=None)


def available_cores() -> int:
    if limit := _LIMIT.get():
        return limit
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using_cores(cores: int | None) -> Iterator[None]:
    """Within this, and in this thread, `available_cores` is that many."""
    token = _LIMIT.set(cores or _LIMIT.get())
    try:
        yield
    finally:
        _LIMIT.reset(token)


def in_threads(
    work: Callable[[Job], Result], jobs: Sequence[Job], cores: int | None = None
) -> list[Result]:
    cores = min(cores or available_cores(), len(jobs))
    if cores <= 1:
        return [work(job) for job in jobs]
    pool = ThreadPoolExecutor(cores)
    try:
        return list(pool.map(work, jobs))
    finally:
        pool.shutdown(cancel_futures=True)
