"""The steady state and the calibrated parameters, by Newton's method on a batch of draws.

F(x) holds the equations without time or shocks, and the targets; a step is x ← x - (∂F/∂x)⁻¹ F(x).
Where that fails from the model's guess, numerical continuation (Allgower and Georg 1990) follows
the solution in small steps from a point at which it is known. x is draws x unknowns.
"""

import numpy as np

from sirest.common.arrays import Bools, Floats, Ints, Numbers, Values
from sirest.common.errors import SolveError
from sirest.common.words import mid_sentence
from sirest.modelling.model import Model
from sirest.modelling.symbols import PARAMETER
from sirest.solve.outcomes import Rejection
from sirest.solve.static import conditions_of, guess, nearest_root, point_of, system_of, unknowns
from sirest.solve.unit_roots import pinned

ITERATIONS = 40
TOLERANCE = 1e-9  # on the relative step; the error left is about its square
ROUNDING = 1e-13  # a level this small is a zero
UNMET = 1e-5  # residual that a stated steady state may leave, as its numbers may be rounded
STEPS, STEP_ITERATIONS, SMALLEST_STEP = 60, 8, 1e-4  # of the continuation


def solve_each(matrices: Floats, right: Floats) -> Floats:
    """Solve a batch of linear systems; a singular one gives NaN and spares the rest."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        with np.errstate(all="ignore"):
            regular = (np.linalg.slogdet(matrices)[0] != 0)[:, None, None]
        safe = np.where(regular, matrices, np.eye(matrices.shape[-1]))
        return np.where(regular, np.linalg.solve(safe, right), np.nan)


def of_draws(values: Values, chosen: Ints) -> Values:
    return {name: value[chosen] if np.ndim(value) else value for name, value in values.items()}


def _newton(
    model: Model, values: Values, x: Floats, iterations: int, offset: Floats | None = None
) -> tuple[Floats, Bools]:
    """Solve residuals = offset from x, which is draws x unknowns."""
    system, x = system_of(model), x.copy()
    typical = np.where(x == 0, 1.0, np.abs(x))
    converged, active = np.zeros(len(x), dtype=bool), np.arange(len(x))
    for _ in range(iterations):
        point = point_of(model, of_draws(values, active), x[active])
        with np.errstate(all="ignore"):
            residuals = system.residuals(point, active.shape)
            residuals -= 0.0 if offset is None else offset[active]
            step = solve_each(system.jacobian(point, active.shape), residuals[..., None])[..., 0]
            x[active] -= step
            size = np.max(np.abs(step) / (typical[active] + np.abs(x[active])), axis=1)
        converged[active] = size < TOLERANCE
        active = active[size >= TOLERANCE]
        if not active.size:
            break
    return np.where(np.abs(x) < ROUNDING * typical, 0.0, x), converged


def _continuation(
    model: Model, origin: Values, start: Floats, values: Values, draws: int
) -> tuple[Floats, Bools]:
    """Move the parameters from `origin` to `values`, and shrink to nothing whatever residuals
    `start` leaves at the origin. Each draw takes the longest steps that it can.
    """
    left = system_of(model).residuals(point_of(model, origin, start))
    x, done, stride = np.tile(start, (draws, 1)), np.zeros(draws), np.ones(draws)
    for _ in range(STEPS):
        active = np.flatnonzero((done < 1) & (stride >= SMALLEST_STEP))
        if not active.size:
            break
        aim = np.minimum(done[active] + stride[active], 1.0)
        with np.errstate(all="ignore"):
            between = {
                name: value + (1 - aim) * (origin[name] - value)
                for name, value in of_draws(values, active).items()
            }
            offset = np.outer(1 - aim, left)
        trial, arrived = _newton(model, between, x[active], STEP_ITERATIONS, offset)
        stride[active] = np.where(arrived, 2 * stride[active], (aim - done[active]) / 3)
        x[active[arrived]], done[active[arrived]] = trial[arrived], aim[arrived]
    return x, done == 1


def in_range(model: Model, x: Floats) -> Bools:
    ranges = [spec.range for spec in model.variables.values()]
    ranges += [model.parameters[name].range for name in model.calibrated]
    return np.stack([each.holds(x[:, i]) for i, each in enumerate(ranges)], axis=1)


def meets_equations(model: Model, values: Values, x: Floats) -> Bools:
    """For draws x unknowns. Only a steady state that the model states can fail to."""
    if not model.steady:
        return np.ones(len(x), dtype=bool)
    residuals = conditions_of(model).residuals(point_of(model, values, x), (len(x),))
    return np.asarray((np.abs(residuals) <= UNMET).all(axis=1))


def steady_states(
    model: Model, values: Values, draws: int, origin: Values, known: Values
) -> tuple[dict[str, Floats], Ints]:
    """Variables and calibrated parameters for each draw, and the `Rejection` of those that are NaN.

    `known` is the steady state at the parameters `origin`.
    """
    x, converged = _newton(model, values, guess(model, values, draws), ITERATIONS)
    if (again := np.flatnonzero(~(converged & in_range(model, x).all(axis=1)))).size:
        start = np.array([known[name] for name in unknowns(model)])
        found, arrived = _continuation(model, origin, start, of_draws(values, again), again.size)
        x[again[arrived]], converged[again[arrived]] = found[arrived], True
    possible = np.where(
        in_range(model, x).all(axis=1), Rejection.NONE, Rejection.IMPOSSIBLE_STEADY_STATE
    )
    converged &= meets_equations(model, values, x)
    rejection = np.where(converged, possible, Rejection.STEADY_STATE_NOT_FOUND)
    x[rejection != Rejection.NONE] = np.nan
    return dict(zip(unknowns(model), x.T, strict=True)), rejection


def _undetermined(model: Model, values: Values, x: Floats) -> str | None:
    """What the steady-state equations leave open near x, if they are singular all around it."""
    near = x * np.linspace(1.01, 1.1, len(x)) + np.linspace(0.002, 0.001, len(x)) * (x == 0)
    scale = np.abs(near)
    jacobian = system_of(model).jacobian(point_of(model, values, near)) * scale
    if not np.isfinite(jacobian).all():
        return None
    rows = np.abs(jacobian).max(axis=1, keepdims=True)
    _, sizes, directions = np.linalg.svd(jacobian / np.where(rows > 0, rows, 1.0))
    if sizes[-1] > 1e-13:
        return None
    free = np.abs(directions[-1]) > 1e-6
    return ", ".join(np.array(unknowns(model))[free][:6])


def _search(model: Model, values: Values) -> tuple[Floats, Bools]:
    """From the guess; failing that, from the model's defaults, and by easing the guess in, and by
    damped steps.
    """
    first = guess(model, values, 1)
    x, converged = _newton(model, values, first, ITERATIONS)
    if converged[0] and in_range(model, x).all():
        return x, converged
    for origin in (model.defaults, values):
        start = guess(model, origin, 1)
        solved, found = _newton(model, origin, start, ITERATIONS)
        usable = found[0] and in_range(model, solved).all()
        other, arrived = _continuation(model, origin, (solved if usable else start)[0], values, 1)
        if arrived[0] and (not converged[0] or in_range(model, other).all()):
            return other, arrived
    if not converged[0]:
        other, arrived = _newton(
            model, values, nearest_root(model, values, first[0])[None], ITERATIONS
        )
        # Rounding keeps the steps long, beside a level that is nearly zero.
        left = system_of(model).residuals(point_of(model, values, other[0]))
        if (arrived := arrived | (np.abs(left).max() < ROUNDING))[0]:
            return other, arrived
    # A search that diverged says nothing, but an impossible starting point does.
    return (x if converged[0] else first), converged


def steady_state(model: Model, values: Values) -> dict[str, float]:
    """Variables and calibrated parameters, or an error that says why they do not exist."""
    values = {name: values[name] for name in model.defaults}
    model = pinned(model, values)
    x, converged = _search(model, values)
    if not converged[0] and (free := _undetermined(model, values, x[0])):
        raise SolveError(
            f"model {model.name} has a unit root, or an equation that follows from the others: "
            f"it has no steady state for {free}. Remove its drift, or write the model in growth "
            "rates or ratios."
        )
    for name, level, fine in zip(unknowns(model), x[0], in_range(model, x)[0], strict=True):
        if not fine and (converged[0] or model.guess):
            spec = model.variables.get(name) or model.parameters[name]
            raise SolveError(
                f"this calibration has no steady state: {name} ({mid_sentence(spec.label)}) "
                f"would be {level:.4g}, and must be {spec.range}."
            )
    if not converged[0]:
        system = system_of(model)
        gaps = np.abs(system.residuals(point_of(model, values, x[0])))
        worst = system.equations[np.where(np.isnan(gaps), np.inf, gaps).argmax()]
        raise SolveError(
            "no steady state was found for this calibration: Newton's method failed. The guess is "
            f"furthest from meeting {model.equation_named(worst)}; give a better one "
            + ("in initval." if model.lines else "with guess=.")
        )
    if not meets_equations(model, values, x)[0]:
        system = conditions_of(model)
        gaps = np.nan_to_num(np.abs(system.residuals(point_of(model, values, x[0]))), nan=np.inf)
        raise SolveError(
            f"model {model.name}: the steady state that it states misses "
            f"{model.equation_named(system.equations[gaps.argmax()])} by {gaps.max():.3g}."
        )
    return dict(zip(unknowns(model), x[0].tolist(), strict=True))


def is_steady(model: Model, values: Values, steady: Values, draws: int) -> bool:
    """Whether each draw's `steady` is a steady state at its `values`. A few draws stand for all."""
    some = np.unique(np.linspace(0, draws - 1, 16).astype(int))
    x = np.column_stack([np.broadcast_to(steady[name], draws)[some] for name in unknowns(model)])
    system, point = conditions_of(model), point_of(model, of_draws(values, some), x)
    size = np.vecdot(np.abs(system.jacobian(point, some.shape)), np.abs(x)[:, None])
    allowed = 1e-9 * size + (UNMET if model.steady else 1e-12)
    return bool(np.all(np.abs(system.residuals(point, some.shape)) <= allowed))


def elsewhere(value: Numbers) -> Numbers:
    """Another value of a parameter, to try it at. One between 0 and 1 stays there."""
    return 0.83 * value + 0.071


def neutral_parameters(model: Model, values: Values, steady: Values) -> list[str]:
    """The parameters that can move, alone or together, and leave this steady state in place."""
    system, x = conditions_of(model), np.array([steady[name] for name in unknowns(model)])
    point = point_of(model, values, x)
    size, left = np.abs(system.jacobian(point)) @ np.abs(x), np.abs(system.residuals(point))
    neutral = []
    for name in model.defaults:
        moved = point | {PARAMETER + name: np.asarray(elsewhere(values[name]))}
        if np.all(np.abs(system.residuals(moved)) <= left + 1e-12 * size + 1e-14):
            neutral.append(name)
            point = moved
    return neutral
