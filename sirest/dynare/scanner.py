"""From text to statements. As in Dynare, the first word decides whose language one is in.

A command or a declared name begins a statement of Dynare's, which runs to a semicolon. Anything
else makes the rest of its line MATLAB's.
"""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from sirest.dynare.grammar import split
from sirest.dynare.source import Line, Place, Refusal, excerpt, lines_of

WORD = r"[A-Za-z_][A-Za-z0-9_]*"
BLANK = re.compile(r"(?:[\s;\x1a]|(?://|%)[^\n]*|/\*.*?\*/)*+", re.DOTALL)
PIECE = re.compile(
    r"""(?P<comment>(?://|%)[^\n]*|/\*.*?\*/)|/\*|'[^']*'|"[^"\n]*"|\$[^$]*\$|[^;'"$%/]+|.""",
    re.DOTALL,
)
MATLAB_PIECE = re.compile(
    r"""(?P<comment>(?://|%)[^\n]*|/\*.*?\*/|\.\.\.[^\n]*\n)|(?<![\w)\]}.'])'(?:[^'\n]|'')*'"""
    r"""|"[^"\n]*"|\w+|.""",
    re.DOTALL,
)


class Statement(NamedTuple):
    """Without its comments and its semicolon."""

    text: str
    place: Place

    @property
    def word(self) -> str:
        found = re.match(WORD, self.text)
        return found[0] if found else ""

    @property
    def rest(self) -> str:
        return self.text[len(self.word) :].strip()

    def options(self) -> tuple[dict[str, str], str]:
        """Those in brackets after its first word, and what follows them."""
        if not self.rest.startswith("("):
            return {}, self.rest
        inside, closed, after = self.rest[1:].rpartition(")")
        if not closed:
            raise Refusal(f"{excerpt(self.text)} lacks a closing bracket.")
        return options_of(inside), after.strip()


def options_of(text: str) -> dict[str, str]:
    """`name = value, flag`, by names in lower case and without the quotes around a value."""
    pairs = (each.partition("=") for each in split(text) if each)
    return {name.strip().lower(): value.strip().strip("'\"") for name, _, value in pairs}


class Scanner:
    def __init__(self, lines: Sequence[Line]) -> None:
        self._lines, self._text, self._at = lines, "".join(x.text + "\n" for x in lines), 0
        self._starts = [0, *accumulate(len(each.text) + 1 for each in lines)]

    @property
    def place(self) -> Place:
        return self._lines[min(bisect_right(self._starts, self._at), len(self._lines)) - 1].place

    def next_word(self) -> str | None:
        """Move to the next statement, and give its first word, if it has one. None is the end."""
        blank = BLANK.match(self._text, self._at)
        self._at = blank.end() if blank else self._at
        if self._at == len(self._text):
            return None
        found = re.compile(WORD).match(self._text, self._at)
        return found[0] if found else ""

    def takes_end(self) -> bool:
        """Move past the next statement if it is `end;`."""
        self.next_word()
        if found := re.compile(r"end\s*;", re.IGNORECASE).match(self._text, self._at):
            self._at = found.end()
        return bool(found)

    def statement(self) -> Statement:
        place, parts = self.place, list[str]()
        for piece in PIECE.finditer(self._text, self._at):
            if piece[0] == ";":
                self._at = piece.end()
                return Statement("".join(parts).strip(), place)
            if piece[0] == "/*":
                raise place.error("a comment that opens here with /* is never closed.")
            parts.append(" " if piece["comment"] else piece[0])
        raise place.error(f"{excerpt(''.join(parts))} does not end with a semicolon.")

    def block(self, opening: Statement) -> list[Statement]:
        """The statements up to `end`."""
        statements: list[Statement] = []
        while self.next_word() is not None:
            if (statement := self.statement()).text.lower() == "end":
                return statements
            statements.append(statement)
        raise opening.place.error(f"this {opening.word} block has no end;.")

    def matlab(self) -> list[Statement]:
        """Those in the rest of the line, which goes on while a bracket is open."""
        place, parts, depth = self.place, list[str](), 0
        if self._text.startswith("/*", self._at):
            raise place.error("a comment that opens here with /* is never closed.")
        for piece in MATLAB_PIECE.finditer(self._text, self._at):
            self._at = piece.end()
            if piece[0] == "\n" and depth <= 0:
                break
            depth += (piece[0] in "([{") - (piece[0] in ")]}")
            parts.append(" " if piece["comment"] else piece[0])
        if depth > 0:
            raise place.error("a bracket that opens here is never closed.")
        return [Statement(each, place) for each in split("".join(parts), ",;") if each]


def script(text: str, file: str) -> list[Statement]:
    """The statements of an .m file, whose block comments stand on lines of their own."""
    lines, depth, statements = [], 0, list[Statement]()
    for line in lines_of(text, file):
        depth += line.text.strip() in ("%{", "#{")
        lines.append(line._replace(text="") if depth else line)
        depth -= depth and line.text.strip() in ("%}", "#}")
    scanner = Scanner(lines)
    while scanner.next_word() is not None:
        statements += scanner.matlab()
    return statements
