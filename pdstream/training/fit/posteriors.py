"""The posteriors of thousands of i-vectors, which is most of the work of fitting the matrix T.

Each needs the inverse of a small matrix, and LAPACK is slow on those. Here 16 are inverted at
once, one to each lane of the processor's vectors.
"""

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.simd.batched import LANES, subtract_dot
from pdstream.operators.simd.jit import compiled


@compiled
def _invert(cells: Floats, size: int) -> None:
    """Inverts `LANES` positive-definite matrices in place.

    Row `i * size + j` is cell (i, j) of each matrix, and `size` spare rows follow.

    It takes the lower triangles, factors them (Cholesky), and leaves the whole inverses
    (Takahashi's recurrence).
    """
    spare = size * size
    for j in range(size):
        for i in range(j, size):
            subtract_dot(cells, i * size + j, i * size, j * size, j)
        pivot = cells[j * size + j]
        for lane in range(LANES):
            pivot[lane] = 1 / np.sqrt(pivot[lane])
        for i in range(j + 1, size):
            for lane in range(LANES):
                cells[i * size + j, lane] *= pivot[lane]
    for j in range(size - 1, -1, -1):
        pivot, after = cells[j * size + j], j + 1
        for i in range(after, size):
            for lane in range(LANES):
                cells[spare + i, lane] = cells[i * size + j, lane] * pivot[lane]
                cells[i * size + j, lane] = 0
        for i in range(after, size):
            subtract_dot(cells, i * size + j, i * size + after, spare + after, size - after)
            for lane in range(LANES):
                cells[j * size + i, lane] = cells[i * size + j, lane]
        for lane in range(LANES):
            pivot[lane] *= pivot[lane]
        subtract_dot(cells, j * size + j, j * size + after, spare + after, size - after)


@compiled
def posterior_moments(precisions: Floats, projected: Floats) -> tuple[Floats, Floats]:
    """Each row's mean and second moment. Matrices are lower triangles, as `np.tril_indices` has.

    >>> means, moments = posterior_moments(np.array([[2.0, 1, 1]]), np.array([[3.0, 2]]))
    >>> means.round(9).tolist(), moments.round(9).tolist()
    ([[1.0, 1.0]], [[2.0, 0.0, 3.0]])
    """
    count, size = projected.shape
    means, moments = np.empty(projected.shape), np.empty(precisions.shape)
    cells = np.empty((size * (size + 2), LANES))
    given, found = size * size, size * (size + 1)
    for first in range(0, count, LANES):
        # The last row stands in for any that the last batch lacks.
        rows = [min(first + lane, count - 1) for lane in range(LANES)]
        for lane, row in enumerate(rows):
            for i in range(size):
                for j in range(i + 1):
                    cells[i * size + j, lane] = precisions[row, i * (i + 1) // 2 + j]
        _invert(cells, size)
        for lane, row in enumerate(rows):
            for i in range(size):
                cells[given + i, lane], cells[found + i, lane] = -projected[row, i], 0
        for i in range(size):
            subtract_dot(cells, found + i, i * size, given, size)
        for lane, row in enumerate(rows):
            for i in range(size):
                means[row, i] = cells[found + i, lane]
                for j in range(i + 1):
                    outer = means[row, i] * means[row, j]
                    moments[row, i * (i + 1) // 2 + j] = cells[i * size + j, lane] + outer
    return means, moments
