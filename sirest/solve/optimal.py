"""The best path of an instrument, by L-BFGS-B on gradients from the adjoint method.

With equilibrium F(x, z) = 0 and objective W = x[k], the gradient in all periods' instruments is
-λ' ∂F/∂z, where (∂F/∂x)' λ picks out k: one more solve with the Jacobian, however long the path
(Giles and Pierce 2000). Like x, the adjoint λ has a row for each period.
"""

import numpy as np
from scipy.optimize import minimize

from sirest.common.arrays import Floats
from sirest.common.errors import SolveError
from sirest.modelling.vocabulary import Range
from sirest.solve.path import Stacked

ITERATIONS = 1000
FLAT_ENOUGH = 2e-5  # objective per unit of the instrument, in any one period


def value_and_gradient(
    stacked: Stacked, x: Floats, inputs: Floats, objective: str
) -> tuple[float, Floats]:
    """The objective in period 0, and periods x inputs of its derivatives."""
    factors, by_input = stacked.linearise(x, inputs)
    pick = np.zeros(x.size)
    pick[stacked.names.index(objective)] = 1.0
    adjoint = factors.solve(pick, "T").reshape(x.shape)
    # The adjoint also removes the solver's last error, which would mislead the line search.
    value = pick @ x.ravel() - np.sum(adjoint * stacked.residuals(x, inputs))
    return float(value), -np.einsum("te,tei->ti", adjoint, by_input)


def optimise(
    stacked: Stacked, instrument: str, bounds: Range, objective: str
) -> tuple[Floats, Floats]:
    """The equilibrium and the inputs at a local maximum, starting from the setup's own inputs."""
    column, inputs = stacked.setup.model.inputs.index(instrument), stacked.inputs()
    x = stacked.guess()

    def loss(path: Floats) -> tuple[float, Floats]:
        nonlocal x
        inputs[:, column] = path
        x = stacked.solve(x, inputs)
        value, gradient = value_and_gradient(stacked, x, inputs, objective)
        return -value, -gradient[:, column]

    options = {"maxiter": ITERATIONS, "maxcor": 40, "ftol": 0, "gtol": FLAT_ENOUGH / 4}
    limits = [(bounds.low, bounds.high)] * len(x)
    best = minimize(
        loss, inputs[:, column].copy(), jac=True, method="L-BFGS-B", bounds=limits, options=options
    ).x
    slope = np.abs(np.clip(best - loss(best)[1], bounds.low, bounds.high) - best)
    if slope.max() > FLAT_ENOUGH:
        raise SolveError(
            f"the search for the best {instrument} did not converge: welfare still has a slope of "
            f"{slope.max():.2g} in period {slope.argmax()}."
        )
    return x, inputs
