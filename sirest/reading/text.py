"""Users' text: compared without regard to how it was typed, and shown safely."""

import re
import unicodedata
from functools import lru_cache
from typing import Any, TypeAlias

# A float is a number that its source stored as one, so its decimal mark is beyond doubt.
Cell: TypeAlias = str | float
LONGEST = 500  # characters of a name that a message shows; enough to copy any heading whole


def text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@lru_cache(maxsize=2**16)
def fold(name: Cell) -> str:
    """Without case, accents, underscores, invisible characters or repeated spaces."""
    plain = text(name).casefold().replace("_", " ")
    if not plain.isascii():
        letters = unicodedata.normalize("NFKD", plain)
        plain = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(plain.split())


@lru_cache(maxsize=2**16)
def words(name: Cell) -> str:
    """A heading as lower-case words: `New_cases` and `newCases` both give "new cases"."""
    return " ".join(re.findall(r"[^\W_]+|%", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", text(name)))))


def quoted(cell: Any, longest: int = LONGEST) -> str:
    """On one line of a terminal, with any invisible character written out."""
    shown = "".join(
        " " if char.isspace() else char if char.isprintable() else f"<U+{ord(char):04X}>"
        for char in (text(cell) if isinstance(cell, float) else str(cell))[:longest]
    )
    return f'"{shown}"'


def name_of(name: str) -> str:
    """A name as it can be typed back: invisible characters are ignored when names are compared."""
    return quoted("".join(char for char in name if unicodedata.category(char) != "Cf"))


def listed(items: Any, most: int = 8) -> str:
    """The first few dates or names, and how many more there are."""
    shown = [str(item.date() if hasattr(item, "date") else item) for item in list(items)[:most]]
    return ", ".join(shown) + (f" and {len(items) - most} more" if len(items) > most else "")
