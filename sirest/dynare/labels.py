"""The names in a declaration, each with a label in plain text."""

import re
import unicodedata

from sirest.dynare.scanner import WORD, options_of
from sirest.dynare.source import Refusal, excerpt

ENTRY = re.compile(
    rf"""[\s,]*({WORD})\s*(?:\$([^$]*)\$)?\s*(?:\(((?:'[^']*'|"[^"]*"|[^()'"])*)\))?[\s,]*"""
)
LONGEST = 80  # letters of a label


def _letter(found: re.Match[str]) -> str:
    name = found[1].removeprefix("var").replace("ambda", "amda")
    try:
        return unicodedata.lookup(
            f"GREEK {'CAPITAL' if name[:1].isupper() else 'SMALL'} LETTER {name}"
        )
    except KeyError:
        return found[1] if found[1] in ("log", "ln", "exp", "hat", "bar", "tilde", "frac") else ""


def _plain(tex: str) -> str:
    """Greek letters as such. Other commands that only style are dropped, and so are braces."""
    text = re.sub(
        r"\\([A-Za-z]+)", lambda found: _letter(found) + " " * (len(_letter(found)) > 1), tex
    )
    return re.sub(r"[{}\\]", "", text)


def declared_names(text: str) -> list[tuple[str, str]]:
    """A label is the long name, or else the TeX name, or else the name itself."""
    if text.startswith("("):
        raise Refusal(
            "a declaration's options, such as log or deflator, are not supported. Write the model "
            "in the transformed variables."
        )
    names, at = [], 0
    while at < len(text):
        if not (found := ENTRY.match(text, at)):
            raise Refusal(f"{excerpt(text[at:])} is not a name; is a ; missing before it?")
        name, tex, options = found[1], _plain(found[2] or ""), options_of(found[3] or "")
        labels = (" ".join(each.split()) for each in (options.get("long_name", ""), tex, name))
        label = next(filter(None, labels))
        names.append((name, "".join(filter(str.isprintable, label))[:LONGEST]))
        at = found.end()
    return names
