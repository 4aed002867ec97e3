"""Numbers for readers, and users' text kept as text in each format."""

import math
import re
from typing import Any

import pandas as pd

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}",
}  # fmt: skip
GREEK = {
    "alpha": "α", "beta": "β", "theta": "θ", "mu": "μ", "xi": "ξ", "rho": "ρ", "sigma": "σ",
    "phi": "φ",
}  # fmt: skip


def one_line(text: str) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in one_line(text))


def markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|#$~!])", r"\\\1", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_symbol(name: str) -> str:
    """sigma_V as a symbol with a subscript; a name that is no symbol, as text."""
    head, _, tail = name.partition("_")
    if head not in GREEK or not re.fullmatch("[A-Za-z]*", tail):
        return latex(name)
    subscript = "\\" + tail if tail in GREEK else tail
    return f"$\\{head}" + (f"_{{{subscript}}}" if tail else "") + "$"


def number(value: float, digits: int = 3) -> str:
    """At least this many significant digits, with no exponent unless the value is extreme."""
    if not math.isfinite(value) or (value and not 1e-6 <= abs(value) < 1e12):
        return f"{value:.{digits}g}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}")))) if value else digits
    return f"{value:,.{max(digits - 1 - magnitude, 0)}f}"


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" + cell if risky else cell


def csv(table: pd.DataFrame, digits: int = 12) -> bytes:
    words = table.select_dtypes(exclude=["number", "datetime", "bool"]).columns
    safe = table.assign(**{column: table[column].map(_inert) for column in words})
    text = safe.rename(columns=_inert).to_csv(
        index=False, lineterminator="\n", float_format=f"%.{digits}g"
    )
    return text.encode(errors="replace")
