"""Corrects the bridged samples of a movement, since a foot ends as flat and still as it began."""

from dataclasses import replace

import numpy as np

from pdstream.core.arrays import Floats
from pdstream_pipelines.imu.constants import ACCEL, ERROR_SCALES, GYRO, NO_GRAVITY_M_S2, RATE_HZ
from pdstream_pipelines.imu.trajectory import Trajectory

# The residual that a stride with no gap may have: in resting acceleration, and in velocity.
TILT_M_S2, DRIFT_M_S = 0.3, 0.7
# The variance of a fill's error, as a share of its doubt.
ACCEL_SHARE, GYRO_SHARE = 0.04, 0.08


def mended(trajectory: Trajectory, removed_gravity_m_s2: Floats) -> Trajectory:
    """Shares a movement's residual among its bridged samples, by least squares.

    The residual is the tilt and the velocity that integration leaves at the end.
    """
    movement, attitudes = trajectory.movement, trajectory.attitudes
    before, after = movement.resting_m_s2 + removed_gravity_m_s2
    # Until removed gravity is known, most of the residual is due to that.
    if not len(at := np.flatnonzero(movement.doubt)) or np.linalg.norm(before) < NO_GRAVITY_M_S2:
        return trajectory
    after = attitudes[-1] @ after
    gravity, duration_s = (before + after) / 2, movement.end_s - movement.start_s
    accel = trajectory.accel_m_s2 + attitudes @ removed_gravity_m_s2
    to_come_m_s = np.cumsum(accel[::-1], axis=0)[::-1] / RATE_HZ
    residual = np.r_[after - before, (accel - gravity).sum(axis=0) / RATE_HZ]
    # How an error in velocity, and one in angle, at each bridged sample shows in the residual.
    effects = np.zeros((len(at), 6, 6))
    effects[:, 3:, ACCEL] = np.eye(3)
    effects[:, :3, GYRO] = _turning(gravity)
    effects[:, 3:, GYRO] = _turning(to_come_m_s[at] - gravity * duration_s / 2)
    shares = np.repeat([ACCEL_SHARE, GYRO_SHARE], 3) * ERROR_SCALES**2
    weighted = effects * (movement.doubt[at, None, None] * shares / RATE_HZ)
    noise = np.diag(np.repeat([TILT_M_S2, DRIFT_M_S], 3) ** 2)
    covariance = np.einsum("tik,tjk->ij", weighted, effects) + noise
    errors = np.linalg.solve(covariance, residual) @ weighted * RATE_HZ
    samples = movement.samples.copy()
    samples[at] -= (errors.reshape(-1, 2, 3) @ attitudes[at]).reshape(-1, 6)
    return Trajectory(replace(movement, samples=samples))


def _turning(vectors: Floats) -> Floats:
    """For each vector, the matrix from a small rotation in degrees to the change in it."""
    matrices: Floats = np.radians(np.cross(vectors[..., None, :], np.eye(3)))
    return matrices
