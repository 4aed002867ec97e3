"""Symbolic expressions and their exact derivatives, as functions of arrays."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
import sympy
from sympy.printing.numpy import SciPyPrinter

from sirest.common.arrays import Floats, Values
from sirest.modelling.model import Model
from sirest.modelling.symbols import LAG, LEAD, NOW, Magnitude, Power

MOST_SORTED = 250  # expressions; to sort the terms of more takes SymPy seconds
PLAIN = sympy.log | sympy.exp | Power | Magnitude  # functions that need no table of SymPy's


def prefixed(prefix: str, values: Values) -> dict[str, Floats]:
    """Values under the names that their symbols carry."""
    return {prefix + name: np.asarray(value, dtype=float) for name, value in values.items()}


def _modules(expressions: Sequence[sympy.Expr]) -> list[str | dict[str, Callable[..., Floats]]]:
    """SymPy's own table of NumPy's functions is slow to load, and seldom needed."""
    rare = any(
        not isinstance(call, PLAIN)
        for expression in expressions
        for call in expression.atoms(sympy.Function, sympy.Max, sympy.Min)
    )
    return ["scipy"] if rare else [{"log": np.log, "exp": np.exp, "sqrt": np.sqrt}, "math"]


class Function:
    """Evaluates expressions; the result's last axis runs over them."""

    def __init__(self, expressions: Sequence[sympy.Expr]) -> None:
        # Such as 1 / shock in the steady state. NumPy has no complex infinity.
        expressions = [each.xreplace({sympy.zoo: sympy.nan}) for each in expressions]
        symbols = sorted(set().union(*(e.free_symbols for e in expressions)), key=str)
        self.names = [symbol.name for symbol in symbols]
        modules, printer = _modules(expressions), None
        if len(expressions) > MOST_SORTED:
            calls = {"fully_qualified_modules": False, "allow_unknown_functions": True}
            printer = SciPyPrinter(calls | {"order": "none"})
        self._function = sympy.lambdify(
            symbols,
            list(expressions),
            modules,
            printer,
            docstring_limit=0,
        )

    def __call__(self, values: Values, shape: tuple[int, ...] = ()) -> Floats:
        # Solvers probe impossible points, and judge them by the NaN that comes back.
        with np.errstate(all="ignore"):
            results = self._function(*(values[name] for name in self.names))
        out = np.empty((*shape, len(results)))
        for index, result in enumerate(results):
            out[..., index] = result
        return out


Gradient: TypeAlias = dict[sympy.Symbol, sympy.Expr]


def _by_argument(node: sympy.Expr, index: int, inner: sympy.Expr) -> sympy.Expr:
    """The part of a derivative that comes through one argument, whose own is `inner`."""
    if node.is_Add:
        return inner
    if node.is_Mul:
        return sympy.Mul(*node.args[:index], inner, *node.args[index + 1 :])
    if node.is_Pow:
        return node * (inner * sympy.log(node.base) if index else inner * node.exp / node.base)
    return node.fdiff(index + 1) * inner


def _gradient(node: sympy.Expr, names: Collection[str], known: dict[object, Gradient]) -> Gradient:
    """By the chain rule, in all symbols at once. SymPy's `diff` walks the tree again for each, and
    asks of every part whether it is zero.
    """
    if node.is_Atom:
        return {node: sympy.S.One} if node.is_Symbol and node.name in names else {}
    if node in known:
        return known[node]
    terms = defaultdict(list)
    if isinstance(node, sympy.Add | sympy.Mul | sympy.Pow | PLAIN):
        for index, argument in enumerate(node.args):
            for symbol, inner in _gradient(argument, names, known).items():
                terms[symbol].append(_by_argument(node, index, inner))
    else:
        terms.update({x: [node.diff(x)] for x in node.free_symbols if x.name in names})
    known[node] = {symbol: sympy.Add(*each) for symbol, each in terms.items()}
    return known[node]


class System:
    """Named residuals and the non-zero entries of their Jacobian in the given symbols."""

    def __init__(self, residuals: Mapping[str, sympy.Expr], columns: Sequence[str]) -> None:
        self.equations = list(residuals)
        self.shape = (len(residuals), len(columns))
        self.expressions = list(residuals.values())
        position = {name: index for index, name in enumerate(columns)}
        known: dict[object, Gradient] = {}
        gradients = [_gradient(each, position, known) for each in self.expressions]
        entries = [
            (row, position[symbol.name], gradient[symbol])
            for row, gradient in enumerate(gradients)
            for symbol in sorted(gradient, key=lambda each: each.name)
        ]
        self.rows = np.array([entry[0] for entry in entries], dtype=np.intp)
        self.columns = np.array([entry[1] for entry in entries], dtype=np.intp)
        self.derivatives = [entry[2] for entry in entries]

    @cached_property
    def residuals(self) -> Function:
        return Function(self.expressions)

    @cached_property
    def entries(self) -> Function:
        return Function(self.derivatives)

    def jacobian(self, values: Values, shape: tuple[int, ...] = ()) -> Floats:
        dense = np.zeros(shape + self.shape)
        dense[..., self.rows, self.columns] = self.entries(values, shape)
        return dense


@cache
def dynamic_system(model: Model) -> System:
    """The equations' derivatives in last, this and next period's variables, then the inputs."""
    timed = [time + name for time in (LAG, NOW, LEAD) for name in model.variables]
    return System(model.residuals, timed + [NOW + name for name in model.inputs])
