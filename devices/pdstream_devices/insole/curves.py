"""Smooth curves through a few points. SciPy's take longer to import than a simulator to start."""

from collections.abc import Sequence

import numpy as np

from pdstream.arrays import Floats


class Curve:
    """The cubic that overshoots none of three or more knots (PCHIP). It is zero outside them.

    >>> Curve([(0, 0), (1, 4), (2, 0)])(np.array([-1, 0.5, 1])).tolist()
    [0.0, 3.0, 4.0]
    """

    def __init__(self, knots: Sequence[tuple[float, float]]) -> None:
        self._places, heights = np.array(knots, dtype=float).T
        widths = np.diff(self._places)
        rises = np.diff(heights) / widths
        slopes = np.zeros(len(knots))
        for knot in np.flatnonzero(rises[:-1] * rises[1:] > 0):
            weights = np.array([[1, 2], [2, 1]]) @ widths[knot : knot + 2]
            slopes[knot + 1] = weights.sum() / (weights / rises[knot : knot + 2]).sum()
        slopes[0], slopes[-1] = _end_slope(widths, rises), _end_slope(widths[::-1], rises[::-1])
        cubic = (slopes[:-1] + slopes[1:] - 2 * rises) / widths
        square = (rises - slopes[:-1]) / widths - cubic
        self._pieces = np.array([cubic / widths, square, slopes[:-1], heights[:-1]])

    def __call__(self, places: Floats) -> Floats:
        piece = np.searchsorted(self._places[1:-1], places, "right")
        (a, b, c, d), x = self._pieces[:, piece], places - self._places[piece]
        is_inside = (self._places[0] <= places) & (places <= self._places[-1])
        return np.where(is_inside, ((a * x + b) * x + c) * x + d, 0.0)


def _end_slope(widths: Floats, rises: Floats) -> float:
    """That of the parabola through three knots, held to what cannot overshoot."""
    slope = rises[0] + (rises[0] - rises[1]) * widths[0] / (widths[0] + widths[1])
    return float(np.clip(slope, min(0, 3 * rises[0]), max(0, 3 * rises[0])))
