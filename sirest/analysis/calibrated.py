"""What a model implies at its default parameters, with no data."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sirest.analysis.horizons import HORIZONS, whole_periods
from sirest.analysis.sample import tidy
from sirest.common.arrays import Floats
from sirest.common.errors import InputError, NotMeaningful, SolveError, require_known
from sirest.common.periods import PERIODS
from sirest.modelling.model import Model
from sirest.solve.foresight import Foresight
from sirest.solve.linear import LinearModel, Solution, reference
from sirest.solve.outcomes import Rejection
from sirest.solve.steady import steady_state
from sirest.statespace.linear.system import stationary_covariance

FORESEEN_PERIODS = 200


def _solved(model: Model) -> tuple[Solution, Floats]:
    """With the loading (variables x states) of each variable as results show it."""
    if model.initial_state:
        raise NotMeaningful(
            f"model {model.name} is run forward from its data, so it has no responses or moments "
            "without them. Use a Problem's irf."
        )
    linear = LinearModel(model, model.defaults)
    solution = linear.solve({}, 1, qz=True)
    if not solution.solved[0]:
        is_valid = solution.rejection[0] != Rejection.OUT_OF_RANGE
        cause = linear.why_unsolved({}) if is_valid else "its shocks' correlations are impossible"
        raise SolveError(f"model {model.name} has no unique stable solution: {cause}.")
    scales = [
        linear.scales[name]
        * (spec.scale if spec.has_own_unit else 100 / reference(model, name, linear.steady))
        for name, spec in model.variables.items()
    ]
    return solution, np.array(scales)[:, None] * solution.loading[0]


def responses(model: Model, periods: int | None) -> pd.DataFrame:
    period, (solution, loading) = PERIODS[model.period], _solved(model)
    usual = model.reports.horizon or HORIZONS[period].response
    states = [solution.impact[0]]
    for _ in range(whole_periods(usual if periods is None else periods, period, 0)):
        states.append(solution.transition[0] @ states[-1])
    active = [bool(model.defaults[f"sigma_{shock}"]) for shock in model.shocks]
    axes = {
        "shock": [shock for shock, is_on in zip(model.shocks, active, strict=True) if is_on],
        "variable": list(model.variables),
        "period": range(len(states)),
    }
    return tidy(axes, {"value": (loading @ np.array(states)).T[np.array(active, dtype=bool)]})


def moments(model: Model) -> pd.DataFrame:
    solution, loading = _solved(model)
    covariance = stationary_covariance(*solution.stationary)[0]
    variance = np.maximum(np.vecdot(loading @ covariance, loading), 0)
    variance[solution.drifts(loading[None])[0]] = np.nan
    lagged = np.vecdot(loading @ solution.stationary[0][0] @ covariance, loading)
    return pd.DataFrame({
        "variable": list(model.variables),
        "steady_state": [float(solution.steady[name]) for name in model.variables],
        "sd": np.sqrt(variance),
        "autocorrelation": lagged / np.where(variance > 1e-24, variance, np.nan),
    })  # fmt: skip


def foreseen(model: Model, periods: int | None, shocks: Mapping[str, Sequence[float]]) -> Foresight:
    """The problem of a path that starts and ends at the steady state."""
    names = {shock: f"eps_{shock}" for shock in model.shocks} | {n: n for n in model.instruments}
    require_known("shock", shocks, names)
    periods = whole_periods(FORESEEN_PERIODS if periods is None else periods, PERIODS[model.period])
    paths = {names[name]: np.atleast_1d(np.asarray(x, dtype=float)) for name, x in shocks.items()}
    if any(x.ndim != 1 or len(x) > periods or not np.isfinite(x).all() for x in paths.values()):
        raise InputError(f"each shock's path must be at most {periods} finite numbers.")
    steady = {} if model.initial_state else steady_state(model, model.defaults)
    values = model.defaults | {name: steady[name] for name in model.calibrated}
    return Foresight(model, values, periods, steady, steady, paths)


def foreseen_paths(problem: Foresight) -> pd.DataFrame:
    """The level of each variable and input. Period 0 is the initial condition."""
    paths = problem.solve() | {name: problem.input(name) for name in problem.model.inputs}
    columns = {name: np.append(problem.before(name, 1), path) for name, path in paths.items()}
    return pd.DataFrame(columns).rename_axis("period").reset_index(allow_duplicates=True)
