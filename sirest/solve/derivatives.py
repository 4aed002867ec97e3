"""Symbolic expressions and their exact derivatives, as functions of arrays."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np
import sympy

from sirest.common.arrays import Floats, Values
from sirest.modelling.model import Model
from sirest.modelling.symbols import LAG, LEAD, NOW


def prefixed(prefix: str, values: Values) -> dict[str, Floats]:
    """Values under the names that their symbols carry."""
    return {prefix + name: np.asarray(value, dtype=float) for name, value in values.items()}


def _modules(expressions: Sequence[sympy.Expr]) -> list[str | dict[str, Callable[..., Floats]]]:
    """SymPy's own table of NumPy's functions is slow to load, and seldom needed."""
    rare = any(
        not isinstance(call, sympy.log | sympy.exp)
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
        self._function = sympy.lambdify(
            symbols,
            list(expressions),
            _modules(expressions),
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


class System:
    """Named residuals and the non-zero entries of their Jacobian in the given symbols."""

    def __init__(self, residuals: Mapping[str, sympy.Expr], columns: Sequence[str]) -> None:
        self.equations = list(residuals)
        self.shape = (len(residuals), len(columns))
        self.expressions = list(residuals.values())
        position = {name: index for index, name in enumerate(columns)}
        entries = [
            (row, position[symbol.name], expression.diff(symbol))
            for row, expression in enumerate(self.expressions)
            for symbol in sorted(expression.free_symbols, key=str)
            if symbol.name in position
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
