"""What goes wrong in declaring a model, found early and named."""

import re
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from scipy.optimize import linear_sum_assignment

from sirest.common.errors import InputError
from sirest.modelling.symbols import datings
from sirest.modelling.vocabulary import Eq

DATE_COLUMNS = ("week_ending", "period_ending")
# What Python or SymPy says, and what the author did.
CAUSES = {
    r"ufunc|convert expression to float|no attribute '(log|exp|sqrt)'": (
        "NumPy's and math's functions cannot take a model's variables. "
        "Use sirest.log and sirest.exp, and ** 0.5 for a square root."
    ),
    r"truth value": "an equation cannot hold if, min, max or a comparison of variables.",
    r"object is not callable": (
        "only a variable takes a lead or lag, as in x.y(-1); or is a * missing before a bracket?"
    ),
    r"missing 1 required positional argument: 'right'": (
        "Eq takes its two sides apart: write Eq(left, right), with no ==."
    ),
    r"for \^": "a power is written **, not ^.",
}


def _place(error: BaseException, file: str | None) -> str:
    """The last line of the author's own file on the way to the error."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    return f"{Path(file).name}, line {lines[-1]}: " if file and lines else ""


@contextmanager
def explained(what: str, file: str | None) -> Iterator[None]:
    """Turn a failure in a user's code into an error that says where and why."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {_place(error, file)}{error}") from None
    except Exception as error:
        known = (cause for said, cause in CAUSES.items() if re.search(said, str(error)))
        cause = next(known, f"{type(error).__name__}: {error}")
        raise InputError(f"{what}: {_place(error, file)}{cause}") from None


def called(what: str, function: Callable[..., Any], *arguments: Any) -> Mapping[str, Any]:
    """The dictionary that a function of a declaration returns."""
    with explained(what, getattr(getattr(function, "__code__", None), "co_filename", None)):
        result = function(*arguments)
    if not isinstance(result, Mapping):
        name = getattr(function, "__name__", "a function")
        raise InputError(f"{what}: {name} must return a dictionary, not {type(result).__name__}.")
    return result


def _of_real_numbers(side: sympy.Expr) -> sympy.Expr:
    """SymPy takes symbols to be complex, and so has no usable derivative of their `abs`."""
    if not side.has(sympy.Abs, sympy.re, sympy.im):
        return side
    side = side.replace(sympy.re, lambda x: x).replace(sympy.im, lambda _: sympy.S.Zero)
    return side.replace(sympy.Abs, lambda x: sympy.Max(x, -x, evaluate=False))


def as_equation(model: str, name: str, equation: Any) -> Eq:
    place = f'model {model}, equation "{name}"'
    if isinstance(equation, bool | np.bool_):
        raise InputError(f"{place}: == compares its sides at once. Write Eq(left, right).")
    if not isinstance(equation, Eq):
        raise InputError(f"{place}: expected sirest.Eq(left, right).")
    if any(isinstance(side, bool | np.bool_) for side in equation):
        raise InputError(f"{place}: a side of it is a comparison. Write Eq(left, right), no ==.")
    try:
        sides = [sympy.sympify(side, strict=True) for side in equation]
    except sympy.SympifyError:
        sides = [None]
    if not all(isinstance(side, sympy.Expr) for side in sides):
        raise InputError(f"{place}: each side must be a number, or a formula in x and p.")
    return Eq(*map(_of_real_numbers, sides))


def require_declared(model: str, kind: type, declared: Mapping[str, Any]) -> None:
    """Names become attributes, columns and parts of file names."""
    for name, spec in declared.items():
        word = kind.__name__.lower()
        if not (isinstance(name, str) and name.isidentifier()) or name in DATE_COLUMNS:
            raise InputError(
                f"model {model}: a {word} cannot be called {name!r}. Use letters, digits and _."
            )
        if not isinstance(spec, kind):
            raise InputError(
                f"model {model}: the {word} {name} must be a sirest.{kind.__name__}, "
                f"not {spec!r:.40}."
            )


def _closeness(equation: Eq, variable: str) -> int:
    """How much an equation looks like the one that determines a variable."""
    left, right = ({name for name, _ in datings(side)} for side in equation)
    if variable in left:
        return 7 if len(left) == 1 else 6
    return 5 if variable in right else 0


def require_square(model: str, equations: Mapping[str, Eq], variables: Iterable[str]) -> None:
    """Each variable needs an equation of its own in which it appears."""
    names, labels = list(variables), list(equations)
    used = [{name for side in each for name, _ in datings(side)} for each in equations.values()]
    if absent := [name for name in names if not any(name in each for each in used)]:
        raise InputError(
            f"model {model}: the variable {absent[0]} is in no equation. "
            "Add its equation, or remove it."
        )
    appears = np.array([[name in each for name in names] for each in used], dtype=bool)
    rows, columns = linear_sum_assignment(appears, maximize=True)
    if len(labels) == len(names) and appears[rows, columns].all():
        return
    closeness = np.array(
        [[_closeness(each, name) for name in names] for each in equations.values()]
    )
    pairs = zip(*linear_sum_assignment(closeness + 100 * appears, maximize=True), strict=True)
    matched = {labels[row]: names[column] for row, column in pairs if appears[row, column]}
    message = f"model {model} has {len(labels)} equations for {len(names)} variables."
    if lacking := [name for name in names if name not in matched.values()]:
        message += f" The equation for {' and '.join(lacking)} seems to be missing."
    if spare := [label for label in labels if label not in matched]:
        message += (
            f' The equation "{spare[0]}" has no variable left to determine; '
            "to replace an equation, give the new one its name."
        )
    raise InputError(message)
