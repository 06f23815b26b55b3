"""Compiled kernels for one hop's update of the i-vector.

The matrices are so small that NumPy's overhead would outweigh the work. Arrays of statistics are
flat, and nothing here checks that their lengths agree.
"""

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.simd.jit import compiled
from pdstream.operators.simd.vec4 import LANES, gather, load, store, zeros


def panels(matrix: Floats) -> Floats:
    """Packs a matrix into panels of four columns, one under another. Zeros fill the last."""
    padded = np.pad(np.asarray(matrix, np.float64), [(0, 0), (0, -matrix.shape[1] % LANES)])
    # On a multiple of a quad's size, so that none straddles two lines of the cache.
    buffer = np.empty(padded.size + LANES)
    aligned = buffer[-buffer.ctypes.data // 8 % LANES :][: padded.size]
    aligned[:] = padded.reshape(len(matrix), -1, LANES).swapaxes(0, 1).ravel()
    return aligned


@compiled
def _weighted(rows: Floats, first: int, weights: Floats, start: int, count: int) -> Floats:
    """The sum of `count` rows from `first` on, each times a weight from `start` on."""
    # Four sums, so that no addition waits for the one before.
    a = b = c = d = zeros()
    whole = count - count % 4
    for k in range(0, whole, 4):
        a = a + load(rows, first + k) * gather(weights, start + k, 0)
        b = b + load(rows, first + k + 1) * gather(weights, start + k + 1, 0)
        c = c + load(rows, first + k + 2) * gather(weights, start + k + 2, 0)
        d = d + load(rows, first + k + 3) * gather(weights, start + k + 3, 0)
    for k in range(whole, count):
        a = a + load(rows, first + k) * gather(weights, start + k, 0)
    total: Floats = (a + b) + (c + d)
    return total


@compiled
def accumulate(
    counts: Floats,
    sums: Floats,
    frames: Floats,
    count: int,
    retention: float,
    factors: Floats,
    constants: Floats,
    means: Floats,
    scales: Floats,
) -> None:
    """Fades each side's statistics, and adds its `count` frames to them."""
    gaussians, width = means.shape
    quads = -(-gaussians // LANES)
    powers, shares = np.empty(2 * width), np.empty(quads * LANES)
    added_counts, added_sums = np.empty(gaussians), np.empty(gaussians * width)
    for side in range(len(counts) // gaussians):
        fading = 1.0
        for g in range(gaussians):
            added_counts[g] = 0.0
        for index in range(gaussians * width):
            added_sums[index] = 0.0
        for age in range(count):
            frame = frames[((side + 1) * count - age - 1) * width :]
            for f in range(width):
                powers[f], powers[np.uintp(width + f)] = frame[f] * frame[f], frame[f]
            for quad in range(quads):
                store(shares, quad, _weighted(factors, quad * 2 * width, powers, 0, 2 * width))
            largest, total = -np.inf, 0.0
            for g in range(gaussians):
                shares[g] += constants[g]
                largest = max(largest, shares[g])
            for g in range(gaussians):
                shares[g] = np.exp(shares[g] - largest)
                total += shares[g]
            for g in range(gaussians):
                share, target = shares[g] * (fading / total), added_sums[g * width :]
                added_counts[g] += share
                for f in range(width):
                    target[f] += share * frame[f]
            fading *= retention
        for g in range(gaussians):
            row, added = side * gaussians + g, added_counts[g]
            counts[row] = fading * counts[row] + added
            target, source = sums[row * width :], added_sums[g * width :]
            for f in range(width):
                target[f] = fading * target[f] + (source[f] - added * means[g, f]) * scales[g, f]


@compiled
def solve(
    ivectors: Floats,
    counts: Floats,
    sums: Floats,
    gaussians: int,
    width: int,
    size: int,
    loadings: Floats,
    grams: Floats,
) -> None:
    """Solves (I + Σ N TᵀT) w = Tᵀ F for each side, by the factors Uᵀ D⁻¹ U of the precision.

    U is upper triangular, with D as its diagonal. The precision is at least the identity, so no
    pivot is small. `grams` has row j of every Gaussian's TᵀT together.
    """
    quads, length = -(-size // LANES), gaussians * width
    # As panels. What lies left of the diagonal is never used.
    upper = np.empty(quads * size * LANES)
    sides, column, inverses = len(counts) // gaussians, np.empty(size), np.empty(size)
    projections = np.empty(sides * quads * LANES)
    # A panel stays in the cache from one side to the next, and the whole would not.
    for quad in range(quads):
        for side in range(sides):
            total = _weighted(loadings, quad * length, sums, side * length, length)
            store(projections, side * quads + quad, total)
    for side in range(sides):
        projected = projections[side * quads * LANES :]
        for j in range(size):
            top, known = j // LANES * size * LANES + j % LANES, 0.0
            for k in range(j):
                column[k] = upper[np.uintp(top + k * LANES)] * inverses[k]
                known += column[k] * projected[k]
            projected[j] -= known
            for quad in range(j // LANES, quads):
                row = quad * size + j
                seen = _weighted(grams, row * gaussians, counts, side * gaussians, gaussians)
                store(upper, row, seen - _weighted(upper, quad * size, column, 0, j))
            inverses[j] = 1 / (upper[top + j * LANES] + 1)
        for j in range(size - 1, -1, -1):
            top = j // LANES * size * LANES + j % LANES
            ivectors[side * size + j] = found = projected[j] * inverses[j]
            for k in range(j):
                projected[k] -= upper[np.uintp(top + k * LANES)] * found
