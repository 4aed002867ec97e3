"""The solvers behind `modelling.experiment.PathSolver`."""

import numpy as np

from sirest.common.arrays import Floats
from sirest.common.errors import SolveError
from sirest.modelling.experiment import Paths, Setup
from sirest.modelling.vocabulary import Range
from sirest.solve.optimal import optimise
from sirest.solve.path import Stacked, by_horizons
from sirest.solve.steady import steady_state


class Solvers:
    """Also keeps the largest residual of the paths that it has returned."""

    steady_state = staticmethod(steady_state)

    def __init__(self) -> None:
        self.residual = 0.0

    def _result(self, stacked: Stacked, x: Floats, inputs: Floats) -> Paths:
        self.residual = max(self.residual, float(np.abs(stacked.residuals(x, inputs)).max()))
        return stacked.verified(x, inputs)

    def path(self, setup: Setup) -> Paths:
        stacked = Stacked(setup)
        inputs = stacked.inputs()
        try:
            x = stacked.solve(stacked.guess(), inputs)
        except SolveError:
            if setup.guess or (found := by_horizons(setup, inputs)) is None:
                raise
            x = found
        return self._result(stacked, x, inputs)

    def optimum(self, setup: Setup, instrument: str, bounds: Range, objective: str) -> Paths:
        stacked = Stacked(setup)
        return self._result(stacked, *optimise(stacked, instrument, bounds, objective))

    def linear_path(self, setup: Setup) -> Paths:
        from sirest.solve.linear import LinearModel  # Numba is slow to import

        model = setup.model
        linear = LinearModel(model, {name: setup.values[name] for name in model.defaults})
        sizes = {f"sigma_{shock}": setup.inputs[f"eps_{shock}"][0] for shock in model.shocks}
        solution = linear.solve(sizes, 1, qz=True)
        if not solution.solved[0]:
            raise SolveError("the model has no unique stable solution at these settings.")
        states = [solution.impact[0].sum(axis=1)]
        for _ in range(setup.periods - 1):
            states.append(solution.transition[0] @ states[-1])
        changes = zip(model.variables, solution.loading[0] @ np.array(states).T, strict=True)
        return {name: linear.steady[name] + linear.scales[name] * path for name, path in changes}
