"""Small pieces of English that messages and reports share."""

import re
from collections.abc import Container, Sequence


def joined(items: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def mid_sentence(label: str) -> str:
    """Without capitals, but for those of acronyms and symbols, such as GDP and R."""
    return re.sub(r"\b[A-Z][a-z]+\b", lambda word: word[0].lower(), label)


def rounded(value: float, digits: int = 2) -> str:
    """To at most so many significant digits."""
    return f"{float(f'{value:.{digits}g}'):z,.15g}".replace("-", "−")


def unused(name: str, taken: Container[str]) -> str:
    """A name of ours gives way to a user's, by underscores."""
    while name in taken:
        name += "_"
    return name
