"""The 13 features of a signal's natural visibility graph (Lacasa and others, 2008)."""

from collections.abc import Sequence
from sys import float_info
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.operators.order import medians
from pdstream.operators.visibility.edges import adjacency, mean_clustering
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


def visibility_features(samples: ArrayLike) -> dict[str, float]:
    """The graph features of a 1-D signal, unchanged by a positive scale or a shift.

    Centralities are normalised as in NetworkX, and moments are SciPy's defaults: skewness and
    kurtosis are NaN where every node has the same centrality.

    >>> features = visibility_features([3, 1, 2, 1, 3])
    >>> features["edges"], features["diameter"]
    (7, 2)
    """
    values = _features(_checked(samples)[None])[0].tolist()
    named = zip(GRAPH_FEATURES, values, strict=True)
    return {name: int(value) if name in COUNTS else value for name, value in named}


class VisibilityGraphs:
    """`(time, channels)` in; for each sliding window, `(channels, 13)` features out."""

    def __init__(self, length: int, hop: int) -> None:
        self._windows = SlidingWindows(length, hop)
        self._newest: Floats = np.empty((0, length))

    def push(self, samples: Floats) -> Floats:
        windows = self._windows.push(samples).transpose(0, 2, 1)
        if not len(windows):
            return np.empty((*windows.shape[:2], len(GRAPH_FEATURES)))
        self._newest = windows[-1]
        return np.array([_features(np.array(list(map(_checked, window)))) for window in windows])

    def reset(self) -> None:
        self._windows.reset()

    def picture(self, channel: int, title: str) -> dict[str, Any]:
        """Of the newest window."""
        return graph_picture(self._newest[channel], title)


def graph_picture(samples: Floats, title: str) -> dict[str, Any]:
    """The end of a signal and the links within it, as they are published.

    >>> graph_picture(np.array([2.0, 1.0, 2.0, 3.0]), "force")["edges"]
    [[0, 0, 0, 1, 2], [1, 2, 3, 2, 3]]
    """
    [heights], [tolerance] = _heights_and_tolerances(_checked(samples[-PICTURED_SAMPLES:])[None])
    offsets, neighbours = adjacency(heights, tolerance)
    viewers = np.arange(len(heights)).repeat(offsets[1:] - offsets[:-1])
    forwards = viewers < neighbours
    edges = [viewers[forwards].tolist(), neighbours[forwards].tolist()]
    return {"signal": title, "heights": heights.round(3).tolist(), "edges": edges}


def named_graphs(channels: Sequence[str], graphs: Floats) -> dict[str, dict[str, float]]:
    """`(channels, 13)` features as they are published."""
    return {
        channel: dict(zip(GRAPH_FEATURES, values, strict=True))
        for channel, values in zip(channels, graphs.tolist(), strict=True)
    }


def _checked(samples: ArrayLike) -> Floats:
    signal = np.asarray(samples, dtype=np.float64)
    if signal.ndim != 1:
        raise InputError(f"samples have shape {signal.shape}. Pass one channel, as a 1-D array.")
    if not 2 <= len(signal) <= MAX_SAMPLES:
        raise InputError(f"a graph takes 2 to {MAX_SAMPLES:,} samples, not {len(signal):,}.")
    if not np.isfinite(signal).all():
        position = int(np.argmin(np.isfinite(signal)))
        raise InputError(f"sample {position} is {signal[position]}. Cut the signal at its gaps.")
    return signal


def _features(signals: Floats) -> Floats:
    """Of `(signals, samples)`, together: for one alone, NumPy's overhead outweighs the work."""
    count = signals.shape[1]
    features = np.empty((len(signals), len(GRAPH_FEATURES)))
    centralities = np.empty((len(signals), 2, count))
    for row, signal in enumerate(zip(*_heights_and_tolerances(signals), strict=True)):
        offsets, neighbours = adjacency(*signal)
        betweenness, distance_sum, diameter = shortest_paths(offsets, neighbours)
        path_length = distance_sum / (count * (count - 1))
        clustering = mean_clustering(offsets, neighbours)
        features[row, :5] = count, len(neighbours) // 2, path_length, diameter, clustering
        centralities[row, 0], centralities[row, 1] = offsets[1:] - offsets[:-1], betweenness
    centralities /= [[count - 1], [max(1, (count - 1) * (count - 2))]]
    features[:, 5:] = _moments(centralities).reshape(len(signals), -1)
    return features


def _heights_and_tolerances(signals: Floats) -> tuple[Floats, Floats]:
    """Quantised samples often lie exactly on a line, and rounding must not break such a tie.

    The tolerance is above what scaling and shifting can lose, and far below a sensor's step.
    """
    sizes = np.abs(signals).max(axis=1, keepdims=True)
    heights = signals / np.where(sizes, sizes, 1.0)
    return heights, 1e-12 * (heights.max(axis=1) - heights.min(axis=1)) + 8 * float_info.epsilon


def _moments(values: Floats) -> Floats:
    """The mean, median, skewness and kurtosis, in place of the last axis."""
    count = values.shape[-1]
    mean = values.sum(axis=-1) / count
    deviations = values - mean[..., None]
    squares = deviations * deviations
    powers = np.array([squares, squares * deviations, squares * squares])
    variance, third, fourth = powers.sum(axis=-1) / count
    variance[variance <= (1e-14 * mean) ** 2] = np.nan
    moments = [mean, medians(values), third / variance**1.5, fourth / variance**2 - 3]
    return np.stack(moments, axis=-1)
