"""Formulas as numbers or, where they hold symbols, as SymPy expressions."""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import sympy
from scipy import special

from sirest.dynare.grammar import CHAINS, Dialect, Node, branches, number_of, parsed, tokens
from sirest.dynare.source import Refusal
from sirest.modelling.symbols import Magnitude, Power

Value: TypeAlias = Any  # a float, or a SymPy expression
LARGEST = 20_000  # operations in one formula, with its local variables written out
CONSTANTS = {"inf": math.inf, "Inf": math.inf, "nan": math.nan, "NaN": math.nan, "pi": math.pi}
CONSTANTS |= {"INF": math.inf, "NAN": math.nan, "eps": 2.0**-52, "true": 1.0, "false": 0.0}
NESTED = "a comparison stands to the right of another, which Dynare has MATLAB regroup"
COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne", "~=": "ne"}


def _indicator(condition: sympy.Basic) -> sympy.Expr:
    return sympy.Piecewise((1, condition), (0, True))


def _normal_cdf(x: Value, mean: Value = 0, sd: Value = 1) -> sympy.Expr:
    return sympy.erfc((mean - x) / sd / math.sqrt(2)) / 2


def _normal_pdf(x: Value, mean: Value = 0, sd: Value = 1) -> sympy.Expr:
    return sympy.exp(-(((x - mean) / sd) ** 2) / 2) / sd / math.sqrt(2 * math.pi)


SAME_NAME = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc"
# Each with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Value], tuple[int, ...]]] = {
    **{name: (getattr(sympy, name), (1,)) for name in SAME_NAME.split()},
    "ln": (sympy.log, (1,)),
    "log10": (lambda x: sympy.log(x) / math.log(10), (1,)),
    "abs": (lambda x: sympy.Max(x, -x, evaluate=x.is_number), (1,)),
    "sign": (lambda x: _indicator(x > 0) - _indicator(x < 0), (1,)),
    "max": (lambda x, y: sympy.Max(x, y, evaluate=x.is_number and y.is_number), (2,)),
    "min": (lambda x, y: sympy.Min(x, y, evaluate=x.is_number and y.is_number), (2,)),
    "normcdf": (_normal_cdf, (1, 3)),
    "normpdf": (_normal_pdf, (1, 3)),
    "logncdf": (lambda x, *rest: _normal_cdf(sympy.log(x), *rest), (1, 3)),
    "lognpdf": (lambda x, *rest: _normal_pdf(sympy.log(x), *rest) / x, (1, 3)),
}
OF_NUMBERS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in [*SAME_NAME.split(), "floor", "ceil", "cbrt", "log2"]},
    "log10": math.log10,
    "fix": math.trunc,
    "rem": math.fmod,
    "norminv": lambda level, mean=0.0, sd=1.0: mean + sd * special.ndtri(level),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "mod": operator.mod,
}


def symbolic(value: Value) -> sympy.Expr:
    """Whole numbers stay floats too, since SymPy would work out any power of them exactly."""
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        raise Refusal("a part of this formula is infinite, or not a real number.")
    return sympy.Integer(int(value)) if value in (0, 1, -1) else sympy.Float(value)


def _real(function: Callable[..., Any], *numbers: Any) -> float:
    """NaN if the result is not a real number."""
    try:
        return float(function(*numbers))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def applied(name: str, arguments: list[Value]) -> Value:
    is_numeric = all(isinstance(each, float) for each in arguments)
    if is_numeric and name in OF_NUMBERS:
        return _real(OF_NUMBERS[name], *arguments)
    if name not in FUNCTIONS:
        raise Refusal(f"{name} is neither a variable nor a function that sirest knows.")
    function, counts = FUNCTIONS[name]
    if len(arguments) not in counts:
        raise Refusal(f"{name} takes {' or '.join(map(str, counts))} arguments.")
    if is_numeric and not all(map(math.isfinite, arguments)):
        return math.nan
    try:
        result = function(*map(symbolic, arguments))
    except (TypeError, ValueError):
        raise Refusal(f"an argument of {name} is not a real number.") from None
    return _real(float, result) if is_numeric else result


def _power(base: Value, exponent: Value) -> sympy.Expr:
    base = symbolic(base)
    if abs(base.as_coeff_Mul()[0]) > 1e6:
        base = base.evalf()
    is_whole = isinstance(exponent, float) and abs(exponent) <= 64 and exponent.is_integer()
    return base ** (int(exponent) if is_whole else symbolic(exponent))


def combined(sign: str, left: Value, right: Value) -> Value:
    sign = sign.removeprefix(".")
    plain = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
    if isinstance(left, float) and isinstance(right, float):
        if sign in ("&&", "&", "||", "|"):
            return float(bool(left and right) if "&" in sign else bool(left or right))
        if sign == "/" and right == 0:
            return left * math.inf
        if sign in COMPARISONS:
            return float(getattr(operator, COMPARISONS[sign])(left, right))
        if sign in plain or sign == "^":
            return _real(plain.get(sign, operator.pow), left, right)
    elif sign == "^":
        return _power(left, right)
    elif sign in plain:
        return plain[sign](symbolic(left), symbolic(right))
    elif sign in COMPARISONS:
        return _indicator(sympy.Rel(symbolic(left), symbolic(right), COMPARISONS[sign]))
    raise Refusal(f"{sign} cannot be used here.")


class Formulas:
    """Evaluates formulas. A subclass says what a name stands for, alone or before a bracket."""

    size = 0  # of the latest formula
    dialect: Dialect = "dynare"
    as_released = False  # with SymPy's own powers and maxima, as the equations of older runs are

    def named(self, name: str) -> Value:
        raise NotImplementedError

    def called(self, name: str, arguments: list[Node]) -> Value:
        values = [*map(self.at, arguments)]
        is_formula = len(values) == 1 and isinstance(values[0], sympy.Expr)
        if name.lower() == "abs" and is_formula and not self.as_released:
            return Magnitude(values[0])
        return applied(name if name in OF_NUMBERS else name.lower(), values)

    def combine(self, sign: str, left: Value, right: Value) -> Value:
        is_slow = (
            sign.endswith("^")
            and all(isinstance(each, sympy.Expr) for each in (left, right))
            and not (left.is_Atom or self.as_released)
            and any(each.base.is_Add for each in right.atoms(sympy.Pow))
        )
        return Power(left, right) if is_slow else combined(sign, left, right)

    def value(self, text: str) -> Value:
        self.size = 0
        try:
            value = self.at(parsed(text, self.dialect))
        except (TypeError, ValueError, OverflowError):  # SymPy's, of a complex or huge number
            value = sympy.nan
        if isinstance(value, sympy.Expr) and value.has(sympy.nan, sympy.zoo, sympy.oo, sympy.I):
            raise Refusal("a part of this formula is infinite, or not a real number.")
        return value

    def grow(self, operations: int) -> None:
        self.size += operations
        if self.size > LARGEST:
            raise Refusal(f"written out, this formula has more than {LARGEST:,} operations.")

    def at(self, node: Node) -> Value:
        self.grow(1)
        value = self._at(node)
        return _real(float, value) if isinstance(value, sympy.Expr) and value.is_number else value

    def _at(self, node: Node) -> Value:
        words, parts = tokens(node), branches(node)
        if node.data == "number":
            return number_of(node)
        if node.data == "name":
            return self.named(words[0])
        if node.data == "call":
            return self.called(words[0], parts)
        if node.data == "unary" and words[0] in "+-":
            return self.at(parts[0]) if words[0] == "+" else -self.at(parts[0])
        if node.data == "unary":
            return self.combine("==", self.at(parts[0]), 0.0)
        if node.data not in CHAINS:
            raise Refusal("this needs a single number, not text, a range or an array.")
        nested = node.data in ("equality", "order") and any(
            each.data in ("order", node.data) for each in parts[1:]
        )
        if nested and self.dialect == "dynare" and not self.as_released:
            raise Refusal(f"{NESTED}. Give it a name of its own.")
        value, *others = map(self.at, parts)
        if node.data == "sum" and any(isinstance(each, sympy.Expr) for each in (value, *others)):
            signed = (x if sign == "+" else -x for sign, x in zip(words, others, strict=True))
            return sympy.Add(*map(symbolic, (value, *signed)))  # at once, which is far quicker
        for sign, other in zip(words, others, strict=True):
            value = self.combine(sign, value, other)
        return value
