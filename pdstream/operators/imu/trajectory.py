"""Where a foot went between two rests, by zero-velocity integration (Foxlin, 2005)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from pdstream.arrays import Floats
from pdstream.operators.compiled import compiled
from pdstream.operators.imu import ACCEL, GYRO, RATE_HZ
from pdstream.operators.imu.movements import Movement

# The error's share that grows with time alone, in (m/s² a sample)².
STEADY_BLAME = 10.0


class Travel(NamedTuple):
    displacement_m: Floats
    # The velocity left at the end, where there should be none, and its share of the largest.
    drift_m_s: Floats
    drift_share: float


class Trajectory:
    """All vectors are in the axes that the sensor had at the start."""

    def __init__(self, movement: Movement) -> None:
        self.movement = movement
        self.attitudes = attitudes_of(movement.samples[:, GYRO])
        self.accel_m_s2 = np.einsum("tij,tj->ti", self.attitudes, movement.samples[:, ACCEL])

    def travel(self, lacking_m_s2: Floats) -> Travel:
        """`lacking_m_s2` is a constant that was taken from the sensor's readings."""
        before, after = self.movement.resting_m_s2 + lacking_m_s2
        gravity = (before + self.attitudes[-1] @ after) / 2
        accel = self.accel_m_s2 + self.attitudes @ lacking_m_s2 - gravity
        velocity = np.cumsum(accel[1:] + accel[:-1], axis=0) / (2 * RATE_HZ)
        drift_m_s, speeds = velocity[-1].copy(), np.linalg.norm(velocity, axis=1)
        # The foot ends at rest, so what velocity is left is error. Most of it arises where the
        # acceleration changes fastest, at the heel strike, and is taken out there.
        blame = np.cumsum(np.square(np.diff(accel, axis=0)).sum(axis=1) + STEADY_BLAME)
        velocity -= np.outer(blame / blame[-1], drift_m_s)
        drift_share = float(speeds[-1] / (speeds.max() or 1.0))
        return Travel(velocity.sum(axis=0) / RATE_HZ, drift_m_s, drift_share)

    def turn_deg(self, up: Floats) -> float:
        """The change of heading, positive to the left."""
        quaternion = Rotation.from_matrix(self.attitudes[-1]).as_quat()
        twist_deg = np.degrees(2 * np.arctan2(quaternion[:3] @ up, quaternion[3]))
        # The end attitude cannot tell 190° left from 170° right. The path to it can.
        swept = np.einsum("tij,tj->i", self.attitudes, self.movement.samples[:, GYRO]) / RATE_HZ
        return float(twist_deg + 360 * np.round((swept @ up - twist_deg) / 360))


def attitudes_of(rates_deg_s: Floats) -> Floats:
    """For each sample, the rotation from the sensor's axes to those that it had at the first."""
    steps_deg = (rates_deg_s[1:] + rates_deg_s[:-1]) / (2 * RATE_HZ)
    return _chain(np.ascontiguousarray(Rotation.from_rotvec(steps_deg, degrees=True).as_matrix()))


@compiled
def _chain(turns: Floats) -> Floats:
    attitudes = np.zeros((len(turns) + 1, 3, 3))
    attitudes[0] = np.eye(3)
    for now in range(len(turns)):
        for row in range(3):
            for inner in range(3):
                attitudes[now + 1, row] += attitudes[now, row, inner] * turns[now, inner]
    return attitudes
