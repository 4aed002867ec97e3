"""Symbolic expressions as functions of any kind of number: arrays, traced lanes, or either with
its derivatives beside it. One evaluator thus serves replays, linearisation and compiled code.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, Protocol, TypeAlias

import numpy as np
import sympy

from sirest.common.arrays import Values
from sirest.common.errors import InputError
from sirest.modelling.symbols import Magnitude, Power


class Number(Protocol):
    """A float, an array, a `Traced` lane or a `Dual`. Sums and products are all that they share."""

    def __add__(self, other: Any, /) -> Any: ...
    def __radd__(self, other: Any, /) -> Any: ...
    def __mul__(self, other: Any, /) -> Any: ...
    def __rmul__(self, other: Any, /) -> Any: ...


Formula: TypeAlias = Callable[[Values], Number]


def _applied(name: str) -> Callable[[Number], Any]:
    return lambda x: getattr(x, name)() if hasattr(x, name) else getattr(np, name)(1.0 * x)


exp, log, sqrt, reciprocal = map(_applied, ("exp", "log", "sqrt", "reciprocal"))


def if_positive(test: Any, then: Any, otherwise: Any) -> Any:
    """`then if test > 0 else otherwise`, entry by entry, for any kind of `Number`."""
    test = value_of(test)
    if isinstance(then, Dual) or isinstance(otherwise, Dual):
        one, other = slopes_of(then), slopes_of(otherwise)
        slopes = {k: if_positive(test, one.get(k, 0.0), other.get(k, 0.0)) for k in one | other}
        return Dual(if_positive(test, value_of(then), value_of(otherwise)), slopes)
    if hasattr(test, "if_positive"):
        return test.if_positive(then, otherwise)
    if np.ndim(test) == 0:
        return then if test > 0 else otherwise
    return np.where(test > 0, then, otherwise)


class Dual:
    """A dual number, for forward-mode differentiation: a value with its derivatives, by the index
    of the state. Those left out are zero.
    """

    __array_ufunc__ = None

    def __init__(self, value: Number, slopes: dict[int, Number]) -> None:
        self.value, self.slopes = value, slopes

    def _chained(self, value: Number, slope: Number) -> Dual:
        return Dual(value, {index: slope * each for index, each in self.slopes.items()})

    def __add__(self, other: Number) -> Dual:
        slopes = dict(self.slopes)
        for index, slope in slopes_of(other).items():
            slopes[index] = slopes[index] + slope if index in slopes else slope
        return Dual(self.value + value_of(other), slopes)

    def __mul__(self, other: Number) -> Dual | float:
        if isinstance(other, float) and other == 0:
            return 0.0
        product = self._chained(self.value * value_of(other), value_of(other))
        return product + other._chained(0.0, self.value) if isinstance(other, Dual) else product

    __radd__, __rmul__ = __add__, __mul__

    def exp(self) -> Dual:
        value = exp(self.value)
        return self._chained(value, value)

    def log(self) -> Dual:
        return self._chained(log(self.value), reciprocal(self.value))

    def sqrt(self) -> Dual:
        value = sqrt(self.value)
        return self._chained(value, 0.5 * reciprocal(value))

    def reciprocal(self) -> Dual:
        value = reciprocal(self.value)
        return self._chained(value, -1.0 * value * value)


def value_of(x: Number) -> Any:
    return x.value if isinstance(x, Dual) else x


def slopes_of(x: Number) -> dict[int, Any]:
    return x.slopes if isinstance(x, Dual) else {}


def _raised(x: Number, exponent: float) -> Number:
    """With the right slope at zero, and a whole power of a negative number too."""
    if isinstance(x, Dual):
        return x._chained(_raised(x.value, exponent), exponent * _raised(x.value, exponent - 1))
    if exponent % 1:
        return exp(exponent * log(x))
    size = exp(exponent * log(if_positive(x, x, -1.0 * x)))
    return if_positive(x, size, -1.0 * size) if exponent % 2 else size


def _power(base: Formula, exponent: sympy.Expr) -> Formula:
    if exponent.is_Number and exponent < 0:
        positive = _power(base, -exponent)
        return lambda values: reciprocal(positive(values))
    if exponent.is_Number and float(exponent) == 0.5:
        return lambda values: sqrt(base(values))
    if exponent.is_Number and float(exponent) in range(1, 9):
        times = int(exponent)
        return lambda values: reduce(operator.mul, [base(values)] * times)
    if exponent.is_Number:
        number = float(exponent)
        return lambda values: _raised(base(values), number)
    other = formula(exponent)
    return lambda values: exp(other(values) * log(base(values)))


_OPERATIONS: dict[type[sympy.Expr], Callable[..., Number]] = {
    sympy.Add: lambda *terms: reduce(operator.add, terms),
    sympy.Mul: lambda *factors: reduce(operator.mul, factors),
    sympy.exp: exp,
    sympy.log: log,
    sympy.Abs: lambda x: if_positive(x, x, -1.0 * x),
    Magnitude: lambda x: if_positive(x, x, -1.0 * x),
    sympy.Max: lambda *xs: reduce(lambda a, b: if_positive(a + -1.0 * b, a, b), xs),
    sympy.Min: lambda *xs: reduce(lambda a, b: if_positive(a + -1.0 * b, b, a), xs),
    sympy.Heaviside: lambda x, at_zero: if_positive(x, 1.0, if_positive(-1.0 * x, 0.0, at_zero)),
}


def formula(expression: sympy.Expr) -> Formula:
    """A function of the values of the expression's symbols, by name."""
    if expression.is_Symbol:
        return operator.itemgetter(expression.name)
    if expression.is_number and expression.is_real:
        number = float(expression)
        return lambda _: number
    if isinstance(expression, sympy.Pow | Power):
        return _power(formula(expression.args[0]), expression.args[1])
    if expression.func not in _OPERATIONS:
        raise InputError(
            f"{expression.func.__name__} cannot be evaluated. Use arithmetic, powers, log and exp."
        )
    operation, parts = _OPERATIONS[expression.func], [formula(arg) for arg in expression.args]
    return lambda values: operation(*[part(values) for part in parts])
