"""The augmented steady-state Kalman filter, for as many shocks as series.

Without measurement error, the data y and the last state then reveal each period's innovations ε.
The data also fix as many of the states x as there are series, given the others, u. From
x' = T x + R ε' and y' = Z x',

    ε' = (Z R)⁻¹ (y' − Z T x) = G u + (terms in y and y')        u' = J u + (terms in y and y')

Only the first u is unknown. Let e be the innovations if it is at its mean, and C its covariance.
With S = Σ (G Jᵗ)' G Jᵗ and s = Σ (G Jᵗ)' e_t, the log likelihood of n periods is exactly

    −(n log det(2π Z R R' Z') + Σ e'e + log det(I + C S) − s' (I + C S)⁻¹ C s) / 2

No covariance is carried through time, and S takes log n matrix products. A constant gain is no
substitute: the ordinary filter's never settles if a stationary variable's growth is observed.

If the innovations have standard deviations D that change by period, each period's e and G Jᵗ are
divided by its D, and Σ log det D² is added. S is then summed period by period.
"""

import math

from sirest.common.arrays import Floats, Ints
from sirest.kernels.lanes import (
    WIDTH,
    Lanes,
    Matrix,
    fill,
    gather,
    helper,
    kernel,
    lane,
    logarithm,
    magnitude,
    zeros,
)
from sirest.kernels.matrices import add, assign, eliminate, multiply, norm, transposed
from sirest.statespace.linear.kalman import LOG_TWO_PI

LARGEST = 1e6  # of the terms that cancel; a root of J outside the unit circle makes them explode


@helper
def _log_determinant(table: Matrix) -> Lanes:
    """Of the size of A in [A B], from the pivots that `eliminate` leaves on the diagonal."""
    total = fill(0.0)
    for i in range(len(table)):
        total += logarithm(magnitude(table[i, i]))
    return total


@helper
def _basis(Z: Matrix, order: Ints) -> Matrix:
    """x as a function of (u, y)."""
    series, states = Z.shape
    hidden, table, basis = states - series, zeros(series, series + states), zeros(states, states)
    for s in range(series):
        for j in range(states):
            table[s, (j + series) % states] = Z[s, order[j]]
        table[s, states + s] = fill(-1.0)
    eliminate(table)
    for j in range(hidden):
        basis[order[j], j] = fill(1.0)
    for s in range(series):
        for j in range(states):
            basis[order[hidden + s], j] = table[s, series + j]
    return basis


@helper
def _recursion(T: Matrix, R: Matrix, Z: Matrix, basis: Matrix, order: Ints) -> tuple[Matrix, Lanes]:
    """(u', ε') as a function of (u, y, y'), and log det Z R."""
    series, states = Z.shape
    hidden, moved, table = (
        states - series,
        zeros(states, states),
        zeros(series, states + 2 * series),
    )
    multiply(moved, T, basis)
    multiply(table[:, :series], Z, R)
    multiply(table[:, series : series + states], Z, moved)
    for s in range(series):
        table[s, series + states + s] = fill(-1.0)
    eliminate(table)
    step, pushed = zeros(states, states + series), zeros(states, states + series)
    assign(step[hidden:], table[:, series:])
    multiply(pushed, R, step[hidden:])
    add(pushed[:, :states], moved)
    for i in range(hidden):
        assign(step[i : i + 1], pushed[order[i] :])
    return step, _log_determinant(table)


@helper
def _gramian(J: Matrix, G: Matrix, periods: int) -> Matrix:
    """S, by doubling: each binary digit of `periods` puts a stretch of that length in front."""
    n = len(J)
    total, stretch, power, work, term = (
        zeros(n, n),
        zeros(n, n),
        zeros(n, n),
        zeros(n, n),
        zeros(n, n),
    )
    multiply(stretch, transposed(G), G)
    assign(power, J)
    is_empty = True
    while periods:
        turned = transposed(power)
        if periods % 2:
            if not is_empty:
                multiply(work, total, power)
                multiply(total, turned, work)
            add(total, stretch)
            is_empty = False
        periods //= 2
        if periods:
            multiply(work, stretch, power)
            multiply(term, turned, work)
            add(stretch, term)
            multiply(work, power, power)
            assign(power, work)
    return total


@helper
def _weighted_gramian(J: Matrix, G: Matrix, weights: Matrix) -> Matrix:
    """S, for the `weights` D⁻¹ of the periods from the second on."""
    (series, n), total = G.shape, zeros(len(J), len(J))
    now, following, weighted = zeros(series, n), zeros(series, n), zeros(n, series)
    assign(now, G)
    for t in range(1, len(weights)):
        for i in range(n):
            for s in range(series):
                weighted[i, s] = weights[t, s] * now[s, i]
            for j in range(i + 1):
                entry = total[i, j]
                for s in range(series):
                    entry += weighted[i, s] * weighted[j, s]
                total[i, j] = entry
        multiply(following, now, J)
        now, following = following, now
    for i in range(n):
        for j in range(i):
            total[j, i] = total[i, j]
    return total


@helper
def _log_weight(weights: Matrix) -> Lanes:
    """Σ log det D⁻¹, from the second period on."""
    total = fill(0.0)
    for t in range(1, len(weights)):
        product = fill(1.0)
        for s in range(weights.shape[1]):
            product *= weights[t, s]
        total += logarithm(product)
    return total


@helper
def _sums(step: Matrix, first: Matrix, y: Matrix, weights: Matrix) -> tuple[Lanes, Matrix]:
    """Σ e'e by a pass forward from the `first` u, and s, as a row, by a pass backward."""
    states, (periods, series) = len(step), y.shape
    hidden, forward, squares = states - series, transposed(step), fill(0.0)
    now, following, errors = zeros(1, states + series), zeros(1, states), zeros(periods, series)
    assign(following[:, :hidden], first)
    for t in range(1, periods):
        for j in range(hidden):
            now[0, j] = following[0, j]
        for s in range(series):
            now[0, hidden + s], now[0, states + s] = y[t - 1, s], y[t, s]
        multiply(following, now, forward)
        for s in range(series):
            error = following[0, hidden + s]
            errors[t, s] = error * weights[t, s] * weights[t, s] if len(weights) else error
            squares += errors[t, s] * error
    score, backward = zeros(1, hidden), step[:, :hidden]
    for t in range(periods - 1, 0, -1):
        for j in range(states):
            following[0, j] = score[0, j] if j < hidden else errors[t, j - hidden]
        multiply(score, following, backward)
    return squares, score


@kernel
def log_likelihood_batch(
    transitions: Floats,
    impacts: Floats,
    loadings: Floats,
    means: Floats,
    inverse_sizes: Floats,
    filtered: Floats,
    data: Floats,
    order: Ints,
    out: Floats,
) -> None:
    """Fill `out` with the log likelihood of every period but the first, or with NaN for a draw that
    needs the ordinary filter.

    The arrays are as in `kalman`, and `filtered` is of the first period. `order` lists the states,
    with those that the data fix at its end. Unless it is empty, `inverse_sizes` has D⁻¹ by draw and
    period.
    """
    (draws, states, _), (periods, series) = transitions.shape, data.shape
    hidden = states - series
    for first in range(0, draws, WIDTH):
        Z, mean, known = gather(loadings, first), gather(means, first), gather(filtered, first)
        y, u, C = zeros(periods, series), zeros(1, hidden), zeros(hidden, hidden)
        for t in range(periods):
            for s in range(series):
                y[t, s] = data[t, s] - mean[min(t, len(mean) - 1), s]
        for i in range(hidden):
            u[0, i] = known[states, order[i]]
            for j in range(hidden):
                C[i, j] = known[order[i], order[j]]
        basis = _basis(Z, order)
        step, log_scale = _recursion(
            gather(transitions, first), gather(impacts, first), Z, basis, order
        )
        weights = gather(inverse_sizes, first)
        squares, score = _sums(step, u, y, weights)

        table = zeros(hidden, hidden + 1)  # [I + C S, C s]
        J, G = step[:hidden, :hidden], step[hidden:, :hidden]
        S = _weighted_gramian(J, G, weights) if len(weights) else _gramian(J, G, periods - 1)
        multiply(table[:, :hidden], C, S)
        multiply(table[:, hidden:], C, transposed(score))
        size = squares + norm(table) + norm(basis) * norm(basis)
        for i in range(hidden):
            table[i, i] += 1.0
        eliminate(table)
        total = (periods - 1) * (series * LOG_TWO_PI + 2.0 * log_scale) + squares
        total += _log_determinant(table) - 2.0 * _log_weight(weights)
        for i in range(hidden):
            total += score[0, i] * table[i, hidden]
        for index in range(min(WIDTH, draws - first)):
            value = -0.5 * lane(total, index)
            is_accurate = lane(size, index) < LARGEST and math.isfinite(value)
            out[first + index] = value if is_accurate else math.nan
