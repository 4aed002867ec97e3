"""The expressions of Dynare's model language, of its macros, and of MATLAB.

They share a grammar, but for the precedence of their logical operators and of a signed exponent.
"""

import re
from functools import cache, lru_cache
from itertools import accumulate
from typing import Literal, TypeAlias

from lark import Lark, Token, Tree
from lark.exceptions import LarkError

from sirest.dynare.source import Refusal, excerpt

Node: TypeAlias = Tree[Token]
DEEPEST, LONGEST = 40, 100_000  # brackets within brackets, and characters
Dialect: TypeAlias = Literal["dynare", "macro", "matlab"]
CHAINS = (
    "either", "both", "union", "intersection", "equality", "order", "membership", "sum", "product",
    "power",
)  # fmt: skip

# From the loosest operator to the tightest.
DIALECTS = {
    "dynare": """
?both: union (AND union)*
?union: intersection (BAR intersection)*
?intersection: equality (AMPERSAND equality)*
?equality: order (EQUAL order)*
?order: sum (LESS sum)*
?exponent: atom | SIGN signed -> unary
""",
    "macro": """
?both: equality (AND equality)*
?equality: order (EQUAL order)*
?order: membership (LESS membership)*
?membership: range (IN range)*
?range: union (":" union)*
?union: intersection (BAR intersection)*
?intersection: sum (AMPERSAND sum)*
?exponent: atom | SIGN signed -> unary
%extend atom: atom "[" _items "]" -> index
    | "(" either ("," either)+ ")" -> tuple
    | "[" _items? "]" -> array
    | "[" either _FOR either (_WHEN either)? "]" -> comprehension
    | "[" either _WHEN either "]" -> selection
""",
    "matlab": """
?both: union (AND union)*
?union: intersection (BAR intersection)*
?intersection: order (AMPERSAND order)*
?order: range ((EQUAL | LESS) range)*
?range: sum (":" sum)*
?exponent: atom | (SIGN | NOT) exponent -> unary
row: _items
%extend atom: "[" (row (";" row)*)? "]" -> matrix
    | atom TRANSPOSE -> transposed
%extend argument: ":" -> all
""",
}
GRAMMAR = r"""
?start: either
?either: both (OR both)*
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: power | (SIGN | NOT) signed -> unary
?power: atom (POWER exponent)*
?atom: NUMBER -> number
    | STRING -> string
    | NAME -> name
    | NAME "(" (argument ("," argument)*)? ")" -> call
    | "(" either ")"
?argument: either
_items: either ("," either)*

OR.2: "||"
AND.2: "&&"
BAR: "|"
AMPERSAND: "&"
EQUAL.2: "==" | "!=" | "~="
LESS.2: "<=" | ">=" | "<" | ">"
TRANSPOSE: /\.?'/
NOT: "!" | "~"
SIGN: "+" | "-"
TIMES: /\.?[*\/]/
POWER: /\.?\^/
IN: /in\b/
_FOR: /for\b/
_WHEN: /when\b/
NAME: /[A-Za-z_][A-Za-z0-9_]*(\.[A-Za-z_][A-Za-z0-9_]*)*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
STRING: /"[^"]*"/
%ignore /\s+/
"""


QUOTED = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'"""  # after a value, a quote is a transpose


@cache
def _parser(dialect: Dialect) -> Lark:
    return Lark(GRAMMAR + DIALECTS[dialect], parser="lalr")


def _punctuated(text: str) -> str:
    """In MATLAB's square brackets a line ends a row, and a space may end an item."""
    text, opened, parts = re.sub(QUOTED, lambda x: f'"{x[0][1:-1]}"', text), [""], list[str]()
    gap = r"""(?<=[\w.)\]'"])[ \t]+(?=[\w(\["]|\.[0-9]|[-+][^\s=]|[~!][^=])"""
    for piece in re.split(rf"""("[^"]*"|[][()\n]|{gap})""", text):
        if piece in ("(", "["):
            opened.append(piece)
        elif piece in (")", "]"):
            opened = opened[:-1] or [""]
        elif opened[-1] == "[" and (piece == "\n" or (piece.isspace() and len(parts) % 2)):
            piece = ";" if piece == "\n" else ","
        parts.append(piece)
    text = re.sub(r"[,\s]*;[;\s]*", ";", "".join(parts))
    return re.sub(r"(?<=\[)[;\s]+|[,;\s]+(?=\])", "", text)


@lru_cache(maxsize=4096)
def parsed(text: str, dialect: Dialect = "dynare") -> Node:
    text = _punctuated(text) if dialect == "matlab" else text
    depths = accumulate(1 if each in "([" else -1 for each in re.findall(r"[][()]", text))
    if len(text) > LONGEST or max(depths, default=0) > DEEPEST:
        raise Refusal(
            f"{excerpt(text)} is too large: the limits are {LONGEST:,} characters, and {DEEPEST} "
            "brackets within one another."
        )
    try:
        return _parser(dialect).parse(text)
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
    pieces = rf"""{QUOTED}|"[^"\n]*"|[][(){{}}{re.escape(separators)}]"""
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
