"""The text of a .mod file, with the place that each line came from."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from sirest.common.errors import InputError

MAX_CHARACTERS = 2_000_000  # of a file, and of the whole once its macros are expanded


class Refusal(Exception):
    """A cause whose place is not yet known. `Place.blamed` makes it an `InputError`."""


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self}: {cause}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            raise self.error(str(refusal)) from None
        except RecursionError:
            raise self.error("this is nested too deeply.") from None


class Line(NamedTuple):
    text: str
    place: Place


def excerpt(text: str) -> str:
    """Enough of a statement to know it by, on one line."""
    words = "".join(each if each.isprintable() else "?" for each in " ".join(text.split()))
    return f'"{words if len(words) <= 60 else words[:57] + "..."}"'


def read_text(path: Path, most: int = MAX_CHARACTERS) -> str:
    """Names and numbers are ASCII, so a wrong guess at an old encoding can spoil only labels."""
    try:
        if not path.is_file():
            raise Refusal(f"there is no file {path}.")
        with path.open("rb") as stream:
            raw = stream.read(most + 1)
    except (OSError, ValueError) as error:
        raise Refusal(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(raw) > most:
        raise Refusal(f"{path} is too large: the limit is {most:,} characters.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def lines_of(text: str, file: str) -> list[Line]:
    return [Line(each, Place(file, number)) for number, each in enumerate(text.split("\n"), 1)]
