"""The steady state and the calibrated parameters, by Newton's method on a batch of draws."""

from functools import cache
from types import SimpleNamespace

import numpy as np

from sirest.arrays import Bools, Floats, Values
from sirest.errors import InputError, SolveError
from sirest.models.vocabulary import LAG, LEAD, NOW, PARAMETER, Model, Timed
from sirest.solve.derivatives import System, prefixed

ITERATIONS = 40
TOLERANCE = 1e-9  # on the relative step; the error left is about its square
ROUNDING = 1e-13  # a level this small is a zero


def _symbols(model: Model) -> list[str]:
    return [NOW + name for name in model.variables] + [PARAMETER + n for n in model.calibrated]


@cache
def _system(model: Model) -> System:
    targets = model.residuals_of(model.targets) if model.targets else {}
    if len(targets) != len(model.calibrated):
        raise InputError(
            f"model {model.name} has {len(targets)} targets "
            f"for {len(model.calibrated)} parameters without a value."
        )
    still = {Timed(t + name): Timed(NOW + name) for name in model.variables for t in (LAG, LEAD)}
    still |= {Timed(t + name): 0 for name in model.inputs for t in (LAG, NOW, LEAD)}
    residuals = {name: e.xreplace(still) for name, e in (model.residuals | targets).items()}
    return System(residuals, _symbols(model))


def solve_each(matrices: Floats, right: Floats) -> Floats:
    """Solve a batch of linear systems; a singular one gives NaN and spares the rest."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        with np.errstate(all="ignore"):
            regular = (np.linalg.slogdet(matrices)[0] != 0)[:, None, None]
        safe = np.where(regular, matrices, np.eye(matrices.shape[-1]))
        return np.where(regular, np.linalg.solve(safe, right), np.nan)


def _guess(model: Model, values: Values, draws: int) -> Floats:
    arrays = SimpleNamespace(**prefixed("", values))
    with np.errstate(all="ignore"):
        guess = model.guess(arrays) if model.guess else {}
    names = [*model.variables, *model.calibrated]
    return np.stack([np.broadcast_to(guess.get(name, 1.0), draws) for name in names], axis=1)


def _newton(model: Model, values: Values, draws: int) -> tuple[Floats, Bools]:
    system, symbols = _system(model), _symbols(model)
    known = {k: np.broadcast_to(v, draws) for k, v in prefixed(PARAMETER, values).items()}
    x = _guess(model, values, draws).astype(float)
    typical = np.where(x == 0, 1.0, np.abs(x))
    converged, active = np.zeros(draws, dtype=bool), np.arange(draws)
    for _ in range(ITERATIONS):
        point = {k: v[active] for k, v in known.items()} | dict(
            zip(symbols, x[active].T, strict=True)
        )
        jacobian = system.jacobian(point, active.shape)
        step = solve_each(jacobian, system.residuals(point, active.shape)[..., None])[..., 0]
        with np.errstate(all="ignore"):
            x[active] -= step
            size = np.max(np.abs(step) / (typical[active] + np.abs(x[active])), axis=1)
        converged[active] = size < TOLERANCE
        active = active[size >= TOLERANCE]
        if not active.size:
            break
    return np.where(np.abs(x) < ROUNDING * typical, 0.0, x), converged


def _in_range(model: Model, x: Floats) -> Bools:
    specs = [*model.variables.values(), *(model.parameters[n] for n in model.calibrated)]
    return np.stack([spec.range.holds(x[:, i]) for i, spec in enumerate(specs)], axis=1)  # type: ignore[attr-defined]


def steady_states(model: Model, values: Values, draws: int) -> dict[str, Floats]:
    """Variables and calibrated parameters for each draw; NaN where there is no steady state."""
    x, converged = _newton(model, values, draws)
    x[~(converged & _in_range(model, x).all(axis=1))] = np.nan
    return dict(zip([*model.variables, *model.calibrated], x.T, strict=True))


def steady_state(model: Model, values: Values) -> dict[str, float]:
    """Variables and calibrated parameters, or an error that says why they do not exist."""
    names = [*model.variables, *model.calibrated]
    x, converged = _newton(model, values, 1)
    # A search that diverged says nothing, but an impossible starting point does.
    x = x if converged[0] else _guess(model, values, 1)
    for name, level, fine in zip(names, x[0], _in_range(model, x)[0], strict=True):
        if not fine:
            spec = model.variables.get(name) or model.parameters[name]
            raise SolveError(
                f"this calibration has no steady state: {name} ({spec.label.lower()}) "
                f"would be {level:.4g}, and must be {spec.range}."
            )
    if not converged[0]:
        raise SolveError("no steady state was found for this calibration: Newton's method failed.")
    return dict(zip(names, x[0].tolist(), strict=True))


def neutral_parameters(model: Model, values: Values, steady: Values) -> list[str]:
    """The parameters that can move, alone or together, and leave this steady state in place."""
    system = _system(model)
    point = prefixed(PARAMETER, {**values, **{n: steady[n] for n in model.calibrated}})
    point |= prefixed(NOW, {name: steady[name] for name in model.variables})
    size = np.abs(system.jacobian(point)) @ np.abs([point[s] for s in _symbols(model)])
    neutral = []
    for name in model.defaults:
        moved = point | {PARAMETER + name: np.asarray(0.83 * values[name] + 0.071)}
        if np.all(np.abs(system.residuals(moved)) <= 1e-12 * size + 1e-14):
            neutral.append(name)
            point = moved
    return neutral
