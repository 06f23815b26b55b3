"""All shortest paths of a visibility graph: their lengths, and each node's betweenness.

Two facts make Brandes's algorithm (2001) fast here.

A sample that no edge passes over is a cut vertex, so the graph is a chain of blocks. Each block
is searched alone, with its two end nodes weighted by the number of samples that they lead to.

Consecutive samples have nearly the same shortest-path trees. So 64 of them are searched at
once, one to each bit of a word, and an edge is visited once for all the sources that use it.
"""

import numpy as np
from numpy.typing import NDArray

from pdstream.arrays import Floats, Integers
from pdstream.operators.compiled import compiled
from pdstream.operators.visibility.lanes import LANES, add_lanes

LaneSets = NDArray[np.uint64]


@compiled
def _has(lanes: np.uint64, lane: int) -> bool:
    return bool(lanes & (np.uint64(1) << np.uint64(lane)))


@compiled
def _search(
    offsets: Integers, neighbours: Integers, first_source: int, distances: Integers, steps: LaneSets
) -> tuple[LaneSets, int]:
    """Breadth-first search from 64 sources. Fills `distances`, of shape (nodes, lanes).

    Lists in `steps` each (from, to, lanes) that lies on a shortest path, nearest first. Returns
    that array, grown if need be, and the number of rows in use.
    """
    count = len(offsets) - 1
    sources = min(LANES, count - first_source)
    all_lanes = ~np.uint64(0) >> np.uint64(LANES - sources)
    reached = np.zeros(count, np.uint64)
    for lane in range(sources):
        reached[first_source + lane] = np.uint64(1) << np.uint64(lane)
    frontier, arriving = reached.copy(), np.zeros(count, np.uint64)
    distances[:] = 0
    step_count, distance, unfinished = 0, 0, True
    while unfinished:
        distance += 1
        if step_count + len(neighbours) >= len(steps):
            steps = np.concatenate((steps, steps))
        for node in range(count):
            leaving = frontier[node]
            if leaving:
                for neighbour in neighbours[offsets[node] : offsets[node + 1]]:
                    # An unsigned index needs no check for a count from the end.
                    other = np.uint64(neighbour)
                    lanes = leaving & ~reached[other]
                    if lanes:
                        arriving[other] |= lanes
                        steps[step_count, 0] = node
                        steps[step_count, 1] = other
                        steps[step_count, 2] = lanes
                        step_count += 1
        unfinished = False
        for node in range(count):
            lanes = arriving[node]
            frontier[node], arriving[node] = lanes, 0
            if lanes:
                reached[node] |= lanes
                for lane in range(LANES):
                    distances[node, lane] += distance if _has(lanes, lane) else 0
            unfinished |= reached[node] != all_lanes
    return steps, step_count


@compiled
def _add_dependencies(
    steps: LaneSets, first_source: int, weights: Floats, scratch: Floats, betweenness: Floats
) -> None:
    """Brandes's two sweeps, for 64 sources: count paths outwards, then share them back."""
    count = len(weights)
    paths, own_share, share = scratch[0], scratch[1], scratch[2]
    source_weights = np.zeros(LANES)
    paths[:] = 0
    for lane in range(min(LANES, count - first_source)):
        paths[first_source + lane, lane] = 1
        source_weights[lane] = weights[first_source + lane]
    for step in range(len(steps)):
        add_lanes(paths, steps[step, 1], steps[step, 0], steps[step, 2])

    for node in range(count):
        for lane in range(LANES):
            own_share[node, lane] = weights[node] / max(paths[node, lane], 1.0)
            share[node, lane] = own_share[node, lane]
    for step in range(len(steps) - 1, -1, -1):
        add_lanes(share, steps[step, 0], steps[step, 1], steps[step, 2])

    for lane in range(min(LANES, count - first_source)):
        share[first_source + lane, lane] = own_share[first_source + lane, lane]
    for node in range(count):
        through = 0.0
        for lane in range(LANES):
            onward_share = share[node, lane] - own_share[node, lane]
            through += source_weights[lane] * paths[node, lane] * onward_share
        betweenness[node] += through


@compiled
def _block(
    offsets: Integers, neighbours: Integers, first: int, last: int
) -> tuple[Integers, Integers]:
    """The subgraph of nodes `first` to `last`, numbered from 0."""
    block_offsets = np.zeros(last - first + 2, np.int64)
    block_neighbours = np.empty(offsets[last + 1] - offsets[first], np.int32)
    total = 0
    for node in range(first, last + 1):
        for other in neighbours[offsets[node] : offsets[node + 1]]:
            if first <= other <= last:
                block_neighbours[total] = other - first
                total += 1
        block_offsets[node - first + 1] = total
    return block_offsets, block_neighbours[:total]


@compiled
def shortest_paths(offsets: Integers, neighbours: Integers) -> tuple[Floats, float, int]:
    """Betweenness and the sum of distances, both over ordered pairs, and the diameter."""
    count = len(offsets) - 1
    betweenness = np.zeros(count)
    steps = np.empty((len(neighbours) + 1, 3), np.uint64)
    distance_sum, diameter = 0.0, 0
    farthest_behind = 0
    first = 0
    while first < count - 1:
        last, node = first + 1, first
        while node < last:
            last = max(last, neighbours[offsets[node + 1] - 1])
            node += 1
        size = last - first + 1
        block_offsets, block_neighbours = _block(offsets, neighbours, first, last)
        weights = np.ones(size)
        weights[0], weights[-1] = first + 1, count - last
        distances = np.empty((size, LANES), np.int32)
        scratch = np.empty((3, size, LANES))
        farthest_from_last = 0
        for batch in range(0, size, LANES):
            steps, used = _search(block_offsets, block_neighbours, batch, distances, steps)
            _add_dependencies(steps[:used], batch, weights, scratch, betweenness[first : last + 1])
            for lane in range(min(LANES, size - batch)):
                # A path that enters by the first node may have begun in an earlier block.
                lead_in = farthest_behind if batch + lane == 0 else 0
                weighted, farthest = 0.0, 0
                for node in range(size):
                    weighted += weights[node] * distances[node, lane]
                    farthest = max(farthest, distances[node, lane])
                distance_sum += weights[batch + lane] * weighted
                diameter = max(diameter, lead_in + farthest)
                farthest_from_last = max(farthest_from_last, lead_in + distances[-1, lane])
        betweenness[last] += 2.0 * last * (count - 1 - last)
        farthest_behind = farthest_from_last
        first = last
    return betweenness, distance_sum, diameter
