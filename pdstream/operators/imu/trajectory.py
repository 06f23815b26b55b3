"""Where a foot went between two rests, by zero-velocity integration (Foxlin, 2005)."""

import numpy as np
from scipy.spatial.transform import Rotation

from pdstream.arrays import Floats
from pdstream.operators.compiled import compiled
from pdstream.operators.imu import ACCEL, GYRO, RATE_HZ
from pdstream.operators.imu.movements import Movement

# The error's share that grows with time alone, in (m/s² a sample)².
STEADY_BLAME = 10.0


class Trajectory:
    """All vectors are in the axes that the sensor had at the start."""

    def __init__(self, movement: Movement) -> None:
        self.movement = movement
        rates = movement.samples[:, GYRO]
        turns = Rotation.from_rotvec((rates[1:] + rates[:-1]) / (2 * RATE_HZ), degrees=True)
        self.attitudes = _chain(np.ascontiguousarray(turns.as_matrix()))
        self.accel_m_s2 = np.einsum("tij,tj->ti", self.attitudes, movement.samples[:, ACCEL])

    def displacement_m(self, lacking_m_s2: Floats) -> Floats:
        """`lacking_m_s2` is a constant that was taken from the sensor's readings."""
        before, after = self.movement.resting_m_s2 + lacking_m_s2
        gravity = (before + self.attitudes[-1] @ after) / 2
        accel = self.accel_m_s2 + self.attitudes @ lacking_m_s2 - gravity
        velocity = np.cumsum(accel[1:] + accel[:-1], axis=0) / (2 * RATE_HZ)
        # The foot ends at rest, so what velocity is left is error. Most of it arises where the
        # acceleration changes fastest, at the heel strike, and is taken out there.
        blame = np.cumsum(np.square(np.diff(accel, axis=0)).sum(axis=1) + STEADY_BLAME)
        velocity -= np.outer(blame / blame[-1], velocity[-1])
        displacement: Floats = velocity.sum(axis=0) / RATE_HZ
        return displacement

    def turn_deg(self, up: Floats) -> float:
        """The change of heading, positive to the left."""
        quaternion = Rotation.from_matrix(self.attitudes[-1]).as_quat()
        twist_deg = np.degrees(2 * np.arctan2(quaternion[:3] @ up, quaternion[3]))
        # The end attitude cannot tell 190° left from 170° right. The path to it can.
        swept = np.einsum("tij,tj->i", self.attitudes, self.movement.samples[:, GYRO]) / RATE_HZ
        return float(twist_deg + 360 * np.round((swept @ up - twist_deg) / 360))


@compiled
def _chain(turns: Floats) -> Floats:
    attitudes = np.zeros((len(turns) + 1, 3, 3))
    attitudes[0] = np.eye(3)
    for now in range(len(turns)):
        for row in range(3):
            for inner in range(3):
                attitudes[now + 1, row] += attitudes[now, row, inner] * turns[now, inner]
    return attitudes
