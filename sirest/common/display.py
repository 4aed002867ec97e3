"""The HTML that a notebook shows. Users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape


def table(header: Sequence[str], rows: Iterable[Iterable[object]], words: int = 9) -> str:
    """The first `words` columns are aligned left."""

    def line(tag: str, cells: Iterable[object]) -> str:
        return "".join(
            f'<{tag} style="text-align:{"left" if index < words else "right"}">'
            f"{escape(str(cell))}</{tag}>"
            for index, cell in enumerate(cells)
        )

    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{line('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def box(title: str, lines: Iterable[str], *parts: str) -> str:
    said = "".join(f"<p>{escape(line)}</p>" for line in lines)
    # The classes keep MathJax from reading a dollar sign as the start of a formula.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<p><b>{escape(title)}</b></p>{said}{''.join(parts)}</div>"
