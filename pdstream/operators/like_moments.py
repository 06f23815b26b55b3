"""Finds the earlier moments of a signal whose surroundings are most like those of a gap.

Filling a gap from them is waveform substitution, as for lost speech packets (Goodman and others,
1986). It suits any signal that repeats, as a walk does.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdstream.core.arrays import Floats, Integers

# A sample this far from the gap counts 1/e as much as its neighbour.
NEAR_S = 0.05
LIKE_MOMENTS = 4
# A moment that was itself lost is this much less alike.
LOST_PENALTY = 4.0
# The mismatch of a sensor's noise, in a signal of about unit size.
LEAST_MISMATCH = 1e-4


class LikeMoments(NamedTuple):
    """Where the likest stretches of the past begin, and how much each counts."""

    starts: Integers
    shares: Floats
    length: int
    # The mean square difference of the likest.
    mismatch: float

    def blend(self, past: Floats) -> Floats:
        """Their weighted mean, in any channels of the same past."""
        stretches = _joined(past)[self.starts[:, None] + np.arange(self.length)]
        return np.tensordot(self.shares, stretches, 1)


def find_like_moments(past: Floats, around: Floats, gap: slice, rate_hz: float) -> LikeMoments:
    """Compares `around`, which holds the gap, with each stretch of `past`. NaN is a lost row.

    >>> wave = np.sin(np.arange(100) * np.pi / 10)[:, None]
    >>> around = np.r_[wave[85:90], np.full((3, 1), np.nan), wave[93:96]]
    >>> like = find_like_moments(wave[:90], around, slice(5, 8), rate_hz=100)
    >>> np.allclose(like.blend(wave[:90]), wave[85:96])
    True
    """
    steps, is_known = np.arange(len(around)), ~np.isnan(around).any(axis=1)
    moments = sliding_window_view(_joined(past), len(around), axis=0)
    away = np.maximum(gap.start - steps, steps + 1 - gap.stop)[is_known]
    weights = np.exp(-away / (NEAR_S * rate_hz))
    squares = np.square(moments[:, :, is_known] - around[is_known].T).sum(axis=1)
    mismatches = squares @ weights / weights.sum() + LEAST_MISMATCH
    is_lost = np.isnan(past).any(axis=1)
    mismatches *= 1 + LOST_PENALTY * sliding_window_view(is_lost, len(around))[:, gap].mean(axis=1)
    best = np.argsort(mismatches)[:LIKE_MOMENTS]
    shares = mismatches[best] ** -2.0
    return LikeMoments(best, shares / shares.sum(), len(around), float(mismatches[best[0]]))


def _joined(rows: Floats) -> Floats:
    """The rows, with a line across each gap."""
    if len(known := np.flatnonzero(~np.isnan(rows).any(axis=1))) == len(rows):
        return rows
    positions = np.interp(np.arange(len(rows)), known, np.arange(len(known)))
    before, after = np.floor(positions).astype(int), np.ceil(positions).astype(int)
    lower, upper = rows[known[before]], rows[known[after]]
    joined: Floats = lower + (positions - before)[:, None] * (upper - lower)
    return joined
