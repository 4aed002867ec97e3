"""The blocks that hold formulas in a model's own symbols: `model` and `steady_state_model`."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import sympy

from sirest.common.words import unused
from sirest.dynare.arithmetic import Formulas, Value, symbolic
from sirest.dynare.grammar import Node, sides, split
from sirest.dynare.scanner import WORD, Statement, options_of
from sirest.dynare.source import Place, Refusal, excerpt
from sirest.modelling.symbols import LONGEST_SHIFT, PARAMETER, Timed, dated, datings, moved
from sirest.modelling.vocabulary import Eq

STEADY = "steady_state_"  # begins the parameter that stands for a variable's steady state
GUARD = "steady_state_exists_"  # begins one that is real only where there is a steady state
SHARED, SHARED_VARIABLE = 150, 1500  # operations, from which a local variable is not written out
DEEPEST = 30  # calls and operations within one another, likewise
LARGEST_MODEL = 300_000  # operations


def parameter(name: str) -> Timed:
    return Timed(PARAMETER + name)


def parameters_in(expressions: Sequence[sympy.Expr]) -> set[str]:
    names = (symbol.name for each in expressions for symbol in each.free_symbols)
    return {name.removeprefix(PARAMETER) for name in names if name.startswith(PARAMETER)}


def _depth(expression: sympy.Basic) -> int:
    return 1 + max(map(_depth, expression.args), default=0)


@dataclass
class Declared:
    """Each kind's labels by name, and every name's `tex` and place. An exogenous variable keeps its
    own name in these equations. `at_rest` has the parameters that stand for steady states.
    """

    variables: dict[str, str] = field(default_factory=dict)
    exogenous: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, str] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    tex: dict[str, str] = field(default_factory=dict)
    at_rest: dict[str, str] = field(default_factory=dict)
    as_released: bool = False

    def unused(self, name: str) -> str:
        return unused(name, self.places)


class Symbols(Formulas):
    """Formulas in declared names and in `local` ones, each of which has a value and a size."""

    def __init__(self, declared: Declared) -> None:
        self.declared, self.local = declared, dict[str, tuple[Value, int]]()
        self.as_released = declared.as_released

    def _at_rest(self, name: str) -> Timed:
        own = STEADY + name if self.as_released else self.declared.unused(STEADY + name)
        self.declared.at_rest[own] = name
        return parameter(own)

    def is_large(self, value: Value, least: int = SHARED) -> bool:
        """Whether the latest formula should be worked out once, under a name."""
        if isinstance(value, float) or self.as_released:
            return False
        return self.size > least or (self.size > DEEPEST and _depth(value) > DEEPEST)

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
            return inner.xreplace({dated(n, t): self._at_rest(n) for n, t in datings(inner)})
        if name.lower() == "diff" and name not in self.declared.places and len(arguments) == 1:
            inner = symbolic(self.at(arguments[0]))
            return inner - moved(inner, -1)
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
    """`equations` by their tags' names, or else by number. The `static` ones take the places of the
    `dynamic` in the steady state.

    A large local variable becomes a parameter that is `shared`, or one of the `auxiliary`
    variables, as an expectation does. Both are kept with their formulas.
    """

    def __init__(self, declared: Declared) -> None:
        super().__init__(declared)
        self.equations, self.places, self._size = dict[str, Eq](), dict[str, Place](), 0
        self.static, self.dynamic = list[Eq](), list[str]()
        self.shared, self.auxiliary = dict[str, sympy.Expr](), dict[str, sympy.Expr]()

    def called(self, name: str, arguments: list[Node]) -> Value:
        if name != "expectation_" or len(arguments) != 2:
            return super().called(name, arguments)
        lag, inner = self.at(arguments[0]), symbolic(self.at(arguments[1]))
        if not (isinstance(lag, float) and lag.is_integer() and 0 <= -lag <= LONGEST_SHIFT):
            raise Refusal("an expectation is written expectation(-LAG)(FORMULA).")
        ahead = moved(inner, -int(lag))
        known = (name for name, formula in self.auxiliary.items() if formula == ahead)
        name = next(known, "") or self.declared.unused(f"expected_{len(self.auxiliary) + 1}")
        self.auxiliary[name] = ahead
        return dated(name, int(lag))

    def _local(self, name: str, value: Value) -> tuple[Value, int]:
        has_variables = not isinstance(value, float) and datings(value)
        if not self.is_large(value, SHARED_VARIABLE if has_variables else SHARED):
            return value, self.size
        name = unused(name, {*self.shared, *self.auxiliary})
        (self.auxiliary if has_variables else self.shared)[name] = value
        return dated(name) if has_variables else parameter(name), 1

    def add(self, statement: Statement) -> None:
        text, tags = statement.text, {}
        if found := re.match(r"""\[((?:'[^']*'|"[^"]*"|[^]'"])*)\]""", text):
            text, tags = text[found.end() :].strip(), options_of(found[1])
        if special := sorted({"mcp", "bind", "relax"} & set(tags)):
            raise Refusal(
                f"the tag {special[0]} is not supported. Give one equation that always holds."
            )
        text = re.sub(r"(?i)\bexpectation\s*\(([^()]*)\)\s*\(", r"expectation_(\1, ", text)
        left, right = sides(text)
        if text.startswith("#"):
            name = left[1:].strip()
            if right is None or not re.fullmatch(WORD, name) or name in self.declared.places:
                raise Refusal("a local variable is written #NAME = FORMULA, with a new name.")
            self.local[name] = self._local(name, self.value(right))
            return
        name = " ".join(tags.get("name", "").split()) or f"number {len(self.equations) + 1}"
        name += f" (number {len(self.equations) + 1})" if name in self.equations else ""
        both = []
        for side in (left, "0" if right is None else right):
            both.append(symbolic(self.value(side)))
            self._size += self.size
        if self._size > LARGEST_MODEL:
            raise Refusal(f"written out, the model has more than {LARGEST_MODEL:,} operations.")
        if "static" in tags:
            self.static.append(Eq(*both))
            return
        self.dynamic += [name] * ("dynamic" in tags)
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
    block: Sequence[Statement], declared: Declared, before: dict[str, float], taken: Collection[str]
) -> dict[str, sympy.Expr]:
    """Of each variable and parameter that the block sets, in terms of those above it.

    Until the block sets one, it has its value from `before`. Helper variables are written out, but
    for large ones and guards, which become parameters.
    """
    steps, symbols, formulas = assignments(block), Symbols(declared), dict[str, sympy.Expr]()
    last = {name: index for index, (name, _, _) in enumerate(steps) if name in declared.places}
    symbols.local = {name: (before[name], 1) for name in last if name in before}
    for index, (name, text, place) in enumerate(steps):
        with place.blamed():
            if name in declared.exogenous:
                raise Refusal(f"{name} is exogenous, so its value belongs in initval.")
            symbols.local[name] = symbols.value(text), symbols.size
            value = symbols.local[name][0]
            if last.get(name) != index and (name.startswith(GUARD) or symbols.is_large(value)):
                own = unused(f"{name}_", {*declared.places, *formulas, *taken})
                formulas[own], symbols.local[name] = symbolic(value), (parameter(own), 1)
            if last.get(name) == index:
                formulas[name] = symbolic(symbols.local.pop(name)[0])
                used = {n for n, _ in datings(formulas[name])} | parameters_in([formulas[name]])
                if early := [n for n in sorted(used) if last.get(n, -1) >= index]:
                    raise Refusal(f"{early[0]} is used before it has a value.")
    return formulas
