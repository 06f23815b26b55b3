"""Checks two foot sensors for faults, in their strides and in each second's raw signals."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.operators.quantiles import median, medians
from pdstream_pipelines.imu.constants import ACCEL, GRAVITY_M_S2, GYRO, NO_GRAVITY_M_S2, RATE_HZ
from pdstream_pipelines.imu.strides import ImuStride

STRIDES_KEPT, FEWEST_STRIDES = 15, 4
# Median drift shares. Good sensors give about 0.08, and a gyroscope at half its scale over 0.5.
WARNING_DRIFT, WORST_DRIFT = 0.27, 0.35
# Good sensors stay within 0.86 to 1.12. Taking 128 Hz for 100 Hz gives 1.28.
WORST_SCALE = 1.18
# No leg is long enough for one foot to go this far without the other.
FARTHEST_ALONE_M, MOST_STRIDES_ALONE = 2.5, 3
CURE = "Check the rate, the gyroscope's scale and axes, and that the sensor is fixed firmly"
DRIFT_WARNING = f"Integration drifts, so lengths and speeds may be off. {CURE}."
# Long enough to hold a stance and a swing of the slowest walk.
WINDOW = 3 * RATE_HZ
SPAN = 10
RESTS_KEPT = 11
# Stride length is off by as much as the accelerometer is.
CALIBRATION_TOLERANCE = 0.1
# Strides correct a smaller one. This much would make every stride a turn.
LARGEST_OFFSET_DEG_S = 15.0
# Mean rotation over mean acceleration, in deg/s for each m/s². Real walks give 10 to 56. The
# nearest wrong unit is a factor of 9.8 away.
LEAST_RATIO, MOST_RATIO, RADIANS_RATIO = 8.0, 80.0, 1.3
# Means over the window.
MOVING_DEG_S, MOVING_M_S2 = 35.0, 1.5
MOST_DEG_S, MOST_RAD_S, MOST_M_S2 = 600.0, 10.0, 15.0
RESTING_DEG_S, STILL_DEG_S, STILL_M_S2 = 80.0, 5.0, 0.45
# Change from sample to sample over the spread. Real walks stay under 0.75, and noise gives 1.41.
ROUGHEST = 1.1
# A clipped sensor dwells on its maximum. A heel strike alone, a sample or two, does little harm.
CLIPPED_TIME_SHARE, LEAST_RANGE_M_S2 = 0.06, 14.0
IN_G = "acceleration seems to be in g, not m/s². Give --units g"
IN_M_S2 = "acceleration is far too large, as if m/s² were read as g. Check --units"
IN_RADIANS = "it moves but hardly turns, so rotation seems to be in rad/s. Give --units rad/s"
IN_DEGREES = "rotation is far too fast, as if deg/s were read as rad/s. Check --units"
IN_BOTH = "it seems to read in g and rad/s, not m/s² and deg/s. Give --units g,rad/s"


class StrideConsistency:
    """Checks strides for signals that contradict each other, and for a sensor that is not worn."""

    def __init__(self) -> None:
        self._errors: list[deque[tuple[float, float]]] = [deque(maxlen=STRIDES_KEPT) for _ in FEET]
        # For each foot, the medians of drift share and of the gyroscope's best scale.
        self._drifts, self._scales = np.zeros(len(FEET)), np.ones(len(FEET))
        self._last_side, self._alone_m, self._strides_alone = 0, 0.0, 0

    def add(self, side: int, stride: ImuStride) -> None:
        errors = self._errors[side]
        errors.append((stride.drift_share, stride.gyro_scale))
        if len(errors) >= FEWEST_STRIDES:
            self._drifts[side], self._scales[side] = medians(np.transpose(errors))
        if side != self._last_side:
            self._last_side, self._alone_m, self._strides_alone = side, 0.0, 0
        self._alone_m += stride.length_m
        self._strides_alone += 1

    @property
    def fault(self) -> str | None:
        if self._alone_m > FARTHEST_ALONE_M and self._strides_alone >= MOST_STRIDES_ALONE:
            foot = FEET[1 - self._last_side]
            return f"{foot} foot: takes no steps while the other walks. Check that it is worn"
        is_off_scale = (self._scales > WORST_SCALE) | (self._scales < 1 / WORST_SCALE)
        is_faulty = (self._drifts > WORST_DRIFT) | is_off_scale
        if not is_faulty.any():
            return None
        feet = "both feet" if is_faulty.all() else f"{FEET[np.argmax(is_faulty)]} foot"
        return f"{feet}: acceleration and rotation disagree. {CURE}"

    @property
    def warning(self) -> str | None:
        return DRIFT_WARNING if self._drifts.max() > WARNING_DRIFT else None


@dataclass(frozen=True)
class ImuCheck:
    """The result of one second's check: any fault, and whether each foot is still."""

    fault: str | None = None
    # Whether gait events can still be timed, which takes only the gyroscope.
    keeps_time: bool = True
    # For each foot, whether it has not moved for the whole window.
    is_still: tuple[bool, ...] = (False, False)


class ImuGate:
    """Checks the raw signals of two foot sensors for gaps, wrong units and sensor faults.

    It takes a second at a time, `(time, 2 feet, 6)`. It needs no strides, which a fault hides.
    """

    def __init__(self) -> None:
        self.reset()

    def check(self, second: Floats) -> ImuCheck:
        self._window: Floats = np.concatenate([self._window, second])[-WINDOW:]
        is_whole = np.isfinite(self._window).all(axis=(0, 2))
        if not is_whole.any():
            return ImuCheck("samples are missing")
        if not is_whole.all():
            side = int(np.argmin(is_whole))
            is_absent = np.isnan(self._window[:, side]).all()
            lack = "no samples, and both feet are needed" if is_absent else "samples are missing"
            return ImuCheck(f"{FEET[side]} foot: {lack}")
        feet = [_Foot(self._window[:, side]) for side in range(2)]
        for side, foot in enumerate(feet):
            if foot.resting_deg_s < RESTING_DEG_S:
                self._rests_m_s2[side].append(foot.resting_m_s2)
            if foot.is_still and len(foot.samples) == WINDOW:
                self._offsets_deg_s[side] = foot.offset_deg_s
        rests_m_s2 = [median(rests) if rests else None for rests in self._rests_m_s2]
        pairs = list(zip(feet, rests_m_s2, strict=True))
        faults = [_sensor_fault(foot) or _unit_fault(foot, rest) for foot, rest in pairs]
        if fault := _by_foot(faults) or _pair_fault(*feet):
            return ImuCheck(fault, keeps_time=False)
        fault = (
            _calibration_fault(rests_m_s2)
            or _by_foot([_offset_fault(offset) for offset in self._offsets_deg_s])
            or _by_foot([_clipping(foot) for foot in feet])
        )
        return ImuCheck(fault, is_still=tuple(foot.is_still for foot in feet))

    def reset(self) -> None:
        self._window = np.empty((0, 2, 6))
        self._rests_m_s2: list[deque[float]] = [deque(maxlen=RESTS_KEPT) for _ in FEET]
        self._offsets_deg_s: list[float] = [0.0] * len(FEET)


class _Foot:
    """Statistics of one foot's window that do not depend on how its sensor is mounted."""

    def __init__(self, samples: Floats) -> None:
        # With time as the last axis in memory, sums over it are several times as fast.
        self.samples = samples = np.asfortranarray(samples)
        spans = samples.reshape(-1, SPAN, 6)
        turning = np.linalg.norm(spans[..., GYRO], axis=2).mean(axis=1)
        shaking = np.sqrt(spans[..., ACCEL].var(axis=1).sum(axis=1))
        # Each over its own mean, so that the choice does not depend on the units.
        stillest = np.argmin(turning * shaking.mean() + shaking * turning.mean())
        rest = spans[stillest, :, ACCEL].mean(axis=0)
        self.resting_m_s2 = float(np.linalg.norm(rest))
        self.resting_deg_s = float(turning[stillest])
        self.shaking_m_s2 = float(np.linalg.norm(samples[:, ACCEL] - rest, axis=1).mean()) + 1e-9
        # About its median, so that a gyroscope's offset is not taken for movement.
        offset = medians(samples[:, GYRO].T)
        self.offset_deg_s = float(np.linalg.norm(offset))
        self.turning_deg_s = float(np.linalg.norm(samples[:, GYRO] - offset, axis=1).mean())

    @property
    def is_still(self) -> bool:
        return self.turning_deg_s < STILL_DEG_S and self.shaking_m_s2 < STILL_M_S2

    @property
    def moves(self) -> bool:
        return self.turning_deg_s > MOVING_DEG_S or self.shaking_m_s2 > MOVING_M_S2


def _sensor_fault(foot: _Foot) -> str | None:
    rates, is_flat = foot.samples[:, GYRO], np.ptp(foot.samples, axis=0) < 1e-9
    if is_flat.all():
        return "readings are stuck"
    if foot.moves and is_flat.any():
        channel = int(np.argmax(is_flat))
        sensor = "accelerometer" if channel < 3 else "gyroscope"
        return f"no signal from the {sensor}'s {'xyz'[channel % 3]} axis"
    if foot.turning_deg_s < MOVING_DEG_S:
        return None
    if np.mean(np.diff(rates, axis=0) ** 2) > ROUGHEST**2 * rates.var(axis=0).mean():
        return "too noisy"
    return None


def _unit_fault(foot: _Foot, rest_m_s2: float | None) -> str | None:
    """Detects wrong units from the ratio of rotation to acceleration.

    The ratio holds with gravity removed too.
    """
    ratio, rest_m_s2 = foot.turning_deg_s / foot.shaking_m_s2, rest_m_s2 or 0.0
    if foot.turning_deg_s > MOVING_DEG_S and ratio > MOST_RATIO:
        return IN_DEGREES if foot.turning_deg_s > MOST_DEG_S else IN_G
    if (
        foot.shaking_m_s2 > MOVING_M_S2
        and ratio < RADIANS_RATIO
        and foot.turning_deg_s < MOST_RAD_S
    ):
        return IN_RADIANS
    rests_at_10_g = abs(rest_m_s2 / GRAVITY_M_S2**2 - 1) < 2 * CALIBRATION_TOLERANCE
    if rests_at_10_g or (foot.shaking_m_s2 > MOST_M_S2 and ratio < LEAST_RATIO):
        return IN_M_S2
    moves_in_g = MOVING_M_S2 < foot.shaking_m_s2 * GRAVITY_M_S2 < MOST_M_S2
    if moves_in_g and rest_m_s2 < 1 + 2 * CALIBRATION_TOLERANCE and ratio < LEAST_RATIO:
        return IN_BOTH
    return None


def _clipping(foot: _Foot) -> str | None:
    if len(foot.samples) < WINDOW or foot.turning_deg_s < MOVING_DEG_S:
        return None
    for name, columns, least in ("gyroscope", GYRO, 0), ("accelerometer", ACCEL, LEAST_RANGE_M_S2):
        signals = foot.samples[:, columns]
        sizes = np.abs(signals)
        # Resampling overshoots at the corners of a plateau, so it is not quite the maximum.
        is_level = (np.abs(np.diff(signals, axis=0)) < 0.003 * sizes[1:]) & (
            sizes[1:] > max(least, 0.85 * sizes.max())
        )
        if is_level.any(axis=1).mean() > CLIPPED_TIME_SHARE:
            return f"the {name} is saturated, or its samples repeat. Set a wider range"
    return None


def _pair_fault(left: _Foot, right: _Foot) -> str | None:
    if left.moves and np.allclose(left.samples, right.samples):
        return "both feet have the same signal. Check which sensor or column is which"
    return None


def _calibration_fault(rests_m_s2: list[float | None]) -> str | None:
    readings = [
        f"{foot} foot reads {rest / GRAVITY_M_S2:.2f} g"
        for foot, rest in zip(FEET, rests_m_s2, strict=True)
        if rest and rest > NO_GRAVITY_M_S2 and abs(rest / GRAVITY_M_S2 - 1) > CALIBRATION_TOLERANCE
    ]
    if not readings:
        return None
    return f"bad calibration: at rest the {' and the '.join(readings)}, not 1 g. Calibrate again"


def _offset_fault(offset_deg_s: float) -> str | None:
    if offset_deg_s < LARGEST_OFFSET_DEG_S:
        return None
    return f"bad calibration: the gyroscope reads {offset_deg_s:.0f} deg/s at rest. Calibrate again"


def _by_foot(faults: list[str | None]) -> str | None:
    if faults[0] and faults[0] == faults[1]:
        return f"both feet: {faults[0]}"
    return next((f"{foot} foot: {f}" for foot, f in zip(FEET, faults, strict=True) if f), None)
