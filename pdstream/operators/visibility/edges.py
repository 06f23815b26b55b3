"""Builds a visibility graph's adjacency matrix, and finds its clustering coefficient.

A graph is held as bits, so its memory is bounded by the square of its nodes however many edges it
has. `rows` is the adjacency matrix, 64 nodes to a word. A node's neighbours lie in a few
stretches, so the words that are not zero are also listed, as `pieces`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdstream.core.arrays import Floats
from pdstream.operators.simd.jit import compiled
from pdstream.operators.simd.vec16 import (
    LANES,
    ONE,
    SPAN_WORDS,
    WORD,
    WORD_BITS,
    ZERO,
    above,
    broadcast,
    count_shared,
    larger,
    load,
    lowest_bit,
)

Words = NDArray[np.uint64]
# An array of one of the structured types, whose fields a kernel reads as attributes.
Records = Any
PIECE = np.dtype([("neighbours", "u8"), ("node", "u2"), ("word", "u2")], align=True)
# Rows, pieces, and where each node's pieces start. It has at most 65,536 nodes.
Graph = tuple[Words, Records, Words]
SPAN = np.uint64(SPAN_WORDS)


@compiled
def count_bits(word: np.uint64) -> int:
    # LLVM recognises this loop, and emits one population-count instruction.
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count


@compiled
def adjacency(heights: Floats, tolerance: float) -> tuple[Words, Floats]:
    """The rows and the degrees.

    Two samples are joined when all between them lie more than `tolerance` below their line. That
    is so when the slope to the later one is above the horizon: the steepest slope to a sample
    between, raised by the tolerance. Each lane is a viewer, and keeps its own horizon.
    """
    count = len(heights)
    spans = -(-count // (SPAN_WORDS * WORD_BITS))
    rows, degrees = np.zeros((count, spans * SPAN_WORDS), np.uint64), np.zeros(count)
    padded, reciprocals = np.zeros(count + LANES), np.zeros(count + LANES)
    for place in range(count + LANES):
        padded[place] = heights[min(place, count - 1)]
        # A viewer that the target is not yet past gets NaN, which is above no horizon.
        reciprocals[place] = 1 / (count - place) if place < count else np.nan

    # At the start of each stretch of 16 samples, the highest of them.
    tops = np.zeros(count)
    for place in range(count - 1, -1, -1):
        ends_stretch = place == count - 1 or (place + 1) % LANES == 0
        tops[place] = heights[place] if ends_stretch else max(heights[place], tops[place + 1])

    margin = broadcast(tolerance)
    for first in range(0, count, LANES):
        viewers, horizons = load(padded, first), broadcast(-np.inf)
        for stretch in range(first, count, LANES):
            begin, end = np.uint64(stretch), np.uint64(min(stretch + LANES, count))
            origin = np.uint64(count + first)
            # A stretch is passed over if its top is under every horizon, wherever in it that is.
            rises = broadcast(tops[begin]) - viewers + margin
            nearest, farthest = load(reciprocals, origin - begin), load(reciprocals, origin - end)
            if stretch > first and not above(larger(rises * nearest, rises * farthest), horizons):
                continue
            for target in range(begin, end):
                rises, per_run = (
                    broadcast(padded[target]) - viewers,
                    load(reciprocals, origin - target),
                )
                seeing = above(rises * per_run, horizons)
                horizons = larger((rises + margin) * per_run, horizons)
                rows[target, np.uint64(first) // WORD] |= seeing << np.uint64(first) % WORD
                while seeing:
                    viewer, seeing = np.uint64(first) + lowest_bit(seeing), seeing & seeing - ONE
                    rows[viewer, target // WORD] |= ONE << target % WORD
    for node in range(count):
        degree = 0
        for word in range(spans * SPAN_WORDS):
            degree += count_bits(rows[node, word])
        degrees[node] = degree
    return rows, degrees


@compiled
def with_pieces(rows: Words) -> Graph:
    count, width = rows.shape
    used = ZERO
    for node in range(count):
        for word in range(width):
            used += np.uint64(rows[node, word] != 0)
    pieces: Records = np.empty(int(used) + 1, PIECE)
    starts = np.zeros(count + 1, np.uint64)
    used = ZERO
    for node in range(count):
        for word in range(width):
            # An empty piece is written over, which is cheaper than a branch.
            piece = pieces[used]
            piece.neighbours, piece.node, piece.word = rows[node, word], node, word
            used += np.uint64(rows[node, word] != 0)
        starts[node + 1] = used
    return rows, pieces, starts


@compiled
def mean_clustering(graph: Graph, degrees: Floats) -> float:
    """The mean share of a node's neighbour pairs that are joined; 0 for a node with no pair.

    The neighbours that an edge's two ends share are its triangles, and a node's edges count each
    of its triangles twice.
    """
    rows, pieces, starts = graph
    count, width = len(rows), np.uint64(rows.shape[1])
    twice_triangles = np.zeros(count, np.uint64)
    total = 0.0
    for node in range(np.uint64(count)):
        begin, end = starts[node], starts[node + ONE]
        first_span, last_span = pieces[begin].word // SPAN, pieces[end - ONE].word // SPAN
        own = twice_triangles[node]
        for place in range(begin, end):
            word, later = pieces[place].word, pieces[place].neighbours
            if word <= node // WORD:
                later &= ~ZERO << node % WORD if word == node // WORD else ZERO
            while later:
                other, shared = word * WORD + lowest_bit(later), ZERO
                later &= later - ONE
                for span in range(first_span, last_span + ONE):
                    at = span * SPAN
                    shared += count_shared(rows, node * width + at, other * width + at)
                own += shared
                twice_triangles[other] += shared
        if degrees[node] > 1:
            total += own / (degrees[node] * (degrees[node] - 1))
    return total / count
