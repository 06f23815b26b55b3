"""Faults that only strides show: signals that contradict each other, or a sensor left behind."""

from collections import deque

import numpy as np

from pdstream.operators.imu import FEET
from pdstream.operators.imu.strides import Stride

STRIDES_KEPT, FEWEST_STRIDES = 15, 3
# Median drift shares. Sound sensors give about 0.08, and a gyroscope at half its scale over 0.5.
DOUBTFUL_DRIFT, WORST_DRIFT = 0.2, 0.35
# No leg is long enough for one foot to go this far without the other.
FARTHEST_ALONE_M, MOST_STRIDES_ALONE = 2.5, 3
CURE = "Check the rate, the gyroscope's scale and axes, and that the sensor is fixed firmly"


class Soundness:
    def __init__(self) -> None:
        self._drifts: list[deque[float]] = [deque(maxlen=STRIDES_KEPT) for _ in FEET]
        self._leader, self._alone_m, self._strides_alone = 0, 0.0, 0

    def add(self, side: int, stride: Stride) -> None:
        self._drifts[side].append(stride.drift_share)
        if side != self._leader:
            self._leader, self._alone_m, self._strides_alone = side, 0.0, 0
        self._alone_m += stride.length_m
        self._strides_alone += 1

    @property
    def fault(self) -> str | None:
        if self._alone_m > FARTHEST_ALONE_M and self._strides_alone >= MOST_STRIDES_ALONE:
            foot = FEET[1 - self._leader]
            return f"{foot} foot: takes no steps while the other walks. Check that it is worn"
        if feet := self._drifting(WORST_DRIFT):
            return f"{feet}: acceleration and rotation disagree. {CURE}"
        return None

    @property
    def doubt(self) -> str | None:
        feet = self._drifting(DOUBTFUL_DRIFT)
        return feet and f"{feet}: integration drifts, so lengths and speeds may be off. {CURE}."

    def _drifting(self, most: float) -> str | None:
        feet = [
            foot
            for foot, drifts in zip(FEET, self._drifts, strict=True)
            if len(drifts) >= FEWEST_STRIDES and np.median(drifts) > most
        ]
        return "both feet" if len(feet) > 1 else f"{feet[0]} foot" if feet else None
