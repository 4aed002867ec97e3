"""A `_steadystate.m` file as a `steady_state_model` block. It is parsed, and never run.

The usual template reads the parameters, works out the steady state by arithmetic, and stores it.
Its own variables get a prefix here, since they reach the model only where it stores them.
"""

import re
from collections.abc import Iterator
from typing import TypeAlias

from sirest.dynare.arithmetic import CONSTANTS, FUNCTIONS
from sirest.dynare.equations import GUARD, Declared
from sirest.dynare.grammar import CHAINS, Node, branches, parsed, sides, tokens
from sirest.dynare.matlab import DISPLAY, apart
from sirest.dynare.scanner import WORD, Statement, script
from sirest.dynare.source import Place, Refusal, excerpt

Written: TypeAlias = str | list[str]  # a formula, or a vector of them
OWN = "m_"
COUNTS = {
    "parameters": r"M_\.param_nbr|(length|numel)\((M_\.)?params\)|size\(M_\.param_names,1\)",
    "variables": r"M_\.(orig_)?endo_nbr|size\(M_\.endo_names,1\)",
}
# What the template's loops evaluate, where # is the counter and @ the name that it stands for.
LOOPS = {
    "read": ("parameters", r"eval\(\[@'=(M_\.)?params\('#'\);?'\]\)"),
    "unused": ("parameters", r"eval\(\['params\.'@'=M_\.params\('#'\);?'\]\)"),
    "parameters": ("parameters", r"eval\(\['(M_\.)?params\('#'\)='@(';')?\]\)"),
    "variables": ("variables", r"eval\(\['ys\('#'\)='@(';')?\]\)|ys\(#\)=eval\(@\)"),
}
SETTING_UP = rf"ys=(zeros|NaN)\(.*\)|params=(NaN|zeros)\(.*\)|params=M_\.params|{WORD}=optimset\(.*"
SOLVERS = r"\b(fsolve|fzero|fmincon|fminsearch|fminunc|csolve|lsqnonlin|dynare_solve)\s*\("
ADVICE = (
    "and sirest runs no MATLAB. Write the steady state in a steady_state_model block, or remove "
    "this file and give initval."
)


def _not_arithmetic(text: str) -> Refusal:
    return Refusal(f"{excerpt(text)} is more than arithmetic, {ADVICE}")


class _Template:
    def __init__(self, declared: Declared, statements: list[Statement]) -> None:
        self.block, self._declared = list[Statement](), declared
        self._rest: Iterator[Statement] = iter(statements)
        self._known: dict[str, Written] = {}
        self._counts: dict[str, str] = {}  # variables that hold a number of names
        self._prefix, self._outputs, self._depth = OWN, ["ys", "check"], 0
        while any(name.startswith(self._prefix) for name in declared.places):
            self._prefix += "_"

    def _emit(self, name: str, formula: str, place: Place) -> str:
        self.block.append(Statement(f"{name} = {formula}", place))
        return name

    def _store(self, name: str, formula: str, place: Place) -> None:
        if formula == name:
            return
        # What was read of it earlier keeps its value.
        for other in [other for other, text in self._known.items() if text == name]:
            self._known[other] = self._emit(self._prefix + other, name, place)
        self._emit(name, formula, place)

    def _called(self, name: str, parts: list[Node]) -> Written:
        strings = [tokens(each)[0][1:-1] for each in parts if each.data == "string"]
        if name == "get_param_by_name" and strings and strings[0] in self._declared.parameters:
            return strings[0]
        held = list(self._declared.parameters) if name == "M_.params" else self._known.get(name)
        if held is not None:
            (index,) = map(self._written, parts)
            return (held if isinstance(held, list) else [held])[
                range(1, 10**6).index(int(str(index)))
            ]
        if name not in FUNCTIONS:
            raise ValueError(name)
        first, *others = map(self._written, parts)
        if isinstance(first, list) and not others:
            return [f"{name}({each})" for each in first]
        return f"{name}({', '.join([first, *others])})"  # type: ignore[list-item]

    def _written(self, node: Node) -> Written:
        """In Dynare's language. What is not arithmetic is a ValueError or a TypeError."""
        words, parts = tokens(node), branches(node)
        if node.data == "number" or (node.data == "name" and words[0] in CONSTANTS):
            return self._known.get(
                words[0], words[0] if words[0] != "pi" else repr(CONSTANTS["pi"])
            )
        if node.data == "name" and words[0] not in self._known:
            raise Refusal(f"{words[0]} has no value here.")
        if node.data in ("name", "call"):
            return self._called(words[0], parts) if parts else self._known[words[0]]
        if node.data == "matrix":
            if len(parts) > 1 and any(len(branches(row)) > 1 for row in parts):
                raise ValueError("a matrix")
            items = [self._written(item) for row in parts for item in branches(row)]
            flat = [x for item in items for x in (item if isinstance(item, list) else [item])]
            return flat[0] if len(flat) == 1 else flat
        if node.data == "transposed":
            return self._written(parts[0])
        first, *others = map(self._written, parts)
        if node.data == "unary" and words[0] in "+-":
            return "(" + words[0] + first + ")"  # type: ignore[operator]
        if node.data not in CHAINS:
            raise ValueError(node.data)
        for sign, other in zip(words, others, strict=True):
            first = first + sign.removeprefix(".") + other  # type: ignore[operator]
            first = f"({first})" if node.data == "power" else first
        return f"({first})"

    def _loop(self, opening: Statement) -> None:
        found = re.fullmatch(rf"({WORD})=1:(.*)", "".join(opening.rest.split()))
        over = found and self._count(found[2])
        if not (found and over):
            raise _not_arithmetic(opening.text)
        table = "param" if over == "parameters" else "endo"
        names = [rf"M_\.{table}_names(\({found[1]},:\)|\{{{found[1]}\}})"]
        names.insert(0, rf"deblank\({names[0]}\)")
        for statement in self._rest:
            text = "".join(statement.text.split())
            left, right = sides(text)
            if text in ("end", "endfor"):
                return
            if right and re.fullmatch("|".join(names), right):
                names.append(rf"\b{re.escape(left)}\b")
                continue
            text = re.sub("|".join(names), "@", text)
            text = re.sub(rf"(int|num)2str\({found[1]}\)|(?<=\(){found[1]}(?=\))", "#", text)
            kinds = (
                k
                for k, (own, x) in LOOPS.items()
                if own == over and re.fullmatch(x, text.replace(",", ""))
            )
            with statement.place.blamed():
                if not (kind := next(kinds, None)):
                    raise _not_arithmetic(statement.text)
                self._copy(kind, statement.place)

    def _count(self, text: str) -> str | None:
        kinds = (kind for kind, pattern in COUNTS.items() if re.fullmatch(pattern, text))
        return self._counts.get(text) or next(kinds, None)

    def _copy(self, kind: str, place: Place) -> None:
        if kind == "read":
            self._known |= {name: name for name in self._declared.parameters}
        elif kind != "unused":
            for name in getattr(self._declared, kind):
                if not isinstance(value := self._known.get(name), str):
                    raise Refusal(f"{name} has no single value by here.")
                self._store(name, value, place)

    def _admitted(self, node: Node) -> list[str]:
        """Formulas that are real unless this condition holds."""
        words, parts = tokens(node), branches(node)
        if node.data in ("either", "union") or (node.data, words) == ("call", ["any"]):
            return [formula for part in parts for formula in self._admitted(part)]
        if (node.data, words) == ("call", ["isnan"]) or "'isreal'" in str(node):
            return []  # sirest rejects such a steady state anyway
        if node.data != "order" or words not in (["<"], ["<="], [">"], [">="]):
            raise ValueError(node.data)
        left, right = map(self._written, parts)
        sign = "-" if words[0].startswith(">") else ""
        lefts = left if isinstance(left, list) else [left]
        return ["sqrt(1e-300 + " + sign + "(" + x + " - " + right + "))" for x in lefts]  # type: ignore[operator]

    def _guard(self, opening: Statement) -> None:
        """A branch that says that there is no steady state. Any other is refused."""
        fails = returns = False
        for statement in self._rest:
            if statement.word in ("else", "end", "endif"):
                break
            if statement.word in ("if", "elseif", "for", "while"):
                raise _not_arithmetic(opening.text)
            left, right = sides(statement.text)
            fails |= left == self._outputs[-1] and bool(re.fullmatch(r"-?[1-9]\d*", right or ""))
            returns |= statement.word == "return"
        if not (fails and (returns or statement.word == "else")):
            raise _not_arithmetic(opening.text)
        self._depth += statement.word == "else"
        if formulas := self._admitted(parsed(opening.rest, "matlab")):
            self._emit(f"{GUARD}{opening.place.line}", " + ".join(formulas), opening.place)

    def _assign(self, left: str, right: str, place: Place) -> None:
        value, names = self._written(parsed(right, "matlab")), list(self._declared.variables)
        entry = re.fullmatch(r"(ys|M_\.params|params)\(\s*([1-9][0-9]*)\s*\)", left)
        if entry and isinstance(value, str):
            among = names if entry[1] == "ys" else list(self._declared.parameters)
            self._store(among[int(entry[2]) - 1], value, place)
        elif left == "ys":
            values = value if isinstance(value, list) else [value]
            if len(values) != len(names):
                raise Refusal(
                    f"ys has {len(values)} entries, and the model {len(names)} variables."
                )
            for name, each in zip(names, values, strict=True):
                self._store(name, each, place)
        elif not re.fullmatch(WORD, left):
            raise ValueError(left)
        elif isinstance(value, list):
            own = (f"{self._prefix}{left}_{index}_" for index in range(len(value)))
            self._known[left] = [self._emit(*each, place) for each in zip(own, value, strict=True)]
        else:
            self._known[left] = self._emit(self._prefix + left, value, place)

    def _follow(self, statement: Statement) -> None:
        word, (left, right) = statement.word, sides(statement.text)
        text = "".join(statement.text.split())
        if word == "for":
            self._loop(statement)
        elif word == "if":
            self._guard(statement)
        elif right and (count := self._count("".join(right.split()))):
            self._counts[left] = count
        elif word == "set_param_value":
            name, value = branches(parsed(statement.text, "matlab"))
            if (own := tokens(name)[0][1:-1]) not in self._declared.parameters:
                raise ValueError(own)
            self._store(own, "" + self._written(value), statement.place)  # type: ignore[operator]
        elif text == f"{self._outputs[-1]}=0" or re.fullmatch(SETTING_UP, text):
            pass
        elif word == "global" and set(statement.rest.split()) & set(self._declared.places):
            raise _not_arithmetic(statement.text)
        elif right and left != self._outputs[-1]:
            self._assign(left, right, statement.place)
        elif right or not (word in DISPLAY.split() or text in self._known):
            raise _not_arithmetic(statement.text)

    def read(self, first: Place) -> list[Statement]:
        header = next(self._rest, Statement("", first))
        found = re.match(r"function\s*\[\s*(ys\b[^]]*)\]", header.text)
        if not found:
            raise header.place.error("this does not begin with function [ys, params, check] = ...")
        self._outputs = found[1].replace(",", " ").split()
        for statement in self._rest:
            if statement.word in ("end", "endif") and self._depth:
                self._depth -= 1
                continue
            if statement.word in ("end", "endfunction", "return", "function"):
                break
            with statement.place.blamed():
                try:
                    self._follow(statement)
                except (ValueError, TypeError, LookupError):
                    raise _not_arithmetic(statement.text) from None
                except Refusal as refusal:
                    is_syntax = "is not a formula" in str(refusal)
                    raise _not_arithmetic(statement.text) if is_syntax else refusal from None
        return self.block


def as_block(text: str, file: str, declared: Declared) -> list[Statement]:
    statements = [each for whole in script(text, file) for each in apart(whole)]
    for statement in statements:
        if found := re.search(SOLVERS, statement.text):
            raise statement.place.error(f"it calls {found[1]}, {ADVICE}")
    return _Template(declared, statements).read(Place(file, 1))
