"""Where a foot went between two rests, by zero-velocity integration (Foxlin, 2005)."""

from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.simd.jit import compiled
from pdstream_pipelines.imu.constants import ACCEL, GYRO, NO_GRAVITY_M_S2, RATE_HZ
from pdstream_pipelines.imu.segmentation import Movement

# The error's share that grows with time alone, in (m/s² a sample)².
BASE_ERROR_WEIGHT = 10.0


class Travel(NamedTuple):
    """A foot's displacement over one movement, and the drift of its integration."""

    displacement_m: Floats
    # The velocity left at the end, where there should be none, and its share of the largest.
    drift_m_s: Floats
    drift_share: float
    # Against gravity. None if the sensor left no trace of it.
    rise_m: float | None


class Trajectory:
    """A foot's attitude and acceleration over one movement.

    All vectors are in the axes that the sensor had at the start.
    """

    def __init__(self, movement: Movement) -> None:
        self.movement = movement
        self.attitudes = attitudes_of(movement.samples[:, GYRO])
        self.accel_m_s2 = np.einsum("tij,tj->ti", self.attitudes, movement.samples[:, ACCEL])

    def travel(self, removed_gravity_m_s2: Floats) -> Travel:
        """Integrates the acceleration twice, with a zero-velocity update at the end.

        `removed_gravity_m_s2` is a constant that was taken from the sensor's readings.
        """
        before, after = self.movement.resting_m_s2 + removed_gravity_m_s2
        gravity = (before + self.attitudes[-1] @ after) / 2
        removed = (self.attitudes.reshape(-1, 3) @ removed_gravity_m_s2).reshape(-1, 3)
        accel = self.accel_m_s2 + removed - gravity
        velocity = np.cumsum(accel[1:] + accel[:-1], axis=0) / (2 * RATE_HZ)
        drift_m_s, speeds = velocity[-1].copy(), np.linalg.norm(velocity, axis=1)
        # The foot ends at rest, so what velocity is left is error. Most of it arises where the
        # acceleration changes fastest, at the heel strike, and is taken out there.
        error_weights = np.cumsum(np.square(np.diff(accel, axis=0)).sum(axis=1) + BASE_ERROR_WEIGHT)
        velocity -= np.outer(error_weights / error_weights[-1], drift_m_s)
        drift_share = float(speeds[-1] / (speeds.max() or 1.0))
        displacement_m, size = velocity.sum(axis=0) / RATE_HZ, np.linalg.norm(gravity)
        rise_m = float(displacement_m @ gravity / size) if size > NO_GRAVITY_M_S2 else None
        return Travel(displacement_m, drift_m_s, drift_share, rise_m)

    def turn_deg(self, up: Floats) -> float:
        """The change of heading, positive to the left."""
        quaternion = _quaternion(self.attitudes[-1])
        twist_deg = np.degrees(2 * np.arctan2(quaternion[:3] @ up, quaternion[3]))
        # The end attitude cannot tell 190° left from 170° right. The path to it can.
        swept = np.einsum("tij,tj->i", self.attitudes, self.movement.samples[:, GYRO]) / RATE_HZ
        return float(twist_deg + 360 * np.round((swept @ up - twist_deg) / 360))


def attitudes_of(rates_deg_s: Floats) -> Floats:
    """For each sample, the rotation from the sensor's axes to those that it had at the first."""
    steps_deg = (rates_deg_s[1:] + rates_deg_s[:-1]) / (2 * RATE_HZ)
    return _chain(np.ascontiguousarray(np.radians(steps_deg)))


@compiled
def _chain(steps_rad: Floats) -> Floats:
    """Turns each row of the attitude by each rotation vector, with Rodrigues's formula."""
    attitudes = np.zeros((len(steps_rad) + 1, 3, 3))
    for row in range(3):
        attitudes[0, row, row] = 1
    for now in range(len(steps_rad)):
        x, y, z = steps_rad[now, 0], steps_rad[now, 1], steps_rad[now, 2]
        half = np.sqrt(x * x + y * y + z * z) / 2
        sinc = np.sin(half) / half if half else 1.0
        once, twice = sinc * np.cos(half), sinc * sinc / 2
        for row in range(3):
            a, b, c = attitudes[now, row, 0], attitudes[now, row, 1], attitudes[now, row, 2]
            u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
            attitudes[now + 1, row, 0] = a + once * u + twice * (v * z - w * y)
            attitudes[now + 1, row, 1] = b + once * v + twice * (w * x - u * z)
            attitudes[now + 1, row, 2] = c + once * w + twice * (u * y - v * x)
    return attitudes


def _quaternion(attitude: Floats) -> Floats:
    """The attitude as x, y, z and w, times some factor.

    Shepperd's method takes the row with the largest of them. SciPy's `Rotation` is over ten times
    slower on one matrix, and slow to import.
    """
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = attitude.tolist()
    products = np.array(
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    )
    largest: Floats = products[products.diagonal().argmax()]
    return largest
