"""The Kalman filter's log likelihood for a batch of draws.

Observations are taken one at a time, so no matrix is inverted (Koopman and Durbin 2000). The state
starts from its stationary mean a = 0 and covariance P. With each forecast error v and its variance
F, the log likelihood is -Σ (log 2πF + v² / F) / 2.

The state is a running sum for each series that averages over periods (see `Schedule`), followed by
the model's own. Its last `exogenous` entries are AR(1) processes: their rows of the transition hold
only the diagonal, and are never multiplied out. Once P has settled, only the mean is carried on.
"""

import math
from typing import NamedTuple

import numpy as np

from sirest.common.arrays import Floats, Ints
from sirest.kernels.lanes import (
    WIDTH,
    Lanes,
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


class Matrices(NamedTuple):
    """Each starts with the draw. Where there is a period, one draw or period may stand for all.

        transition   states x states
        impact       states x shocks, of standard normal innovations at their usual sizes
        loading      series x states
        errors       series x 1: measurement variances
        means        periods x series: the data without shocks
        start        states x states: the first P; if empty, it is the stationary one

    Unless `sizes` (periods x shocks) is empty, a period's impact is U diag(sizes) L, for the
    `unit_impact` U and the lower triangular `mixing` L.
    """

    transition: Floats
    impact: Floats
    loading: Floats
    errors: Floats
    means: Floats
    start: Floats
    unit_impact: Floats
    mixing: Floats
    sizes: Floats
    exogenous: int


class Emissions(NamedTuple):
    """As in `Schedule`. P can settle from the period `regular` on. The first `presample` periods
    are filtered, but left out of the likelihood.
    """

    data: Floats
    own: Floats
    keep: Floats
    carry: Floats
    sum_of: Ints
    regular: int
    presample: int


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


@inlined
def _forecast(
    ZP: Matrix, Z: Matrix, s: int, P: Matrix, error_variance: Lanes, start: int, size: int
) -> tuple[Lanes, Lanes]:
    """The mean Z a and the variance F = Z P Z' + H of series s. Row s of ZP receives Z P."""
    _dots(ZP, Z, s, P, size + 1, start, size)
    variance = error_variance
    for j in range(size):
        variance += Z[s, j] * ZP[s, j]
    return ZP[s, size], variance


@inlined
def _update(
    P: Matrix, ZP: Matrix, s: int, error: Lanes, precision: Lanes, size: int, settled: bool
) -> None:
    """With the gain K = P Z' / F: a ← a + K v and, unless it has settled, P ← P - K Z P."""
    for i in range(size):
        gain = ZP[s, i] * precision
        P[size, i] += gain * error
        for j in range(0 if settled else i + 1):
            P[i, j] = P[j, i] = P[i, j] - gain * ZP[s, j]


@helper
def _predict(
    P: Matrix, T: Matrix, Q: Matrix, TP: Matrix, sums: int, size: int, exogenous: int
) -> None:
    """a ← T a and P ← T P T' + Q. Row `size` of P holds the mean a."""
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
def _set_noise(Q: Matrix, R: Matrix, sums: int) -> None:
    """Q = R R', for the states that follow the sums."""
    n, shocks = R.shape
    for i in range(n):
        for j in range(i + 1):
            entry = fill(0.0)
            for k in range(shocks):
                entry += R[i, k] * R[j, k]
            Q[sums + i, sums + j] = Q[sums + j, sums + i] = entry


@helper
def _resize(Q: Matrix, R: Matrix, U: Matrix, L: Matrix, sizes: Matrix, t: int, sums: int) -> None:
    """R = U diag(sizes) L and its Q in period t, unless they are those of the period before."""
    (n, shocks), differs = R.shape, t == 0
    for k in range(shocks if t else 0):
        differs |= any_greater(magnitude(sizes[t, k] - sizes[t - 1, k]), 0.0)
    if differs:
        for i in range(n):
            for j in range(shocks):
                entry = fill(0.0)
                for k in range(j, shocks):
                    entry += U[i, k] * sizes[t, k] * L[k, j]
                R[i, j] = entry
        _set_noise(Q, R, sums)


@helper
def _start(
    transition: Matrix, impact: Matrix, sums: int, exogenous: int, is_stationary: bool
) -> tuple[Matrix, Matrix, Matrix]:
    """T, Q and the P that solves P = T P T' + Q, if that is wanted."""
    size = sums + len(transition)
    T, Q, P, own = _padded(size), _padded(size), _padded(size), slice(sums, size)
    assign(T[own, own], transition)
    _set_noise(Q, impact, sums)
    if is_stationary:
        stationary(P[own, own], transition, Q[own, own], exogenous)
    return T, Q, P


@kernel
def log_likelihood_batch(
    model: Matrices, emissions: Emissions, out: Floats, filtered: Floats
) -> None:
    """Fill `out` with each draw's log likelihood, or minus infinity if that is not finite.

    Unless it is empty, `filtered` (draws x (states + 1) x states) receives the last period's
    updated P, and the mean below it.
    """
    data, own, keep, carry, sum_of, regular, presample = emissions
    (draws, n, _), (periods, series) = model.transition.shape, data.shape
    exogenous, varies, sums = model.exogenous, len(model.sizes) > 0, np.intp(0)
    for s in range(series):
        sums = max(sums, sum_of[s] + 1)
    size = sums + n
    for first in range(0, draws, WIDTH):
        loading, error_variance = gather(model.loading, first), gather(model.errors, first)
        mean, R = gather(model.means, first), gather(model.impact, first)
        T, Q, P = _start(gather(model.transition, first), R, sums, exogenous, not len(model.start))
        Z, ZP, work = zeros(series, size), zeros(series, size + SPARE), _padded(size)
        variances, before, floor = zeros(series, 1), zeros(size, size), zeros(1, size)
        U, L = gather(model.unit_impact, first), gather(model.mixing, first)
        sizes = gather(model.sizes, first)
        if varies:  # the first period has its own Q in place of the usual one
            assign(work, Q)
            _resize(Q, R, U, L, sizes, np.intp(0), sums)
            for i in range(size):
                for j in range(size):
                    P[i, j] += Q[i, j] - work[i, j]
        if len(model.start):
            assign(P[sums:size, sums:size], gather(model.start, first))
        for i in range(size):
            floor[0, i] = 1e-3 * P[i, i]

        squares, logs, product, count, settled = fill(0.0), fill(0.0), fill(1.0), 0, False
        for t in range(periods):
            is_watched = t >= regular and t % 4 == 0 and not (settled or varies or len(filtered))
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
                    start = sums if sum_of[s] < 0 else 0
                    forecast, variance = _forecast(ZP, Z, s, P, error_variance[s, 0], start, size)
                    variances[s, 0] = variance
                error = data[t, s] - mean[min(t, len(mean) - 1), s] - forecast
                precision = if_greater(variance, 0.0, 1.0 / variance, math.nan)
                _update(P, ZP, s, error, precision, size, settled)
                if t < presample:
                    continue
                squares += error * error * precision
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
            if varies:
                _resize(Q, R, U, L, sizes, t + 1, sums)
            _predict(P, T, Q, work, sums, size, exogenous)
            settled = is_watched and _has_settled(P, before, floor, size)

        if len(filtered):
            scatter(P[sums:, sums:], filtered, first)
        total = -0.5 * (count * LOG_TWO_PI + logs + logarithm(product) + squares)
        for index in range(min(WIDTH, draws - first)):
            value = lane(total, index)
            out[first + index] = value if math.isfinite(value) else -math.inf
