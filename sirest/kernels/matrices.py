"""Small dense linear algebra on matrices of lanes."""

from sirest.kernels.lanes import (
    Lanes,
    Matrix,
    any_greater,
    fill,
    helper,
    if_greater,
    keep_apart,
    magnitude,
    zeros,
)


@helper
def assign(out: Matrix, source: Matrix) -> None:
    keep_apart()
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = source[i, j]


@helper
def add(out: Matrix, source: Matrix) -> None:
    keep_apart()
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] += source[i, j]


@helper
def transposed(a: Matrix) -> Matrix:
    keep_apart()
    out = zeros(a.shape[1], a.shape[0])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[j, i] = a[i, j]
    return out


@helper
def multiply(out: Matrix, a: Matrix, b: Matrix) -> None:
    """out = a @ b. Three columns at once save a third of the loads."""
    keep_apart()
    grouped = out.shape[1] // 3 * 3
    for j in range(0, grouped, 3):
        for i in range(out.shape[0]):
            first = second = third = fill(0.0)
            for k in range(a.shape[1]):
                factor = a[i, k]
                first += factor * b[k, j]
                second += factor * b[k, j + 1]
                third += factor * b[k, j + 2]
            out[i, j], out[i, j + 1], out[i, j + 2] = first, second, third
    for j in range(grouped, out.shape[1]):
        for i in range(out.shape[0]):
            entry = fill(0.0)
            for k in range(a.shape[1]):
                entry += a[i, k] * b[k, j]
            out[i, j] = entry


@helper
def add_product(out: Matrix, a: Matrix, b: Matrix) -> None:
    """out += a @ b, skipping the entries of `a` that are zero for every draw."""
    keep_apart()
    for i in range(out.shape[0]):
        for k in range(a.shape[1]):
            factor = a[i, k]
            if any_greater(magnitude(factor), 0.0):
                for j in range(out.shape[1]):
                    out[i, j] += factor * b[k, j]


@helper
def norm(a: Matrix) -> Lanes:
    """The sum of absolute entries, which bounds every eigenvalue."""
    keep_apart()
    total = fill(0.0)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            total += magnitude(a[i, j])
    return total


@helper
def eliminate(table: Matrix) -> None:
    """Replace B in [A B] by -inverse(A) @ B. Gauss-Jordan; each lane picks its own pivots."""
    keep_apart()
    rows, columns = table.shape
    for k in range(rows):
        for i in range(k + 1, rows):
            below, pivot = magnitude(table[i, k]), magnitude(table[k, k])
            if any_greater(below, pivot):
                for j in range(k, columns):
                    upper, lower = table[k, j], table[i, j]
                    table[k, j] = if_greater(below, pivot, lower, upper)
                    table[i, j] = if_greater(below, pivot, upper, lower)
        scale = -1.0 / table[k, k]
        for j in range(k + 1, columns):
            table[k, j] *= scale
        for i in range(rows):
            factor = table[i, k]
            if i != k and any_greater(magnitude(factor), 0.0):
                for j in range(k + 1, columns):
                    table[i, j] += factor * table[k, j]
