"""Groups the strides of two feet into turns, and summarises the recent straight ones."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.operators.quantiles import quantiles
from pdstream_pipelines.gait_features import asymmetry, timing_measures, variability
from pdstream_pipelines.imu.strides import ImuStride

TURNING_STRIDE_DEG = 12.0
SMALLEST_TURN_DEG = 45.0
# Longer than a slow stride, which is reported only once it is over.
PAUSE_S = 2.5
PACE = ("speed_m_s", "stride_length_m", "stride_time_s")
STRIDE_MEASURES = (
    *PACE,
    "swing_time_s",
    "swing_share",
    "toe_off_deg",
    "heel_strike_deg",
    "swing_peak_deg_s",
)
SPEED, LENGTH, TIME, SWING, SWING_SHARE, TOE_OFF, HEEL_STRIKE, _ = range(len(STRIDE_MEASURES))
QUARTILES = (0.25, 0.5, 0.75)


@dataclass(frozen=True)
class Turn:
    """One turn of the body, over one step or more."""

    start_s: float
    end_s: float
    # Positive to the left.
    angle_deg: float
    steps: int


class TurnDetector:
    """Groups strides into turns. A turn lasts while the feet keep turning the same way."""

    def __init__(self) -> None:
        self._clear()

    def add(self, side: int, stride: ImuStride) -> list[Turn]:
        if abs(stride.turn_deg) < TURNING_STRIDE_DEG:
            return []
        reverses = stride.turn_deg * sum(self._angles_deg) < 0
        # One foot may be set down askew in the middle of a turn.
        if reverses and abs(stride.turn_deg) < 2 * TURNING_STRIDE_DEG and self._steps > 1:
            return []
        ended = self._end() if reverses else []
        self._angles_deg[side] += stride.turn_deg
        self._start_s: float = min(self._start_s, stride.toe_off_s)
        self._end_s: float = max(self._end_s, stride.heel_strike_s)
        self._steps: int = self._steps + 1
        return ended

    def advance(self, now_s: float) -> list[Turn]:
        return self._end() if now_s - self._end_s > PAUSE_S else []

    def _end(self) -> list[Turn]:
        angles_deg = [angle for angle in self._angles_deg if angle]
        angle_deg = sum(angles_deg) / max(1, len(angles_deg))
        turn = Turn(self._start_s, self._end_s, angle_deg, self._steps)
        self._clear()
        return [turn] if abs(angle_deg) >= SMALLEST_TURN_DEG else []

    def _clear(self) -> None:
        self._angles_deg: list[float] = [0.0, 0.0]
        self._start_s, self._end_s, self._steps = float("inf"), 0.0, 0


class ImuGaitSummary:
    """Rolling quartiles of each measure of the straight, level strides, for each foot.

    Unlike means, quartiles are robust to the strides of a start or a stop.
    """

    def __init__(self, memory_strides: int) -> None:
        self._feet: list[deque[list[float]]] = [deque(maxlen=memory_strides) for _ in FEET]
        # The feet that are summed up.
        self.sides: tuple[int, ...] = (0, 1)

    def add(self, side: int, stride: ImuStride) -> None:
        if not (
            stride.stride_time_s and stride.travels and stride.is_straight and stride.has_length
        ):
            return
        if stride.is_level is False:
            return
        time_s, swing_s = stride.stride_time_s, stride.heel_strike_s - stride.toe_off_s
        pace = [stride.length_m / time_s, stride.length_m, time_s]
        angles = [stride.toe_off_deg, stride.heel_strike_deg, stride.swing_peak_deg_s]
        self._feet[side].append([*pace, swing_s, swing_s / time_s, *angles])

    @property
    def fewest_strides(self) -> int:
        return min(len(self._feet[side]) for side in self.sides)

    def blocks(self) -> dict[str, Floats]:
        """The feature blocks, which are the same for a mirrored body."""
        medians, ranges = self.quartiles()
        return {
            "pace": medians.mean(axis=0)[: len(PACE)],
            "strides": medians.mean(axis=0)[len(PACE) :],
            "stride_asymmetry": asymmetry(medians),
            "stride_variability": variability(ranges),
        }

    def measures(self) -> dict[str, float]:
        usual = self.quartiles()[0].mean(axis=0).tolist()
        pace, angles = (SPEED, LENGTH), (TOE_OFF, HEEL_STRIKE)
        before, after = ({STRIDE_MEASURES[i]: usual[i] for i in part} for part in (pace, angles))
        return before | self.timing() | after

    def timing(self) -> dict[str, float]:
        """The measures that do not depend on the sensors' scales."""
        medians, ranges = self.quartiles()
        return timing_measures(
            medians[:, TIME], medians[:, SWING], medians[:, SWING_SHARE], ranges[TIME]
        )

    def quartiles(self) -> tuple[Floats, Floats]:
        """Each foot's medians, and the feet's mean interquartile ranges."""
        feet = [np.transpose(self._feet[side]) for side in self.sides]
        quartiles = np.array([quantiles(columns, QUARTILES) for columns in feet])
        return quartiles[:, 1], (quartiles[:, 2] - quartiles[:, 0]).mean(axis=0)
