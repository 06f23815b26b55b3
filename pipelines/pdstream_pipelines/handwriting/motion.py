"""Resamples a pen's uneven reports to smooth signals at 180 Hz, with their derivatives."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pdstream.extend import Floats

RATE_HZ = 180
AXES = ("x", "y", "distance", "azimuth", "altitude", "pressure")
X, Y, DISTANCE, AZIMUTH, ALTITUDE, PRESSURE = range(len(AXES))
XY = slice(X, Y + 1)
LONGEST_STEP_S = 0.06
# Above tremor. What lies higher is mostly the tablet's rounding, which tells its rate.
CUTOFF_HZ = 9
# Straight lines between reports leave images near the tablet's rate. At 180 Hz those would fold
# into the band of tremor, so the filter runs on a finer grid.
FINE_HZ = 4 * RATE_HZ
TAPS_S = np.arange(-FINE_HZ // 8, FINE_HZ // 8 + 1) / FINE_HZ
LOW_PASS = np.sinc(2 * CUTOFF_HZ * TAPS_S) * np.hamming(len(TAPS_S))
LOW_PASS /= LOW_PASS.sum()
DIFFERENCES = np.zeros((3, 9))
DIFFERENCES[:, ::4] = np.array([[0, 1, 0], [0.5, 0, -0.5], [1, -2, 1]])
DIFFERENCES *= RATE_HZ ** np.arange(3)[:, None]
KERNELS = np.array([np.convolve(LOW_PASS, taps)[::-1] for taps in DIFFERENCES])
SPAN, HOP = KERNELS.shape[1], FINE_HZ // RATE_HZ
MIDDLE = SPAN // 2
# The same filters on the steps from sample to sample, less the middle sample. A still axis then
# gives exact zeros, wherever its origin is.
STEP_KERNELS = np.vstack(
    [-KERNELS.T[:MIDDLE].cumsum(axis=0), KERNELS.T[:MIDDLE:-1].cumsum(axis=0)[::-1]]
)


@dataclass(frozen=True)
class MotionSegment:
    """A stretch of unbroken movement."""

    # (frames, value and two derivatives by the second, AXES), in the tablet's own units.
    signals: Floats
    # The pen was down for all that the frame was filtered from.
    is_down: NDArray[np.bool_]
    # What the filter took out of x and y.
    jitter: Floats
    follows_gap: bool


class MotionFilter:
    """Resamples and low-pass filters a pen's reports, and differentiates them.

    Rows of time, `AXES` and contact in; a `MotionSegment` for each stretch between gaps out.

    No frame draws on both sides of a gap, so each end of a stretch loses an eighth of a second.

    >>> times_s = np.arange(0, 1, 0.007)
    >>> [motion] = MotionFilter().push(np.c_[times_s, 30 * times_s, np.ones((len(times_s), 6))])
    >>> motion.signals[0, 1, XY].round(6).tolist()
    [30.0, 0.0]
    """

    def __init__(self) -> None:
        self.reset()

    def push(self, rows: Floats) -> list[MotionSegment]:
        if not len(rows):
            return []
        gaps = np.flatnonzero(np.diff(rows[:, 0]) > LONGEST_STEP_S) + 1
        motions = [self._filter(self._resample(stretch)) for stretch in np.split(rows, gaps)]
        return [motion for motion in motions if motion]

    def reset(self) -> None:
        # (`AXES` and contact, time), as are all samples of the fine grid.
        self._held: Floats = np.empty((len(AXES) + 1, 0))
        self._last: Floats = np.empty((0, len(AXES) + 2))
        self._next_place, self._start_s, self._follows_gap = 0, 0.0, True

    def _resample(self, rows: Floats) -> Floats:
        if not len(self._last) or rows[0, 0] - self._last[0, 0] > LONGEST_STEP_S:
            self.reset()
            self._start_s = rows[0, 0]
        rows = np.concatenate([self._last, rows])
        azimuths = rows[:, 1 + AZIMUTH]
        azimuths[np.isfinite(azimuths)] = np.unwrap(azimuths[np.isfinite(azimuths)])
        self._last = rows[-1:].copy()
        places = (rows[:, 0] - self._start_s) * FINE_HZ
        grid = np.arange(self._next_place, int(places[-1]) + 1)
        self._next_place += len(grid)
        return np.array([np.interp(grid, places, column) for column in rows.T[1:]])

    def _filter(self, samples: Floats) -> MotionSegment | None:
        held = np.concatenate([self._held, samples], axis=1)
        starts = np.arange(0, held.shape[1] - SPAN + 1, HOP)
        self._held = held[:, len(starts) * HOP :].copy()
        if not len(starts):
            return None
        spans = sliding_window_view(np.diff(held[:-1]), SPAN - 1, axis=1)[:, ::HOP]
        signals = (np.ascontiguousarray(spans) @ STEP_KERNELS).transpose(1, 2, 0)
        jitter = -signals[:, 0, XY]
        signals[:, 0] += held[:-1, starts + MIDDLE].T
        lifted_before = np.concatenate([[0], np.cumsum(held[-1] <= 0.5)])
        is_down = lifted_before[starts + SPAN] == lifted_before[starts]
        follows_gap, self._follows_gap = self._follows_gap, False
        return MotionSegment(signals, is_down, jitter, follows_gap)
