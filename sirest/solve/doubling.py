"""The stable solution of a reduced linear model, for a batch of draws, by doubling.

With states s and forward-looking terms e, the model is

    s' = F s + G e            0 = H s + J e + M s' + N e'

Rewritten as s' = A s + Y e', e = X s + B e', it can be composed with itself to span two
periods, then four, and so on. That is the structure-preserving doubling algorithm (Huber,
Meyer-Gohde and Saecker 2023): with W = (I - Y X)⁻¹,

    A ← A W A        Y ← Y + A W Y B        X ← X + B X W A        B ← B (I + X W Y) B

A carries the smallest roots, one for each state, to the power 2^k, and B the inverses of the
others. Both vanish exactly when those roots lie inside the unit circle and the others outside it,
which is the condition of Blanchard and Kahn (1980). X is then the solution, e = X s.

Only the endogenous states are doubled. Each exogenous AR(1) state then costs one small solve.
"""

from sirest.common.arrays import Floats, Ints
from sirest.kernels.lanes import (
    WIDTH,
    Lanes,
    Matrix,
    any_greater,
    gather,
    helper,
    if_greater,
    kernel,
    lane,
    magnitude,
    scatter,
    zeros,
)
from sirest.kernels.matrices import add, add_product, assign, eliminate, multiply, norm

SOLVED, NO_SOLUTION, INACCURATE = 0, 1, 2
DOUBLINGS = 36  # tells a root from the unit circle down to a distance of about 1e-9
VANISHED, EXPLODED, ACCURACY = 1e-3, 1e40, 1e-11


@helper
def _unfinished(a: Lanes, b: Lanes) -> Lanes:
    """Above one until A and B have both vanished and X has stopped moving."""
    return (a + b) / VANISHED + a * b * 1e14


@helper
def _double(ay: Matrix, xb: Matrix) -> Lanes:
    """Double [A Y] and [X B] in place until every lane is decided; below one means solved."""
    n, m = ay.shape[0], xb.shape[0]
    a, y, x, b = ay[:, :n], ay[:, n:], xb[:, :n], xb[:, n:]
    table, halfway, step = zeros(n, 2 * n + m), zeros(m, n + m), zeros(n + m, n + m)
    middle = table[:, n:]  # s at the midpoint, in terms of the first s and the last e
    size_a, size_b = norm(a), norm(b)
    for _ in range(DOUBLINGS):
        multiply(table[:, :n], y, x)
        for i in range(n):
            table[i, i] -= 1.0
        assign(middle[:, :n], a)
        multiply(middle[:, n:], y, b)
        eliminate(table)
        multiply(halfway, x, middle)  # e at the midpoint
        add(halfway[:, n:], b)
        multiply(step[:n], a, middle)
        multiply(step[n:], b, halfway)
        assign(a, step[:n, :n])
        add(y, step[:n, n:])
        add(x, step[n:, :n])
        assign(b, step[n:, n:])
        size_a, size_b = norm(a), norm(b)
        if not any_greater(
            if_greater(EXPLODED, size_a + size_b, _unfinished(size_a, size_b), 0.0), 1.0
        ):
            break
    return _unfinished(size_a, size_b)


@helper
def _solve_endogenous(system: Matrix, x: Matrix, n: int) -> Lanes:
    """Fill the first n columns of X, those of the endogenous states."""
    m, states = x.shape
    now, ahead, law = system[:m], system[m : 2 * m], system[2 * m : 2 * m + n]
    table = zeros(m, 2 * m + n)  # [J + M G, H + M F, N]
    assign(table[:, :m], now[:, states:])
    assign(table[:, m : m + n], now[:, :n])
    assign(table[:, m + n :], ahead[:, states:])
    add_product(table[:, :m], ahead[:, :n], law[:, states:])
    add_product(table[:, m : m + n], ahead[:, :n], law[:, :n])
    eliminate(table)
    xb, ay = table[:, m:], zeros(n, n + m)
    assign(ay[:, :n], law[:, :n])
    add_product(ay, law[:, states:], xb)
    unfinished = _double(ay, xb)
    assign(x[:, :n], xb[:, :n])
    return unfinished


@helper
def _solve_exogenous(system: Matrix, x: Matrix, n: int) -> None:
    """Fill the other columns: (J + K G + rho N) x = -(H + K F + rho M), with K = M + N X."""
    m, states = x.shape
    now, ahead, law = system[:m], system[m : 2 * m], system[2 * m : 2 * m + states]
    k, common, table = zeros(m, n), zeros(m, states + m), zeros(m, m + 1)
    assign(k, ahead[:, :n])
    add_product(k, ahead[:, states:], x[:, :n])
    assign(common, now)
    add_product(common, k, law[:n])
    for state in range(n, states):
        rho = law[state, state]
        for i in range(m):
            for j in range(m):
                table[i, j] = common[i, states + j] + rho * ahead[i, states + j]
            table[i, m] = common[i, state] + rho * ahead[i, state]
        eliminate(table)
        assign(x[:, state : state + 1], table[:, m:])


@kernel
def solve_batch(
    base: Floats,
    slopes: Floats,
    weights: Floats,
    endogenous: int,
    transitions: Floats,
    loadings: Floats,
    status: Ints,
) -> None:
    """Solve each draw's system, `base + weights @ slopes`; one base may serve all draws.

    A system stacks the rows [H J], [M N], [F G] and then any outputs' loadings on (s, e).
    The last two, with e = X s substituted, go to `transitions` (draws x states x states) and
    `loadings` (draws x outputs x states). `base` is draws x rows x columns, `slopes` is terms x
    rows x columns, and `weights` is draws x 1 x terms.
    """
    draws, _, states = transitions.shape
    m = base.shape[2] - states
    for first in range(0, draws, WIDTH):
        system, weight, x = gather(base, first), gather(weights, first), zeros(m, states)
        for term in range(len(slopes)):
            for i in range(system.shape[0]):
                for j in range(system.shape[1]):
                    if slopes[term, i, j] != 0:
                        system[i, j] += weight[0, term] * slopes[term, i, j]
        unfinished = _solve_endogenous(system, x, endogenous)
        _solve_exogenous(system, x, endogenous)
        add_product(system[:, :states], system[:, states:], x)
        transition = system[2 * m : 2 * m + states, :states]
        scatter(transition, transitions, first)
        scatter(system[2 * m + states :, :states], loadings, first)

        for state in range(endogenous, states):
            unfinished = if_greater(1.0, magnitude(transition[state, state]), unfinished, 2.0)
        # What is left of the forward-looking equations, beside the size of their terms.
        residual = system[:m, :states]
        size = norm(residual) + norm(x)
        add_product(residual, system[m : 2 * m, :states], transition)
        error = norm(residual) - ACCURACY * size
        for index in range(min(WIDTH, draws - first)):
            if not lane(unfinished, index) <= 1.0:
                status[first + index] = NO_SOLUTION
            else:
                status[first + index] = SOLVED if lane(error, index) <= 0.0 else INACCURATE
