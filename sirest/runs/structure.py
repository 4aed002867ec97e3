"""A model's equations as text, by which a run knows its model. The text is never executed.

A value at one point cannot tell where a switch or a kink lies, so the whole expression is kept. It
is in postfix notation: `now_y -1 p_rho Mul:2 Add:2`. Comparing rebuilds both sides with today's
SymPy, so neither its version nor the way an equation is arranged matters.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache

import sympy

from sirest.modelling.model import Model


def _tokens(expression: sympy.Basic) -> Iterator[str]:
    if expression.is_Symbol:
        yield expression.name
    elif expression.is_Rational:
        yield str(expression)
    elif expression.is_Float:
        yield repr(float(expression))
    else:
        for argument in expression.args:
            yield from _tokens(argument)
        yield f"{type(expression).__name__}:{len(expression.args)}"


def _rebuilt(text: str) -> sympy.Expr:
    """Any function but these is known by its name alone."""
    known = {
        each.__name__: each for each in (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log)
    }
    stack: list[sympy.Expr] = []
    for token in text.split():
        name, _, count = token.partition(":")
        if count:
            first = len(stack) - int(count)
            arguments = stack[first:]
            if name in ("Max", "Min"):
                arguments.sort(key=sympy.default_sort_key)
            stack[first:] = [(known.get(name) or sympy.Function(name))(*arguments)]
        else:
            stack.append(sympy.Symbol(name) if name.isidentifier() else sympy.S(Fraction(name)))
    return stack[0]


@cache
def structure(model: Model) -> dict[str, str]:
    """Left minus right of each equation and target, by name."""
    residuals = model.residuals | (model.residuals_of(model.targets) if model.targets else {})
    if model.steady:
        residuals |= {f"{n}, as stated": x for n, x in model.residuals_of(model.steady).items()}
    return {name: " ".join(_tokens(residual)) for name, residual in residuals.items()}


def fingerprint(model: Model) -> str:
    """A digest of the structure. Unlike `changed_equation`, it may differ after a rearrangement."""
    return hashlib.sha256(json.dumps(structure(model), sort_keys=True).encode()).hexdigest()[:16]


def _terms(expression: sympy.Expr) -> dict[str, float]:
    """Each term's coefficient, once all is multiplied out. Other numbers are rounded."""
    terms: dict[str, float] = {}
    for term, size in sympy.expand(expression).evalf().as_coefficients_dict().items():
        key = str(term.xreplace({x: sympy.Float(f"{x:.11g}") for x in term.atoms(sympy.Float)}))
        terms[key] = terms.get(key, 0.0) + float(size)
    return terms


def _are_same(old: sympy.Expr, new: sympy.Expr) -> bool:
    """Up to rounding: a / b = c / d if a d and c b have the same terms."""
    (a, b), (c, d) = old.as_numer_denom(), new.as_numer_denom()
    one, other = _terms(a * d), _terms(c * b)
    return one.keys() == other.keys() and all(
        math.isclose(one[key], other[key], rel_tol=1e-10) for key in one
    )


def changed_equation(saved: Mapping[str, str], model: Model) -> str | None:
    """The first of the saved equations that cannot be shown to be the model's."""
    for name, text in structure(model).items():
        if saved.get(name, text) != text:
            old, new = _rebuilt(saved[name]), _rebuilt(text)
            if not (_are_same(old, new) or _are_same(old, -new)):
                return f'the equation "{name}" has changed'
    return None
