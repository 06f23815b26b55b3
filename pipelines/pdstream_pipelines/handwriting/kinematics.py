"""Measures a pen's tremor, and how smoothly it moves and presses, free of the tablet's units."""

from collections import deque

import numpy as np
import scipy

from pdstream.extend import Floats, SlidingWindows, quantiles
from pdstream_pipelines.handwriting.motion import (
    LOW_PASS,
    PRESSURE,
    RATE_HZ,
    TAPS_S,
    XY,
    MotionSegment,
)

PADDED_LENGTH = 10 * RATE_HZ
BINS = np.arange(10, 101)
FREQUENCIES_HZ = BINS * RATE_HZ / PADDED_LENGTH
IS_TREMOR = (FREQUENCIES_HZ >= 3.5) & (FREQUENCIES_HZ <= 8)
LOW_PASS_POWER = (np.cos(2 * np.pi * np.outer(FREQUENCIES_HZ, TAPS_S)) @ LOW_PASS) ** 2
TAPER = np.hanning(RATE_HZ + 1)[:-1]
# An orthonormal basis of straight lines.
TREND = np.linalg.qr(np.vander(np.arange(RATE_HZ), 2)).Q
# So few bins are wanted that a matrix is quicker than a padded FFT. Its rows are cosines and sines.
_ANGLES = 2 * np.pi * (np.outer(BINS, np.arange(RATE_HZ)) % PADDED_LENGTH) / PADDED_LENGTH
TRANSFORM = np.array([np.cos(_ANGLES), np.sin(_ANGLES)]) * TAPER
QUANTILES = (0.25, 0.5, 0.9)
# Keeps the logarithm finite for a perfectly even stroke.
FLOOR = 0.01
# Over less, a slow stroke's change of speed is mostly the rounding of its position.
VELOCITY_FRAMES = RATE_HZ // 4
# Every spiral reaches this and words do not, so it tells the task and says nothing of the hand.
FULL_CIRCLING_PERCENT = 60.0


class TremorSpectrum:
    """The spectrum of a pen's velocity, averaged over the last `memory_s` of unbroken seconds."""

    def __init__(self, memory_s: int) -> None:
        self._windows = SlidingWindows(RATE_HZ, hop=RATE_HZ // 2)
        self._spectra: deque[Floats] = deque(maxlen=2 * memory_s)

    def add(self, motion: MotionSegment) -> None:
        if motion.follows_gap:
            self.interrupt()
        for window in self._windows.push(motion.signals[:, 1, XY]):
            detrended = window - TREND @ (TREND.T @ window)
            power = ((TRANSFORM @ detrended) ** 2).sum(axis=(0, 2))
            self._spectra.append(power / LOW_PASS_POWER)

    def interrupt(self) -> None:
        self._windows.reset()

    def measures(self) -> dict[str, float]:
        """The share of 1 to 10 Hz that is tremor, and its frequency if it makes a peak."""
        power = np.sum(self._spectra, axis=0)
        if not power.any():
            return {}
        measures = {"tremor_share": float(power[IS_TREMOR].sum() / power.sum())}
        peaks, _ = scipy.signal.find_peaks(power, prominence=power.max() / 4)
        if len(peaks := peaks[IS_TREMOR[peaks]]):
            measures["tremor_frequency_hz"] = float(FREQUENCIES_HZ[peaks[power[peaks].argmax()]])
        return measures


def _names(*series: str) -> tuple[str, ...]:
    return tuple(f"log_{name}_p{100 * quantile:.0f}" for name in series for quantile in QUANTILES)


FEATURE_NAMES = {
    "movement": (*_names("speed_departure"), "circling_percent"),
    "pressure": _names("pressure_slope", "pressure_bend", "pressure_departure"),
}


def kinematic_blocks(signals: Floats) -> dict[str, Floats]:
    """The movement and pressure features of pen-down frames.

    Movement is relative to the mean speed, and pressure to its mean.

    None of it depends on where the drawing lies, which way it faces, or how large it is.
    """
    velocity = scipy.ndimage.uniform_filter1d(signals[:, 1, XY].T, VELOCITY_FRAMES)
    speed = lengths(velocity)
    departure = _log_quantiles(speed[None] / speed.mean() - 1)
    level, slope, bend = signals[:, :, PRESSURE].T
    pressure = np.array([slope, bend, level - level.mean()]) / level.mean()
    return {
        "movement": np.r_[departure, _circling_percent(signals[:, 0, XY].T, velocity)],
        "pressure": _log_quantiles(pressure),
    }


def lengths(vectors: Floats) -> Floats:
    """The lengths of `(2, time)` vectors.

    `np.hypot` guards against overflow, and takes five times as long.
    """
    found: Floats = np.sqrt(vectors[0] ** 2 + vectors[1] ** 2)
    return found


def _circling_percent(positions: Floats, velocity: Floats) -> float:
    """How much of the area that the pen sweeps about the drawing's centre is swept one way."""
    x, y = positions - positions.mean(axis=1, keepdims=True)
    swept = x * velocity[1] - y * velocity[0]
    return min(float(100 * abs(swept.sum()) / (np.abs(swept).sum() or 1)), FULL_CIRCLING_PERCENT)


def _log_quantiles(series: Floats) -> Floats:
    logs: Floats = np.log(quantiles(np.abs(series), QUANTILES).T.ravel() + FLOOR)
    return logs
