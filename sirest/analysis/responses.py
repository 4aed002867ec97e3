"""Impulse responses, and the forecast-error variance that they imply."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sirest.analysis.decomposition import Groups, grouping
from sirest.analysis.sample import Sample, bands, mean_and_band, tidy
from sirest.arrays import Floats
from sirest.errors import InputError
from sirest.statespace.system import StateSpace, apply, stationary_covariance

WEEKS = 104
HORIZONS = (1, 4, 13, 26, 52, 104, np.inf)
MAX_WEEKS = 2600


def check_weeks(weeks: float, least: int = 1) -> None:
    if not least <= weeks <= MAX_WEEKS or weeks != int(weeks):
        raise InputError(f"weeks must be a whole number from {least} to {MAX_WEEKS}, not {weeks}.")


def response(
    sample: Sample,
    shock: int,
    variables: Sequence[str],
    weeks: int,
    space: StateSpace | None = None,
) -> Floats:
    """Draws x variables x weeks 0 to `weeks`, in percent, after one standard deviation."""
    check_weeks(weeks, 0)
    solution = (space or sample.space).solution
    states = [solution.impact[:, :, shock]]
    for _ in range(weeks):
        states.append(apply(solution.transition, states[-1]))
    return sample.loading(variables, space) @ np.stack(states, axis=2)


def responses(sample: Sample, weeks: int = WEEKS) -> pd.DataFrame:
    """Every variable's response to every shock, with bands."""
    model = sample.model
    parts = [
        bands(response(sample, shock, list(model.variables), weeks))
        for shock in range(len(model.shocks))
    ]
    axes = {
        "shock": list(model.shocks),
        "variable": list(model.variables),
        "week": range(weeks + 1),
    }
    return tidy(axes, {name: np.stack([part[name] for part in parts]) for name in parts[0]})


def responses_by_value(
    sample: Sample, name: str, values: Sequence[float], shock: str, variables: Sequence[str]
) -> pd.DataFrame:
    """Responses to one shock with a parameter set to each value, over the draws that solve."""
    frames = []
    for value in values:
        space = sample.observed.space({**sample.parameters, name: value}, sample.size)
        paths = response(sample, list(sample.model.shocks).index(shock), variables, WEEKS, space)
        if space.solution.solved.any():
            axes = {name: [value], "variable": variables, "week": range(WEEKS + 1)}
            frames.append(tidy(axes, bands(paths[space.solution.solved])))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def variances(sample: Sample, variables: Sequence[str], horizons: Sequence[float]) -> Floats:
    """Draws x variables x horizons x shocks, in squared percent. Horizon 1 is the impact week."""
    finite = [horizon for horizon in horizons if horizon != np.inf]
    for horizon in finite:
        check_weeks(horizon)
    solution, loading = sample.space.solution, sample.loading(variables)
    out = np.empty((sample.size, len(variables), len(horizons), len(sample.model.shocks)))
    for shock in range(out.shape[-1]):
        paths = response(sample, shock, variables, int(max(finite, default=1)) - 1)
        sums = np.cumsum(paths**2, axis=2)
        for index, horizon in enumerate(horizons):
            if horizon == np.inf:
                state = stationary_covariance(solution.transition, solution.impact[:, :, [shock]])
                out[:, :, index, shock] = np.vecdot(loading @ state, loading)
            else:
                out[:, :, index, shock] = sums[:, :, int(horizon) - 1]
    return out


def variance_decomposition(
    sample: Sample, variables: Sequence[str], horizons: Sequence[float], groups: Groups
) -> pd.DataFrame:
    """Shares that add to one. A variable that no shock has moved yet has no rows."""
    names, membership = grouping(list(sample.model.shocks), groups, sample.model)
    parts = variances(sample, variables, horizons) @ membership
    with np.errstate(invalid="ignore"):
        shares = parts / parts.sum(axis=-1, keepdims=True)
    axes = {"variable": variables, "horizon": horizons, "source": names}
    return tidy(axes, mean_and_band(shares)).dropna(ignore_index=True)
