"""Worker processes. The command imports this as it starts, so it must import nothing slow."""

import multiprocessing
import os
import signal
import threading


def die_with_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and exit as soon as the parent has ended."""

    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
