"""Drawing on several cores. Matplotlib holds the GIL, so that takes processes, and forked ones
have every import and analysis already.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from sirest.kernels.processes import die_with_parent
from sirest.kernels.threads import available_cores

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from multiprocessing.synchronize import Lock

Files = dict[str, bytes]
MOST = 4  # helpers; each further one would have too little to do
_allowed = False


def allow() -> None:
    """Only the command does. A fork is unsafe among another program's threads, or on macOS."""
    global _allowed
    _allowed = sys.platform == "linux"


def _help(
    jobs: Sequence[Callable[[], Files]], taken: Sequence[Lock], pipe: Connection, parent: int
) -> None:
    die_with_parent(parent)
    done = {}
    with suppress(Exception):  # the parent does what is missing, and meets the error itself
        for index, job in enumerate(jobs):
            if taken[index].acquire(block=False):
                done[index] = job()
    pipe.send(done)


@contextmanager
def begun(jobs: Sequence[Callable[[], Files]]) -> Iterator[Callable[[], Files]]:
    """Other cores start on the jobs. What this gives joins in, and returns all their files."""
    helpers, pipes, taken = [], [], []
    if _allowed and jobs:
        with suppress(OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of the spinner's thread
            context = multiprocessing.get_context("fork")
            taken = [context.Lock() for _ in jobs]
            for _ in range(min(available_cores() - 1, MOST)):
                ours, theirs = context.Pipe(duplex=False)
                with theirs:
                    arguments = (jobs, taken, theirs, os.getpid())
                    helper = context.Process(target=_help, args=arguments, daemon=True)
                    helper.start()
                helpers.append(helper)
                pipes.append(ours)

    def finish() -> Files:
        done = {i: jobs[i]() for i, lock in enumerate(taken) if lock.acquire(block=False)}
        for pipe in pipes:
            with suppress(EOFError, OSError):
                done |= pipe.recv()
        parts = (done[i] if i in done else job() for i, job in enumerate(jobs))
        return {name: content for part in parts for name, content in part.items()}

    try:
        # BLAS threads would spin while they wait for a core that a helper has.
        with threadpool_limits(1 if helpers else None):
            yield finish
    finally:
        for helper, pipe in zip(helpers, pipes, strict=True):
            helper.kill()
            helper.join()
            pipe.close()
