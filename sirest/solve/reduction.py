"""Shrinks a linearised model to its states and forward-looking terms.

Write each equation as  current terms + w + e = 0,  where w sums its lags and shocks and e its
expectations. Given the stocks, w and e, what remains is a static system. Solving it leaves
dynamics in v = (stocks, w, e) alone. A coefficient that differs between draws is counted into
e, so that the static system is solved only once.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching, shortest_path

from sirest.common.arrays import Bools, Floats, Ints
from sirest.modelling.model import Model
from sirest.solve.derivatives import System
from sirest.solve.steady import solve_each


@dataclass(frozen=True)
class Layout:
    """Where things stand in a Jacobian whose columns are [lags, current, leads, inputs]."""

    is_stock: Bools  # for each variable
    backward: Ints  # equations with a lag or a shock; the exogenous ones come last
    exogenous: int  # how many of them are an AR(1) in a single variable
    forward: Ints  # equations with an expectation or a coefficient that differs between draws
    pattern: Bools  # which derivatives can be non-zero

    @classmethod
    def of(cls, model: Model, system: System, live_rows: Ints, live_columns: Ints) -> "Layout":
        is_stock = np.array([spec.stock for spec in model.variables.values()])
        count = len(is_stock)
        pattern = np.zeros(system.shape, dtype=bool)
        pattern[system.rows, system.columns] = True
        backward = pattern[:, :count].any(axis=1) | pattern[:, 3 * count :].any(axis=1)
        forward = pattern[:, 2 * count : 3 * count] @ ~is_stock
        forward[live_rows[(live_columns >= count) & (live_columns < 3 * count)]] = True
        involved = pattern[:, : 3 * count].reshape(count, 3, count).any(axis=1)
        alone = backward & ~forward & (involved.sum(axis=1) == 1) & ~(involved @ is_stock)
        order = np.concatenate([np.flatnonzero(backward & ~alone), np.flatnonzero(alone)])
        exogenous = int(alone.sum())
        return cls(is_stock, order, exogenous, np.flatnonzero(forward), pattern)

    def with_expectations_only(self) -> "Layout":
        """For draws that each solve their own static system. The states are the same."""
        leads = self.split(self.pattern)[2]
        return replace(self, forward=np.flatnonzero(leads @ ~self.is_stock))

    @property
    def stocks(self) -> int:
        return int(self.is_stock.sum())

    @property
    def states(self) -> int:
        return self.stocks + len(self.backward)

    @property
    def equation_rows(self) -> int:
        """The rows of a reduced system that come before the variables' loadings."""
        return 2 * len(self.forward) + self.states

    def split(self, jacobian: np.ndarray) -> list[np.ndarray]:
        """The columns for lags, current values and leads."""
        count = len(self.is_stock)
        return [jacobian[..., i * count : (i + 1) * count] for i in range(3)]

    def impact(self, jacobians: Floats) -> Floats:
        """How the innovations, and after them the instruments, enter the state."""
        inputs = jacobians[:, self.backward, 3 * len(self.is_stock) :]
        impact = np.zeros((len(jacobians), self.states, inputs.shape[-1]), inputs.dtype)
        impact[:, self.stocks :] = inputs
        return impact

    def static_system(self, jacobians: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix of this period's flows and next period's stocks, and that of v."""
        _, now, lead = self.split(jacobians)
        terms = np.eye(len(self.is_stock))[:, np.concatenate([self.backward, self.forward])]
        given = [now[..., self.is_stock], np.broadcast_to(terms, (len(now), *terms.shape))]
        return np.where(self.is_stock, lead, now), np.concatenate(given, axis=-1)

    def statics(self, jacobians: Floats) -> Floats:
        """This period's flows and next period's stocks as functions of v; NaN if singular."""
        matrix, given = self.static_system(jacobians)
        pattern, given_pattern = self.static_system(self.pattern[None])
        # Restore the exact zeros that rounding blurs, because the kernels skip them.
        reached = _inverse_pattern(pattern[0]) @ given_pattern[0] > 0
        return -solve_each(matrix, given) * reached

    def reduce(self, jacobians: Floats, statics: Floats) -> Floats:
        """The system that `doubling.solve_batch` takes, with every variable's loading below."""
        lag, now, lead = self.split(jacobians)
        stocks, size = self.stocks, statics.shape[-1]
        next_stocks = statics[:, self.is_stock]
        variables = statics.copy()
        variables[:, self.is_stock] = np.eye(stocks, size)
        own_w = np.zeros((len(self.forward), size))
        own_w[:, stocks : self.states] = self.forward[:, None] == self.backward
        now, lead = now[:, self.forward], lead[:, self.forward]
        parts = [
            now @ variables + lead[..., self.is_stock] @ next_stocks + own_w,
            (lead * ~self.is_stock) @ variables,
            next_stocks,
            lag[:, self.backward] @ variables,
            variables,
        ]
        draws = len(jacobians)
        return np.concatenate([np.broadcast_to(p, (draws, *p.shape[1:])) for p in parts], axis=1)


def _inverse_pattern(pattern: Bools) -> Floats:
    """One where the inverse of a matrix with this pattern can be non-zero."""
    row_of = maximum_bipartite_matching(csr_array(pattern), perm_type="row")
    inverse = np.ones(pattern.shape)
    if (row_of >= 0).all():
        inverse[:, row_of] = np.isfinite(shortest_path(csr_array(pattern[row_of])))
    return inverse
