"""The kernels beside the plain definitions, worked by brute force in exact arithmetic."""

from collections import Counter
from fractions import Fraction
from itertools import combinations
from math import lcm

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from pdstream import visibility_features
from pdstream.operators.visibility.edges import adjacency, with_pieces
from pdstream.operators.visibility.features import graph_picture
from pdstream.operators.visibility.paths import shortest_paths
from pdstream_pipelines.speech.syllables import rms_envelope

RANDOM = np.random.default_rng(1)
# Long enough to cross two of the kernels' words, and eight of their groups of sources.
TIME = np.arange(140)
BOWL = (TIME - 70) ** 2
SHAPES = {
    "random": RANDOM.integers(0, 10**6, 140),
    "tied": RANDOM.integers(0, 3, 140),
    "flat": np.zeros(70, int),
    "convex": BOWL,
    "nearly convex": BOWL + RANDOM.integers(0, 60, 140),
    "concave": -BOWL,
    "hill between towers": np.r_[1, 500, -BOWL[2:-1], 300],
    "hills in a bowl": (BOWL + 900 * np.sin(TIME / 3)).astype(int),
    "rising hills": (np.sin(TIME / 4) * TIME * 9).astype(int),
    "falling hills": (np.sin(TIME / 4) * TIME * 9).astype(int)[::-1],
}


def neighbours_of(heights):
    """Two samples are joined when all between lie strictly below their line."""
    around = [set() for _ in heights]
    for a, b in combinations(range(len(heights)), 2):
        rise = heights[b] - heights[a]
        if all((heights[c] - heights[a]) * (b - a) < rise * (c - a) for c in range(a + 1, b)):
            around[a].add(b)
            around[b].add(a)
    return around


def paths_from(source, around):
    """The distance to each node, and the number of shortest paths."""
    distances, counts, queue = {source: 0}, {source: 1}, [source]
    for node in queue:
        for other in around[node]:
            if other not in distances:
                distances[other], counts[other] = distances[node] + 1, 0
                queue.append(other)
            if distances[other] == distances[node] + 1:
                counts[other] += counts[node]
    return [distances[node] for node in range(len(around))], counts


def reference(heights):
    """The graph, each node's betweenness over ordered pairs, and the features of the whole."""
    around, nodes = neighbours_of(heights), range(len(heights))
    distance, count = zip(*(paths_from(node, around) for node in nodes), strict=True)
    pairs = list(combinations(nodes, 2))
    # For each node, the numerators that go with each denominator.
    through = [Counter() for _ in nodes]
    for a, b in pairs:
        length = distance[a][b]
        for node, to_a, to_b in zip(nodes, distance[a], distance[b], strict=True):
            if to_a + to_b == length and to_a and to_b:
                through[node][count[a][b]] += 2 * count[a][node] * count[b][node]
    betweenness = [sum(Fraction(n, d) for d, n in parts.items()) for parts in through]
    clustering = [
        Fraction(sum(len(own & around[other]) for other in own), len(own) * (len(own) - 1) or 1)
        for own in around
    ]
    whole = {
        "edges": sum(map(len, around)) // 2,
        "path_length": float(Fraction(sum(distance[a][b] for a, b in pairs), len(pairs))),
        "diameter": max(distance[a][b] for a, b in pairs),
        "clustering": float(sum(clustering) / len(nodes)),
    }
    return around, list(map(float, betweenness)), whole


def check(exact):
    denominator = lcm(*(Fraction(value).denominator for value in exact))
    around, betweenness, whole = reference([int(value * denominator) for value in exact])
    # Rounding now moves every tie off its line.
    signal = np.array(exact, dtype=float) * 0.11 + 7.3

    rows, _ = adjacency(signal, 1e-13 * signal.max())
    as_bits = [sum(int(word) << 64 * place for place, word in enumerate(row)) for row in rows]
    assert as_bits == [sum(1 << other for other in own) for own in around]
    np.testing.assert_allclose(shortest_paths(with_pieces(rows))[0], betweenness, rtol=1e-12)
    found = visibility_features(signal)
    assert {name: found[name] for name in whole} == pytest.approx(whole, rel=1e-12)


@pytest.mark.parametrize("heights", SHAPES.values(), ids=SHAPES)
def test_shapes_equal_the_reference(heights):
    check(heights.tolist())


@settings(max_examples=40, deadline=None)
@given(st.lists(st.integers(-4, 4), min_size=18, max_size=50), st.integers(0, 2))
def test_rough_and_smooth_signals_equal_the_reference(values, sums):
    for _ in range(sums):
        values = np.cumsum(values).tolist()
    check([value - min(values) for value in values])


@pytest.mark.parametrize("column", [1, 17], ids=["heel", "total"])
def test_a_real_walk_equals_the_reference(gaitpdb, column):
    lines = (gaitpdb / "GaPt03_01.txt").read_text().splitlines()[2000:2420:3]
    check([Fraction(line.split()[column]) for line in lines])


def test_real_syllables_equal_the_reference(real_data):
    sound, _ = soundfile.read(real_data("speech-italian") / "it_ehc01_s1_ddk_pa_1.flac")
    check([Fraction(level) for level in rms_envelope(sound)[100:240]])


def test_a_picture_has_the_links_of_the_end_of_the_signal():
    heights = SHAPES["hills in a bowl"]
    around = neighbours_of(heights[-80:].tolist())
    links = [(a, b) for a, own in enumerate(around) for b in sorted(own) if a < b]
    assert list(zip(*graph_picture(heights * 0.11, "")["edges"], strict=True)) == links
