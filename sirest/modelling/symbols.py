"""The symbols that equations are written in: a name, and the period that it belongs to."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import sympy

from sirest.common.errors import InputError, unknown

LAG, NOW, LEAD, PARAMETER = "lag_", "now_", "lead_", "p_"
LONGEST_SHIFT = 520  # each one is a state of the filter


class Timed(sympy.Symbol):
    """A variable in the current period; call it to move to another."""

    def __call__(self, shift: int) -> sympy.Symbol:
        if self.name.startswith(PARAMETER):
            raise InputError(f"p.{self.name.removeprefix(PARAMETER)} has no leads or lags.")
        name, own = dating(self)
        if isinstance(shift, bool) or not isinstance(shift, Integral):
            raise InputError(f"x.{name}({shift}): a lead or lag is a whole number of periods.")
        if own:
            raise InputError(
                f"x.{name}({own:+d})({shift:+d}) is moved twice. Write x.{name}({own + shift:+d})."
            )
        if abs(int(shift)) > LONGEST_SHIFT:
            raise InputError(f"x.{name}({shift:+d}): the limit is {LONGEST_SHIFT} periods.")
        return dated(name, int(shift))


class Power(sympy.Function):
    """base ** exponent, as it is written. Each time that SymPy rebuilds one of its own whose
    exponent has a sum below the line, it multiplies out the base in search of an imaginary part.
    """

    _imp_ = staticmethod(np.float_power)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        base, exponent = self.args
        return exponent * Power(base, exponent - 1) if argindex == 1 else self * sympy.log(base)

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        return sympy.Pow(*self.args)._eval_evalf(prec) if self.is_number else None

    def _sympystr(self, printer: Any) -> str:
        return "({})**({})".format(*map(printer._print, self.args))


class Magnitude(sympy.Function):
    """The absolute value of a real number. As a maximum, it would hold its argument twice."""

    _imp_ = staticmethod(np.abs)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self.args[0] / self

    def _sympystr(self, printer: Any) -> str:
        return f"abs({printer._print(self.args[0])})"


def dated(name: str, shift: int = 0) -> Timed:
    if shift == 0:
        return Timed(NOW + name)
    span = abs(shift) if abs(shift) > 1 else ""
    return Timed(f"{'lag' if shift < 0 else 'lead'}{span}_{name}")


def dating(symbol: sympy.Symbol) -> tuple[str, int]:
    """The reverse of `dated`."""
    found = re.fullmatch(r"(lag|now|lead)(\d*)_(.+)", symbol.name)
    if not found:
        raise InputError(f'"{symbol.name}" is not of this model: take names from x and p.')
    return found[3], {"lag": -1, "now": 0, "lead": 1}[found[1]] * int(found[2] or 1)


def datings(expression: sympy.Expr) -> list[tuple[str, int]]:
    """Every variable in an expression, with its lead or lag."""
    variables = (s for s in expression.free_symbols if not s.name.startswith(PARAMETER))
    return sorted(map(dating, variables))


def readable(expression: Any) -> str:
    """As a modeller writes it: `rho*y(-1) + eps_e`."""

    def plain(symbol: sympy.Symbol) -> sympy.Symbol:
        if symbol.name.startswith(PARAMETER):
            return sympy.Symbol(symbol.name.removeprefix(PARAMETER))
        return sympy.Symbol(written(*dating(symbol)))

    expression = sympy.sympify(expression, strict=True)
    renamed = expression.xreplace({each: plain(each) for each in expression.free_symbols})
    return sympy.sstr(renamed, full_prec=False)


def moved(expression: sympy.Expr, periods: int) -> sympy.Expr:
    """The same expression so many periods later."""
    return expression.xreplace(
        {dated(name, shift): dated(name, shift + periods) for name, shift in datings(expression)}
    )


def written(name: str, shift: int) -> str:
    return f"{name}({shift:+d})" if shift else name


class Names:
    """Hands out a symbol for each declared name, and a suggestion for any other."""

    def __init__(self, kind: str, prefix: str, names: Iterable[str]) -> None:
        self._kind = kind
        self._symbols = {name: Timed(prefix + name) for name in names}

    def __getattr__(self, name: str) -> Any:
        if name not in self._symbols:
            raise unknown(self._kind, name, self._symbols)
        return self._symbols[name]
