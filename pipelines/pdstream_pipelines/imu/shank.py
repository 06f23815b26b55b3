"""Times strides from an IMU on one shank or both, by the swing of the leg."""

from collections import deque
from dataclasses import replace

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.pipeline import Observation
from pdstream.operators.quantiles import median, quantiles
from pdstream_pipelines.gait_features import stride_time_measures
from pdstream_pipelines.imu.constants import (
    ACCEL,
    GYRO,
    MEMORY_STRIDES,
    NO_GRAVITY_M_S2,
    RATE_HZ,
    WARM_UP_STRIDES,
)
from pdstream_pipelines.imu.events import timed_stride_event
from pdstream_pipelines.imu.gate import ImuGate
from pdstream_pipelines.imu.strides import LONGEST_STRIDE_S, rising_zero
from pdstream_pipelines.imu.walk import STEPPING_S

WINDOW = 3 * RATE_HZ
# For each second. A refitted sensor is learnt in about ten.
FORGETTING_FACTOR = 0.9
SMOOTHING = np.hanning(9) / np.hanning(9).sum()
# In samples. Over this long, a leg turns farther in its swing than at any other time.
SWING = 30
# A swing turns the shank by this much, and by this share of the usual swing.
LEAST_SWING_DEG, LEAST_SWING_SHARE = 10.0, 0.35
LEAST_PEAK_DEG_S, SHORTEST_STRIDE_S = 50.0, 0.5
SWINGS_KEPT = 7
NO_MODEL = (
    "the sensors are on the shank. Stride length, freezes and a severity need them on the feet"
)


class ShankSwingDetector:
    """Finds the end of each forward swing of one shank, whatever the sensor's orientation.

    The sagittal rate is that about the level axis that the shank turns about most. It falls
    through zero as the heel lands.
    """

    def __init__(self) -> None:
        self._window: Floats = np.empty((0, 6))
        self._scatter, self._skew = np.zeros((3, 3)), np.zeros(3)
        self._swings_deg: deque[float] = deque(maxlen=SWINGS_KEPT)
        self._count, self._last_s, self._lost_s = 0, -np.inf, -np.inf

    def advance(self, second: Floats) -> list[tuple[float, float | None]]:
        """Takes one second, `(time, 6)`. Returns each swing's end, and its stride's time."""
        self._window = np.concatenate([self._window, second])[-WINDOW:]
        self._count += len(second)
        if len(self._window) < WINDOW:
            return []
        first_s = (self._count - WINDOW) / RATE_HZ
        rates = np.convolve(self._sagittal_rates(), SMOOTHING, "same")
        rates[: len(SMOOTHING) // 2] = rates[-(len(SMOOTHING) // 2) :] = np.nan
        lost_s = first_s + np.flatnonzero(np.isnan(self._window[:, 0])) / RATE_HZ
        strides: list[tuple[float, float | None]] = []
        lobes = np.flatnonzero(np.diff(rates > 0, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in lobes.tolist():
            end_s = first_s + rising_zero(-rates, stop - 1) / RATE_HZ
            time_s = end_s - self._last_s
            if np.isnan(rates[stop]) or time_s < SHORTEST_STRIDE_S:
                continue
            if self._is_swing(rates[start:stop], is_after_pause=time_s > LONGEST_STRIDE_S):
                gap_s = lost_s[lost_s < end_s].max(initial=self._lost_s)
                follows = time_s < LONGEST_STRIDE_S and gap_s < self._last_s
                strides.append((end_s, time_s if follows else None))
                self._last_s = end_s
                self._swings_deg.append(float(rates[start:stop].sum()) / RATE_HZ)
        self._lost_s = lost_s[lost_s < first_s + 1].max(initial=self._lost_s)
        return strides

    def _is_swing(self, lobe_deg_s: Floats, *, is_after_pause: bool) -> bool:
        usual_deg = 0.0 if is_after_pause else median(self._swings_deg)
        least_deg = max(LEAST_SWING_DEG, LEAST_SWING_SHARE * usual_deg)
        return bool(lobe_deg_s.sum() / RATE_HZ > least_deg and lobe_deg_s.max() > LEAST_PEAK_DEG_S)

    def _sagittal_rates(self) -> Floats:
        """Learns the axis, and returns the window's rates about it. A swing is positive."""
        known = np.nan_to_num(self._window)
        rates = known[:, GYRO]
        self._scatter = FORGETTING_FACTOR * self._scatter + rates.T @ rates
        gravity = known[:, ACCEL].mean(axis=0)
        # Without this, the axis of someone who turns in place would be the vertical.
        up = gravity / size if (size := np.linalg.norm(gravity)) > NO_GRAVITY_M_S2 else np.zeros(3)
        level = np.eye(3) - np.outer(up, up)
        axis = np.linalg.eigh(level @ self._scatter @ level)[1][:, -1]
        swept = np.convolve(rates @ axis, np.ones(SWING) / SWING, "valid")
        self._skew = FORGETTING_FACTOR * self._skew + axis * np.mean((swept - swept.mean()) ** 3)
        sagittal: Floats = self._window[:, GYRO] @ (axis if axis @ self._skew >= 0 else -axis)
        return sagittal


class ShankTracker:
    """Checks the signals of shank sensors and times their strides, a second at a time."""

    def __init__(self) -> None:
        self._gate, self._now_s, self._strides = ImuGate(is_on_feet=False), 0, 0.0
        self.forget()

    def forget(self) -> None:
        """Forgets the wearer and the mounting. The count of strides stays."""
        self._legs, self._now_s = [ShankSwingDetector() for _ in FEET], 0
        self._times_s: list[deque[float]] = [deque(maxlen=MEMORY_STRIDES) for _ in FEET]
        self._stepped_s = [-np.inf] * len(FEET)

    def observe(self, t: float, samples: Floats, end_s: float) -> Observation:
        """Takes one second, `(time, 2 legs, 6)`, that ends at `end_s` of the stream."""
        self._now_s += 1
        check, events = self._gate.check(samples), []
        samples = samples if check.keeps_time else np.full_like(samples, np.nan)
        for side, leg in enumerate(self._legs):
            for contact_s, time_s in leg.advance(samples[:, side]):
                events.append(timed_stride_event(side, contact_s, time_s, end_s - self._now_s))
                self._stepped_s[side] = contact_s
                self._times_s[side].extend([time_s] if time_s else [])
        self._strides += len(events)
        times_s = [self._times_s[side] for side in check.sides]
        stepping = [self._now_s - self._stepped_s[side] < STEPPING_S for side in check.sides]
        if fault := check.fault or check.lack:
            seen = Observation(t, "poor_signal", fault)
        elif check.is_standing:
            seen = Observation(t, "inactive", "not walking")
        elif all(stepping) and min(map(len, times_s)) >= WARM_UP_STRIDES:
            low, usual, high = np.transpose([quantiles(own, (0.25, 0.5, 0.75)) for own in times_s])
            measures = stride_time_measures(usual, (high - low).mean())
            seen = Observation(t, "no_model", NO_MODEL, measures=measures)
        else:
            seen = Observation(t, "no_model", NO_MODEL)
        events.sort(key=lambda event: event["t"])
        totals = {"strides": self._strides} if self._strides else {}
        return replace(seen, events=tuple(events), totals=totals)
