"""Numbers for readers, and users' text kept as text in each format."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import pandas as pd
from anyascii import anyascii

from sirest.common.tex import GREEK, parsed

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "`": "`{}",
    "ł": r"\l{}", "Ł": r"\L{}", "ø": r"\o{}", "Ø": r"\O{}", "ß": r"\ss{}", "æ": r"\ae{}",
    "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "–": "--", "—": "---", "−": "$-$",
}  # fmt: skip
# LaTeX's default fonts have no ogonek, so the cedilla stands in.
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0326": "c", "\u0327": "c", "\u0328": "c",
}  # fmt: skip
_LETTERS = {letter: name for name, letter in GREEK.items()}


def one_line(text: str) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def _latex_letter(char: str) -> str:
    if char.isascii() or char in _LATEX:
        return _LATEX.get(char, char)
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and base.isalpha():
        for mark in filter(_ACCENTS.__contains__, marks):
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    return "".join(map(_latex_letter, anyascii(char)))


def _latex_word(word: str) -> str:
    return f"$\\{_LETTERS[word]}$" if word in _LETTERS else "".join(map(_latex_letter, word))


def latex(text: str) -> str:
    """ASCII that compiles with no package: accents as commands, other scripts transliterated."""
    words = re.split(r"([^\W\d_]+)", unicodedata.normalize("NFC", one_line(text)))
    return "".join("-{}-".join(map(_latex_word, word.split("--"))) for word in words)


def markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|#$~!])", r"\\\1", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_symbol(name: str, tex: str = "") -> str:
    """Its TeX name, if that is safe. Otherwise sigma_V is a symbol with a subscript, and a name
    that is no symbol is text.
    """
    head, tail = re.split(r"_|(?=\d)|$", name, maxsplit=1)
    if not parsed(tex) and len(name) == 1:
        tex = name
    elif not parsed(tex) and head in GREEK:
        word = tail if len(tail) == 1 else r"\mathrm{" + tail.replace("_", r"\_") + "}"
        tex = "\\" + head + f"_{{{GREEK.get(tail, word)}}}" * bool(tail)
    return f"${symbol.math}$" if (symbol := parsed(tex)) else latex(name)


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
    risky = [name for name in words if any(_inert(x) is not x for x in table[name].unique())]
    safe = table.assign(**{column: table[column].map(_inert) for column in risky})
    text = safe.rename(columns=_inert).to_csv(
        index=False, lineterminator="\n", float_format=f"%.{digits}g"
    )
    return text.encode(errors="replace")


def rough(value: float, unit: str = "", digits: int = 3) -> str:
    """A figure for a sentence, where it stands without an interval."""
    rounded = number(float(f"{value:z.{digits}g}"), digits)
    return rounded.replace("-", "−") + ("%" if unit.startswith("%") else "")


def _places(step: float) -> int:
    return -math.floor(math.log10(step))


def _has_width(low: float, high: float) -> bool:
    """Beyond that of rounding errors."""
    return 1e-9 * max(abs(low), abs(high)) < high - low < math.inf


def beside(value: float, low: float, high: float) -> str:
    """A `number` with enough digits to show two of this interval's width."""
    if not (value and math.isfinite(value) and _has_width(low, high)):
        return number(value)
    return number(value, max(3, _places((high - low) / 10) - _places(abs(value)) + 1))


def as_supported(middle: float, low: float, high: float, finest: float = 0.0) -> list[str]:
    """An estimate and its interval, rounded to two digits of the interval's width.

    They have none below the place of `finest`.
    """
    values = (middle, low, high)
    step = (high - low) / 10 if _has_width(low, high) else max(map(abs, values)) / 100
    if not (0 < max(step, finest) < math.inf):
        return list(map(rough, values))
    return _to_places(values, _places(max(step, finest)))


def _to_places(values: Sequence[float], places: int) -> list[str]:
    return [f"{round(x, places):z,.{max(places, 0)}f}".replace("-", "−") for x in values]


def in_one_row(middle: float, low: float, high: float, *others: float) -> list[str]:
    """For a table: all to one decimal place, which shows the width and two digits of the middle."""
    values = (middle, low, high, *others)
    if not _has_width(low, high) or not 1e-7 < high - low < 1e10:
        return [beside(x, low, high).replace("-", "−") for x in values]
    places = _places((high - low) / 30)
    wanted = [_places(abs(middle) / 10)] if middle else []
    wanted += [_places(abs(x)) for x in values if x and low * high > 0]  # lest one read as zero
    return _to_places(values, max(min(max([places, *wanted]), places + 1), 0))
