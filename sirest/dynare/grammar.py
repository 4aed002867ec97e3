"""One grammar for the expressions of Dynare's model language, of its macros, and of MATLAB."""

import re
from functools import cache, lru_cache
from itertools import accumulate
from typing import TypeAlias

from lark import Lark, Token, Tree
from lark.exceptions import LarkError

from sirest.dynare.source import Refusal, excerpt

Node: TypeAlias = Tree[Token]
DEEPEST, LONGEST = 40, 100_000  # brackets within brackets, and characters
CHAINS = ("either", "both", "comparison", "sets", "sum", "product", "power")

GRAMMAR = r"""
?start: either
?either: both (OR both)*
?both: comparison (AND comparison)*
?comparison: range ((COMPARE | IN) range)*
?range: sets (":" sets)*
?sets: sum (SET sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: power | (SIGN | NOT) signed -> unary
?power: atom (POWER exponent)*
?exponent: atom | SIGN exponent -> unary
?atom: NUMBER -> number
    | STRING -> string
    | NAME -> name
    | NAME "(" _items? ")" -> call
    | atom "[" _items "]" -> index
    | "(" either ")"
    | "(" either ("," either)+ ")" -> tuple
    | "[" _items? "]" -> array
    | "[" either _FOR either (_WHEN either)? "]" -> comprehension
    | "[" either _WHEN either "]" -> selection
_items: either ("," either)*

OR.2: "||"
AND.2: "&&"
SET: "|" | "&"
COMPARE.2: "<=" | ">=" | "==" | "!=" | "~=" | "<" | ">"
NOT: "!" | "~"
SIGN: "+" | "-"
TIMES: /\.?[*\/]/
POWER: /\.?\^/
IN: /in\b/
_FOR: /for\b/
_WHEN: /when\b/
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
STRING: /"[^"]*"/
%ignore /\s+/
"""


@cache
def _parser() -> Lark:
    return Lark(GRAMMAR, parser="lalr")


@lru_cache(maxsize=4096)
def parsed(text: str) -> Node:
    depths = accumulate(1 if each in "([" else -1 for each in re.findall(r"[][()]", text))
    if len(text) > LONGEST or max(depths, default=0) > DEEPEST:
        raise Refusal(
            f"{excerpt(text)} is too large: the limits are {LONGEST:,} characters, and {DEEPEST} "
            "brackets within one another."
        )
    try:
        return _parser().parse(text)
    except LarkError as error:
        at = getattr(error, "pos_in_stream", None)
        rest = text[at:] if isinstance(at, int) and 0 < at < len(text) else ""
        near = f" The trouble begins at {excerpt(rest)}; is a ; missing before that?"
        raise Refusal(f"{excerpt(text)} is not a formula.{near if rest else ''}") from None


def branches(node: Node) -> list[Node]:
    return [each for each in node.children if isinstance(each, Tree)]


def tokens(node: Node) -> list[str]:
    return [str(each) for each in node.children if isinstance(each, Token)]


def number_of(node: Node) -> float:
    return float(tokens(node)[0].lower().replace("d", "e"))


def split(text: str, separators: str = ",") -> list[str]:
    """At these characters, outside brackets and quotes. A quote after a value is a transpose."""
    parts, depth, first = [], 0, 0
    pieces = rf"""(?<![\w)\]}}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|[][(){{}}{re.escape(separators)}]"""
    for found in re.finditer(pieces, text):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if found[0] in separators and depth <= 0:
            parts.append(text[first : found.start()].strip())
            first = found.end()
    return [*parts, text[first:].strip()]


def sides(text: str) -> tuple[str, str | None]:
    """Before and after the first = that is no part of a comparison, if there is one."""
    found = re.search(r"(?<![<>!~=])=(?!=)", text)
    return (text[: found.start()].strip(), text[found.end() :].strip()) if found else (text, None)
