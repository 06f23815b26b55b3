"""Which samples see each other, and how many of their neighbours do too."""

import numpy as np

from pdstream.arrays import Floats, Integers
from pdstream.operators.compiled import compiled


@compiled
def _look_right(heights: Floats, tolerance: float) -> tuple[Integers, Integers]:
    """Each sample's later neighbours, as offsets into one list."""
    count = len(heights)
    highest_from = heights.copy()
    for sample in range(count - 2, -1, -1):
        highest_from[sample] = max(heights[sample], highest_from[sample + 1])

    offsets = np.zeros(count + 1, np.int64)
    seen = np.empty(32 * count, np.int32)
    total = 0
    for viewer in range(count):
        if total + count > len(seen):
            seen = np.concatenate((seen, seen))
        # The steepest line of sight so far, as a fraction, so that no step divides.
        horizon_rise, horizon_run = -1.0, 0.0
        for target in range(viewer + 1, count):
            rise, run = heights[target] - heights[viewer], float(target - viewer)
            blocked_below = horizon_rise * run
            if rise * horizon_run > blocked_below:
                seen[total] = target
                total += 1
            elif horizon_rise > 0 and (
                (highest_from[target] - heights[viewer]) * horizon_run <= blocked_below
            ):
                break
            if (rise + tolerance) * horizon_run > blocked_below:
                horizon_rise, horizon_run = rise + tolerance, run
        offsets[viewer + 1] = total
    return offsets, seen[:total]


@compiled
def adjacency(heights: Floats, tolerance: float) -> tuple[Integers, Integers]:
    """The graph as `(offsets, neighbours)`, each sample's neighbours in rising order.

    Two samples are joined when all between them lie more than `tolerance` below their line.
    """
    count = len(heights)
    later_offsets, later = _look_right(heights, tolerance)
    degrees = np.zeros(count, np.int64)
    for target in later:
        degrees[target] += 1
    offsets = np.zeros(count + 1, np.int64)
    for sample in range(count):
        later_count = later_offsets[sample + 1] - later_offsets[sample]
        offsets[sample + 1] = offsets[sample] + degrees[sample] + later_count

    neighbours = np.empty(offsets[-1], np.int32)
    cursor = offsets.copy()
    for viewer in range(count):
        for target in later[later_offsets[viewer] : later_offsets[viewer + 1]]:
            neighbours[cursor[viewer]] = target
            neighbours[cursor[target]] = viewer
            cursor[viewer] += 1
            cursor[target] += 1
    return offsets, neighbours


@compiled
def count_bits(word: np.uint64) -> int:
    # LLVM recognises this loop, and emits one population-count instruction.
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count


@compiled
def mean_clustering(offsets: Integers, neighbours: Integers) -> float:
    """The mean share of a node's neighbour pairs that are joined; 0 for a node with no pair."""
    count = len(offsets) - 1
    rows = np.zeros((count, (count + 63) // 64), np.uint64)
    for node in range(count):
        for other in neighbours[offsets[node] : offsets[node + 1]]:
            rows[node, other >> 6] |= np.uint64(1) << np.uint64(other & 63)

    twice_triangles = np.zeros(count, np.int64)
    total = 0.0
    for node in range(count):
        around = neighbours[offsets[node] : offsets[node + 1]]
        for other in around:
            if other > node:
                common = 0
                for word in range(around[0] >> 6, (around[-1] >> 6) + 1):
                    common += count_bits(rows[node, word] & rows[other, word])
                twice_triangles[node] += common
                twice_triangles[other] += common
        if len(around) > 1:
            total += twice_triangles[node] / (len(around) * (len(around) - 1))
    return total / count
