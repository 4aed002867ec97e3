"""A model's equations, variables and start, each as one number at a made-up point.

Tasks are found by it. For the equations, `structure` is the full test.
"""

import math
import zlib
from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any

import sympy

from sirest.modelling.model import Model

EQUATION, VARIABLE = 'the equation "{}"', "the variable {}"


def _made_up(name: str) -> float:
    return 0.3 + 0.4 * zlib.crc32(name.encode()) / 2**32


class _Anything(SimpleNamespace):
    def __getattr__(self, name: str) -> float:
        return _made_up(name)


def _rounded(number: Any) -> float:
    try:
        size = abs(complex(number))
    except TypeError:
        return 0.0
    return float(f"{size:.9g}") if math.isfinite(size) else 0.0


@cache
def signature(model: Model) -> dict[str, float]:
    equations = model.equations | (model.equations_of(model.targets) if model.targets else {})
    marks = {}
    for name, (left, right) in equations.items():
        residual = left - right
        point = {symbol: sympy.Float(_made_up(symbol.name)) for symbol in residual.free_symbols}
        marks[EQUATION.format(name)] = _rounded(residual.xreplace(point))
    for name, spec in model.variables.items():
        kind = (
            1
            + spec.stock
            + 2 * spec.points
            + (_made_up(spec.relative_to) if spec.relative_to else 0)
        )
        marks[VARIABLE.format(name)] = _rounded(kind)
    parameters = SimpleNamespace(**{name: _made_up(name) for name in model.parameters})
    if model.initial_state:
        for name, (mean, sd) in model.initial_state.normals(
            _Anything(), parameters, model.name
        ).items():
            marks[f"the start of {name}"] = _rounded(10 + mean + math.pi * sd)
    return marks


def first_difference(saved: Mapping[str, float], model: Model) -> str | None:
    present = signature(model)
    for name in {**saved, **present}:
        if name not in saved or name not in present:
            return f"{name} was {'added' if name in present else 'removed'}"
        if not math.isclose(saved[name], present[name], rel_tol=1e-7, abs_tol=1e-12):
            return f"{name} has changed"
    return None
