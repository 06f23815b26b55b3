"""The features that detect freezing of gait, in which the feet move but do not advance."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.quantiles import median, quantiles
from pdstream.operators.windows import SlidingWindows
from pdstream_pipelines.imu.constants import ACCEL, GYRO, NO_GRAVITY_M_S2, RATE_HZ
from pdstream_pipelines.imu.trajectory import attitudes_of

WINDOW, HOP = 2 * RATE_HZ, RATE_HZ // 2
# A person's usual walk is the upper quartile of the last minute in which the feet moved.
USUAL_WINDOWS, USUAL_PERCENTILE = 120, 75
# The bands of the freeze index (Moore and others, 2008).
STEPPING_HZ, TREMBLING_HZ = (0.5, 3.0), (3.0, 8.0)
# Added before each logarithm, so that noise does not count: m/s, and (m/s²)².
SPEED_FLOOR, POWER_FLOOR = 0.1, 0.01
# A foot that turns faster than this says little of where its velocity is zero.
RESTING_DEG_S = 20.0
MOVING_DEG_S, MOVING_M_S2 = 10.0, 0.5
FREEZE_FEATURES = (
    "least_speed",
    "least_freeze_index",
    "most_speed",
    "most_freeze_index",
    "speed_against_usual",
)
AGAINST_USUAL = FREEZE_FEATURES.index("speed_against_usual")
_FREQUENCIES_HZ = np.fft.rfftfreq(WINDOW, 1 / RATE_HZ)
_BANDS = np.array(
    [
        (low <= _FREQUENCIES_HZ) & (high > _FREQUENCIES_HZ)
        for low, high in (STEPPING_HZ, TREMBLING_HZ)
    ],
    dtype=float,
)
_TAPER = np.sqrt(np.hanning(WINDOW))
_LINE = np.column_stack([np.ones(WINDOW), np.linspace(-1, 1, WINDOW)])


@dataclass(frozen=True)
class FreezeWindow:
    """The freezing features of one window, which ends at `end_s`."""

    end_s: float
    # The values of `FREEZE_FEATURES`, all logarithms. NaN if samples are missing.
    features: Floats
    # For each half second, whether either foot moved at all.
    moving: tuple[bool, ...]
    # The feet's mean change of heading, to either side.
    turn_deg: float
    # The larger share of a foot's rotation that is in the trembling band.
    trembling_share: float
    # The mean frequency of the feet's rotation, over that of the usual walk.
    rhythm_against_usual: float = 1.0


class FreezeFeatureExtractor:
    """Computes freezing features over sliding windows.

    It takes `(time, 2 feet, 6)` in each foot's own axes, and waits for no stride to end.
    """

    def __init__(self) -> None:
        self._windows = SlidingWindows(WINDOW, HOP)
        self.reset()

    def push(self, samples: Floats) -> list[FreezeWindow]:
        return [self._measure(window) for window in self._windows.push(samples)]

    def reset(self) -> None:
        self._windows.reset()
        self._count = 0
        self.forget()

    def forget(self) -> None:
        # The speed and the rhythm of each window.
        self._usual: deque[tuple[float, float]] = deque(maxlen=USUAL_WINDOWS)

    def _measure(self, window: Floats) -> FreezeWindow:
        end_s = (WINDOW + self._count * HOP) / RATE_HZ
        self._count += 1
        if not np.isfinite(window).all():
            return FreezeWindow(end_s, np.full(len(FREEZE_FEATURES), np.nan), (), np.nan, np.nan)
        feet, moving = (
            np.array([_foot(window[:, side]) for side in range(2)]),
            _moving_halves(window),
        )
        logs = np.log(feet[:, :2])
        speed, rhythm_hz = float(logs[:, 0].mean()), float(feet[:, 4].mean())
        if all(moving):
            self._usual.append((speed, rhythm_hz))
        speeds, rhythms_hz = np.transpose(self._usual or [(speed, rhythm_hz)])
        middle, usual = quantiles(speeds, [0.5, USUAL_PERCENTILE / 100])
        rhythm = rhythm_hz / (median(rhythms_hz[speeds >= middle]) or 1.0)
        features = np.array([*logs.min(axis=0), *logs.max(axis=0), speed - usual])
        turn_deg = abs(float(feet[:, 2].mean()))
        return FreezeWindow(end_s, features, moving, turn_deg, float(feet[:, 3].max()), rhythm)


def _foot(samples: Floats) -> list[float]:
    """Speed, freeze index, change of heading, trembling share and rhythm."""
    attitudes = attitudes_of(samples[:, GYRO])
    accel, rates = (np.einsum("tij,tj->ti", attitudes, samples[:, own]) for own in (ACCEL, GYRO))
    gravity = accel.mean(axis=0)
    up = gravity / max(float(np.linalg.norm(gravity)), NO_GRAVITY_M_S2)
    spectra = _power_spectra(samples)
    powers, turning = spectra @ _BANDS.T, spectra[GYRO].sum(axis=0) * _BANDS.sum(axis=0)
    rhythm_hz = turning @ _FREQUENCIES_HZ / (turning.sum() or 1.0)
    stepping, trembling = powers[ACCEL].sum(axis=0) + POWER_FLOOR
    slow, fast = powers[GYRO].sum(axis=0) + 1
    speed_m_s, turn_deg = _speed_m_s(accel, rates, up), rates.sum(axis=0) @ up / RATE_HZ
    return [
        speed_m_s + SPEED_FLOOR,
        trembling / stepping,
        turn_deg,
        fast / (slow + fast),
        rhythm_hz,
    ]


def _speed_m_s(accel: Floats, rates: Floats, up: Floats) -> float:
    """The foot's mean speed over the ground.

    Gravity and the first velocity make a line, which is fitted where the foot rests.
    """
    velocity = np.cumsum(accel, axis=0) / RATE_HZ
    weighted = _LINE.T / (RESTING_DEG_S + np.linalg.norm(rates, axis=1)) ** 2
    velocity -= _LINE @ np.linalg.solve(weighted @ _LINE, weighted @ velocity)
    return float(np.linalg.norm(velocity - np.outer(velocity @ up, up), axis=1).mean())


def _power_spectra(signals: Floats) -> Floats:
    """The power at each of `_FREQUENCIES_HZ`, as `(channels, frequencies)`."""
    channels = signals.T.copy()
    spectrum = np.fft.rfft((channels - channels.mean(axis=1, keepdims=True)) * _TAPER) / WINDOW
    powers: Floats = spectrum.real**2 + spectrum.imag**2
    return powers


def _moving_halves(window: Floats) -> tuple[bool, ...]:
    variances = window.reshape(-1, HOP, 2, 6).var(axis=1)
    turns = variances[..., GYRO].sum(axis=2) > MOVING_DEG_S**2
    shakes = variances[..., ACCEL].sum(axis=2) > MOVING_M_S2**2
    return tuple((turns | shakes).any(axis=1).tolist())
