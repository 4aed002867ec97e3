"""Any model's perfect-foresight path, whatever its leads and lags."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sirest.common.arrays import Floats, Values
from sirest.common.errors import NotMeaningful
from sirest.modelling.experiment import Paths, Setup
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import Variable
from sirest.solve.periods import one_period, shifted_name
from sirest.solve.solvers import Solvers


@dataclass(frozen=True)
class Foresight:
    """Levels before the first period and after the last, and the inputs' `paths` from the first on.

    `values` hold the calibrated parameters too. A name that `initial` or `terminal` lacks is zero
    there. `history` has the levels that are other than `initial`, by name and by how many periods
    before the first they lie.
    """

    model: Model
    values: Values
    periods: int
    initial: Values
    terminal: Values
    paths: Mapping[str, Floats] = field(default_factory=dict)
    history: Mapping[tuple[str, int], float] = field(default_factory=dict)

    def before(self, name: str, periods: int) -> float:
        return float(self.history.get((name, periods), self.initial.get(name, 0.0)))

    def input(self, name: str, shift: int = 0) -> Floats:
        """In each period, its value `shift` periods later."""
        path, last = self.paths.get(name, np.empty(0)), self.terminal.get(name, 0.0)
        return np.array([
            self.before(name, -t) if t < 0 else path[t] if t < len(path) else last
            for t in range(shift, shift + self.periods)
        ])  # fmt: skip

    def solve(self) -> Paths:
        """Every variable's level in each period."""
        model = self.model
        if model.initial_state:
            raise NotMeaningful(f"model {model.name} looks no period ahead, and starts from data.")
        known = {name: Variable(name) for name in model.inputs}  # nothing comes as a surprise
        form = one_period(replace(model, shocks={}, correlations={}, instruments=known))
        initial = {name: self.before(name, 1) for name in model.variables}
        terminal = {name: self.terminal.get(name, 0.0) for name in model.variables}
        for copy, name in form.copies.items():
            lags = range(1, len(form.copies) + 1)
            lag = next((k for k in lags if shifted_name(name, -k) == copy), 0)
            initial[copy], terminal[copy] = self.before(name, 1 + lag), terminal[name]
        inputs = dict(
            zip(form.model.instruments, (self.input(*x) for x in form.instruments), strict=True)
        )
        setup = Setup(form.model, self.values, self.periods, terminal, initial, inputs=inputs)
        paths = Solvers().path(setup)
        return {name: paths[name] for name in model.variables}
