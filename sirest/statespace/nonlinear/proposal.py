"""A model linearised along its smoothed path, and what all later data say of each week's state.

That is the backward information filter: their log density is ω'd - d'Ωd/2, in the state's distance
d from the path. It guides the particle filter (Guarniero, Johansen and Lee 2017).
"""

from typing import Any

import numpy as np

from sirest.arrays import Floats, Values
from sirest.kernels.formulas import Dual, slopes_of, value_of
from sirest.statespace.nonlinear.system import NonlinearSystem


def _linear(results: list[Any], shape: tuple[int, int], size: int) -> tuple[Floats, Floats]:
    """Values and Jacobians, draws x weeks x results x (1 or states)."""
    values, slopes = np.zeros((*shape, len(results), 1)), np.zeros((*shape, len(results), size))
    for row, result in enumerate(results):
        values[:, :, row, 0] = value_of(result)
        for column, slope in slopes_of(result).items():
            slopes[:, :, row, column] = slope
    return values, slopes


def _inverse_root(precisions: Floats) -> Floats:
    """NaN for a draw at which rounding has ruined the matrix, which spares the others."""
    try:
        return np.linalg.inv(np.linalg.cholesky(precisions)).mT
    except np.linalg.LinAlgError:
        if len(precisions) == 1:
            return np.full(precisions.shape, np.nan)
        return np.concatenate([_inverse_root(half) for half in np.array_split(precisions, 2)])


def _arrival(
    impact: Floats, matrix: Floats, vector: Floats
) -> tuple[dict[str, Floats], Floats, Floats]:
    """A state is `d + impact @ z`, and later data tell `matrix` and `vector` of it. Given them, the
    innovations z are `shift - feedback @ d + root @ noise`. Also what they tell of d.
    """
    cross = impact.mT @ matrix
    root = _inverse_root(np.eye(impact.shape[-1]) + cross @ impact)
    covariance = root @ root.mT
    shift, feedback = covariance @ (impact.mT @ vector), covariance @ cross
    left = matrix - cross.mT @ feedback
    parts = {"impact": impact, "shift": shift, "feedback": feedback, "root": root}
    return parts, (left + left.mT) / 2, vector - cross.mT @ shift


def twisted_proposal(
    system: NonlinearSystem, parameters: Values, known: Values, spread: Floats, paths: Floats
) -> list[dict[str, Floats]]:
    """For each week, matrices by name; each starts with the draw.

    `parameters` are columns and `known` is by week, both by the names of their symbols. `spread`
    holds the standard deviations of the first week's stocks, which are its innovations.
    """
    (draws, weeks, stocks), size, series = paths.shape, system.size, range(len(system.measurements))
    path = np.pad(paths, ((0, 0), (0, 1), (0, size - stocks)))[..., None]
    state = [Dual(path[:, :-1, i, 0], {i: 1.0}) for i in range(size)]
    every, shape = system.period({**parameters, **known}, state), (draws, weeks)
    following, transition = _linear(system.next_state(every), shape, size)
    predicted, design = _linear([system.predicted(every, s) for s in series], shape, size)
    data = np.stack([known[f"data {s}"] for s in series], axis=-1)[..., None]
    variance = _linear([system.error_variance(every, s) for s in series], shape, 0)[0]
    precision, data = np.where(np.isnan(data), 0.0, 1 / variance), np.nan_to_num(data)
    impacts = np.zeros((draws, weeks, size, len(system.shocks)))
    for (i, shock), entry in system.impacts(every).items():
        impacts[:, :, i, shock] = entry

    weighted = (precision * design).mT
    own_matrix, own_vector = weighted @ design, weighted @ (data - predicted)
    matrix: Floats = np.zeros((draws, size, size))
    vector: Floats = np.zeros((draws, size, 1))
    result = []
    for t in reversed(range(weeks)):
        ahead = {"matrix": matrix, "vector": vector, "next path": path[:, t + 1]}
        back = transition[:, t].mT
        vector = own_vector[:, t] + back @ (vector - matrix @ (following[:, t] - path[:, t + 1]))
        matrix = own_matrix[:, t] + back @ matrix @ transition[:, t]
        impact = impacts[:, t - 1] if t else np.eye(size, stocks) * spread[:, None]
        arrival, matrix, vector = _arrival(impact, matrix, vector)
        week = {
            "path": path[:, t],
            "data": np.broadcast_to(data[t], predicted[:, t].shape),
            "precision": precision[:, t],
            "predicted": predicted[:, t],
            "design": design[:, t],
            "following": following[:, t],
            "transition": transition[:, t],
            "redress": (impact @ arrival["root"]).mT @ weighted[:, t],
        }
        result.append(week | arrival | ahead)
    return result[::-1]
