"""Finds tremor in the spectrum of a pen's velocity."""

from collections import deque

import numpy as np
import scipy

from pdstream.arrays import Floats
from pdstream.operators.pen.motion import LOW_PASS, RATE_HZ, TAPS_S, XY, MotionSegment
from pdstream.operators.windows import SlidingWindows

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
