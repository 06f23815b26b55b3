"""Fills a gap in one IMU's signals from the like moments of the strides before it.

Each sensor has two more channels, which are zero where a sample was received. In a bridged gap one
is 1. The other is the `doubt`: the fill's mean square mismatch, in units of `ERROR_SCALES`, times
the gap's length in seconds.
"""

from collections import deque

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.operators.bridging import Bridging, straight_line
from pdstream.operators.like_moments import LEAST_MISMATCH, find_like_moments
from pdstream_pipelines.imu.constants import ERROR_SCALES

LONGEST_GAP_S = 0.2
IS_BRIDGED, DOUBT, WIDTH = 6, 7, 8
# How far back a like moment is looked for, and how much on each side of the gap is compared.
MEMORY_S, BEFORE_S, AFTER_S = 6.0, 0.15, 0.08
# The mismatch of a wild reading.
MOST_MISMATCH = 1e3
# Up to this length a line does as well, and is much quicker.
LINE_S = 0.012
# Of either sensor, over so many seconds. Past this, lengths stray and freezes are missed.
MOST_BRIDGED_SHARE, LOSS_WINDOW_S = 0.3, 10


def imu_bridging(rate_hz: float, longest_s: float = LONGEST_GAP_S) -> Bridging:
    """How to bridge the output of `with_doubt`."""
    return Bridging(longest_s, StrideFill(rate_hz), MEMORY_S, AFTER_S)


def with_doubt(samples: Floats) -> Floats:
    """Adds those two channels to `(time, 12)`. A sample that lacks one reading is lost whole."""
    feet = np.zeros((len(samples), len(FEET), WIDTH))
    feet[..., :6] = samples.reshape(len(samples), len(FEET), 6)
    feet[~np.isfinite(feet).all(axis=2)] = np.nan
    return feet.reshape(len(samples), len(FEET) * WIDTH)


class StrideFill:
    """Fills a gap with the mean of the earlier moments whose surroundings are most like its own.

    The mean is shifted to meet the samples on both sides.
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
            past = rows[: gap.start, :6] / ERROR_SCALES
            moments = find_like_moments(past, around, inner, self._rate_hz)
            like, mismatch = moments.blend(past), moments.mismatch
            filled[:, :6] += (like[inner] - straight_line(like, inner)) * ERROR_SCALES
        filled[:, IS_BRIDGED] = 1
        filled[:, DOUBT] = np.clip(mismatch, LEAST_MISMATCH, MOST_MISMATCH) * gap_s
        return filled


class LossCheck:
    """Notices when so much of a sensor's signal is bridged that lengths would be wrong."""

    def __init__(self) -> None:
        self._shares: deque[Floats] = deque(maxlen=LOSS_WINDOW_S)

    def fault(self, is_bridged: Floats) -> str | None:
        """Takes one second of that channel, `(time, 2 feet)`."""
        self._shares.append(np.nan_to_num(is_bridged).mean(axis=0))
        # One bad second at the start is not yet a bad link.
        share = np.sum(self._shares, axis=0).max() / max(len(self._shares), LOSS_WINDOW_S / 2)
        if share <= MOST_BRIDGED_SHARE:
            return None
        return f"{share:.0%} of a sensor's samples are lost. Check its battery and its radio link"
