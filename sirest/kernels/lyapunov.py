"""The discrete Lyapunov equation P = T P T' + Q, on matrices of lanes.

P is the unconditional covariance of a solved model's state. With the exogenous AR(1) states last,
T = [A B; 0 diag(rho)], and P can be found block by block. Only the small endogenous block needs
iterating: P = Σ A^k C A'^k, by the doubling algorithm (Smith 1968), C ← C + A C A' and A ← A².
"""

from sirest.kernels.lanes import Matrix, any_greater, fill, helper, zeros
from sirest.kernels.matrices import add_product, assign, eliminate, multiply, norm

DOUBLINGS = 60


@helper
def _add_congruence(out: Matrix, a: Matrix, p: Matrix, work: Matrix) -> None:
    """out += a @ p @ a.T, kept exactly symmetric. `out` may be `p`."""
    multiply(work, a, p)
    for i in range(len(a)):
        for j in range(i + 1):
            entry = out[i, j]
            for k in range(len(p)):
                entry += work[i, k] * a[j, k]
            out[i, j] = out[j, i] = entry


@helper
def stationary(P: Matrix, T: Matrix, Q: Matrix, exogenous: int) -> None:
    """Fill P, which starts as zeros. All three are states x states."""
    size = len(T)
    n = size - exogenous
    for i in range(n, size):
        for j in range(n, size):
            P[i, j] = Q[i, j] / (1.0 - T[i, i] * T[j, j])

    table, pushed = zeros(n, n + 1), zeros(n, exogenous)
    add_product(pushed, T[:n, n:], P[n:, n:])
    for state in range(n, size):  # (rho A - I) p + rho B P + Q = 0
        rho = T[state, state]
        for i in range(n):
            for j in range(n):
                table[i, j] = rho * T[i, j] - fill(i == j)
            table[i, n] = rho * pushed[i, state - n] + Q[i, state]
        eliminate(table)
        for i in range(n):
            P[i, state] = P[state, i] = table[i, n]

    # What is left is P = A P A' + C, a sum whose number of terms doubles with each iteration.
    total, power, work = zeros(n, n), zeros(n, n), zeros(n, n)
    assign(total, Q)
    assign(power, T)
    _add_congruence(total, T[:n], P, zeros(n, size))
    for _ in range(DOUBLINGS):
        _add_congruence(total, power, total, work)
        multiply(work, power, power)
        assign(power, work)
        if not any_greater(norm(power), 1e-7):
            break
    assign(P[:n, :n], total)
