"""Keeps the latest drawing, and scales the pen's signals by it, not by the tablet's units."""

import numpy as np
from numpy.typing import NDArray

from pdstream.extend import Floats, median
from pdstream_pipelines.handwriting.motion import (
    ALTITUDE,
    AXES,
    AZIMUTH,
    DISTANCE,
    PRESSURE,
    RATE_HZ,
    XY,
)

# For each of `AXES`, a usual first and second derivative of its scaled signal, by the second.
USUAL_SLOPES = np.array([[0.3, 0.3, 1, 0.03, 0.03, 0.1], [2, 2, 10, 0.5, 0.5, 2]])


class Drawing:
    """The last `memory_s` of pen-down frames, laid out as `MotionSegment.signals`."""

    def __init__(self, memory_s: int) -> None:
        self._memory_frames = memory_s * RATE_HZ
        self.reset()

    def add(self, signals: Floats) -> None:
        # Time is the last axis in memory, since every measure runs along it.
        joined = np.concatenate([self._by_axis, np.ascontiguousarray(signals.T)], axis=2)
        self._by_axis: Floats = joined[..., -self._memory_frames :]
        headings = np.exp(1j * signals[:, 0, AZIMUTH])
        headings[np.isnan(headings)] = 0
        headings = np.concatenate([self._headings, headings])
        self._headings: NDArray[np.complex128] = headings[-self._memory_frames :]

    def reset(self) -> None:
        self._by_axis = np.empty((len(AXES), 3, 0))
        self._headings = np.empty(0, complex)
        self._highest = 0.0

    @property
    def signals(self) -> Floats:
        return self._by_axis.T

    @property
    def seconds(self) -> float:
        return len(self.signals) / RATE_HZ

    @property
    def size(self) -> float:
        """The longer side of the bounding box."""
        return float(np.ptp(self._by_axis[XY, 0], axis=1).max()) if self.seconds else 0.0

    def scale(self, signals: Floats) -> Floats:
        """The 18 features of Garcia and others (2018), each in [0, 1]: values, then derivatives.

        x and y share one scale, and are centred in the bounding box. The usual pressure, azimuth
        and altitude lie at a half. Distance runs from contact to the highest yet seen.
        """
        values, centres = self._by_axis[:, 0], np.empty(len(AXES))
        for axis in (DISTANCE, ALTITUDE, PRESSURE):
            centres[axis] = _median(values[axis])
        centres[XY] = (values[XY].min(axis=1) + values[XY].max(axis=1)) / 2
        centres[AZIMUTH] = np.angle(self._headings.sum())
        self._highest = np.fmax.reduce(signals[:, 0, DISTANCE], initial=self._highest)
        spans = np.empty(len(AXES))
        spans[XY], spans[AZIMUTH] = self.size, 2 * np.pi
        spans[DISTANCE] = self._highest - centres[DISTANCE]
        spans[[ALTITUDE, PRESSURE]] = 2 * centres[[ALTITUDE, PRESSURE]]
        spans[~(spans > 0)] = np.inf

        offsets = signals[:, 0] - centres
        offsets[:, AZIMUTH] = (offsets[:, AZIMUTH] + np.pi) % (2 * np.pi) - np.pi
        scaled = np.clip(offsets / spans + 0.5 * (np.arange(len(AXES)) != DISTANCE), 0, 1)
        # Derivatives have no bound, and their tails would take the Gaussians from the rest.
        slopes = 0.5 + np.arctan(signals[:, 1:] / spans / USUAL_SLOPES) / np.pi
        return np.column_stack([scaled, slopes[:, 0], slopes[:, 1]])


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return median(known) if len(known) else np.nan
