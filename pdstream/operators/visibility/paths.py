"""All shortest paths of a visibility graph: their lengths, and each node's betweenness.

`sweeps.py` does the searching. Two facts about these graphs spare it most of the nodes.

Blocks. A sample that no edge passes over is a cut vertex, so the graph is a chain of blocks. Each
is searched alone, with its two end nodes weighted by the number of samples that they stand for.

Pockets. If edges a-c and b-d cross, with a < b < c < d, then a sees d: both lines lie under that
one. Take an edge p-q such that no node between, in the pocket, sees past q. Then no shortest path
between nodes from q onwards enters the pocket:

- Whatever sees into the pocket from before p crosses p-q, and so sees q. A path that has q next
  to the pocket, or two nodes in it, is therefore shorter by way of q.
- That leaves c, x, d with x in the pocket and c < d < x. From d the path must get out from under
  the edge c-x. Its way out crosses that edge, which gives a short cut from c or from x.

Only the nodes from the sources onwards are targets, so the pockets before them are left out.
"""

from typing import Any

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.simd.jit import compiled
from pdstream.operators.simd.vec16 import LANES, ONE, WORD, WORD_BITS, highest_bit, lowest_bit
from pdstream.operators.visibility.edges import Graph, Words
from pdstream.operators.visibility.sweeps import (
    OUT_OF_ROOM,
    RUN,
    STEP,
    Search,
    accumulate_dependencies,
    count_paths,
)


@compiled
def _distances(graph: Graph, source: int) -> Words:
    rows, pieces, starts = graph
    distances, queue = np.zeros(len(rows), np.uint64), np.zeros(len(rows), np.uint64)
    found = np.zeros(rows.shape[1], np.uint64)
    found[source // WORD_BITS] = ONE << np.uint64(source % WORD_BITS)
    queue[0], queued = source, 1
    for head in range(len(rows)):
        node = queue[head]
        for place in range(starts[node], starts[node + ONE]):
            word = pieces[place].word
            new = pieces[place].neighbours & ~found[word]
            found[word] |= new
            while new:
                other = word * WORD + lowest_bit(new)
                distances[other], queue[queued] = distances[node] + ONE, other
                new, queued = new & new - ONE, queued + 1
    return distances


@compiled
def _await_nodes(
    graph: Graph, reach: Words, awaited: Any, block: tuple[int, int], source: int
) -> None:
    """Opens the lanes of the block's nodes, but for those in pockets before the sources.

    Once a pocket is out, a node that saw only into it may lie in a pocket of what is left.
    """
    (rows, pieces, starts), (first, last) = graph, block
    lanes = (1 << min(LANES, last + 1 - source)) - 1
    for target in range(source, last + 1):
        awaited[target] = lanes
    seen_from_past = np.zeros(rows.shape[1], np.uint64)
    kept = np.uint64(source)
    while kept > np.uint64(first):
        node, mouth, first_word = kept, kept - ONE, pieces[starts[kept]].word
        while node > np.uint64(first) and node // WORD >= first_word:
            node -= ONE
            word, bit = node // WORD, ONE << node % WORD
            if rows[kept, word] & bit:
                mouth = node
            if seen_from_past[word] & bit or reach[node] > np.uint64(source):
                break
        for place in range(starts[kept], starts[kept + ONE]):
            seen_from_past[pieces[place].word] |= pieces[place].neighbours
        kept = mouth
        awaited[kept] = lanes


@compiled
def _new_search(count: int, width: int) -> Search:
    runs, levels = count * LANES, count + LANES + 1
    # In one piece, which the allocator then keeps for the next graph rather than map it anew.
    rows = np.empty((2, runs * LANES))
    return Search(
        np.zeros(width * WORD_BITS + 1, np.uint16),
        np.zeros(width, np.uint64),
        np.zeros(width, np.uint64),
        np.empty(runs, RUN),
        rows[0],
        rows[1],
        np.zeros(levels, np.uint64),
        np.zeros(levels, np.uint64),
        np.zeros(count * LANES),
        np.empty(count * LANES),
    )


@compiled
def shortest_paths(graph: Graph) -> tuple[Floats, int]:
    """Betweenness over ordered pairs, and the diameter."""
    rows, pieces, starts = graph
    count, width = rows.shape
    reach, delays = np.zeros(count, np.uint64), np.zeros(LANES, np.uint64)
    for node in range(count):
        piece = pieces[starts[node + 1] - ONE]
        reach[node] = piece.word * WORD + highest_bit(piece.neighbours)
    from_start, to_end = _distances(graph, 0), _distances(graph, count - 1)
    search, steps = _new_search(count, width), np.empty(len(pieces), STEP)
    betweenness, weights, before = np.zeros(count), np.zeros(count + LANES), np.zeros(count + LANES)

    first, diameter, most_to_end = 0, 0, to_end[0]
    while first < count - 1:
        last, node = first + 1, first
        while node < last:
            last, node = max(last, int(np.int64(reach[node]))), node + 1
        for node in range(first, last + 1):
            weights[node] = first + 1 if node == first else count - last if node == last else 1
            before[node + 1] = before[node] + weights[node]

        words = first // WORD_BITS, last // WORD_BITS + 1
        source = first if last > first + 1 else count
        while source <= last:
            # Sources that are nearer the end wait, so that far nodes are in one level for all.
            sources, farthest = min(LANES, last + 1 - source), to_end[source]
            for lane in range(sources):
                farthest = max(farthest, to_end[source + lane])
            for lane in range(sources):
                delays[lane] = farthest - to_end[source + lane]
            _await_nodes(graph, reach, search.awaited, (first, last), source)
            levels, longest = count_paths(graph, search, steps, source, delays[:sources], words)
            if levels == OUT_OF_ROOM:
                steps = np.empty(2 * len(steps), STEP)
                continue
            accumulate_dependencies(search, steps, source, levels, (weights, before), betweenness)
            source, diameter = source + LANES, max(diameter, longest)

        # Paths that come from before the block go through its first node.
        behind = most_to_end - to_end[first]
        for node in range(first, last + 1):
            diameter = max(diameter, int(np.int64(behind + from_start[node] - from_start[first])))
            most_to_end = max(most_to_end, to_end[node])
        betweenness[last] += 2.0 * last * (count - 1 - last)
        first = last
    return betweenness, diameter
