from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdstream import InputError, visibility_features
from tests.oracles import ts2vg_features

RANDOM = np.random.default_rng(0)
SHAPES = {
    "flat": np.zeros(150),
    "ramp": 0.1 * np.arange(150),
    "convex": np.linspace(-1, 1, 130) ** 2,
    "concave": -(np.linspace(-1, 1, 130) ** 2),
    "steps": np.repeat(RANDOM.integers(0, 4, 40), 7) * 0.11,
    "noise": RANDOM.normal(size=700),
    "random walk": RANDOM.normal(size=700).cumsum(),
    "valley of 64": np.r_[9, RANDOM.random(62), 9],
    "valley of 65": np.r_[9, RANDOM.random(63), 9],
}


def close_to(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-12, nan_ok=True)


@pytest.mark.parametrize("signal", SHAPES.values(), ids=SHAPES)
def test_equals_ts2vg_on_hard_shapes(signal):
    assert visibility_features(signal) == close_to(ts2vg_features(signal))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["GaPt03_01.txt", "SiCo01_01.txt"])
def test_real_windows_equal_ts2vg_at_any_scale_and_shift(gaitpdb, name):
    for channel in np.loadtxt(gaitpdb / name)[2000:3000, 1:].T:
        expected = close_to(ts2vg_features(channel))
        for scale, shift in [(1, 0), (1 / 9.81, 0), (1e-9, 0), (3e7, -5), (0.37, 1e5)]:
            assert visibility_features(channel * scale + shift) == expected


@given(st.lists(st.integers(0, 5), min_size=2, max_size=90))
def test_ties_are_decided_as_in_exact_arithmetic(heights):
    graph = nx.Graph(
        (a, b)
        for a, b in combinations(range(len(heights)), 2)
        if all(
            (heights[c] - heights[a]) * (b - a) < (heights[b] - heights[a]) * (c - a)
            for c in range(a + 1, b)
        )
    )
    betweenness = list(nx.betweenness_centrality(graph).values())
    expected = {
        "edges": graph.number_of_edges(),
        "path_length": nx.average_shortest_path_length(graph),
        "diameter": nx.diameter(graph),
        "clustering": nx.average_clustering(graph),
        "degree_mean": np.mean(list(nx.degree_centrality(graph).values())),
        "betweenness_mean": np.mean(betweenness),
        "betweenness_median": np.median(betweenness),
    }
    found = visibility_features(np.array(heights) * 0.11 + 7.3)
    assert {name: found[name] for name in expected} == close_to(expected)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [([], "not 0"), ([1], "not 1"), (np.ones((5, 2)), "1-D"), ([1, np.nan, 2], "sample 1 is nan")],
)
def test_bad_samples_are_refused(samples, cause):
    with pytest.raises(InputError, match=cause):
        visibility_features(samples)
