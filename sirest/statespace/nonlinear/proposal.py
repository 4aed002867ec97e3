"""The proposal of a twisted particle filter (Guarniero, Johansen and Lee 2017).

Its twisting function ψ is the density of all later data given the state, in the model linearised
along its smoothed path x. In the state's distance d from x, log ψ = ω'd - d'Ωd/2 + constant. The
backward information filter (Mayne 1966) gives Ω and ω. In the symbols of `steps`, each period is

    ω ← Z'H⁻¹(y - h) + T'(ω - Ω (f - next x))        Ω ← Z'H⁻¹Z + T'ΩT

and then `_backward_innovations`.
"""

from collections.abc import Sequence

import numpy as np

from sirest.common.arrays import Floats, Values
from sirest.kernels.formulas import Dual, Number, slopes_of, value_of
from sirest.statespace.nonlinear.system import NonlinearSystem


def _linearised(
    results: Sequence[Number], shape: tuple[int, int], size: int
) -> tuple[Floats, Floats]:
    """Values and Jacobians, draws x periods x results x (1 or states)."""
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


def _backward_innovations(
    impact: Floats, matrix: Floats, vector: Floats
) -> tuple[dict[str, Floats], Floats, Floats]:
    """Integrate out the standard normal z of a state d + R z, of which later data tell Ω and ω.

    Given those data z has the covariance S = (I + R'ΩR)⁻¹, and is shift - feedback d + root noise,
    with shift = S R'ω, feedback = S R'Ω and root root' = S. The results are these by name, and
    what the data tell of d: Ω - ΩR feedback, and ω - ΩR shift.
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
    """For each period, matrices by name: draws x rows x columns, where a vector has one column.

    `parameters` are columns and `known` is by period, both by the names of their symbols. `paths`
    is draws x periods x stocks. `spread` is draws x stocks: the standard deviations of the first
    period's stocks, which are its innovations.

    A period's information matrix and vector are of the next state, before its innovations. Its
    noise gain, (R root)'Z'H⁻¹, is the Kalman gain from a forecast error to the proposal's noise.
    Its log scale is the linearised log density of a datum that is met exactly.
    """
    (draws, periods, stocks), size, series = (
        paths.shape,
        system.size,
        range(len(system.measurements)),
    )
    path = np.pad(paths, ((0, 0), (0, 1), (0, size - stocks)))[..., None]
    state = [Dual(path[:, :-1, i, 0], {i: 1.0}) for i in range(size)]
    every, shape = system.period({**parameters, **known}, state), (draws, periods)
    following, transition = _linearised(system.next_state(every), shape, size)
    predicted, design = _linearised([system.predicted(every, s) for s in series], shape, size)
    normals = [system.as_normal(every, s, predicted[:, :, s, 0]) for s in series]
    data, variance, remainder = (
        _linearised(each, shape, 0)[0] for each in zip(*normals, strict=True)
    )
    precision = np.where(np.isnan(data), 0.0, 1 / variance)
    log_scale = np.nan_to_num(remainder - np.log(2 * np.pi * variance) / 2)
    # Where nothing is observed, a prediction may be the logarithm of zero.
    data, predicted, design = (np.where(precision > 0, x, 0.0) for x in (data, predicted, design))
    impacts = np.zeros((draws, periods, size, len(system.shocks)))
    for (i, shock), entry in system.impacts(every).items():
        impacts[:, :, i, shock] = entry

    weighted = (precision * design).mT
    own_matrix, own_vector = weighted @ design, weighted @ (data - predicted)
    matrix: Floats = np.zeros((draws, size, size))
    vector: Floats = np.zeros((draws, size, 1))
    result = []
    for t in reversed(range(periods)):
        ahead = {
            "information matrix": matrix,
            "information vector": vector,
            "next path": path[:, t + 1],
        }
        back = transition[:, t].mT
        vector = own_vector[:, t] + back @ (vector - matrix @ (following[:, t] - path[:, t + 1]))
        matrix = own_matrix[:, t] + back @ matrix @ transition[:, t]
        impact = impacts[:, t - 1] if t else np.eye(size, stocks) * spread[:, None]
        innovations, matrix, vector = _backward_innovations(impact, matrix, vector)
        period = {
            "path": path[:, t],
            "data": data[:, t],
            "log scale": log_scale[:, t],
            "precision": precision[:, t],
            "predicted": predicted[:, t],
            "design": design[:, t],
            "following": following[:, t],
            "transition": transition[:, t],
            "noise gain": (impact @ innovations["root"]).mT @ weighted[:, t],
        }
        result.append(period | innovations | ahead)
    return result[::-1]
