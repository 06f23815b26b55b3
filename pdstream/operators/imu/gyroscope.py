"""Estimates a gyroscope's offset and scale error from strides, with gravity as the reference."""

from collections import deque
from dataclasses import replace

import numpy as np

from pdstream.arrays import Floats
from pdstream.operators.imu import ACCEL, GYRO, NO_GRAVITY_M_S2
from pdstream.operators.imu.movements import Movement
from pdstream.operators.imu.trajectory import Trajectory
from pdstream.operators.order import medians

STRIDES_KEPT, FEWEST_STRIDES = 30, 3
# An estimate is this far off by chance, so only the rest of it is taken out.
OFFSET_NOISE_DEG_S = 1.0
TRIAL_SCALE = 1.05


class GyroOffset:
    """Estimates a gyroscope's offset from strides, and removes it.

    A foot lands as flat as it left. The tilt that integration adds is the gyroscope's offset.

    Left in, 8 deg/s on each axis changes a stride's length by a tenth. The part about the vertical
    leaves no tilt, and stays.
    """

    def __init__(self) -> None:
        self._estimates_deg_s: deque[Floats] = deque(maxlen=STRIDES_KEPT)
        self.deg_s: Floats = np.zeros(3)

    def removed(self, movement: Movement) -> Movement:
        return _with_rates(movement, movement.samples[:, GYRO] - self.deg_s)

    def learn(self, trajectory: Trajectory) -> None:
        """Updates the estimate, from a stride with the offset so far already removed."""
        movement = trajectory.movement
        before, after = movement.resting_m_s2
        if min(np.linalg.norm(before), np.linalg.norm(after)) < NO_GRAVITY_M_S2:
            return
        tilt_deg = np.degrees(
            np.cross(before, trajectory.attitudes[-1] @ after) / (before @ before)
        )
        self._estimates_deg_s.append(self.deg_s + tilt_deg / (movement.end_s - movement.start_s))
        if len(self._estimates_deg_s) >= FEWEST_STRIDES:
            usual = medians(np.transpose(self._estimates_deg_s))
            size = max(float(np.linalg.norm(usual)), OFFSET_NOISE_DEG_S)
            self.deg_s = usual * (1 - OFFSET_NOISE_DEG_S / size)


def best_scale(trajectory: Trajectory, removed_gravity_m_s2: Floats) -> float:
    """The factor on the rotation that would best bring the foot to rest. It should be 1.

    A wrong sample rate shows here too, since it scales every angle.
    """
    movement = trajectory.movement
    trial = Trajectory(_with_rates(movement, movement.samples[:, GYRO] * TRIAL_SCALE))
    drift, trial_drift = (
        each.travel(removed_gravity_m_s2).drift_m_s for each in (trajectory, trial)
    )
    slope = (trial_drift - drift) / (TRIAL_SCALE - 1)
    return float(1 - drift @ slope / (slope @ slope or 1.0))


def _with_rates(movement: Movement, rates_deg_s: Floats) -> Movement:
    return replace(movement, samples=np.hstack([movement.samples[:, ACCEL], rates_deg_s]))
