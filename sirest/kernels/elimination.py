"""Sparse linear systems of traced numbers, solved in an order that is chosen once."""

import numpy as np

from sirest.common.arrays import Bools, Floats
from sirest.kernels.formulas import reciprocal
from sirest.kernels.tracing import Operand, Operands

THRESHOLD = 0.1  # of the largest entry in its column, that a pivot must reach


def _is_zero(entry: Operand) -> bool:
    return isinstance(entry, float | int) and entry == 0


def _pivots(typical: Floats, pattern: Bools) -> list[tuple[int, int, float]]:
    """Markowitz's rule: of the entries that are large enough, the one that fills in least."""
    largest = np.abs(typical).max(axis=1, keepdims=True)
    matrix, pattern, pivots = typical / largest, pattern.copy(), []
    for _ in range(len(matrix)):
        sizes = np.abs(matrix) * pattern
        fill = np.outer(pattern.sum(axis=1) - 1, pattern.sum(axis=0) - 1).astype(float)
        fill[~(sizes > np.maximum(THRESHOLD * sizes.max(axis=0), 1e-13))] = np.inf
        row, column = divmod(int(fill.argmin()), len(matrix))
        if np.isinf(fill[row, column]):
            raise np.linalg.LinAlgError("singular")
        pivots.append((row, column, float(matrix[row, column] * largest[row, 0])))
        matrix -= np.outer(matrix[:, column] / matrix[row, column], matrix[row])
        pattern |= np.outer(pattern[:, column], pattern[row])
        pattern[row], pattern[:, column] = False, False
    return pivots


def solved(matrix: Operands, right: Operands, typical: Floats) -> tuple[Operands, Operand]:
    """inverse(matrix) @ right by Gaussian elimination, with the pivots that suit `typical`.

    Also the sum of those pivots' typical sizes over their present ones. Where that is large, the
    order does not suit, and digits were lost.
    """
    size = len(matrix)
    table = np.hstack([matrix, right])
    pivots = _pivots(typical, ~np.vectorize(_is_zero)(matrix))
    shrinkage, waiting = 0.0, set(range(size))
    for row, column, usual in pivots:
        scale = reciprocal(table[row, column])
        shrinkage = shrinkage + abs(scale * usual)
        table[row, column] = 0.0
        table[row] = [entry * scale for entry in table[row]]
        waiting.remove(row)
        for other in sorted(waiting):
            if not _is_zero(factor := table[other, column]):
                table[other] = [
                    a - factor * b for a, b in zip(table[other], table[row], strict=True)
                ]
                table[other, column] = 0.0
    result = np.zeros(right.shape).astype(object)
    for row, column, _ in reversed(pivots):
        used = [j for j in range(size) if not _is_zero(table[row, j])]
        result[column] = (
            table[row, size:] - table[row, used] @ result[used] if used else table[row, size:]
        )
    return result, shrinkage
