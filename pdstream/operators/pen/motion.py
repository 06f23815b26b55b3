"""A pen's uneven reports to smooth signals at 180 Hz, with their derivatives."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from pdstream.arrays import Flags, Floats
from pdstream.operators.windows import SlidingWindows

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
LOW_PASS = signal.firwin(FINE_HZ // 4 + 1, CUTOFF_HZ, fs=FINE_HZ)
DIFFERENCES = np.zeros((3, 9))
DIFFERENCES[:, ::4] = np.array([[0, 1, 0], [0.5, 0, -0.5], [1, -2, 1]])
DIFFERENCES *= RATE_HZ ** np.arange(3)[:, None]
KERNELS = np.array([np.convolve(LOW_PASS, taps)[::-1] for taps in DIFFERENCES])


@dataclass(frozen=True)
class Motion:
    """A stretch of unbroken movement."""

    # (frames, value and two derivatives by the second, AXES), in the tablet's own units.
    signals: Floats
    # The pen was down for all that the frame was filtered from.
    is_down: Flags
    # What the filter took out of x and y.
    jitter: Floats
    follows_gap: bool


class PenMotion:
    """Rows of time, `AXES` and contact in; a `Motion` for each stretch between gaps out.

    No frame draws on both sides of a gap, so each end of a stretch loses an eighth of a second.

    >>> times_s = np.arange(0, 1, 0.007)
    >>> [motion] = PenMotion().push(np.c_[times_s, 30 * times_s, np.ones((len(times_s), 6))])
    >>> motion.signals[0, 1, XY].round(6).tolist()
    [30.0, 0.0]
    """

    def __init__(self) -> None:
        self._spans = SlidingWindows(KERNELS.shape[1], hop=FINE_HZ // RATE_HZ)
        self.reset()

    def push(self, rows: Floats) -> list[Motion]:
        if not len(rows):
            return []
        gaps = np.flatnonzero(np.diff(rows[:, 0]) > LONGEST_STEP_S) + 1
        motions = [self._filter(self._resample(stretch)) for stretch in np.split(rows, gaps)]
        return [motion for motion in motions if motion]

    def reset(self) -> None:
        self._spans.reset()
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
        return np.column_stack([np.interp(grid, places, column) for column in rows.T[1:]])

    def _filter(self, samples: Floats) -> Motion | None:
        spans = self._spans.push(samples)
        if not len(spans):
            return None
        # From the middle sample, so that a still axis gives exact zeros wherever its origin is.
        middles = spans[:, spans.shape[1] // 2, :-1]
        signals = KERNELS @ (spans[..., :-1] - middles[:, None])
        jitter = -signals[:, 0, XY]
        signals[:, 0] += middles
        follows_gap, self._follows_gap = self._follows_gap, False
        return Motion(signals, spans[..., -1].min(axis=1) > 0.5, jitter, follows_gap)
