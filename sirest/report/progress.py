"""A progress bar in a notebook. It is plain HTML, so it needs no widgets."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape

Progress = Callable[[str], None]


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython and getattr(ipython.get_ipython(), "kernel", None))


@contextmanager
def or_bar(progress: Progress | None) -> Iterator[Progress]:
    """The caller's own function, if there is one. Else a bar in a notebook, and silence outside."""
    if progress or not _in_notebook():
        yield progress or (lambda _: None)
        return
    from IPython.display import HTML, display

    handle, started = display(HTML("<progress></progress>"), display_id=True), time.monotonic()

    def draw(message: str, done: object = None, total: object = 1) -> None:
        filled = "" if done is None else f' value="{done}" max="{total}"'
        seconds = time.monotonic() - started
        handle.update(HTML(f"<progress{filled}></progress> {seconds:.0f} s: {escape(message)}"))

    def report(message: str) -> None:
        """A sampler runs until it has converged, so only a count has a known end."""
        count = re.search(r"(\d+) of (\d+)", message)
        draw(message, *(count.groups() if count else ()))

    try:
        yield report
    except BaseException:
        draw("Stopped", 0)
        raise
    draw("Done", 1)
