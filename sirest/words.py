"""Small pieces of English that messages and reports share."""

from collections.abc import Sequence


def joined(items: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)
