"""Checks each second of the raw signals of two IMUs, or of one, for faults."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.operators.quantiles import median, medians
from pdstream_pipelines.imu.constants import ACCEL, GRAVITY_M_S2, GYRO, NO_GRAVITY_M_S2, RATE_HZ

# Long enough to hold a stance and a swing of the slowest walk.
WINDOW = 3 * RATE_HZ
SPAN = 10
# A second that lacks more of a sensor's samples is withheld.
LEAST_KNOWN_SHARE, FEWEST_SAMPLES = 0.5, RATE_HZ // 2
MISSING = "samples are missing"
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


@dataclass(frozen=True)
class ImuCheck:
    """The result of one second's check: any fault, and whether the wearer stands still."""

    # The sides that have ever given a sample.
    sides: tuple[int, ...]
    # What to say if too many samples are missing. It costs only the strides that it touches.
    lack: str | None
    fault: str | None = None
    # Whether gait events can still be timed, which takes only the gyroscope.
    keeps_time: bool = True
    # Whether no sensor has moved for the whole window.
    is_standing: bool = False


class ImuGate:
    """Checks the raw signals of two sensors for gaps, wrong units and sensor faults.

    It takes a second at a time, `(time, 2 sides, 6)`. It needs no strides, which a fault hides.
    A shank never rests, so off the feet only the faults that would spoil timing are looked for.
    """

    def __init__(self, *, is_on_feet: bool = True) -> None:
        self._is_on_feet = is_on_feet
        self.reset()

    def check(self, second: Floats) -> ImuCheck:
        is_known = np.isfinite(second.sum(axis=2))
        # The gaps are closed up, which statistics of a whole window hardly notice.
        self._windows: list[Floats] = [
            np.concatenate([window, second[is_known[:, side], side]])[-WINDOW:]
            for side, window in enumerate(self._windows)
        ]
        sides = tuple(side for side, window in enumerate(self._windows) if len(window))
        lacks = [MISSING if share < LEAST_KNOWN_SHARE else None for share in is_known.mean(axis=0)]
        lack = MISSING if all(lacks) else None
        lack = lack or self._by_side({side: lacks[side] for side in sides})
        feet = {
            side: _Foot(window[len(window) % SPAN :])
            for side, window in enumerate(self._windows)
            if len(window) >= FEWEST_SAMPLES
        }
        is_standing = bool(feet) and all(foot.is_still for foot in feet.values())
        rests_m_s2 = {side: self._rest_m_s2(side, foot) for side, foot in feet.items()}
        faults = {
            side: _sensor_fault(foot) or _unit_fault(foot, rests_m_s2[side])
            for side, foot in feet.items()
        }
        if fault := self._by_side(faults) or _pair_fault(list(feet.values())):
            return ImuCheck(sides, lack, fault, keeps_time=False)
        if self._is_on_feet:
            fault = (
                _calibration_fault(rests_m_s2)
                or self._by_side({side: _offset_fault(self._offsets_deg_s[side]) for side in feet})
                or self._by_side({side: _clipping(foot) for side, foot in feet.items()})
            )
        return ImuCheck(sides, lack, fault, is_standing=is_standing)

    def reset(self) -> None:
        self._windows = [np.empty((0, 6)) for _ in FEET]
        self._rests_m_s2: list[deque[float]] = [deque(maxlen=RESTS_KEPT) for _ in FEET]
        self._offsets_deg_s: list[float] = [0.0] * len(FEET)

    def _rest_m_s2(self, side: int, foot: "_Foot") -> float | None:
        """Learns from the window's rest, and returns what the sensor usually reads in one."""
        rests = self._rests_m_s2[side]
        if foot.resting_deg_s < RESTING_DEG_S:
            rests.append(foot.resting_m_s2)
        if foot.is_still and len(foot.samples) == WINDOW:
            self._offsets_deg_s[side] = foot.offset_deg_s
        return median(rests) if rests else None

    def _by_side(self, faults: dict[int, str | None]) -> str | None:
        one, both = ("foot", "feet") if self._is_on_feet else ("shank", "shanks")
        if faults.get(0) and faults[0] == faults.get(1):
            return f"both {both}: {faults[0]}"
        return next((f"{FEET[side]} {one}: {f}" for side, f in faults.items() if f), None)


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


def _pair_fault(feet: list[_Foot]) -> str | None:
    is_pair = len(feet) == len(FEET) and len(feet[0].samples) == len(feet[1].samples)
    if is_pair and feet[0].moves and np.allclose(feet[0].samples, feet[1].samples):
        return "both feet have the same signal. Check which sensor or column is which"
    return None


def _calibration_fault(rests_m_s2: dict[int, float | None]) -> str | None:
    readings = [
        f"{FEET[side]} foot reads {rest / GRAVITY_M_S2:.2f} g"
        for side, rest in rests_m_s2.items()
        if rest and rest > NO_GRAVITY_M_S2 and abs(rest / GRAVITY_M_S2 - 1) > CALIBRATION_TOLERANCE
    ]
    if not readings:
        return None
    return f"bad calibration: at rest the {' and the '.join(readings)}, not 1 g. Calibrate again"


def _offset_fault(offset_deg_s: float) -> str | None:
    if offset_deg_s < LARGEST_OFFSET_DEG_S:
        return None
    return f"bad calibration: the gyroscope reads {offset_deg_s:.0f} deg/s at rest. Calibrate again"
