"""The Kalman filter's log likelihood for a batch of draws.

Observations are taken one at a time, so no matrix is inverted (Koopman and Durbin 2000). From the
state's stationary mean a = 0 and covariance P, with design row Z and error variance H:

    update       v = y - Z a     F = Z P Z' + H     K = P Z' / F     a ← a + K v     P ← P - K Z P
    predict      a ← T a         P ← T P T' + Q
    likelihood   -Σ (log 2πF + v² / F) / 2

The state is a running sum for each series that averages over periods (see `Schedule`), followed by
the model's own. Its last `exogenous` entries are AR(1) processes: their rows of the transition hold
only the diagonal, and are never multiplied out. Once P has settled, only the mean is carried on.
"""

import math

import numpy as np

from sirest.common.arrays import Floats, Ints
from sirest.kernels.lanes import (
    WIDTH,
    Matrix,
    any_greater,
    fill,
    gather,
    helper,
    if_greater,
    inlined,
    kernel,
    lane,
    logarithm,
    magnitude,
    scatter,
    zeros,
)
from sirest.kernels.lyapunov import stationary
from sirest.kernels.matrices import assign

LOG_TWO_PI = math.log(2 * math.pi)
SPARE = 3  # extra rows and columns, for the mean and for `_dots` to run into
SETTLED = 1e-12  # relative change in P from one period to the next


@inlined
def _dots(out: Matrix, a: Matrix, i: int, b: Matrix, rows: int, start: int, size: int) -> None:
    """out[i, j] = a[i] . b[j], from column `start`, for j below `rows`.

    Three at once save a third of the loads.
    """
    for j in range(0, rows, 3):
        first = second = third = fill(0.0)
        for k in range(start, size):
            factor = a[i, k]
            first += factor * b[j, k]
            second += factor * b[j + 1, k]
            third += factor * b[j + 2, k]
        out[i, j], out[i, j + 1], out[i, j + 2] = first, second, third


@helper
def _predict(
    P: Matrix, T: Matrix, Q: Matrix, TP: Matrix, sums: int, size: int, exogenous: int
) -> None:
    """P = T P T' + Q. Row `size` of P holds the mean, which becomes T times itself."""
    dense = size - exogenous
    for i in range(dense):
        _dots(TP, T, i, P, size + 1, min(i, sums), size)  # no other state depends on a sum
    for i in range(dense):
        _dots(P, TP, i, T, i + 1, 0, size)  # what it writes past the diagonal is replaced below
        P[size, i] = TP[i, size]
    for i in range(dense):
        for j in range(i + 1):
            P[i, j] = P[j, i] = P[i, j] + Q[i, j]
    for i in range(dense, size):
        rho = T[i, i]
        P[size, i] *= rho
        for j in range(dense):
            P[i, j] = P[j, i] = rho * TP[j, i] + Q[i, j]
        for j in range(dense, i + 1):
            P[i, j] = P[j, i] = rho * P[i, j] * T[j, j] + Q[i, j]


@helper
def _predict_mean(P: Matrix, T: Matrix, work: Matrix, size: int, exogenous: int) -> None:
    dense = size - exogenous
    _dots(work, P[size:], 0, T, dense, 0, size)
    for i in range(size):
        P[size, i] = work[0, i] if i < dense else T[i, i] * P[size, i]


@helper
def _has_settled(P: Matrix, before: Matrix, floor: Matrix, size: int) -> bool:
    """`floor` holds a variance for each state, below which its own is as good as zero."""
    for i in range(size):
        for j in range(i + 1):
            change = P[i, j] - before[i, j]
            scale = (P[i, i] + floor[0, i]) * (P[j, j] + floor[0, j])
            if any_greater(change * change, SETTLED**2 * scale):
                return False
    return True


@helper
def _padded(size: int) -> Matrix:
    return zeros(size + SPARE, size + SPARE)


@helper
def _start(
    transition: Matrix, impact: Matrix, sums: int, exogenous: int, is_stationary: bool
) -> tuple[Matrix, Matrix, Matrix]:
    """T, Q and the P that solves P = T P T' + Q, if that is wanted."""
    n, shocks = impact.shape
    size = sums + n
    T, Q, P, own = _padded(size), _padded(size), _padded(size), slice(sums, size)
    assign(T[own, own], transition)
    for i in range(n):
        for j in range(i + 1):
            entry = fill(0.0)
            for k in range(shocks):
                entry += impact[i, k] * impact[j, k]
            Q[sums + i, sums + j] = Q[sums + j, sums + i] = entry
    if is_stationary:
        stationary(P[own, own], transition, Q[own, own], exogenous)
    return T, Q, P


@kernel
def log_likelihood_batch(
    transitions: Floats,
    impacts: Floats,
    loadings: Floats,
    errors: Floats,
    means: Floats,
    starts: Floats,
    presample: int,
    exogenous: int,
    data: Floats,
    own: Floats,
    keep: Floats,
    carry: Floats,
    sum_of: Ints,
    regular: int,
    out: Floats,
    filtered: Floats,
) -> None:
    """Fill `out` with each draw's log likelihood, or minus infinity if that is not finite.

        transitions  draws x states x states
        impacts      draws x states x shocks
        loadings     draws x series x states
        errors       draws x series x 1: measurement variances
        means        draws x periods x series: the data without shocks; one draw or one period may
                     stand for all
        starts       draws x states x states: the first P; if empty, it is the stationary one
        presample    periods that are filtered, but left out of the likelihood
        regular      the period from which nothing is missing or summed, so that P can settle
        filtered     draws x (states + 1) x states, if not empty: receives the last period's updated
                     P, and the mean below it

    The rest is as in `Schedule`.
    """
    draws, n, _ = transitions.shape
    periods, series = data.shape
    sums = np.intp(0)
    for s in range(series):
        sums = max(sums, sum_of[s] + 1)
    size = sums + n
    for first in range(0, draws, WIDTH):
        loading, error_variance = gather(loadings, first), gather(errors, first)
        mean = gather(means, first)
        T, Q, P = _start(
            gather(transitions, first), gather(impacts, first), sums, exogenous, not len(starts)
        )
        if len(starts):
            assign(P[sums:size, sums:size], gather(starts, first))
        Z, ZP, work = zeros(series, size), zeros(series, size + SPARE), _padded(size)
        variances, before, floor = zeros(series, 1), zeros(size, size), zeros(1, size)
        for i in range(size):
            floor[0, i] = 1e-3 * P[i, i]

        squares, logs, product, count, settled = fill(0.0), fill(0.0), fill(1.0), 0, False
        for t in range(periods):
            is_watched = t >= regular and t % 4 == 0 and not settled and not len(filtered)
            if is_watched:
                assign(before, P)
            for s in range(series):
                if math.isnan(data[t, s]):
                    continue
                if settled:
                    variance, forecast = variances[s, 0], fill(0.0)
                    for j in range(size):
                        forecast += Z[s, j] * P[size, j]
                else:
                    for j in range(sums):
                        Z[s, j] = fill(j == sum_of[s])
                    for j in range(n):
                        Z[s, sums + j] = own[t, s] * loading[s, j]
                    _dots(ZP, Z, s, P, size + 1, sums if sum_of[s] < 0 else 0, size)
                    variance, forecast = error_variance[s, 0], ZP[s, size]
                    for j in range(size):
                        variance += Z[s, j] * ZP[s, j]
                    variances[s, 0] = variance
                forecast_error = data[t, s] - mean[min(t, len(mean) - 1), s] - forecast
                precision = if_greater(variance, 0.0, 1.0 / variance, math.nan)
                for i in range(size):
                    gain = ZP[s, i] * precision
                    P[size, i] += gain * forecast_error
                    for j in range(0 if settled else i + 1):
                        P[i, j] = P[j, i] = P[i, j] - gain * ZP[s, j]
                if t < presample:
                    continue
                squares += forecast_error * forecast_error * precision
                count += 1
                # One logarithm serves until the product of variances nears overflow.
                product *= variance
                if any_greater(product, 1e100) or any_greater(1e-100, magnitude(product)):
                    logs += logarithm(product)
                    product = fill(1.0)

            if t == periods - 1:
                break
            if settled:
                _predict_mean(P, T, work, size, exogenous)
                continue
            for s in range(series):
                if sum_of[s] >= 0:
                    T[sum_of[s], sum_of[s]] = fill(keep[t, s])
                    for j in range(n):
                        T[sum_of[s], sums + j] = carry[t, s] * loading[s, j]
            _predict(P, T, Q, work, sums, size, exogenous)
            settled = is_watched and _has_settled(P, before, floor, size)

        if len(filtered):
            scatter(P[sums:, sums:], filtered, first)
        total = -0.5 * (count * LOG_TWO_PI + logs + logarithm(product) + squares)
        for index in range(min(WIDTH, draws - first)):
            value = lane(total, index)
            out[first + index] = value if math.isfinite(value) else -math.inf
