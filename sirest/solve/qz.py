"""The general linear solver: the QZ method (Klein 2000) on the whole system, one draw at a time.

For left @ next unknowns = right @ unknowns, the generalised Schur decomposition is right = Q S Z'
and left = Q T Z', with the stable roots first. If there is one of those for each state, then

    transition = Z₁₁ T₁₁⁻¹ S₁₁ Z₁₁⁻¹        unknowns = [Z₁₁; Z₂₁] Z₁₁⁻¹ state
"""

import numpy as np
from scipy.linalg import eigvals, ordqz

from sirest.common.arrays import Floats
from sirest.solve.reduction import Layout
from sirest.solve.unit_roots import UNIT_ROOT

MARGIN = 1e-9  # a root this close to the unit circle is neither stable nor unstable


def _pencil(layout: Layout, jacobian: Floats) -> tuple[Floats, Floats, Floats]:
    """left @ next unknowns = right @ unknowns, and the variables in terms of the unknowns."""
    lag, now, lead = layout.split(jacobian)
    count, n = len(layout.is_stock), layout.states
    # The unknowns are (stocks, lag terms, flows), and `variables` picks the model's own out.
    identity = np.eye(count + len(layout.backward))
    variables = np.empty((count, len(identity)))
    variables[layout.is_stock] = identity[: layout.stocks]
    variables[~layout.is_stock] = identity[n:]
    lag_terms = identity[layout.stocks : n]
    current = now @ variables
    current[layout.backward] += lag_terms
    left = np.vstack([lead @ variables, lag_terms])
    right = np.vstack([-current, lag[layout.backward] @ variables])
    return left, right, variables


def has_unit_root(layout: Layout, jacobian: Floats) -> bool:
    if not np.isfinite(jacobian).all():
        return False
    left, right, _ = _pencil(layout, jacobian)
    top, bottom = np.abs(eigvals(right, left, homogeneous_eigvals=True))
    return bool(((np.abs(top - bottom) <= UNIT_ROOT * bottom) & (bottom > 1e-12)).any())


def solve_by_qz(
    layout: Layout, jacobian: Floats, unit_roots: bool = False
) -> tuple[Floats, Floats] | None:
    """The transition (states x states) and the loading (variables x states), or None without a
    unique stable solution. `jacobian` has a row for each equation, and the columns of `Layout`.
    With `unit_roots`, those count as stable.
    """
    (left, right, variables), n = _pencil(layout, jacobian), layout.states
    edge = 1 + UNIT_ROOT if unit_roots else 1.0
    try:
        s, t, alpha, beta, _, z = ordqz(right, left, sort=lambda a, b: np.abs(a) < edge * np.abs(b))
    except (ValueError, np.linalg.LinAlgError):
        return None
    stable = np.abs(alpha) < (edge - MARGIN) * np.abs(beta)
    unstable = np.abs(alpha) > (edge + MARGIN) * np.abs(beta)
    if stable.sum() != n or not (stable | unstable).all() or np.linalg.cond(z[:n, :n]) > 1e12:
        return None
    inverse = np.linalg.inv(z[:n, :n])
    transition = z[:n, :n] @ np.linalg.solve(t[:n, :n], s[:n, :n]) @ inverse
    return transition, variables @ z[:, :n] @ inverse


def why_unsolved(layout: Layout, jacobian: Floats) -> str:
    """Which of Blanchard and Kahn's conditions fails."""
    if not np.isfinite(jacobian).all():
        return "a derivative of its equations is not finite at the steady state"
    left, right, _ = _pencil(layout, jacobian)
    top, bottom = np.abs(eigvals(right, left, homogeneous_eigvals=True))
    if (np.maximum(top, bottom) < 1e-12).any():
        return "its equations do not determine every variable; one may follow from the others"
    _, _, lead = layout.split(layout.pattern)
    forward = int((lead.any(axis=0) & ~layout.is_stock).sum())
    unstable = forward + layout.states - int((top < (1 + UNIT_ROOT) * bottom).sum())
    count = f"{unstable} outside the unit circle for {forward} forward-looking variables"
    if unstable < forward:
        return f"it has too few unstable roots ({count}), so many paths are stable"
    if unstable > forward:
        return f"it has too many unstable roots ({count}), so every path explodes"
    if has_unit_root(layout, jacobian):
        return "it has a unit root here, but none at its default values"
    return f"its roots are right in number ({count}), but the rank condition fails"
