"""The 13 features of a signal's natural visibility graph (Lacasa and others, 2008)."""

from collections.abc import Callable, Iterable, Sequence
from sys import float_info
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.operators.simd.jit import compiled
from pdstream.operators.visibility.edges import adjacency, mean_clustering, with_pieces
from pdstream.operators.visibility.paths import shortest_paths
from pdstream.operators.windows import SlidingWindows

GRAPH_FEATURES = (
    "nodes",
    "edges",
    "path_length",
    "diameter",
    "clustering",
    *(
        f"{centrality}_{moment}"
        for centrality in ("degree", "betweenness")
        for moment in ("mean", "median", "skewness", "kurtosis")
    ),
)
COUNTS = ("nodes", "edges", "diameter")
# More would be a blur.
PICTURED_SAMPLES = 80
MAX_SAMPLES = 50_000
# Like `map`, but it may use threads.
ParallelMap = Callable[[Callable[[Floats], list[float]], list[Floats]], Iterable[list[float]]]
# For fewer samples than this in all, starting threads costs what they gain.
LEAST_PARALLEL_SAMPLES = 4_000
EPSILON = float_info.epsilon


def visibility_features(samples: ArrayLike) -> dict[str, float]:
    """The graph features of a 1-D signal, unchanged by a positive scale or a shift.

    Centralities are normalised as in NetworkX, and moments are SciPy's defaults: skewness and
    kurtosis are NaN where every node has the same centrality.

    >>> features = visibility_features([3, 1, 2, 1, 3])
    >>> features["edges"], features["diameter"]
    (7, 2)
    """
    named = zip(GRAPH_FEATURES, _features(_checked(samples)), strict=True)
    return {name: int(value) if name in COUNTS else value for name, value in named}


class VisibilityGraphs:
    """Computes the visibility-graph features of each channel over sliding windows.

    `(time, channels)` in; for each window, `(channels, 13)` features out. `parallel_map` shares out
    the channels, whose features do not depend on how it does.
    """

    def __init__(self, length: int, hop: int, parallel_map: ParallelMap = map) -> None:
        self._windows, self._parallel_map = SlidingWindows(length, hop), parallel_map
        self._newest: Floats = np.empty((0, length))

    def push(self, samples: Floats) -> Floats:
        windows = self._windows.push(samples).transpose(0, 2, 1)
        if not len(windows):
            return np.empty((*windows.shape[:2], len(GRAPH_FEATURES)))
        self._newest = windows[-1]
        signals = [_checked(signal) for window in windows for signal in window]
        parallel_map: ParallelMap = (
            self._parallel_map if windows.size >= LEAST_PARALLEL_SAMPLES else map
        )
        return np.array(list(parallel_map(_features, signals))).reshape(*windows.shape[:2], -1)

    def reset(self) -> None:
        self._windows.reset()

    def picture(self, channel: int, title: str) -> dict[str, Any]:
        """The graph of one channel's newest window, as it is published."""
        return graph_picture(self._newest[channel], title)


def graph_picture(samples: Floats, title: str) -> dict[str, Any]:
    """The end of a signal and the links within it, as they are published.

    >>> graph_picture(np.array([2.0, 1.0, 2.0, 3.0]), "force")["edges"]
    [[0, 0, 0, 1, 2], [1, 2, 3, 2, 3]]
    """
    heights, tolerance = _heights_and_tolerance(_checked(samples[-PICTURED_SAMPLES:]))
    rows, _ = adjacency(heights, tolerance)
    joined = np.unpackbits(rows.astype("<u8").view(np.uint8), axis=1, bitorder="little")
    viewers, seen = joined[:, : len(heights)].nonzero()
    edges = [viewers[viewers < seen].tolist(), seen[viewers < seen].tolist()]
    return {"signal": title, "heights": heights.round(3).tolist(), "edges": edges}


def named_graphs(channels: Sequence[str], graphs: Floats) -> dict[str, dict[str, float]]:
    """`(channels, 13)` features as they are published."""
    return {
        channel: dict(zip(GRAPH_FEATURES, values, strict=True))
        for channel, values in zip(channels, graphs.tolist(), strict=True)
    }


def _checked(samples: ArrayLike) -> Floats:
    # A copy, since numba would compile anew for a strided or a read-only array.
    signal = np.array(samples, dtype=np.float64)
    if signal.ndim != 1:
        raise InputError(f"samples have shape {signal.shape}. Pass one channel, as a 1-D array.")
    if not 2 <= len(signal) <= MAX_SAMPLES:
        raise InputError(f"a graph takes 2 to {MAX_SAMPLES:,} samples, not {len(signal):,}.")
    if not np.isfinite(signal).all():
        position = int(np.argmin(np.isfinite(signal)))
        raise InputError(f"sample {position} is {signal[position]}. Cut the signal at its gaps.")
    return signal


def _features(signal: Floats) -> list[float]:
    count = len(signal)
    rows, degrees = adjacency(*_heights_and_tolerance(signal))
    edges = degrees.sum() / 2
    graph = with_pieces(rows)
    betweenness, diameter = shortest_paths(graph)
    # A path of d edges passes through d - 1 nodes, so the total is a whole number.
    pairs = count * (count - 1)
    path_length = (round(float(betweenness.sum())) + pairs) / pairs
    whole = count, float(edges), path_length, diameter, mean_clustering(graph, degrees)
    degrees.sort()
    betweenness.sort()
    others = count - 1
    return [*whole, *_moments(degrees, others), *_moments(betweenness, others * (others - 1) or 1)]


@compiled
def _heights_and_tolerance(signal: Floats) -> tuple[Floats, float]:
    """Scales the signal, and gives the tolerance within which samples count as collinear.

    Quantised samples often lie exactly on a line, and rounding must not break such a tie. The
    tolerance is above what scaling and shifting can lose, and far below a sensor's step.
    """
    low = high = signal[0]
    for sample in signal:
        low, high = min(low, sample), max(high, sample)
    size = max(-low, high) or 1.0
    heights = np.zeros(len(signal))
    for place in range(len(signal)):
        heights[place] = signal[place] / size
    return heights, 1e-12 * (high / size - low / size) + 8 * EPSILON


@compiled
def _moments(ordered: Floats, unit: int) -> tuple[float, float, float, float]:
    """The mean, median, skewness and kurtosis of sorted values, as shares of `unit`."""
    count, mean = len(ordered), 0.0
    for value in ordered:
        mean += value
    mean /= count
    second = third = fourth = 0.0
    # By parts, since equal values in a row would all be rounded the same way in one long sum.
    for start in range(0, count, 128):
        squares = cubes = fourths = 0.0
        for place in range(start, min(start + 128, count)):
            off = ordered[place] - mean
            squares, cubes, fourths = squares + off**2, cubes + off**3, fourths + off**4
        second, third, fourth = second + squares, third + cubes, fourth + fourths
    variance = second / count if second / count > (1e-14 * mean) ** 2 else np.nan
    median = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    skewness, kurtosis = third / count / variance**1.5, fourth / count / variance**2 - 3
    return mean / unit, median / unit, skewness, kurtosis
