"""A .mod file as it stands at a computing command: its statements, followed one by one."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from sirest.dynare import commands
from sirest.dynare.equations import Declared, ModelBlock, assignments
from sirest.dynare.grammar import parsed, sides
from sirest.dynare.labels import declared_names
from sirest.dynare.matlab import Numbers, Unknown, Workspace
from sirest.dynare.scanner import WORD, Scanner, Statement
from sirest.dynare.shocks import Shocks
from sirest.dynare.source import Line, Place, Refusal, excerpt
from sirest.dynare.steady import evaluated

AT_REST = "the steady state of a variable, which sirest has not yet found"
ESTIMATION_BLOCKS = ("estimated_params", "estimated_params_init", "estimated_params_bounds")


@dataclass
class Condition:
    """An `initval` or `endval` block. If `steady` followed it, `parameters` are those of then."""

    values: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float | Unknown] | None = None


@dataclass
class ModFile:
    """`command` is the computing command at which reading stopped, with its `options` and the
    variables that it `listed`. `blocks` are kept as they were written, by name.
    """

    name: str
    model: ModelBlock = field(default_factory=lambda: ModelBlock(Declared()))
    values: dict[str, float | Unknown] = field(default_factory=dict)
    helpers: dict[str, float | Unknown] = field(default_factory=dict)
    predetermined: list[str] = field(default_factory=list)
    observed: list[str] = field(default_factory=list)
    is_linear: bool = False
    shocks: Shocks = field(default_factory=Shocks)
    initial: Condition = field(default_factory=Condition)
    terminal: Condition | None = None
    history: dict[tuple[str, int], float] | None = None
    blocks: dict[str, list[Statement]] = field(default_factory=dict)
    command: Statement | None = None
    options: dict[str, str] = field(default_factory=dict)
    listed: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    @property
    def declared(self) -> Declared:
        return self.model.declared

    @property
    def task(self) -> str:
        return self.command.word.lower() if self.command else ""

    @property
    def numbers(self) -> Numbers:
        """Dynare's statements see the parameters first, and then MATLAB's variables."""
        declared, levels = self.declared, dict[str, float | Unknown]()
        levels |= dict.fromkeys([*declared.variables, *declared.exogenous], 0.0)
        for condition in filter(None, [self.initial, self.terminal]):
            levels |= condition.values
            if condition.parameters is not None:  # only Dynare knows their steady state by now
                levels |= {
                    name: Unknown(declared.places[name], AT_REST) for name in declared.variables
                }
        return Numbers(self.values, levels, self.helpers)

    def number(self, text: str) -> float:
        if not math.isfinite(value := self.numbers.value(text)):
            raise Refusal(f"{excerpt(text)} is {value}. Has each parameter in it a value by now?")
        return value


class _Reader:
    def __init__(self, lines: Sequence[Line], name: str, functions: Collection[str]) -> None:
        self.file, self._scanner = ModFile(name), Scanner(lines)
        self._matlab = Workspace(self._set_parameter, functions, self.file.helpers)
        self._skipped_lines: list[int] = []
        self._is_set_up = False  # for perfect foresight

    def read(self, stops: Collection[str]) -> ModFile:
        while not self.file.command and (word := self._scanner.next_word()) is not None:
            with self._scanner.place.blamed():
                if word in self.file.declared.places:
                    self._assign(self._scanner.statement())
                elif word.lower() in commands.COMMANDS:
                    self._command(self._scanner.statement(), stops)
                elif word.lower() == "verbatim":
                    self._verbatim()
                else:
                    self._native(self._scanner.matlab())
        if lines := list(dict.fromkeys(self._skipped_lines)):
            more = f" and {len(lines) - 6} more" if len(lines) > 6 else ""
            self.file.skipped.append(f"MATLAB at line {', '.join(map(str, lines[:6]))}{more}")
        return self.file

    def _native(self, statements: Sequence[Statement]) -> None:
        for statement in statements:
            if statement.word.lower() == "sigma_e" and "[" in statement.text:
                commands.require_supported("sigma_e")
            if self._matlab.run(statement):
                self._skipped_lines.append(statement.place.line)

    def _verbatim(self) -> None:
        """All is MATLAB's, up to the first `end;`."""
        opening = self._scanner.statement()
        while not self._scanner.takes_end():
            if self._scanner.next_word() is None:
                raise opening.place.error("this verbatim block has no end;.")
            with self._scanner.place.blamed():
                self._native(self._scanner.matlab())

    def _set_parameter(self, name: str, value: float | Unknown) -> None:
        if name not in self.file.declared.parameters:
            raise Refusal(f"{excerpt(name)} is not a parameter.")
        self.file.values[name] = value

    def _assign(self, statement: Statement) -> None:
        name, formula = sides(statement.text)
        if formula is None or name not in self.file.declared.parameters:
            raise Refusal(
                f"{excerpt(statement.text)} does not give a parameter its value, and nothing else "
                "that is declared can be set outside a block."
            )
        if not self._matlab.is_skipping:
            parsed(formula)  # a missing semicolon must not swallow the next statement
            doubt = self._matlab.doubt
            value = (
                Unknown(doubt) if doubt else self.file.numbers.or_unknown(formula, statement.place)
            )
            self.file.values[name] = self.file.helpers[name] = value

    def _names(self, text: str, among: Collection[str], kind: str) -> list[str]:
        names = text.replace(",", " ").split()
        if wrong := [name for name in names if name not in among]:
            raise Refusal(f"{excerpt(wrong[0])} is not {kind}.")
        return list(dict.fromkeys(names))

    def _command(self, statement: Statement, stops: Collection[str]) -> None:
        word, file = statement.word.lower(), self.file
        commands.require_supported(word)
        is_block = word in commands.BLOCKS | commands.DISPLAY_BLOCKS
        block = self._scanner.block(statement) if is_block else []
        if word in commands.DECLARATIONS:
            self._declare(word, statement)
            return
        if word in commands.DISPLAY | commands.DISPLAY_BLOCKS:
            file.skipped.append(word)
            return
        # Dynare reads these before MATLAB runs anything.
        is_static = word in ("model", "steady_state_model", "predetermined_variables", "varobs")
        if self._matlab.is_skipping and not is_static:
            return
        if self._matlab.doubt and not is_static:
            raise Refusal(
                f"{word} stands inside a MATLAB loop or condition ({self._matlab.doubt}), which "
                "sirest does not run. Take it out, for one set of values."
            )
        options, rest = ({}, "") if word in commands.OTHER_TASKS else statement.options()
        if word in stops or word not in {*commands.STOCHASTIC, "check", "resid"}:
            file.skipped += commands.skipped_options(word, options)
        if word in stops:
            file.command, file.options = statement, file.options | options
            file.listed = self._names(rest, file.declared.variables, "a variable")
        elif word in commands.STEADY_STATE | commands.STOCHASTIC:
            self._steady(word)
        elif is_block and rest:
            raise Refusal(f"{word} must be followed by a semicolon.")
        elif is_block:
            self._block(word, options, block, statement)
        elif word == "predetermined_variables":
            file.predetermined += self._names(rest, file.declared.variables, "a variable")
        elif word == "varobs":
            file.observed = self._names(rest, file.declared.variables, "a variable")
        elif word in ("perfect_foresight_setup", "periods"):
            file.options |= options if word != "periods" else {"periods": rest.lstrip("= ")}
            self._is_set_up |= word != "periods"

    def _declare(self, word: str, statement: Statement) -> None:
        declared = self.file.declared
        kind = {"var": declared.variables, "parameters": declared.parameters}.get(
            word, declared.exogenous
        )
        for name, label, tex in declared_names(statement.rest):
            if name in declared.places and name not in kind:
                raise Refusal(f"{name} is declared already ({declared.places[name]}).")
            kind[name], declared.places[name], declared.tex[name] = label, statement.place, tex
            if word == "parameters":
                self.file.values.setdefault(name, math.nan)

    def _steady(self, word: str) -> None:
        """Computing the steady state updates the parameters that its block sets."""
        file = self.file
        condition = file.terminal or file.initial
        if word == "steady":
            condition.parameters = dict(file.values)
        at_rest = dict.fromkeys([*file.declared.variables, *file.declared.exogenous], 0.0)
        before = {**at_rest, **file.initial.values, **condition.values, **file.values}
        known = evaluated(file.blocks.get("steady_state_model", []), before)
        file.values |= {name: value for name, value in known.items() if name in file.values}

    def _block(
        self, word: str, options: dict[str, str], block: list[Statement], opening: Statement
    ) -> None:
        file = self.file
        if self._is_set_up and word in ("shocks", "initval", "endval", "histval"):
            raise Refusal(
                f"Dynare ignores {word} after perfect_foresight_setup. Move it above that."
            )
        if word == "model":
            file.is_linear |= "linear" in options
            for statement in block:
                with statement.place.blamed():
                    file.model.add(statement)
        elif word == "shocks":
            file.shocks = Shocks() if "overwrite" in options else file.shocks
            file.shocks.add(block, file.declared, file.number)
        elif word in ("initval", "endval"):
            self._condition(word, block)
        elif word == "histval":
            self._history(block)
        elif word in ESTIMATION_BLOCKS:
            file.blocks[word] = [
                *file.blocks.get(word, []),
                *([opening] if options else []),
                *block,
            ]
        else:
            file.blocks[word] = block

    def _condition(self, word: str, block: list[Statement]) -> None:
        file = self.file
        if word == "initval":
            file.initial, file.terminal = Condition(dict(file.initial.values)), None
        else:
            file.terminal = Condition()
        values = (file.terminal or file.initial).values
        for name, formula, place in assignments(block):
            with place.blamed():
                if name not in file.declared.places or name in file.declared.parameters:
                    raise Refusal(f"{name} is not a variable.")
                values[name] = file.number(formula)

    def _history(self, block: list[Statement]) -> None:
        self.file.history = history = self.file.history or {}
        for statement in block:
            left, formula = sides(statement.text)
            found = re.fullmatch(rf"({WORD})\s*\(\s*(0|-\s*[0-9]{{1,3}})\s*\)", left)
            with statement.place.blamed():
                if not (found and formula and found[1] in self.file.declared.places):
                    raise Refusal(f"{excerpt(statement.text)} is not NAME(LAG) = VALUE.")
                history[found[1], int(found[2].replace(" ", ""))] = self.file.number(formula)


def read(
    lines: Sequence[Line], name: str, functions: Collection[str], to_estimate: bool = False
) -> ModFile:
    """Up to the first computing command or, `to_estimate`, up to `estimation` if there is one.

    `functions` are the names of the .m files beside it.
    """
    if f"{name}_steadystate" in functions:
        raise Place(lines[0].place.file, 1).error(
            f"its steady state is in {name}_steadystate.m, which sirest does not run. Move those "
            "formulas into a steady_state_model block, and remove that file."
        )
    estimates = any(re.match(r"\s*estimation\b", line.text, re.IGNORECASE) for line in lines)
    if to_estimate and estimates:
        file = _Reader(lines, name, functions).read({"estimation"})
        if file.command:
            return file
    stops = commands.STOCHASTIC | commands.DETERMINISTIC | commands.OTHER_TASKS
    return _Reader(lines, name, functions).read(stops)
