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
from pdstream.operators.visibility.lanes import GROUP, LANES, add_lanes

Words = NDArray[np.uint64]
# What is tallied of a node's distances within its block.
SUM, FARTHEST, FROM_FIRST = range(3)
# Unsigned, since a signed index is checked for a count from the end.
ZERO, ONE = np.uint64(0), np.uint64(1)
# A step is one word of 16-bit fields: the node it leaves, the node it reaches, a group's lanes.
FIELD, TO, CHOSEN = np.uint64(0xFFFF), np.uint64(16), np.uint64(32)


@compiled
def _search(
    offsets: Integers, neighbours: Integers, first_source: int, tallies: Integers, steps: Words
) -> tuple[Words, int]:
    """Breadth-first search from 64 sources. Adds each node's distances to its `tallies`.

    Lists in `steps` each step that lies on a shortest path, with its lanes, nearest first, but
    for those that leave a source. Returns that array, grown if need be, and the rows in use.
    """
    count = len(offsets) - 1
    sources = min(LANES, count - first_source)
    sets = np.zeros((3, count), np.uint64)
    awaited, frontier, arriving = sets[0], sets[1], sets[2]
    for lane in range(sources):
        frontier[first_source + lane] = ONE << np.uint64(lane)
    for node in range(count):
        awaited[node] = (~ZERO >> np.uint64(LANES - sources)) ^ frontier[node]
    first_lane = frontier[0]
    used, distance, unfinished = ZERO, 0, True
    while unfinished:
        distance += 1
        if used + len(neighbours) >= len(steps):
            steps = np.concatenate((steps, steps))
        for node in range(count):
            leaving = frontier[node]
            if leaving:
                for edge in range(np.uint64(offsets[node]), np.uint64(offsets[node + 1])):
                    other = np.uint64(neighbours[edge])
                    lanes = leaving & awaited[other]
                    arriving[other] |= lanes
                    # A row with no lanes is written over, which is cheaper than a branch.
                    steps[used, 0], steps[used, 1] = np.uint64(node) | other << TO, lanes
                    used += np.uint64(lanes != 0)
        used, unfinished = used if distance > 1 else ZERO, False
        for node in range(count):
            lanes = arriving[node]
            frontier[node], arriving[node] = lanes, 0
            awaited[node] ^= lanes
            unfinished |= awaited[node] != 0
            tallies[node, SUM] += distance * count_bits(lanes)
            tallies[node, FARTHEST] = max(tallies[node, FARTHEST], distance * (lanes != 0))
            tallies[node, FROM_FIRST] += distance * (lanes & first_lane != 0)
    return steps, int(used)


@compiled
def _by_group(steps: Words, first_source: int, count: int) -> tuple[Words, Words]:
    """Each group's steps that lead a source on to a later node, farthest first, and their count.

    A path is the same backwards, so those to earlier nodes need not be followed.
    """
    wanted = np.zeros(count, np.uint64)
    for node in range(first_source + 1, count):
        wanted[node] = wanted[node - 1] << ONE | ONE
    grouped = np.empty((LANES // GROUP, len(steps) + 1), np.uint64)
    used = np.zeros(LANES // GROUP, np.uint64)
    for row in range(len(steps) - 1, -1, -1):
        step = steps[np.uint64(row), 0]
        lanes = steps[np.uint64(row), 1] & wanted[step >> TO]
        wanted[step & FIELD] |= lanes
        for group in range(LANES // GROUP):
            own, place = lanes >> np.uint64(group * GROUP) & FIELD, used[group]
            grouped[group, place] = step | own << CHOSEN
            used[group] = place + np.uint64(own != 0)
    return grouped, used


@compiled
def _add_dependencies(
    graph: tuple[Integers, Integers],
    steps: Words,
    first_source: int,
    ends: tuple[int, int],
    scratch: Floats,
    through: Floats,
) -> None:
    """Brandes's two sweeps, for a group of sources: count paths outwards, then share them back.

    `ends` are the weights of the block's first and last node. The arrays are flat
    `(nodes, GROUP)`, so that their loops become vector instructions.
    """
    (offsets, neighbours), size = graph, len(through)
    paths, own_share, share = scratch[0], scratch[1], scratch[2]
    sources = min(GROUP, size // GROUP - first_source)
    for place in range(size):
        paths[place] = 0
    for lane in range(sources):
        for edge in range(offsets[first_source + lane], offsets[first_source + lane + 1]):
            paths[np.uint64(neighbours[np.uint64(edge)] * GROUP + lane)] = 1
    for row in range(len(steps) - 1, -1, -1):
        step = steps[np.uint64(row)]
        add_lanes(paths, step >> TO & FIELD, step & FIELD, step >> CHOSEN)

    # Only the nodes after a source are its targets, and each such pair counts both ways.
    for place in range(size):
        own_share[place] = 2.0 * (place >= first_source * GROUP) / max(paths[place], 1.0)
    for lane in range(GROUP):
        own_share[size - GROUP + lane] *= ends[1]
        for node in range(first_source, first_source + min(lane + 1, sources)):
            own_share[node * GROUP + lane] = 0
    for place in range(0, size if first_source == 0 else 0, GROUP):
        own_share[place] *= ends[0]
    for place in range(size):
        share[place] = own_share[place]
    for step in steps:
        add_lanes(share, step & FIELD, step >> TO & FIELD, step >> CHOSEN)

    for place in range(size):
        through[place] += paths[place] * (share[place] - own_share[place])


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
    """Betweenness and the sum of distances, both over ordered pairs, and the diameter.

    A graph has at most 65,536 nodes.
    """
    count = len(offsets) - 1
    betweenness = np.zeros(count)
    steps = np.empty((3 * len(neighbours), 2), np.uint64)
    distance_sum, diameter = 0.0, 0
    farthest_behind = 0
    first = 0
    while first < count - 1:
        last, node = first + 1, first
        while node < last:
            last = max(last, neighbours[offsets[node + 1] - 1])
            node += 1
        size, behind, ahead = last - first + 1, first, count - 1 - last
        block = _block(offsets, neighbours, first, last)
        tallies = np.zeros((size, 3), np.int64)
        scratch, through = np.empty((3, size * GROUP)), np.zeros(size * GROUP)
        for batch in range(0, size, LANES):
            steps, used = _search(block[0], block[1], batch, tallies, steps)
            grouped, counts = _by_group(steps[:used], batch, size)
            for group, source in enumerate(range(batch, min(batch + LANES, size), GROUP)):
                own = grouped[group, : counts[group]]
                _add_dependencies(block, own, source, (behind + 1, ahead + 1), scratch, through)
        for node in range(size):
            betweenness[first + node] += through[node * GROUP : (node + 1) * GROUP].sum()
            distance_sum += tallies[node, SUM]
            diameter = max(diameter, tallies[node, FARTHEST])
        # Paths from the samples beyond each end cross the block as that end's own do.
        across = tallies[-1, FROM_FIRST]
        distance_sum += 2 * (behind * tallies[0, SUM] + ahead * tallies[-1, SUM])
        distance_sum += 2 * behind * ahead * across
        diameter = max(diameter, farthest_behind + tallies[0, FARTHEST])
        farthest_behind = max(farthest_behind + across, tallies[-1, FARTHEST])
        betweenness[last] += 2.0 * last * ahead
        first = last
    return betweenness, distance_sum, diameter
