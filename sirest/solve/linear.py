"""The first-order solution of a model around its steady state, for a batch of draws.

The state holds the stocks and, for each equation with a lag or a shock, the sum of those
terms. Every variable is then a linear function of this period's state:

    state' = transition @ state + impact @ innovation'        variables = loading @ state

Variables are differences from the steady state, each over its entry in `LinearModel.scales`.
Innovations are standard normal.
"""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from threading import Lock

import numpy as np

from sirest.common.arrays import Bools, Floats, Ints, Values
from sirest.common.errors import InputError, ModelWarning
from sirest.modelling.model import Model
from sirest.modelling.symbols import LAG, LEAD, NOW, PARAMETER
from sirest.solve import doubling
from sirest.solve.derivatives import Function, dynamic_system, prefixed
from sirest.solve.first_order import lost_to_first_order
from sirest.solve.outcomes import Rejection
from sirest.solve.periods import one_period, require_small
from sirest.solve.qz import has_unit_root, solve_by_qz, why_unsolved
from sirest.solve.reduction import Layout
from sirest.solve.shortcut import Calibration, Shortcut
from sirest.solve.steady import neutral_parameters, of_draws, steady_state, steady_states
from sirest.solve.unit_roots import drifting_directions, pinned

_COMPILING = Lock()
SHORTCUT_VARIABLES = 120  # beyond this, writing the code would take longer than it saves
MANY_TERMS = 8  # forward-looking ones, whose removal pays for a static system for each draw
AFFINE_ENTRIES = 2e7  # of all the Jacobians that the affine form is made from
ROUNDED_ZERO = 1e-9  # a variable that is scaled by so small a level would drop out of the equations


@dataclass(frozen=True)
class Solution:
    """Every array starts with the draw. Matrices are zero where `rejection` gives a reason.

    `pushes` is to the instruments what `impact` is to the innovations. `steady` holds a number, or
    one for each draw. The last `exogenous` states each follow an AR(1) of their own. A model that
    has `unit_roots` may have states that never return.

    The impact is U diag(σ) L, for the `unit_impact` U, the shocks' standard deviations σ, and the
    factor L of their correlations, which is `mixing`. One draw of U or L may stand for all.
    """

    transition: Floats
    impact: Floats
    pushes: Floats
    loading: Floats
    steady: Values
    rejection: Ints
    exogenous: int
    unit_impact: Floats
    mixing: Floats
    unit_roots: bool = False

    @property
    def solved(self) -> Bools:
        return self.rejection == Rejection.NONE

    @cached_property
    def _drifting(self) -> Floats:
        return drifting_directions(self.transition)

    def without_drift(self, matrices: Floats) -> Floats:
        """Columns of states, without their parts along the unit roots."""
        return matrices - self._drifting @ matrices if self.unit_roots else matrices

    @cached_property
    def stationary(self) -> tuple[Floats, Floats]:
        """The transition and the impact without what unit roots add to the state."""
        if not self.unit_roots:
            return self.transition, self.impact
        kept = np.eye(self.transition.shape[1]) - self._drifting
        return kept @ self.transition @ kept, self.without_drift(self.impact)

    def drifts(self, loading: Floats) -> Bools:
        """Whether each row of a loading (draws x rows x states) has a unit root."""
        if not self.unit_roots:
            return np.zeros(loading.shape[:2], dtype=bool)
        size = np.abs(loading).max(axis=2, initial=0)
        return np.asarray(np.abs(loading @ self._drifting).max(axis=2) > 1e-7 * size + 1e-12)


def reference(model: Model, name: str, steady: Values) -> Floats:
    """The size that a variable's deviations are relative to. It is positive: a rise is a rise."""
    spec = model.variables[name]
    level = np.abs(1.0 if spec.points else steady[spec.relative_to or name])
    return np.where(level <= (ROUNDED_ZERO if spec.has_own_unit else 0), 1.0, level)


class LinearModel:
    """A model at one calibration, with all the work done that draws have in common."""

    def __init__(self, model: Model, values: Values) -> None:
        if model.source:  # a few lines of a file can ask for a model that takes hours
            require_small(model)
        model = pinned(model, values)
        self.model, self.values = model, dict(values)
        self.steady = steady_state(model, values)
        self.neutral = neutral_parameters(model, values, self.steady)
        self._form = one_period(model)
        self.instruments, short = self._form.instruments, self._form.model
        self._system = system = dynamic_system(short)
        self._point = prefixed("", self._symbols(values, self.steady))
        self.lost = lost_to_first_order(short, system, self._point)
        for sentence in self.lost:
            warnings.warn(sentence, ModelWarning, stacklevel=2)
        self._shortcuts: dict[tuple[object, ...], Shortcut | None] = {}

        levels = self._levels(self.steady)
        self.scales = {name: float(reference(short, name, levels)) for name in short.variables}
        self._column_scale = np.array([*self.scales.values()] * 3 + [1.0] * len(short.inputs))
        jacobian, count = system.jacobian(self._point) * self._column_scale, len(self.scales)
        largest = np.abs(jacobian[:, count : 3 * count]).max(axis=1, keepdims=True)
        self._row_scale = 1 / np.where((largest > 0) & np.isfinite(largest), largest, 1.0)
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
        self._live_scale = (self._row_scale * self._column_scale)[self._live]
        self._layout = layout = Layout.of(short, system, *self._live)
        self._lean = layout.with_expectations_only()
        self.unit_roots = has_unit_root(layout, self._jacobian)
        is_small = (len(live) + 1) * jacobian.size <= AFFINE_ENTRIES
        self._affine = self._affine_form(len(live)) if is_small else []

    def _affine_form(self, live: int) -> list[tuple[Floats, Floats]]:
        """The reduced system and the impact are affine in the live derivatives, so the kernel can
        assemble each draw's.
        """
        layout, corners = self._layout, np.repeat(self._jacobian[None], live + 1, axis=0)
        corners[:, *self._live] = np.eye(live + 1, live, k=-1)
        with np.errstate(all="ignore"):
            reduced = layout.reduce(corners, layout.statics(self._jacobian[None]))
            return [_intercept_and_slopes(x) for x in (reduced, layout.impact(corners))]

    def _levels(self, steady: Values) -> Values:
        """With the variables that carry long leads and lags, and the inputs."""
        copies = {copy: steady.get(name, 0.0) for copy, name in self._form.copies.items()}
        own = {name: steady[name] for name in self.model.variables}
        return own | copies | dict.fromkeys(self._form.model.inputs, 0.0)

    def _symbols(self, values: Values, steady: Values) -> Values:
        parameters = {**values, **{name: steady[name] for name in self.model.calibrated}}
        levels = self._levels(steady)
        point = {time + name: x for time in (LAG, NOW, LEAD) for name, x in levels.items()}
        return point | {PARAMETER + name: value for name, value in parameters.items()}

    def _jacobians(self, values: Values, steady: Values, draws: int) -> Floats:
        jacobians = self._system.jacobian(prefixed("", self._symbols(values, steady)), (draws,))
        return jacobians * self._column_scale * self._row_scale

    def _shortcut(self, names: tuple[str, ...], rows: Ints) -> Shortcut | None:
        """None for a model that generated code cannot serve."""
        with _COMPILING:
            if (key := (names, *rows)) not in self._shortcuts:
                self._shortcuts[key], scale = None, self._row_scale * self._column_scale
                at = (self.model, self.values, self.steady, self._system, self._symbols)
                with suppress(InputError, np.linalg.LinAlgError):
                    if len(self.scales) <= SHORTCUT_VARIABLES:
                        calibration = Calibration(*at, self._lean, self._jacobian, scale)
                        self._shortcuts[key] = Shortcut(calibration, names, rows)
            return self._shortcuts[key]

    def _moved(
        self, changes: Values, draws: int, rows: Ints
    ) -> tuple[Values, Floats, Floats, Ints]:
        """Each draw's steady state, these rows of its reduced system, impact and rejection."""
        layout, values = self._lean, {**self.values, **changes}
        steady, rejection = steady_states(self.model, values, draws, self.values, self.steady)
        jacobians = self._jacobians(values, steady, draws)
        rejection[(rejection == Rejection.NONE) & ~np.isfinite(jacobians).all(axis=(1, 2))] = (
            Rejection.UNDEFINED
        )
        base = layout.reduce(jacobians, layout.statics(jacobians)).take(rows, axis=1)
        return steady, base, layout.impact(jacobians), rejection

    def _moved_quickly(
        self, changes: Values, draws: int, rows: Ints
    ) -> tuple[Values, Floats, Floats, Ints]:
        if not (shortcut := self._shortcut(tuple(changes), rows)):
            return self._moved(changes, draws, rows)
        steady, base, impact, usable = shortcut.solve(changes, draws)
        rejection = np.zeros(draws, dtype=np.intp)
        if (rest := np.flatnonzero(~usable)).size:
            others, base[rest], impact[rest], rejection[rest] = self._moved(
                of_draws(changes, rest), rest.size, rows
            )
            for name, levels in others.items():
                steady[name][rest] = levels
        return steady, np.ascontiguousarray(base), impact, rejection

    def lag_loading(self, values: Values, solution: Solution) -> tuple[list[str], Floats]:
        """How last period's variables, in their own units, enter the state: their names, and
        draws x states x variables.
        """
        layout, count, draws = self._layout, len(self.scales), len(solution.transition)
        own = {name: values[name] for name in self.values}
        point = prefixed("", self._symbols(own, solution.steady))
        rows, columns, entries = self._lags
        lags = np.zeros((draws, count, count))
        lags[:, rows, columns] = entries(point, (draws,)) * self._row_scale[rows, 0]
        return list(self.scales), np.pad(
            lags[:, layout.backward], ((0, 0), (layout.stocks, 0), (0, 0))
        )

    @cached_property
    def _lags(self) -> tuple[Ints, Ints, Function]:
        system = self._system
        chosen = np.flatnonzero(system.columns < len(self.scales))
        entries = Function([system.derivatives[index] for index in chosen])
        return system.rows[chosen], system.columns[chosen], entries

    def why_unsolved(self, changes: Values) -> str:
        """What is wrong at one point."""
        values = {**self.values, **changes}
        steady = steady_state(self.model, values)
        with np.errstate(all="ignore"):
            return why_unsolved(self._layout, self._jacobians(values, steady, 1)[0])

    def solve(
        self, changes: Values, draws: int, outputs: Sequence[str] | None = None, qz: bool = False
    ) -> Solution:
        """Solve with `changes` (a number, or one for each draw) in place of the calibration.

        `outputs` are the variables to give loadings for; all by default. A likelihood names them,
        and is worth generating code for. `qz` takes the general solver throughout, which otherwise
        serves only where doubling is inaccurate.
        """
        names, values = list(self.model.variables), {**self.values, **changes}
        is_wide = outputs and len(self._layout.forward) - len(self._lean.forward) >= MANY_TERMS
        is_neutral = all(name in self.neutral for name in changes)
        is_affine = bool(self._affine) and is_neutral and not (is_wide and changes)
        layout = self._layout if is_affine else self._lean
        wanted = np.array([names.index(name) for name in outputs or names])
        rows = np.concatenate([np.arange(layout.equation_rows), layout.equation_rows + wanted])
        with np.errstate(all="ignore"):
            if is_affine:
                steady: Values = self.steady
                point = self._point | prefixed(PARAMETER, changes)
                live = self._live_entries(point, (draws,)) * self._live_scale
                (base, slopes), (impact, impact_slopes) = self._affine
                base, slopes = base.take(rows, axis=1), slopes.take(rows, axis=1)
                if impact_slopes.any():
                    impact = impact + np.tensordot(live, impact_slopes, 1)
                rejection = np.where(
                    np.isfinite(live).all(axis=1), Rejection.NONE, Rejection.UNDEFINED
                )
            else:
                method = self._moved_quickly if outputs and changes else self._moved
                steady, base, impact, rejection = method(changes, draws, rows)
                slopes, live = np.empty((0, *base.shape[1:])), np.empty((draws, 0))
        possible = rejection == Rejection.NONE

        n = layout.states
        transition, loading = np.empty((draws, n, n)), np.empty((draws, len(wanted), n))
        status = np.full(draws, doubling.INACCURATE)
        weights = live.reshape(draws, 1, live.shape[1])
        if not (qz or self.unit_roots):
            doubling.solve_batch(
                base, slopes, weights, n - layout.exogenous, transition, loading, status
            )
        solved = possible & (status == doubling.SOLVED)
        # Without a regular static block there is no reduced system to double.
        doubtful = (status == doubling.INACCURATE) | np.isnan(base[:, -1, -1])
        if (again := np.flatnonzero(possible & doubtful)).size:
            jacobians = self._jacobians(
                of_draws(values, again), of_draws(steady, again), again.size
            )
            for draw, jacobian in zip(again, jacobians, strict=True):
                result = solve_by_qz(layout, jacobian, self.unit_roots)
                solved[draw] = result is not None
                if result is not None:
                    transition[draw], loading[draw] = result[0], result[1][wanted]

        sizes, shocks = np.ones((draws, 1, impact.shape[-1])), len(self.model.shocks)
        for index, shock in enumerate(self.model.shocks):
            sizes[:, 0, index] = values[f"sigma_{shock}"]
        unit, impact = impact[..., :shocks], impact * sizes
        mixing: Floats = np.eye(shocks)[None]
        if self.model.correlations:
            mixing, is_valid = correlation_factor(self.model, {**steady, **values}, draws)
            impact[..., :shocks] = impact[..., :shocks] @ mixing
            rejection[possible & ~is_valid] = Rejection.OUT_OF_RANGE
            possible, solved = possible & is_valid, solved & is_valid
        transition[~solved], impact[~solved], loading[~solved] = 0.0, 0.0, 0.0
        rejection[possible & ~solved] = Rejection.NO_UNIQUE_SOLUTION
        impact, pushes = impact[..., :shocks], impact[..., shocks:]
        exogenous = 0 if self.unit_roots else layout.exogenous
        return Solution(
            transition, impact, pushes, loading, steady, rejection, exogenous, unit, mixing,
            self.unit_roots,
        )  # fmt: skip


def correlation_factor(model: Model, values: Values, draws: int) -> tuple[Floats, Bools]:
    """Each draw's lower triangular L with L L' = its correlation matrix, and whether there is one.

    This is Cholesky's method, written out because it must take a correlation of one.
    """
    shocks = list(model.shocks)
    matrix = np.tile(np.eye(len(shocks)), (draws, 1, 1))
    for pair, name in model.correlations.items():
        i, j = map(shocks.index, pair)
        matrix[:, i, j] = matrix[:, j, i] = values[name]
    factor = np.zeros(matrix.shape)
    for j in range(len(shocks)):
        left = matrix[:, j:, j] - np.vecdot(factor[:, j:], factor[:, None, j])
        factor[:, j:, j] = left / np.sqrt(np.where(left[:, :1] > 1e-14, left[:, :1], np.inf))
    return factor, np.abs(factor @ factor.mT - matrix).max(axis=(1, 2)) < 1e-6


def _intercept_and_slopes(corners: Floats) -> tuple[Floats, Floats]:
    return corners[:1], corners[1:] - corners[0]
