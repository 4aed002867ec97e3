"""Nonlinear perfect-foresight paths by the stacked-time method (Laffargue 1990; Juillard 1996).

F stacks the equations of all periods, f(x[t-1], x[t], x[t+1]) = 0, and Newton's step is
x ← x - (∂F/∂x)⁻¹ F(x), by a sparse LU factorisation. The unknowns of period t are its flows and the
stocks that it leaves to t + 1. If Newton fails from the guess x0, a homotopy follows the solutions
of F(x) = (1 - s) F(x0) as s goes from 0 to 1, and with it moves the parameters from those at which
the guess was made.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from sirest.common.arrays import Floats
from sirest.common.errors import SolveError
from sirest.common.words import mid_sentence
from sirest.modelling.experiment import Paths, Setup
from sirest.modelling.symbols import LAG, LEAD, NOW, PARAMETER
from sirest.solve.derivatives import dynamic_system, prefixed

TOLERANCE = 1e-9  # on every equation's residual, in the equation's own units
ITERATIONS = 12
SMALLEST_STEP = 1e-5
ATTEMPTS = 250


class Stacked:
    """The equations of all periods. `x` is periods x variables, `inputs` periods x inputs."""

    def __init__(self, setup: Setup) -> None:
        self.setup, model, periods = setup, setup.model, setup.periods
        self.system = system = dynamic_system(model)
        self.names, count = list(model.variables), len(model.variables)
        self._move_parameters(1.0)
        self._stock = np.array([spec.stock for spec in model.variables.values()])
        self._flat = np.isin(self.names, setup.flat)
        self._steady = np.array([setup.steady[name] for name in self.names], dtype=float)
        self._initial = np.array(
            [{**setup.steady, **setup.initial}[n] for n in self.names], dtype=float
        )

        # Where each derivative of each period goes in the Jacobian.
        self._of_inputs = system.columns >= 3 * count
        timing, variable = np.divmod(system.columns, count)
        now = np.arange(periods)[:, None]
        period = now + timing - 1 - self._stock[variable]
        period = np.where(self._flat[variable], np.minimum(period, periods - 1), period)
        self._inside = (period >= 0) & (period < periods) & ~self._of_inputs
        self._at = (
            (now * count + system.rows)[self._inside],
            (period * count + variable)[self._inside],
        )

    def _move_parameters(self, share: float) -> None:
        values = dict(self.setup.values)
        for name, origin in self.setup.guess_at.items():
            values[name] += (1 - share) * (origin - values[name])
        self._parameters = prefixed(PARAMETER, values)

    def inputs(self) -> Floats:
        inputs = np.zeros((self.setup.periods, len(self.setup.model.inputs)))
        for column, name in enumerate(self.setup.model.inputs):
            inputs[:, column] = self.setup.inputs.get(name, 0.0)
        return inputs

    def guess(self) -> Floats:
        x = np.tile(self._steady, (self.setup.periods, 1))
        for column, name in enumerate(self.names):
            if (path := self.setup.guess.get(name)) is not None:
                x[:, column] = np.append(path[1:], path[-1]) if self._stock[column] else path
        return x

    def _timeline(self, x: Floats) -> Floats:
        """Every variable from period -1 to the one after the last."""
        flows = np.vstack([self._initial, x, np.where(self._flat, x[-1], self._steady)])
        return np.where(self._stock, np.vstack([self._initial, self._initial, x]), flows)

    def _point(self, x: Floats, inputs: Floats) -> dict[str, Floats]:
        names = self.names + self.setup.model.inputs
        timeline = np.vstack([self._timeline(x).T, np.pad(inputs.T, ((0, 0), (1, 1)))])
        point = dict(self._parameters)
        for start, time in enumerate((LAG, NOW, LEAD)):
            point |= {
                time + n: row[start : start + len(x)]
                for n, row in zip(names, timeline, strict=True)
            }
        return point

    def paths(self, x: Floats, inputs: Floats) -> Paths:
        columns = np.hstack([self._timeline(x)[1:-1], inputs]).T
        return dict(zip(self.names + self.setup.model.inputs, columns, strict=True))

    def residuals(self, x: Floats, inputs: Floats) -> Floats:
        return self.system.residuals(self._point(x, inputs), (len(x),))

    def linearise(self, x: Floats, inputs: Floats) -> tuple[SuperLU, Floats]:
        """The factorised Jacobian in x, and periods x equations x inputs of derivatives."""
        system, entries = self.system, self.system.entries(self._point(x, inputs), (len(x),))
        by_input = np.zeros((*x.shape, inputs.shape[1]))
        at = (system.rows[self._of_inputs], system.columns[self._of_inputs] - 3 * x.shape[1])
        by_input[:, *at] = entries[:, self._of_inputs]
        if not np.isfinite(entries).all():
            raise RuntimeError("the derivatives are not finite")
        return splu(csc_array((entries[self._inside], self._at), (x.size, x.size))), by_input

    def newton(
        self, x: Floats, inputs: Floats, offset: Floats | float = 0.0, loose: bool = False
    ) -> tuple[Floats, bool]:
        """Solve F(x) = offset. A step is taken if it shortens the next one, which is a test that
        the units of the equations do not affect (Deuflhard's natural monotonicity).
        """
        residuals = self.residuals(x, inputs) - offset
        for _ in range(ITERATIONS):
            if np.abs(residuals).max() < TOLERANCE:
                return x, True
            try:
                factors = self.linearise(x, inputs)[0]
            except RuntimeError:  # singular
                break
            step = factors.solve(residuals.ravel()).reshape(x.shape)
            scale = np.maximum((np.abs(x) + np.abs(step)).max(axis=0), 1e-3)
            size = np.linalg.norm(step / scale)
            for length in (1.0, 0.5, 0.25):
                residuals = self.residuals(x - length * step, inputs) - offset
                following = factors.solve(residuals.ravel()).reshape(x.shape)
                if np.linalg.norm(following / scale) < max((1 - length / 4) * size, 1e-9):
                    x = x - length * step
                    break
            else:
                break
            if loose and size < 1e-2:
                return x, True
        return x, bool(np.abs(self.residuals(x, inputs) - offset).max() < TOLERANCE)

    def solve(self, x: Floats, inputs: Floats) -> Floats:
        with np.errstate(all="ignore"):
            self._move_parameters(0.0)
            start, done, stride = self.residuals(x, inputs), 0.0, 1.0
            for _ in range(ATTEMPTS):
                aim = min(done + stride, 1.0)
                self._move_parameters(aim)
                trial, converged = self.newton(x, inputs, (1 - aim) * start, loose=aim < 1)
                if converged and aim == 1:
                    return trial
                x, done, stride = (
                    (trial, aim, 2 * stride) if converged else (x, done, (aim - done) / 3)
                )
                if stride < SMALLEST_STEP:
                    break
        self._move_parameters(1.0)
        residuals = np.nan_to_num(np.abs(self.residuals(x, inputs)), nan=np.inf, posinf=np.inf)
        period, equation = np.unravel_index(residuals.argmax(), residuals.shape)
        raise SolveError(
            f"no path was found for {self.setup.model.name} (continuation got {done:.0%} of the "
            f"way). The worst residual is {residuals.max():.3g}, in the equation "
            f'"{self.system.equations[equation]}" in period {period}. '
            "Try settings nearer the defaults."
        )

    def verified(self, x: Floats, inputs: Floats) -> Paths:
        """The paths, unless they solve the equations with an impossible level."""
        paths = self.paths(x, inputs)
        for name, spec in self.setup.model.variables.items():
            path = paths[name]
            fine = spec.range.holds(path + TOLERANCE) | spec.range.holds(path - TOLERANCE)
            if not fine.all():
                raise SolveError(
                    f"these settings give an impossible path: {mid_sentence(spec.label)} is "
                    f"{path[fine.argmin()]:.3g} in period {fine.argmin()}, "
                    f"and must be {spec.range}."
                )
        return paths


def by_horizons(setup: Setup, inputs: Floats) -> Floats | None:
    """The solution, if it can be reached by ever longer horizons, each guessed from the last.

    This serves where the steady state is no guess at all: around one without disease, the
    linearised epidemic grows for ever.
    """
    x, stride = Stacked(replace(setup, periods=1, guess={})).guess(), 4
    with np.errstate(all="ignore"):
        for _ in range(ATTEMPTS):
            periods = min(len(x) + stride, setup.periods)
            longer, stride = np.pad(x, ((0, periods - len(x)), (0, 0)), "edge"), periods - len(x)
            trial, converged = Stacked(replace(setup, periods=periods)).newton(
                longer, inputs[:periods]
            )
            if converged and periods == setup.periods:
                return trial
            x, stride = (trial, 2 * stride) if converged else (x, stride // 3)
            if not stride:
                break
    return None
