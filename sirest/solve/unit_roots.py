"""Models with unit roots: a steady state that they leave open, and the part that is stationary."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import qr, schur

from sirest.common.arrays import Floats, Values
from sirest.modelling.model import Model
from sirest.modelling.symbols import dated
from sirest.modelling.vocabulary import Eq, Equations
from sirest.solve.static import guess, nearest_root, point_of, system_of, unknowns, with_exact_zeros

UNIT_ROOT = 1e-6  # the distance from the unit circle within which a root is one, as in Dynare
SINGULAR = 1e-13  # smallest singular value of the scaled Jacobian


def _scaled_jacobian(model: Model, values: Values, x: Floats) -> tuple[Floats, Floats, Floats]:
    """With the scales of its rows and of its columns."""
    columns = np.where(x == 0, 1.0, np.abs(x))
    jacobian = system_of(model).jacobian(point_of(model, values, x)) * columns
    rows = np.abs(jacobian).max(axis=1)
    rows = np.where(rows > 1e-14, rows, 1.0)  # one that is smaller is the rounding of a zero
    return jacobian / rows[:, None], rows, columns


def _block(equations: Equations, *_: object) -> Equations:
    return equations


def _singular_root(model: Model, values: Values, x: Floats) -> tuple[Floats, bool]:
    """Where the Gauss-Newton method ends, and whether at a root with a singular Jacobian."""
    for _ in range(50):
        jacobian, rows, columns = _scaled_jacobian(model, values, x)
        residuals = system_of(model).residuals(point_of(model, values, x)) / rows
        if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all()):
            break
        if np.linalg.svd(jacobian, compute_uv=False)[-1] > SINGULAR:
            break
        if np.abs(residuals).max() < 1e-11:
            rounded = with_exact_zeros(x)  # unless something divides by it
            is_usable = np.isfinite(system_of(model).jacobian(point_of(model, values, rounded)))
            return rounded if is_usable.all() else x, True
        x = x - columns * np.linalg.lstsq(jacobian, residuals, 1e-11)[0]
    return x, False


def pinned(model: Model, values: Values) -> Model:
    """The model itself, unless its equations have many steady states. Those variables that they
    leave open are then held where the search takes them from the guess.
    """
    if model.steady:
        return model
    system, first = system_of(model), guess(model, values, 1)[0]
    x, found = _singular_root(model, values, first)
    if not found and x is not first:  # it was singular at the guess, at least
        x, found = _singular_root(model, values, nearest_root(model, values, first))
    if not found:
        return model
    left, sizes, right = np.linalg.svd(_scaled_jacobian(model, values, x)[0])
    # Pivoting picks the equations that follow from others, and the variables that are most free.
    free, count = sizes <= SINGULAR, len(model.variables)
    spare, held = (
        qr(each[free, :count], pivoting=True)[2][: free.sum()] for each in (left.T, right)
    )
    equations = {
        n: Eq(x, 0) for n, x in zip(system.equations[:count], system.expressions, strict=False)
    }
    for row, column in zip(spare, held, strict=True):
        equations[system.equations[row]] = Eq(dated(unknowns(model)[column]), float(x[column]))
    start = dict(zip(unknowns(model), x.tolist(), strict=True))
    return replace(model, steady=partial(_block, equations), guess=start)


def drifting_directions(transition: Floats) -> Floats:
    """The projection on the states that unit roots move: draws x states x states.

    With those roots first in the Schur form T = U S U', it is U₁ U₁'. What is left of the state
    follows a stationary law of its own.
    """
    projections = np.empty(transition.shape)
    for each, projection in zip(transition, projections, strict=True):
        _, vectors, count = schur(each, sort=lambda re, im: np.hypot(re, im) > 1 - UNIT_ROOT)
        projection[:] = vectors[:, :count] @ vectors[:, :count].T
    return projections
