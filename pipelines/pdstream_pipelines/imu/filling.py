"""Fills a gap in one IMU's signals from the like moments of the strides before it.

Each sensor has a seventh channel, its `doubt`: zero where a sample was received, and in a bridged
gap the variance that the fill adds each second to an integral, in units of `ERROR_SCALES`.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdstream.core.arrays import Flags, Floats
from pdstream.core.frames import FEET
from pdstream.operators.bridging import Bridging, straight_line
from pdstream_pipelines.imu.constants import ERROR_SCALES

LONGEST_GAP_S = 0.2
# How far back a like moment is looked for, and how much on each side of the gap is compared.
MEMORY_S, BEFORE_S, AFTER_S = 6.0, 0.15, 0.08
# A sample this far from the gap counts 1/e as much as its neighbour.
NEAR_S = 0.05
LIKE_MOMENTS = 4
# A moment that was itself lost is this much less alike.
LOST_PENALTY = 4.0
# The mismatch of a sensor's noise, and of a wild reading.
LEAST_MISMATCH, MOST_MISMATCH = 1e-4, 1e3
# Up to this length a line does as well, and is much quicker.
LINE_S = 0.012


def imu_bridging(rate_hz: float, longest_s: float = LONGEST_GAP_S) -> Bridging:
    """How to bridge the output of `with_doubt`."""
    return Bridging(longest_s, StrideFill(rate_hz), MEMORY_S, AFTER_S)


def with_doubt(samples: Floats) -> Floats:
    """Adds each sensor's doubt to `(time, 12)`. It is NaN, like the sample, where that is lost."""
    feet = np.zeros((len(samples), len(FEET), 7))
    feet[..., :6] = samples.reshape(len(samples), len(FEET), 6)
    feet[~np.isfinite(feet).all(axis=2)] = np.nan
    return feet.reshape(len(samples), len(FEET) * 7)


class StrideFill:
    """Fills a gap with the mean of the earlier moments whose surroundings are most like its own.

    It is waveform substitution, as for lost speech packets (Goodman and others, 1986). The mean
    is shifted to meet the samples on both sides.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._before = rate_hz, max(2, round(BEFORE_S * rate_hz))

    def __call__(self, rows: Floats, gap: slice) -> Floats:
        filled, first = straight_line(rows, gap), max(0, gap.start - self._before)
        around, inner = rows[first:, :6] / ERROR_SCALES, slice(gap.start - first, gap.stop - first)
        gap_s = len(filled) / self._rate_hz
        if gap_s <= LINE_S:
            mismatch = float(np.square(around[inner.stop] - around[inner.start - 1]).sum()) / 4
        elif first < len(around):
            mismatch = float(np.nanvar(around, axis=0).sum())
        else:
            like, mismatch = self._like_moment(rows[: gap.start, :6], around, inner)
            filled[:, :6] += (like[inner] - straight_line(like, inner)) * ERROR_SCALES
        filled[:, 6] = np.clip(mismatch, LEAST_MISMATCH, MOST_MISMATCH) * gap_s
        return filled

    def _like_moment(self, past: Floats, around: Floats, gap: slice) -> tuple[Floats, float]:
        """The past's likeness of `around`, and its mean square difference from it."""
        is_lost, steps = np.isnan(past[:, 0]), np.arange(len(around))
        moments = sliding_window_view(_joined(past, is_lost) / ERROR_SCALES, len(around), axis=0)
        is_known = ~np.isnan(around[:, 0])
        away = np.maximum(gap.start - steps, steps + 1 - gap.stop)[is_known]
        weights = np.exp(-away / (NEAR_S * self._rate_hz))
        squares = np.square(moments[:, :, is_known] - around[is_known].T).sum(axis=1)
        mismatches = squares @ weights / weights.sum() + LEAST_MISMATCH
        lost_shares = sliding_window_view(is_lost, len(around))[:, gap].mean(axis=1)
        mismatches *= 1 + LOST_PENALTY * lost_shares
        best = np.argsort(mismatches)[:LIKE_MOMENTS]
        shares = mismatches[best] ** -2.0
        return np.tensordot(shares / shares.sum(), moments[best], 1).T, float(mismatches[best[0]])


def _joined(rows: Floats, is_lost: Flags) -> Floats:
    """The rows, with a line across each gap."""
    steps, known = np.arange(len(rows)), np.flatnonzero(~is_lost)
    return np.column_stack([np.interp(steps, known, column) for column in rows[known].T])
