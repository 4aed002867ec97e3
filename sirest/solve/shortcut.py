"""Each draw's steady state and reduced system by generated code, with no matrix ever formed.

This serves parameters that move the steady state. Newton's method starts near the calibration, and
every elimination keeps the order that suits the calibration. A draw for which either goes wrong is
left to the general solvers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sirest.common.arrays import Bools, Floats, Ints, Values
from sirest.kernels.elimination import solved
from sirest.kernels.formulas import formula
from sirest.kernels.lanes import kernel
from sirest.kernels.tracing import (
    LANES,
    Compiled,
    Operand,
    Operands,
    Slots,
    Traced,
    address,
    aligned,
    call,
)
from sirest.modelling.model import Model
from sirest.solve import static, steady
from sirest.solve.derivatives import System
from sirest.solve.reduction import Layout

ITERATIONS = 12
SHRINKAGE = 1e4  # of the pivots, beyond which too many digits may be lost
# The outputs: the last step's relative size, the pivots' shrinkage, then the entries that vary.
STEP_SIZE, PIVOT_SHRINKAGE, FIRST_ENTRY = range(3)
Symbols: TypeAlias = Callable[[Values, Values], Values]


@kernel
def _run(
    newton_step: int, reduce: int, inputs: Floats, x: Floats, tolerance: float, outputs: Floats
) -> None:
    """Step x (draws x unknowns) until it stands still in every lane, then fill the outputs."""
    arrays = aligned(1, inputs.shape[1]), aligned(1, x.shape[1]), aligned(1, outputs.shape[1])
    given, unknown, out = arrays
    places = (0, address(given, 0), address(unknown, 0), address(out, 0), 0)
    for first in range(0, len(x), LANES):
        for lane in range(LANES):
            draw = min(first + lane, len(x) - 1)
            for i in range(inputs.shape[1]):
                given[0, i, lane] = inputs[draw, i]
            for i in range(x.shape[1]):
                unknown[0, i, lane] = x[draw, i]
        for _ in range(ITERATIONS):
            call(newton_step, places)
            moving = False
            for lane in range(LANES):
                moving |= out[0, STEP_SIZE, lane] >= tolerance
            if not moving:
                break
        call(reduce, places)
        for lane in range(min(LANES, len(x) - first)):
            for i in range(x.shape[1]):
                x[first + lane, i] = unknown[0, i, lane]
            for i in range(outputs.shape[1]):
                outputs[first + lane, i] = out[0, i, lane]


def _entries(system: System, point: Values) -> Operands:
    jacobian = np.zeros(system.shape).astype(object)
    for row, column, entry in zip(system.rows, system.columns, system.derivatives, strict=True):
        jacobian[row, column] = formula(entry)(point)
    return jacobian


@dataclass(frozen=True)
class Calibration:
    """What a `LinearModel` knows at its own values. `jacobian` is scaled by `scale`."""

    model: Model
    values: Values
    steady: Values
    system: System
    symbols: Symbols
    layout: Layout
    jacobian: Floats
    scale: Floats


class Shortcut:
    """For draws of the parameters in `names`, and these `rows` of the reduced system."""

    def __init__(self, at: Calibration, names: Sequence[str], rows: Ints) -> None:
        self._at, self._names, self._rows = at, list(names), rows
        self._unknowns = static.unknowns(at.model)
        self._known = np.array([at.steady[name] for name in self._unknowns])
        self._typical = np.where(self._known == 0, 1.0, np.abs(self._known))
        self._guess = static.guess(at.model, at.values, 1)
        self._compiled = Compiled([self._newton_step, self._reduce])

    def _point(self, inputs: Slots, x: Slots) -> tuple[list[Traced], Values]:
        levels = [x[i] for i in range(len(self._unknowns))]
        values: dict[str, Operand] = {name: float(value) for name, value in self._at.values.items()}
        values |= {name: inputs[i] for i, name in enumerate(self._names)}
        return levels, self._at.symbols(values, dict(zip(self._unknowns, levels, strict=True)))

    def _newton_step(self, _: Slots, inputs: Slots, x: Slots, out: Slots, __: Slots) -> None:
        at, (levels, point) = self._at, self._point(inputs, x)
        system = static.system_of(at.model)
        usual = system.jacobian(
            {k: np.float64(v) for k, v in at.symbols(at.values, at.steady).items()}
        )
        residuals = np.array([[formula(each)(point)] for each in system.expressions], dtype=object)
        steps, _shrinkage = solved(
            _entries(system, point) * self._typical, residuals, usual * self._typical
        )
        for i, step in enumerate(steps[:, 0]):
            x[i] = levels[i] - step * self._typical[i]
        out[STEP_SIZE] = sum(abs(step) for step in steps[:, 0])

    def _reduce(self, _: Slots, inputs: Slots, x: Slots, out: Slots, __: Slots) -> None:
        at, layout = self._at, self._at.layout
        jacobian = (_entries(at.system, self._point(inputs, x)[1]) * at.scale)[None]
        matrix, given = layout.static_system(jacobian)
        statics, out[PIVOT_SHRINKAGE] = solved(
            matrix[0], given[0] * -1.0, layout.static_system(at.jacobian[None])[0][0]
        )
        parts = layout.reduce(jacobian, statics[None])[0, self._rows], layout.impact(jacobian)[0]
        entries = np.concatenate([part.ravel() for part in parts])
        varying = np.array([isinstance(entry, Traced) for entry in entries], dtype=bool)
        self._outputs = FIRST_ENTRY + int(varying.sum())
        # Each entry's column among the outputs, which the distinct constants follow.
        self._constants, columns = np.unique(
            np.where(varying, 0.0, entries).astype(float), return_inverse=True
        )
        columns = np.where(varying, FIRST_ENTRY + np.cumsum(varying) - 1, self._outputs + columns)
        self._columns = [
            each.reshape(part.shape)
            for each, part in zip(np.split(columns, [parts[0].size]), parts, strict=True)
        ]
        for index, entry in enumerate(entries[varying], start=FIRST_ENTRY):
            out[index] = entry

    def solve(self, changes: Values, draws: int) -> tuple[Values, Floats, Floats, Bools]:
        """Steady states, reduced systems and impacts, and the draws for which they can be used."""
        at, inputs = self._at, np.empty((draws, len(self._names)))
        for column, name in enumerate(self._names):
            inputs[:, column] = changes[name]
        x = self._known + (static.guess(at.model, {**at.values, **changes}, draws) - self._guess)
        outputs = np.empty((draws, self._outputs))
        newton_step, reduce = self._compiled.addresses
        _run(newton_step, reduce, inputs, x, steady.TOLERANCE, outputs)
        x[np.abs(x) < steady.ROUNDING * self._typical] = 0.0
        usable = outputs[:, STEP_SIZE] < steady.TOLERANCE
        usable &= outputs[:, PIVOT_SHRINKAGE] < SHRINKAGE
        usable &= np.isfinite(outputs.sum(axis=1)) & steady.in_range(at.model, x).all(axis=1)
        usable &= steady.meets_equations(at.model, {**at.values, **changes}, x)
        table = np.hstack([outputs, np.tile(self._constants, (draws, 1))])
        base, impact = (table.take(columns, axis=1) for columns in self._columns)
        return dict(zip(self._unknowns, x.T, strict=True)), base, impact, usable
