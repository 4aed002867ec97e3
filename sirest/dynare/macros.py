"""Dynare's macro processor: `@#` directives and `@{...}` substitutions, comments included."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sirest.common.errors import InputError
from sirest.dynare.commands import LAUNCHING
from sirest.dynare.grammar import branches, parsed, sides, tokens
from sirest.dynare.macro_values import MacroValues, text_of, truth
from sirest.dynare.source import MAX_CHARACTERS, Line, Refusal, excerpt, lines_of, read_text

DEEPEST = 20  # includes, loops and conditions within one another
MAX_INCLUDES = 200
DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)(.*)", re.DOTALL)
OPENERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}


@dataclass
class _Directive:
    """With the lines that it governs, and the `elseif` and `else` that follow it."""

    word: str
    argument: str
    line: Line
    body: list["Line | _Directive"] = field(default_factory=list)
    alternatives: list["_Directive"] = field(default_factory=list)


def _joined(lines: Sequence[Line]) -> list[Line]:
    """A directive that ends with two backslashes goes on in the next line."""
    result: list[Line] = []
    for line in lines:
        last = result[-1].text.rstrip() if result else ""
        if last.endswith("\\\\") and DIRECTIVE.match(last):
            result[-1] = result[-1]._replace(text=f"{last[:-2]} {line.text}")
        else:
            result.append(line)
    return result


def _nested(lines: Sequence[Line]) -> list[Line | _Directive]:
    top: list[Line | _Directive] = []
    opened: list[_Directive] = []
    for line in _joined(lines):
        body = [opened[-1], *opened[-1].alternatives][-1].body if opened else top
        if not (found := DIRECTIVE.match(line.text)):
            body.append(line)
            continue
        argument = re.sub(r'("[^"]*")|//.*', r"\1", found[2]).strip()
        each = _Directive(found[1].lower(), argument, line)
        closer = OPENERS[opened[-1].word] if opened else None
        if each.word in ("else", "elseif") and closer == "endif":
            opened[-1].alternatives.append(each)
        elif each.word == closer:
            opened.pop()
        elif each.word in ("else", "elseif", "endif", "endfor"):
            raise line.place.error(f"this @#{each.word} has nothing to belong to.")
        else:
            body.append(each)
            opened += [each] if each.word in OPENERS else []
    if opened:
        raise opened[-1].line.place.error(f"this has no @#{OPENERS[opened[-1].word]}.")
    return top


class _Expansion:
    def __init__(self, path: Path, allowed: Sequence[Path]) -> None:
        self.lines: list[Line] = []
        self._values, self._characters, self._includes = MacroValues(), 0, 0
        self._folders = [path.parent, *allowed]  # in which includes are looked for
        self._allowed = [folder.resolve() for folder in self._folders]

    def _value(self, text: str) -> Any:
        return self._values.at(parsed(text, "macro"))

    def run(self, items: Sequence[Line | _Directive], depth: int) -> None:
        for item in items:
            line = item if isinstance(item, Line) else item.line
            with line.place.blamed():
                self._values.spend()
                if depth > DEEPEST:
                    raise Refusal(f"includes, loops and conditions nest more than {DEEPEST} deep.")
                if isinstance(item, Line):
                    self._write(item)
                else:
                    self._obey(item, depth + 1)

    def _write(self, line: Line) -> None:
        text = re.sub(r"@\{([^{}]*)\}", lambda each: text_of(self._value(each[1])), line.text)
        self._characters += len(text) + 1
        if self._characters > MAX_CHARACTERS:
            raise Refusal(f"expanded, the file has more than {MAX_CHARACTERS:,} characters.")
        self.lines.append(line._replace(text=text))

    def _holds(self, each: _Directive) -> bool:
        if each.word in ("ifdef", "ifndef"):
            return self._values.is_defined(each.argument) == (each.word == "ifdef")
        with each.line.place.blamed():
            return each.word == "else" or truth(self._value(each.argument))

    def _obey(self, each: _Directive, depth: int) -> None:
        match each.word:
            case "if" | "ifdef" | "ifndef":
                if chosen := next(filter(self._holds, [each, *each.alternatives]), None):
                    self.run(chosen.body, depth)
            case "for":
                parts = re.split(r"\swhen\s", each.argument, maxsplit=1)
                loop, *condition = (parsed(part, "macro") for part in parts)
                for _ in self._values.loop(loop, condition[0] if condition else None):
                    self.run(each.body, depth)
            case "define":
                self._define(*sides(each.argument))
            case "include":
                path = self._found(text_of(self._value(each.argument)))
                self.run(_nested(lines_of(read_text(path), path.name)), depth)
            case "includepath":
                self._folders.append(self._folders[0] / text_of(self._value(each.argument)))
            case "error":
                raise Refusal(
                    f"the file stops itself: {excerpt(text_of(self._value(each.argument)))}."
                )
            case "echo" | "echomacrovars":
                pass
            case _:
                raise Refusal(f"{excerpt(each.line.text)} is not a macro directive.")

    def follow_options(self, first: Line) -> None:
        """A file's first line may hold options of the `dynare` command."""
        found = re.search(r"--\+\s*options:(.*)\+--", first.text)
        with first.place.blamed():
            for option in re.findall(r'(?:"[^"]*"|[^\s,"])+', found[1]) if found else ():
                if option.startswith("-D"):
                    self._define(*sides(option[2:]))
                elif option.startswith("-I"):
                    self._folders.append(self._folders[0] / option[2:].strip('"'))
                elif option.partition("=")[0] not in LAUNCHING:
                    raise Refusal(f"the option {excerpt(option)} could change the answer.")

    def _define(self, left: str, right: str | None) -> None:
        target = parsed(left)
        if target.data == "name":
            self._values.variables[tokens(target)[0]] = (
                True if right is None else self._value(right)
            )
        elif target.data == "call" and right and all(x.data == "name" for x in branches(target)):
            names = [tokens(each)[0] for each in branches(target)]
            self._values.functions[tokens(target)[0]] = names, parsed(right, "macro")
        else:
            raise Refusal("this is written: @#define NAME = VALUE.")

    def _found(self, name: str) -> Path:
        self._includes += 1
        if self._includes > MAX_INCLUDES:
            raise Refusal(f"the file has more than {MAX_INCLUDES} includes.")
        try:
            paths = [(folder / name.replace("\\", "/")).resolve() for folder in self._folders]
            inside = [each for each in paths if any(map(each.is_relative_to, self._allowed))]
            if found := [each for each in inside if each.is_file()]:
                return found[0]
        except (OSError, ValueError, RuntimeError):
            inside = paths = []
        if len(inside) < len(paths):
            raise Refusal(
                f"{excerpt(name)} is not in the model's folder. To allow another, pass "
                "--include-from FOLDER."
            )
        raise Refusal(f"there is no file {excerpt(name)} to include.")


def expanded(path: Path, allowed: Sequence[Path] = ()) -> list[Line]:
    """The file without its macros. Includes come from its own folder, or from those `allowed`."""
    try:
        text = read_text(path)
    except Refusal as refusal:
        raise InputError(str(refusal)) from None
    expansion = _Expansion(path, allowed)
    lines = lines_of(text, path.name)
    expansion.follow_options(next((each for each in lines if each.text.strip()), lines[0]))
    expansion.run(_nested(lines), 0)
    return expansion.lines
