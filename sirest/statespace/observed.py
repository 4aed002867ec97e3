"""A model joined to its observations: from parameter values to state spaces."""

from collections.abc import Sequence

import numpy as np

from sirest.arrays import Floats, Values
from sirest.data.observations import Observations
from sirest.errors import InputError, require_known
from sirest.models.vocabulary import NON_NEGATIVE, Model, Parameter
from sirest.solve.linear import LinearModel
from sirest.statespace.schedule import Schedule
from sirest.statespace.system import StateSpace

ERROR = "error_"  # `error_C` is the standard deviation of the measurement error in C
BATCH = 1024  # keeps a batch's arrays in the processor's cache


def with_errors(model: Model, variables: Sequence[str]) -> dict[str, Parameter]:
    """The model's free parameters, and a measurement error for each observed variable."""
    require_known("variable", variables, model.variables)
    errors = {
        ERROR + name: Parameter(0.0, f"{model.variables[name].label}, error s.d.", NON_NEGATIVE)
        for name in variables
    }
    return {name: model.parameters[name] for name in model.defaults} | errors


class ObservedModel:
    def __init__(self, model: Model, observations: Observations, values: Values) -> None:
        self.model, self.observations, self.values = model, observations, values
        self.linear = LinearModel(model, {name: values[name] for name in model.defaults})
        self.schedule = Schedule.of(observations)

    def space(self, changes: Values, draws: int, every_variable: bool = True) -> StateSpace:
        """`changes` hold a number, or one for each draw. The likelihood needs few loadings."""
        observed, values = self.observations.variables, {**self.values, **changes}
        structural = {name: v for name, v in changes.items() if name in self.model.parameters}
        solution = self.linear.solve(structural, draws, None if every_variable else observed)
        rows = [list(self.model.variables).index(name) for name in observed]
        errors = np.empty((draws, len(observed)))
        for column, name in enumerate(observed):
            errors[:, column] = values[ERROR + name]
        loading = solution.loading[:, rows] if every_variable else solution.loading
        return StateSpace(solution, loading, errors, self.schedule)

    def log_likelihood(self, names: Sequence[str], draws: Floats) -> Floats:
        out = np.empty(len(draws))
        for first in range(0, len(draws), BATCH):
            batch = draws[first : first + BATCH]
            changes = dict(zip(names, batch.T, strict=True))
            out[first : first + BATCH] = self.space(changes, len(batch), False).log_likelihood()
        return out

    def require_enough_shocks(self, estimated: Sequence[str]) -> None:
        """Series that the shocks cannot move independently have no likelihood."""

        def active(name: str) -> bool:
            return name in estimated or self.values[name] > 0

        shocks = [shock for shock in self.model.shocks if active(f"sigma_{shock}")]
        exact = [s for s in self.observations.series if not active(ERROR + s.variable)]
        advice = "Free another shock, add measurement error, or observe fewer series."
        if len(shocks) < len(exact):
            raise InputError(
                f"fewer active shocks ({len(shocks)}: {', '.join(shocks) or 'none'}) than series "
                f"observed without error ({len(exact)}), so the likelihood is singular. {advice}"
            )
        sizes = {f"sigma_{shock}": float(shock in shocks) for shock in self.model.shocks}
        solution = self.linear.solve(sizes, 1)
        states = np.eye(solution.transition.shape[1])
        effects = solution.loading @ np.linalg.solve(
            states - 0.7 * solution.transition, solution.impact
        )
        for kind in {(s.frequency, s.timing) for s in exact} if solution.solved[0] else ():
            names = [s.variable for s in exact if (s.frequency, s.timing) == kind]
            rows = [list(self.model.variables).index(name) for name in names]
            if np.linalg.matrix_rank(effects[0, rows], rtol=1e-9) < len(rows):
                raise InputError(
                    f"the active shocks ({', '.join(shocks)}) cannot move {' and '.join(names)} "
                    f"freely, so the likelihood is singular. {advice}"
                )
