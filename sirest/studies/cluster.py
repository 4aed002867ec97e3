"""Work on a Dask cluster, whose workers must have this sirest and whose scheduler may be lost."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, TypeVar

import cloudpickle

from sirest.common.errors import InputError, SirestError

if TYPE_CHECKING:
    from distributed import Client

Returned = TypeVar("Returned")
PATIENCE = 20  # seconds to wait for a scheduler
POLL = 0.1


def _refusal(worker: str, theirs: str, ours: str) -> SirestError:
    return SirestError(
        f"the Dask worker {worker} has sirest {theirs}, and this is {ours}. "
        "Install the same version on every worker, or stop that one."
    )


def _checker() -> Callable[..., tuple[str, Any]]:
    """Nested, so that it travels by value: a worker may have no sirest to import it from."""

    def run_if_same(wanted: str | None = None, work: bytes = b"") -> tuple[str, Any]:
        """The worker's version and, only if that is the wanted one, the work's result."""
        import importlib.metadata
        import pickle

        try:
            found = importlib.metadata.version("sirest")
        except importlib.metadata.PackageNotFoundError:
            found = "not installed"
        if found != wanted:
            return found, None
        function, arguments = pickle.loads(work)
        return found, function(*arguments)

    return run_if_same


@contextmanager
def _connected(address: str) -> Iterator[Client]:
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
    # Dask logs a traceback for each connection that a lost scheduler breaks.
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=2)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def results(
    function: Callable[..., Returned], arguments: Mapping[str, tuple[object, ...]], address: str
) -> Iterator[tuple[str, Returned | BaseException]]:
    """Each key with its result or exception, as they finish."""
    lost = SirestError(
        f"the Dask scheduler at {address} was lost. The tasks that had finished are kept: "
        "start it again, and repeat the command to run the rest."
    )
    ours, run_if_same = version("sirest"), _checker()
    with _connected(address) as client:
        try:
            for worker, (theirs, _) in client.run(run_if_same).items():
                if theirs != ours:
                    raise _refusal(worker, theirs, ours)
            waiting = {
                key: client.submit(
                    run_if_same,
                    ours,
                    cloudpickle.dumps((function, each)),
                    key=f"sirest-{ours}-{key}",
                )
                for key, each in arguments.items()
            }
        except OSError:
            raise lost from None
        while waiting:
            time.sleep(POLL)
            if client.status != "running" or any(each.cancelled() for each in waiting.values()):
                raise lost
            for key in [key for key, future in waiting.items() if future.done()]:
                future = waiting.pop(key)
                outcome: Returned | BaseException
                try:
                    theirs, outcome = future.result()
                except Exception as error:  # whatever the worker raised, or its death
                    if client.status != "running" or future.cancelled():
                        raise lost from None
                    theirs, outcome = ours, error
                if theirs != ours:
                    raise _refusal("that joined later", theirs, ours)
                yield key, outcome
