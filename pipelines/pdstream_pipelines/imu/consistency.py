"""Checks the strides of foot sensors for faults that their raw signals do not show."""

from collections import deque

import numpy as np

from pdstream.core.frames import FEET
from pdstream.operators.quantiles import medians
from pdstream_pipelines.imu.strides import SURE_LENGTH_DOUBT, ImuStride

STRIDES_KEPT, FEWEST_STRIDES = 15, 4
# Median drift shares. Good sensors give about 0.08, and a gyroscope at half its scale over 0.5.
WARNING_DRIFT, WORST_DRIFT = 0.27, 0.35
# Good sensors stay within 0.86 to 1.12. Taking 128 Hz for 100 Hz gives 1.28.
WORST_SCALE = 1.18
# No leg is long enough for one foot to go this far without the other.
FARTHEST_ALONE_M, MOST_STRIDES_ALONE = 2.5, 3
CURE = "Check the rate, the gyroscope's scale and axes, and that the sensor is fixed firmly"
DRIFT_WARNING = f"Integration drifts, so lengths and speeds may be off. {CURE}."


class StrideConsistency:
    """Checks strides for signals that contradict each other, and for a sensor that is not worn."""

    def __init__(self) -> None:
        self._errors: list[deque[tuple[float, float]]] = [deque(maxlen=STRIDES_KEPT) for _ in FEET]
        # For each foot, the medians of drift share and of the gyroscope's best scale.
        self._drifts, self._scales = np.zeros(len(FEET)), np.ones(len(FEET))
        self._last_side, self._alone_m, self._strides_alone = 0, 0.0, 0

    def add(self, side: int, stride: ImuStride) -> None:
        errors = self._errors[side]
        # The errors of bridging are no fault of the sensor.
        if stride.doubt < SURE_LENGTH_DOUBT:
            errors.append((stride.drift_share, stride.gyro_scale))
        if len(errors) >= FEWEST_STRIDES:
            self._drifts[side], self._scales[side] = medians(np.transpose(errors))
        if side != self._last_side:
            self._last_side, self._alone_m, self._strides_alone = side, 0.0, 0
        self._alone_m += stride.length_m
        self._strides_alone += 1

    def excuse_lone_strides(self) -> None:
        """Starts their count again, since a gap may have hidden the other foot's."""
        self._alone_m, self._strides_alone = 0.0, 0

    def fault(self, sides: tuple[int, ...]) -> str | None:
        """`sides` are the feet that have a sensor."""
        is_alone = self._alone_m > FARTHEST_ALONE_M and self._strides_alone >= MOST_STRIDES_ALONE
        if is_alone and len(sides) == len(FEET):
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
