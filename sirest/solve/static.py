"""A model's equations with time standing still, which its steady state must meet."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import sympy

from sirest.common.arrays import Floats, Values
from sirest.common.errors import InputError
from sirest.modelling.model import Model
from sirest.modelling.symbols import NOW, PARAMETER, dated, datings
from sirest.solve.derivatives import System, prefixed


def unknowns(model: Model) -> list[str]:
    return [*model.variables, *model.calibrated]


def _symbols(model: Model) -> list[str]:
    return [NOW + name for name in model.variables] + [PARAMETER + n for n in model.calibrated]


def _static(model: Model, residuals: dict[str, sympy.Expr]) -> System:
    def still(residual: sympy.Expr) -> sympy.Expr:
        levels = {
            dated(name, shift): dated(name) if name in model.variables else sympy.S.Zero
            for name, shift in datings(residual)
        }
        return residual.xreplace(levels)

    return System({name: still(each) for name, each in residuals.items()}, _symbols(model))


@cache
def system_of(model: Model) -> System:
    """The equations that are solved: one for each variable, and then the targets."""
    targets = model.residuals_of(model.targets) if model.targets else {}
    if len(targets) != len(model.calibrated):
        raise InputError(
            f"model {model.name} has {len(targets)} targets "
            f"for {len(model.calibrated)} parameters without a value."
        )
    residuals = model.residuals_of(model.steady) if model.steady else model.residuals
    if len(residuals) != len(model.variables):
        raise InputError(f"model {model.name}: steady needs one equation for each variable.")
    return _static(model, residuals | targets)


@cache
def conditions_of(model: Model) -> System:
    """All that must hold: the model's own equations too, where it states its steady state."""
    solved = system_of(model)
    if not model.steady:
        return solved
    stated = {
        f"{name}, as stated": x
        for name, x in zip(solved.equations, solved.expressions, strict=True)
    }
    return _static(model, model.residuals | stated)


def guess(model: Model, values: Values, draws: int) -> Floats:
    with np.errstate(all="ignore"):
        guessed = model.guessed(SimpleNamespace(**prefixed("", values)))
    columns = [np.broadcast_to(guessed.get(name, 1.0), draws) for name in unknowns(model)]
    return np.stack(columns, axis=1).astype(float)


def point_of(model: Model, values: Values, x: Floats) -> dict[str, Floats]:
    return prefixed(PARAMETER, values) | dict(zip(_symbols(model), x.T, strict=True))


def with_exact_zeros(x: Floats) -> Floats:
    """What a search left of a zero would otherwise set the scale of its variable."""
    return np.where(np.abs(x) < 1e-11, 0.0, x)


def nearest_root(model: Model, values: Values, start: Floats) -> Floats:
    """By Levenberg and Marquardt's method, whose steps stay short where Newton's would leave the
    equations' domain or meet a singular Jacobian.
    """
    from scipy.optimize import root

    system = system_of(model)
    x = root(
        lambda x: system.residuals(point_of(model, values, x)),
        start,
        jac=lambda x: system.jacobian(point_of(model, values, x)),
        method="lm",
        options={"maxiter": 400},
    ).x
    return with_exact_zeros(x)
