"""Brandes's two sweeps (2001) for 16 consecutive sources at once, one to a lane.

Outwards, level by level, a node's count of shortest paths is the sum of those of its neighbours in
the level before. Backwards, a node's share is its weight over its path count, plus the shares of
its neighbours in the level after. Its path count times that sum is what passes through it.

Consecutive nodes that are reached from the same nodes, in the same lanes, have the same path
counts. They are taken as one run, with one row of counts and one row for the sum of their shares.
Runs change only the order of the sums. No share is subtracted, so no precision is lost.
"""

from typing import Any, NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.simd.jit import compiled
from pdstream.operators.simd.vec16 import (
    LANES,
    ONE,
    ROW,
    WORD,
    ZERO,
    above,
    broadcast,
    changes,
    load,
    lowest_bit,
    masked,
    nodes_in_lanes,
    store,
    total,
)
from pdstream.operators.visibility.edges import Graph, Records, Words

RUN = np.dtype([("first", "u2"), ("last", "u2"), ("lanes", "u2")], align=True)
# From a node of a run to some of a word's nodes, in the next level.
STEP = np.dtype([("targets", "u8"), ("run", "u4"), ("node", "u2"), ("word", "u2")], align=True)
OUT_OF_ROOM = -1


class Search(NamedTuple):
    """The work arrays of the two sweeps. A row is `LANES` floats."""

    # For each node, the lanes that have yet to reach it. A node with none is left out.
    awaited: Any
    # As bits: the nodes of the next level, and the last node of each of its runs.
    reached: Words
    ends: Words
    # The runs, a row of each for a run, and where each level's runs and steps start.
    runs: Records
    paths: Floats
    shares: Floats
    run_starts: Words
    step_starts: Words
    # A row of each for a node. A level's runs use those of their last nodes.
    arriving: Floats
    returning: Floats


@compiled
def count_paths(
    graph: Graph, search: Search, steps: Records, source: int, delays: Words, words: tuple[int, int]
) -> tuple[int, int]:
    """Sweeps outwards within a range of `words`. Returns the levels and the longest distance.

    Each lane's source sets out after its delay. A lane is reached in one level only, so a node is
    in at most `LANES` runs. Steps have no such small bound, and may be `OUT_OF_ROOM`.
    """
    _, pieces, starts = graph
    awaited, reached, ends, runs, paths, shares, run_starts, step_starts, arriving, _ = search
    first_word, end_word, nothing = np.uint64(words[0]), np.uint64(words[1]), broadcast(0.0)
    run_count = step_count = first_step = ZERO
    level, longest, waiting = 0, 0, len(delays)
    while waiting or step_count > first_step:
        for lane in range(len(delays)):
            if delays[lane] == level:
                node, waiting = np.uint64(source + lane), waiting - 1
                arriving[node * ROW + np.uint64(lane)] = 1
                reached[node // WORD] |= ONE << node % WORD
                ends[node // WORD] |= _ends(ONE << node % WORD)
        for word in range(first_word, end_word):
            ends[word] = (ends[word] | changes(awaited, word)) & reached[word]

        # A step leads to all of a run or none of it, so the run's last node stands for it.
        for place in range(first_step, step_count):
            step = steps[place]
            word = step.word
            step.targets = targets = step.targets & ends[word]
            leaving = load(paths, step.run * ROW)
            while targets:
                at = (word * WORD + lowest_bit(targets)) * ROW
                store(arriving, at, load(arriving, at) + leaving)
                targets &= targets - ONE

        first_run, first_step, alive = run_count, step_count, ZERO
        for word in range(first_word, end_word):
            nodes, lasts = reached[word], ends[word]
            reached[word] = ends[word] = 0
            while lasts:
                first, last = word * WORD + lowest_bit(nodes), word * WORD + lowest_bit(lasts)
                # The nodes up to the lowest of the last ones.
                members = nodes & (lasts ^ lasts - ONE)
                nodes, lasts = nodes ^ members, lasts & lasts - ONE
                counts, open_lanes = load(arriving, last * ROW), awaited[last]
                store(arriving, last * ROW, nothing)
                store(paths, run_count * ROW, masked(open_lanes, counts))
                store(shares, run_count * ROW, nothing)
                run, lanes = runs[run_count], above(counts, nothing) & open_lanes
                run.first, run.last, run.lanes = first, last, lanes
                run_count, alive = run_count + ONE, alive | lanes
                while members:
                    awaited[word * WORD + lowest_bit(members)] ^= lanes
                    members &= members - ONE
        for lane in range(len(delays)):
            if alive >> np.uint64(lane) & ONE:
                longest = max(longest, level - int(np.int64(delays[lane])))

        if step_count + np.uint64(len(pieces)) > np.uint64(len(steps)):
            return OUT_OF_ROOM, 0
        for number in range(first_run, run_count):
            run, lanes = runs[number], np.uint64(runs[number].lanes)
            for place in range(starts[run.first], starts[run.last + ONE]):
                piece, step = pieces[place], steps[step_count]
                node, word = piece.node, piece.word
                targets = piece.neighbours & nodes_in_lanes(awaited, word, lanes)
                # A step to nowhere is written over, which is cheaper than a branch.
                step.targets, step.run, step.node, step.word = targets, number, node, word
                step_count += np.uint64(targets != 0)
                reached[word] |= targets
                ends[word] |= _ends(targets)
        level += 1
        run_starts[level], step_starts[level] = run_count, step_count
    return level, longest


@compiled
def _ends(nodes: np.uint64) -> np.uint64:
    """The nodes after which a word enters or leaves the set. No run goes on to the next word."""
    return nodes ^ nodes >> ONE


@compiled
def accumulate_dependencies(
    search: Search,
    steps: Records,
    source: int,
    levels: int,
    weights: tuple[Floats, Floats],
    betweenness: Floats,
) -> None:
    """Sweeps backwards, and adds to `betweenness`. `weights` are the nodes', and their running sum.

    A path is the same in both directions. So earlier nodes are not targets, the sources are each
    other's, and later nodes count twice.
    """
    _, _, _, runs, paths, shares, run_starts, step_starts, _, returning = search
    source_weights, before = load(weights[0], source), weights[1]
    once, twice = np.uint64(source), np.uint64(source + LANES)
    for level in range(levels - 1, -1, -1):
        for place in range(step_starts[level], step_starts[level + 1]):
            step = steps[place]
            targets, node, at, onward = step.targets, step.node, step.run * ROW, broadcast(0.0)
            while targets:
                onward = onward + load(returning, (step.word * WORD + lowest_bit(targets)) * ROW)
                targets &= targets - ONE
            store(shares, at, load(shares, at) + onward)
            if once <= node < twice:
                # No path passes through its own source.
                onward = masked(~(ONE << node - once), onward)
            betweenness[node] += total(load(paths, at) * onward)
        for number in range(run_starts[level], run_starts[level + 1]):
            run, at = runs[number], np.uint64(number) * ROW
            first, end = np.uint64(run.first), run.last + ONE
            weight = before[max(end, once)] - before[max(first, once)]
            weight += before[max(end, twice)] - before[max(first, twice)]
            own = source_weights * broadcast(weight) / load(paths, at)
            store(returning, run.last * ROW, masked(run.lanes, load(shares, at) + own))
