"""One foot's strides, with their events, lengths and turns."""

from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats
from pdstream_pipelines.imu.calibration import GyroOffset, Mounting, best_scale
from pdstream_pipelines.imu.constants import GYRO, RATE_HZ
from pdstream_pipelines.imu.mending import mended
from pdstream_pipelines.imu.segmentation import Movement, MovementSegmenter
from pdstream_pipelines.imu.trajectory import Trajectory

# A foot that moves less has pivoted or tapped.
SHORTEST_STRIDE_M = 0.08
LONGEST_STRIDE_S = 3.0
LARGEST_STRAIGHT_TURN_DEG = 25.0
PUSH_OFF_SAMPLES = 15
LARGEST_DRIFT_SHARE = 0.6
# With less doubt than these, nine strides in ten keep their rise to 5 cm, and length to a tenth.
SURE_RISE_DOUBT, SURE_LENGTH_DOUBT = 0.3, 1.0


@dataclass(frozen=True)
class ImuStride:
    """One stride of a foot, from one mid-stance to the next."""

    start_s: float
    end_s: float
    toe_off_s: float
    heel_strike_s: float
    # Since the heel strike before. None for the first stride after a stop or a gap.
    stride_time_s: float | None
    length_m: float
    # The error that its integration ended with, over its highest speed. Usually under 0.1.
    drift_share: float
    # The factor on the gyroscope that would have left the least such error.
    gyro_scale: float
    turn_deg: float
    # How far the toes point down as the foot leaves, and up as it lands.
    toe_off_deg: float
    heel_strike_deg: float
    swing_peak_deg_s: float
    # The sum over its samples. Zero if none was bridged.
    doubt: float = 0.0
    # How much higher the foot ends. None where that cannot be told.
    rise_m: float | None = None
    # False with gravity removed, or with much of the stride bridged.
    is_rise_sure: bool = True
    # `StairDetector` judges this, from the strides of both feet.
    is_level: bool | None = None

    @property
    def travels(self) -> bool:
        return self.length_m >= SHORTEST_STRIDE_M

    @property
    def has_length(self) -> bool:
        return self.drift_share < LARGEST_DRIFT_SHARE

    @property
    def is_straight(self) -> bool:
        return abs(self.turn_deg) < LARGEST_STRAIGHT_TURN_DEG


class ImuStrideDetector:
    """Detects and measures the strides of one foot.

    It takes `(time, 6)` in the sensor's own axes. Pivots come out too, since they make up turns.
    """

    def __init__(self) -> None:
        self._movements = MovementSegmenter()
        self.reset()

    def push(self, samples: Floats, doubt: Floats | None = None) -> list[ImuStride]:
        return [self._measure(movement) for movement in self._movements.push(samples, doubt)]

    def reset(self) -> None:
        self._movements.reset()
        self._last_strike_s = -np.inf
        self.forget()

    def forget(self) -> None:
        """Forgets the sensor's offset and mounting. The clock runs on."""
        self.mounting, self._offset = Mounting(), GyroOffset()

    def _measure(self, movement: Movement) -> ImuStride:
        trajectory = Trajectory(self._offset.removed(movement))
        trajectory = mended(trajectory, self.mounting.removed_gravity_m_s2)
        movement, doubt = trajectory.movement, float(movement.doubt.sum())
        self.mounting.learn(trajectory)
        travel = trajectory.travel(self.mounting.removed_gravity_m_s2)
        _, left, up = self.mounting.axes
        rates = movement.samples[:, GYRO] @ left
        pitch_deg = np.cumsum(rates) / RATE_HZ
        # The swing is the largest turn from toes down to toes up.
        landing = int(np.argmax(np.maximum.accumulate(pitch_deg) - pitch_deg))
        lifted = int(np.argmax(pitch_deg[: landing + 1]))
        since = max(0, lifted - PUSH_OFF_SAMPLES)
        toe_off = since + int(np.argmax(rates[since : lifted + 1]))
        heel_strike_s = movement.start_s + rising_zero(rates, landing) / RATE_HZ
        stride_time_s = heel_strike_s - self._last_strike_s
        # A gap may have hidden a stride.
        follows = stride_time_s < LONGEST_STRIDE_S and not movement.after_gap
        stride = ImuStride(
            start_s=movement.start_s,
            end_s=movement.end_s,
            toe_off_s=movement.start_s + toe_off / RATE_HZ,
            heel_strike_s=heel_strike_s,
            stride_time_s=stride_time_s if follows else None,
            length_m=float(np.linalg.norm(self.mounting.axes[:2] @ travel.displacement_m)),
            drift_share=travel.drift_share,
            gyro_scale=best_scale(trajectory, self.mounting.removed_gravity_m_s2),
            turn_deg=trajectory.turn_deg(up),
            toe_off_deg=float(pitch_deg[lifted]),
            heel_strike_deg=-float(pitch_deg[landing]),
            swing_peak_deg_s=-float(rates[lifted : landing + 1].min()),
            doubt=doubt,
            rise_m=travel.rise_m if travel.drift_share < LARGEST_DRIFT_SHARE else None,
            is_rise_sure=not self.mounting.is_gravity_removed and doubt < SURE_RISE_DOUBT,
        )
        self._last_strike_s = heel_strike_s if stride.travels else -np.inf
        if stride.travels:
            self._offset.learn(trajectory)
        return stride


def rising_zero(values: Floats, index: int) -> float:
    """The time of an upward zero crossing, interpolated between samples.

    A whole sample is as large as a steady walk's variability.
    """
    if index + 1 < len(values) and values[index] < 0 <= values[index + 1]:
        return index + float(values[index] / (values[index] - values[index + 1]))
    return index
