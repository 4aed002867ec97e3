"""Worker processes. The command imports this as it starts, so it must import nothing slow."""

import os
import signal
import threading
import time


def die_with_parent(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and exit once that process has ended."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
