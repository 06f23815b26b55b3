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
from pdstream.operators.visibility.edges import count_bits
from pdstream.operators.visibility.lanes import LANES, add_lanes

LaneSets = NDArray[np.uint64]
# What is tallied of a node's distances within its block.
SUM, FARTHEST, FROM_FIRST = range(3)


@compiled
def _doubled(steps: LaneSets) -> LaneSets:
    return np.concatenate((steps, steps))


@compiled
def _search(
    offsets: Integers, neighbours: Integers, first_source: int, tallies: Integers, steps: LaneSets
) -> tuple[LaneSets, int]:
    """Breadth-first search from 64 sources. Adds each node's distances to its `tallies`.

    Lists in `steps` each (from, to, lanes) that lies on a shortest path, nearest first. Returns
    that array, grown if need be, and the number of rows in use.
    """
    count = len(offsets) - 1
    sources = min(LANES, count - first_source)
    # An unsigned index needs no check for a count from the end.
    one, step_count = np.uint64(1), np.uint64(0)
    sets = np.zeros((3, count), np.uint64)
    awaited, frontier, arriving = sets[0], sets[1], sets[2]
    for lane in range(sources):
        frontier[first_source + lane] = one << np.uint64(lane)
    for node in range(count):
        awaited[node] = (~np.uint64(0) >> np.uint64(LANES - sources)) ^ frontier[node]
    first_lane = frontier[0]
    distance, unfinished = 0, True
    while unfinished:
        distance += 1
        if step_count + len(neighbours) >= len(steps):
            steps = _doubled(steps)
        for node in range(count):
            leaving = frontier[node]
            if leaving:
                for edge in range(np.uint64(offsets[node]), np.uint64(offsets[node + 1])):
                    other = np.uint64(neighbours[edge])
                    lanes = leaving & awaited[other]
                    arriving[other] |= lanes
                    # A row with no lanes is written over, which is cheaper than a branch.
                    steps[step_count, 0] = node
                    steps[step_count, 1] = other
                    steps[step_count, 2] = lanes
                    step_count += np.uint64(lanes != 0)
        unfinished = False
        for node in range(count):
            lanes = arriving[node]
            frontier[node], arriving[node] = lanes, 0
            awaited[node] ^= lanes
            unfinished |= awaited[node] != 0
            tallies[node, SUM] += distance * count_bits(lanes)
            tallies[node, FARTHEST] = max(tallies[node, FARTHEST], distance * (lanes != 0))
            tallies[node, FROM_FIRST] += distance * (lanes & first_lane != 0)
    return steps, int(step_count)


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
    steps = np.empty((4 * len(neighbours), 3), np.uint64)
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
        tallies, scratch = np.zeros((size, 3), np.int64), np.empty((3, size, LANES))
        for batch in range(0, size, LANES):
            steps, used = _search(block_offsets, block_neighbours, batch, tallies, steps)
            _add_dependencies(steps[:used], batch, weights, scratch, betweenness[first : last + 1])
        behind, ahead, across = first, count - 1 - last, tallies[-1, FROM_FIRST]
        for node in range(size):
            distance_sum += tallies[node, SUM]
            diameter = max(diameter, tallies[node, FARTHEST])
        # Paths from the samples beyond each end cross the block as that end's own do.
        distance_sum += 2 * (behind * tallies[0, SUM] + ahead * tallies[-1, SUM])
        distance_sum += 2 * behind * ahead * across
        diameter = max(diameter, farthest_behind + tallies[0, FARTHEST])
        farthest_behind = max(farthest_behind + across, tallies[-1, FARTHEST])
        betweenness[last] += 2.0 * last * ahead
        first = last
    return betweenness, distance_sum, diameter
