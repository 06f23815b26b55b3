"""The 13 features of a signal's natural visibility graph (Lacasa and others, 2008)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdstream.arrays import Floats
from pdstream.errors import InputError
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
    signal = _checked(samples)
    count = len(signal)
    offsets, neighbours = adjacency(*_heights_and_tolerance(signal))
    betweenness, distance_sum, diameter = shortest_paths(offsets, neighbours)
    values = (
        count,
        len(neighbours) // 2,
        distance_sum / (count * (count - 1)),
        diameter,
        mean_clustering(offsets, neighbours),
        *_moments(np.diff(offsets) / (count - 1)),
        *_moments(betweenness / max(1, (count - 1) * (count - 2))),
    )
    return dict(zip(GRAPH_FEATURES, values, strict=True))


class VisibilityGraphs:
    """`(time, channels)` in; for each sliding window, `(channels, 13)` features out."""

    def __init__(self, length: int, hop: int) -> None:
        self._windows = SlidingWindows(length, hop)
        self._newest: Floats = np.empty((0, length))

    def push(self, samples: Floats) -> Floats:
        windows = self._windows.push(samples).transpose(0, 2, 1)
        self._newest = windows[-1] if len(windows) else self._newest
        features = [
            list(visibility_features(channel).values()) for window in windows for channel in window
        ]
        return np.reshape(features, (*windows.shape[:2], len(GRAPH_FEATURES)))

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
    heights, tolerance = _heights_and_tolerance(_checked(samples[-PICTURED_SAMPLES:]))
    offsets, neighbours = adjacency(heights, tolerance)
    edges = np.array([np.repeat(np.arange(len(heights)), np.diff(offsets)), neighbours])
    forwards = edges[:, edges[0] < edges[1]]
    return {"signal": title, "heights": heights.round(3).tolist(), "edges": forwards.tolist()}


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


def _heights_and_tolerance(signal: Floats) -> tuple[Floats, float]:
    """Quantised samples often lie exactly on a line, and rounding must not break such a tie.

    The tolerance is above what scaling and shifting can lose, and far below a sensor's step.
    """
    heights = signal / (np.abs(signal).max() or 1.0)
    return heights, 1e-12 * float(np.ptp(heights)) + 8 * float(np.finfo(np.float64).eps)


def _moments(values: Floats) -> tuple[float, float, float, float]:
    mean, median = float(values.mean()), float(np.median(values))
    deviations = values - mean
    squares = deviations * deviations
    variance = float(squares.mean())
    if variance <= (1e-14 * mean) ** 2:
        return mean, median, np.nan, np.nan
    skewness = float((squares * deviations).mean()) / variance**1.5
    return mean, median, skewness, float((squares * squares).mean()) / variance**2 - 3
