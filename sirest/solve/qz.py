"""The general linear solver: Klein's method on the whole system, one draw at a time."""

import numpy as np
from scipy.linalg import ordqz

from sirest.arrays import Floats
from sirest.solve.reduction import Layout

MARGIN = 1e-9  # a root this close to the unit circle is neither stable nor unstable


def solve_by_qz(layout: Layout, jacobian: Floats) -> tuple[Floats, Floats] | None:
    """The transition and every variable's loading, or None without a unique stable solution."""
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
    try:
        s, t, alpha, beta, _, z = ordqz(right, left, sort="iuc")
    except (ValueError, np.linalg.LinAlgError):
        return None
    stable = np.abs(alpha) < (1 - MARGIN) * np.abs(beta)
    unstable = np.abs(alpha) > (1 + MARGIN) * np.abs(beta)
    if stable.sum() != n or not (stable | unstable).all() or np.linalg.cond(z[:n, :n]) > 1e12:
        return None
    inverse = np.linalg.inv(z[:n, :n])
    transition = z[:n, :n] @ np.linalg.solve(t[:n, :n], s[:n, :n]) @ inverse
    return transition, variables @ z[:, :n] @ inverse
