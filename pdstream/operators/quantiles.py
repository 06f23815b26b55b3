"""Medians and quantiles, equal to NumPy's.

On a second's worth of samples NumPy's own take ten times as long, nearly all of it in preparing.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pdstream.core.arrays import Floats

# The interquartile range of a normal distribution, in standard deviations.
NORMAL_IQR = 1.349


def median(values: ArrayLike) -> float:
    """The median of one series that is not empty.

    >>> median([9, 1, 2, 4])
    3.0
    """
    return float(medians(values))


def medians(values: ArrayLike) -> Floats:
    """The medians along the last axis."""
    ordered = _ordered(values)
    middle: Floats = (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
    return middle


def quantiles(values: ArrayLike, shares: Sequence[float]) -> Floats:
    """The quantiles along the last axis, with the shares as the first axis of the result.

    >>> quantiles([[0, 4], [8, 0]], [0.25, 1]).tolist()
    [[1.0, 2.0], [4.0, 8.0]]
    """
    ordered, found = _ordered(values), []
    last = len(ordered) - 1
    for share in shares:
        below, part = divmod(last * share, 1)
        low, high = ordered[int(below)], ordered[min(int(below) + 1, last)]
        # From the nearer end, so that the result never passes the other.
        found.append(low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part))
    return np.array(found)


def _ordered(values: ArrayLike) -> Floats:
    """Sorts along the last axis, and moves it first. A series with a NaN is all NaN."""
    ordered = np.array(values, dtype=np.float64, order="C")
    ordered.sort()
    if np.count_nonzero(has_nan := np.isnan(ordered[..., -1])):
        ordered[has_nan] = np.nan
    return ordered.transpose(-1, *range(ordered.ndim - 1))
