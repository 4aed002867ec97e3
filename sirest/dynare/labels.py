"""The names in a declaration, each with a label in plain text and any name in TeX."""

import re

from sirest.common.tex import parsed
from sirest.dynare.scanner import WORD, options_of
from sirest.dynare.source import Refusal, excerpt

ENTRY = re.compile(
    rf"""[\s,]*({WORD})\s*(?:\$([^$]*)\$)?\s*(?:\(((?:'[^']*'|"[^"]*"|[^()'"])*)\))?[\s,]*"""
)
LONGEST = 80  # letters of a label


def declared_names(text: str) -> list[tuple[str, str, str]]:
    """Each name, its label and its TeX name.

    A label is the long name, or else the TeX name, or else the name itself.
    """
    if text.startswith("("):
        raise Refusal(
            "a declaration's options, such as log or deflator, are not supported. Write the model "
            "in the transformed variables."
        )
    names, at = [], 0
    while at < len(text):
        if not (found := ENTRY.match(text, at)):
            raise Refusal(f"{excerpt(text[at:])} is not a name; is a ; missing before it?")
        name, tex, options = found[1], parsed(found[2] or ""), options_of(found[3] or "")
        labels = (options.get("long_name", ""), tex.plain if tex else "", name)
        label = next(filter(None, (" ".join(each.split()) for each in labels)))
        label = "".join(filter(str.isprintable, label))[:LONGEST]
        names.append((name, label, tex.math if tex else ""))
        at = found.end()
    return names
