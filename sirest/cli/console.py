"""Messages on stderr and tables on stdout. Users' text is never read as markup."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        say(f"warning: {message}")


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Timed lines, under a spinner when someone is watching."""
    console, start = Console(stderr=True, soft_wrap=True), time.monotonic()

    def report(message: str) -> None:
        console.print(Text(f"[{time.monotonic() - start:5.1f} s] {printable(message)}"))

    with console.status("Working"):
        yield report


def show(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """A table that is never cut to fit: a shortened number would be a wrong one."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(header):
        table.add_column(Text(printable(heading)), justify="left" if index < left else "right")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(width=1000).print(table)
