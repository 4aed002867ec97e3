"""The first-order solution of a model around its steady state, for a batch of draws.

The state holds the stocks and, for each equation with a lag or a shock, the sum of those
terms. Every variable is then a linear function of this week's state:

    state' = transition @ state + impact @ innovation'        variables = loading @ state

Variables are relative deviations from the steady state, and innovations are standard normal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirest.arrays import Bools, Floats, Values
from sirest.models.vocabulary import LAG, LEAD, NOW, PARAMETER, Model
from sirest.solve import doubling
from sirest.solve.derivatives import Function, dynamic_system, prefixed
from sirest.solve.qz import solve_by_qz
from sirest.solve.reduction import Layout
from sirest.solve.steady import neutral_parameters, steady_state, steady_states


@dataclass(frozen=True)
class Solution:
    """Every array starts with the draw. Matrices are zero where `solved` is false.

    The last `exogenous` states each follow an AR(1) of their own.
    """

    transition: Floats
    impact: Floats
    loading: Floats
    solved: Bools
    exogenous: int


class LinearModel:
    """A model at one calibration, with all the work done that draws have in common."""

    def __init__(self, model: Model, values: Values) -> None:
        self.model, self.values = model, dict(values)
        self.steady = steady_state(model, values)
        self.neutral = neutral_parameters(model, values, self.steady)
        self._system = system = dynamic_system(model)
        self._point = self._symbols(values, self.steady)

        jacobian = system.jacobian(self._point) * self._column_scale(self.steady)
        count = len(model.variables)
        self._row_scale = 1 / np.abs(jacobian[:, count : 3 * count]).max(axis=1, keepdims=True)
        self._jacobian = jacobian * self._row_scale

        # "Live" derivatives hold a parameter that can move without a new steady state.
        movable = {PARAMETER + name for name in self.neutral}
        live = [
            index
            for index, derivative in enumerate(system.derivatives)
            if movable & {symbol.name for symbol in derivative.free_symbols}
        ]
        self._live = (system.rows[live], system.columns[live])
        self._live_entries = Function([system.derivatives[index] for index in live])
        self._live_scale = (self._row_scale * self._column_scale(self.steady))[self._live]
        self._layout = layout = Layout.of(model, system, *self._live)

        # The reduced system is affine in the live derivatives: the kernel assembles each draw's.
        corners = np.repeat(self._jacobian[None], len(live) + 1, axis=0)
        corners[:, *self._live] = np.eye(len(live) + 1, len(live), k=-1)
        reduced = layout.reduce(corners, layout.statics(self._jacobian[None]))
        self._affine = [_intercept_and_slopes(part) for part in (reduced, layout.impact(corners))]

    def scales(self, steady: Values) -> Floats:
        """The level that each variable's deviation is relative to; the last axis is variables."""
        levels = [
            1.0 if spec.points else steady[spec.relative_to or name]
            for name, spec in self.model.variables.items()
        ]
        stacked = np.stack(np.broadcast_arrays(*levels), axis=-1)
        return np.where(stacked == 0, 1.0, stacked)

    def _column_scale(self, steady: Values) -> Floats:
        scales = self.scales(steady)
        inputs = np.ones((*scales.shape[:-1], len(self.model.inputs)))
        return np.concatenate([scales, scales, scales, inputs], axis=-1)

    def _symbols(self, values: Values, steady: Values) -> dict[str, Floats]:
        point = prefixed(PARAMETER, {**values, **{n: steady[n] for n in self.model.calibrated}})
        levels = {n: steady[n] for n in self.model.variables} | dict.fromkeys(self.model.inputs, 0)
        for time in (LAG, NOW, LEAD):
            point |= prefixed(time, levels)
        return point

    def _jacobians(self, values: Values, draws: int) -> Floats:
        """Each draw's scaled Jacobian, at its own steady state."""
        steady = steady_states(self.model, values, draws)
        jacobians = self._system.jacobian(self._symbols(values, steady), (draws,))
        return jacobians * self._column_scale(steady)[..., None, :] * self._row_scale

    def solve(
        self, changes: Values, draws: int, outputs: Sequence[str] | None = None, qz: bool = False
    ) -> Solution:
        """Solve with `changes` (a number, or one for each draw) in place of the calibration.

        `outputs` are the variables to give loadings for; all by default. `qz` takes the
        general solver throughout, which otherwise serves only where doubling is inaccurate.
        """
        layout, names = self._layout, list(self.model.variables)
        values = {**self.values, **changes}
        wanted = np.array([names.index(name) for name in outputs or names])
        rows = np.concatenate([np.arange(layout.equation_rows), layout.equation_rows + wanted])
        with np.errstate(all="ignore"):
            if all(name in self.neutral for name in changes):
                point = self._point | prefixed(PARAMETER, changes)
                live = self._live_entries(point, (draws,)) * self._live_scale
                (base, slopes), (impact, impact_slopes) = self._affine
                if impact_slopes.any():
                    impact = impact + np.tensordot(live, impact_slopes, 1)
                possible = np.isfinite(live).all(axis=1)
            else:
                jacobians = self._jacobians(values, draws)
                base = layout.reduce(jacobians, layout.statics(jacobians))
                slopes, live = base[:0], np.empty((draws, 0))
                impact = layout.impact(jacobians)
                possible = np.isfinite(jacobians).all(axis=(1, 2))

        n = layout.states
        transition, loading = np.empty((draws, n, n)), np.empty((draws, len(wanted), n))
        status = np.full(draws, doubling.INACCURATE)
        base, slopes = base.take(rows, axis=1), slopes.take(rows, axis=1)
        weights = live.reshape(draws, 1, live.shape[1])
        if not qz:
            doubling.solve_batch(
                base, slopes, weights, n - layout.exogenous, transition, loading, status
            )
        solved = possible & (status == doubling.SOLVED)
        # Without a regular static block there is no reduced system to double.
        doubtful = (status == doubling.INACCURATE) | np.isnan(base[:, -1, -1])
        if (again := np.flatnonzero(possible & doubtful)).size:
            some = {name: np.broadcast_to(v, draws)[again] for name, v in values.items()}
            for draw, jacobian in zip(again, self._jacobians(some, again.size), strict=True):
                result = solve_by_qz(layout, jacobian)
                solved[draw] = result is not None
                if result is not None:
                    transition[draw], loading[draw] = result[0], result[1][wanted]

        sizes = np.empty((draws, 1, layout.shocks))
        for index, shock in enumerate(self.model.shocks):
            sizes[:, 0, index] = values[f"sigma_{shock}"]
        impact = impact * sizes
        transition[~solved], impact[~solved], loading[~solved] = 0.0, 0.0, 0.0
        return Solution(transition, impact, loading, solved, layout.exogenous)


def _intercept_and_slopes(corners: Floats) -> tuple[Floats, Floats]:
    return corners[:1], corners[1:] - corners[0]
