"""The blocks that hold formulas in a model's own symbols: `model` and `steady_state_model`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy

from sirest.dynare.arithmetic import Formulas, Value, symbolic
from sirest.dynare.grammar import Node, sides, split
from sirest.dynare.scanner import WORD, Statement, options_of
from sirest.dynare.source import Place, Refusal, excerpt
from sirest.modelling.symbols import LONGEST_SHIFT, PARAMETER, Timed, dated, datings
from sirest.modelling.vocabulary import Eq

STEADY = "steady_state_"  # begins the parameter that stands for a variable's steady state
LARGEST_MODEL = 300_000  # operations


def parameter(name: str) -> Timed:
    return Timed(PARAMETER + name)


def parameters_in(expressions: Sequence[sympy.Expr]) -> set[str]:
    names = (symbol.name for each in expressions for symbol in each.free_symbols)
    return {name.removeprefix(PARAMETER) for name in names if name.startswith(PARAMETER)}


@dataclass
class Declared:
    """Each kind's labels by name, and every name's `tex` and place. An exogenous variable keeps its
    own name in these equations.
    """

    variables: dict[str, str] = field(default_factory=dict)
    exogenous: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, str] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    tex: dict[str, str] = field(default_factory=dict)


class Symbols(Formulas):
    """Formulas in declared names and in `local` ones, each of which has a value and a size."""

    def __init__(self, declared: Declared) -> None:
        self.declared, self.local = declared, dict[str, tuple[Value, int]]()

    def named(self, name: str) -> Value:
        if name in self.local:
            self.grow(self.local[name][1])
            return self.local[name][0]
        if name in self.declared.parameters:
            return parameter(name)
        if name not in self.declared.places:
            raise Refusal(f"{name} is not declared.")
        return dated(name)

    def called(self, name: str, arguments: list[Node]) -> Value:
        if name.lower() == "steady_state" and len(arguments) == 1:
            inner = symbolic(self.at(arguments[0]))
            return inner.xreplace({dated(n, t): parameter(STEADY + n) for n, t in datings(inner)})
        if name not in self.declared.places:
            return super().called(name, arguments)
        shift = self.at(arguments[0]) if len(arguments) == 1 else None
        if not (isinstance(shift, float) and shift.is_integer() and abs(shift) <= LONGEST_SHIFT):
            raise Refusal(
                f"a lead or lag of {name} is a whole number of at most {LONGEST_SHIFT} periods; "
                "or is a * missing before the bracket?"
            )
        return parameter(name) if name in self.declared.parameters else dated(name, int(shift))


class ModelBlock(Symbols):
    """`equations` by their tags' names, or else by number."""

    def __init__(self, declared: Declared) -> None:
        super().__init__(declared)
        self.equations, self.places, self._size = dict[str, Eq](), dict[str, Place](), 0

    def add(self, statement: Statement) -> None:
        text, tags = statement.text, {}
        if found := re.match(r"""\[((?:'[^']*'|"[^"]*"|[^]'"])*)\]""", text):
            text, tags = text[found.end() :].strip(), options_of(found[1])
        if special := sorted({"static", "dynamic", "mcp", "bind", "relax"} & set(tags)):
            raise Refusal(
                f"the tag {special[0]} is not supported. Give one equation that always holds."
            )
        if re.search(r"\bexpectation\s*\(", text, re.IGNORECASE):
            raise Refusal(
                "the operator expectation is not supported. For expectation(-1)(x), declare a "
                "variable ex with ex = x(+1), and write ex(-1)."
            )
        left, right = sides(text)
        if text.startswith("#"):
            name = left[1:].strip()
            if right is None or not re.fullmatch(WORD, name) or name in self.declared.places:
                raise Refusal("a local variable is written #NAME = FORMULA, with a new name.")
            self.local[name] = self.value(right), self.size
            return
        name = " ".join(tags.get("name", "").split()) or f"number {len(self.equations) + 1}"
        name += f" (number {len(self.equations) + 1})" if name in self.equations else ""
        both = []
        for side in (left, "0" if right is None else right):
            both.append(symbolic(self.value(side)))
            self._size += self.size
        if self._size > LARGEST_MODEL:
            raise Refusal(f"written out, the model has more than {LARGEST_MODEL:,} operations.")
        self.equations[name], self.places[name] = Eq(*both), statement.place


def assignments(block: Sequence[Statement]) -> list[tuple[str, str, Place]]:
    """Each statement's name, formula and place."""
    found = []
    for statement in block:
        left, right = sides(statement.text)
        if right is None or not re.fullmatch(WORD, left):
            several = len(split(left.strip("[]"))) > 1
            advice = " sirest runs no MATLAB function: write out its formulas." if several else ""
            raise statement.place.error(f"{excerpt(statement.text)} is not NAME = FORMULA.{advice}")
        found.append((left, right, statement.place))
    return found


def steady_formulas(
    block: Sequence[Statement], declared: Declared, before: dict[str, float]
) -> dict[str, sympy.Expr]:
    """Of each variable and parameter that the block sets, in terms of those above it.

    Until the block sets one, it has its value from `before`. Helper variables are written out.
    """
    steps, symbols, formulas = assignments(block), Symbols(declared), {}
    last = {name: index for index, (name, _, _) in enumerate(steps) if name in declared.places}
    symbols.local = {name: (before[name], 1) for name in last if name in before}
    for index, (name, text, place) in enumerate(steps):
        with place.blamed():
            if name in declared.exogenous:
                raise Refusal(f"{name} is exogenous, so its value belongs in initval.")
            symbols.local[name] = symbols.value(text), symbols.size
            if last.get(name) == index:
                formulas[name] = symbolic(symbols.local.pop(name)[0])
                used = {n for n, _ in datings(formulas[name])} | parameters_in([formulas[name]])
                if early := [n for n in sorted(used) if last.get(n, -1) >= index]:
                    raise Refusal(f"{early[0]} is used before it has a value.")
    return formulas
