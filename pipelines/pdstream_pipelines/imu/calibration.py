"""Learns from a foot's strides its gyroscope's errors, and how its sensor is mounted."""

from collections import deque
from dataclasses import replace

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.quantiles import median, medians
from pdstream_pipelines.imu.constants import ACCEL, GRAVITY_M_S2, GYRO, NO_GRAVITY_M_S2, RATE_HZ
from pdstream_pipelines.imu.segmentation import Movement
from pdstream_pipelines.imu.trajectory import Trajectory

STRIDES_KEPT, FEWEST_STRIDES = 30, 3
# An estimate is this far off by chance, so only the rest of it is taken out.
OFFSET_NOISE_DEG_S = 1.0
TRIAL_SCALE = 1.05
# The forgetting factor for each movement. A refitted sensor is learnt in about 20 strides.
FORGETTING_FACTOR = 0.9
RESTS_KEPT = 9
# Walking hardly shows gravity's part along the axis of pitch. This holds that part near zero.
RIDGE_S2 = 0.01
# One badly bridged stride would otherwise shorten the next ten.
HALF_WEIGHT_DOUBT = 0.5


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


class Mounting:
    """Estimates a sensor's orientation on the foot, from the foot's movements.

    Up is gravity at rest. Left is the level axis that the foot turns about most.

    Which end of that axis is left follows from the way that the foot travels.
    """

    def __init__(self) -> None:
        # Rows are forward, left and up, in the sensor's axes.
        self.axes: Floats = np.eye(3)
        # Gravity at rest, where a fixed vector was subtracted to remove it. Otherwise zero.
        self.removed_gravity_m_s2: Floats = np.zeros(3)
        # What the sensor reads while the foot is flat. It should be 1 g.
        self.resting_m_s2: float | None = None
        self._rests_m_s2: deque[Floats] = deque(maxlen=RESTS_KEPT)
        self._scatter, self._normal = np.zeros((2, 3, 3))
        self._order, self._drift, self._travel = np.zeros((3, 3))
        # The strides' weights, and what they would be with no sample bridged.
        self._weights: Floats = np.zeros(2)

    @property
    def is_gravity_removed(self) -> bool:
        return self.resting_m_s2 is not None and self.resting_m_s2 < NO_GRAVITY_M_S2

    def learn(self, trajectory: Trajectory) -> None:
        rates = trajectory.movement.samples[:, GYRO]
        self._rests_m_s2.append(trajectory.movement.resting_m_s2[1])
        self.resting_m_s2 = median(np.linalg.norm(self._rests_m_s2, axis=1))
        self._scatter = FORGETTING_FACTOR * self._scatter + rates.T @ rates
        self._order = FORGETTING_FACTOR * self._order + _early_minus_late(rates)
        self.removed_gravity_m_s2 = (
            self._removed_gravity(trajectory) if self.is_gravity_removed else np.zeros(3)
        )
        self._travel = (
            FORGETTING_FACTOR * self._travel
            + trajectory.travel(self.removed_gravity_m_s2).displacement_m
        )
        up = np.mean(self._rests_m_s2, axis=0) + self.removed_gravity_m_s2
        if np.linalg.norm(up) < NO_GRAVITY_M_S2:
            # No trace of gravity is left. A step points the toes down first, and then up.
            up = np.cross(self._travel, self._main_axis(np.eye(3), self._order))
        if length := np.linalg.norm(up):
            up = up / length
            left = self._main_axis(np.eye(3) - np.outer(up, up), np.cross(up, self._travel))
            self.axes = np.array([np.cross(left, up), left, up])

    def to_foot(self, samples: Floats) -> Floats:
        accel = samples[:, ACCEL] + self.removed_gravity_m_s2
        return np.hstack([accel @ self.axes.T, samples[:, GYRO] @ self.axes.T])

    def _main_axis(self, projection: Floats, towards: Floats) -> Floats:
        axis: Floats = np.linalg.eigh(projection @ self._scatter @ projection)[1][:, -1]
        return axis if axis @ towards >= 0 else -axis

    def _removed_gravity(self, trajectory: Trajectory) -> Floats:
        """Estimates the gravity vector that the sensor subtracted.

        It is the constant that, added back, brings the foot to rest after each movement.
        """
        attitudes, (before, after) = trajectory.attitudes, trajectory.movement.resting_m_s2
        gain_s = (attitudes - (np.eye(3) + attitudes[-1]) / 2).sum(axis=0) / RATE_HZ
        resting_m_s2 = (before + attitudes[-1] @ after) / 2
        drift_m_s = (trajectory.accel_m_s2 - resting_m_s2).sum(axis=0) / RATE_HZ
        weight = 1 / (1 + trajectory.movement.doubt.sum() / HALF_WEIGHT_DOUBT)
        self._normal = FORGETTING_FACTOR * self._normal + weight * gain_s.T @ gain_s
        self._drift = FORGETTING_FACTOR * self._drift - weight * gain_s.T @ drift_m_s
        self._weights = FORGETTING_FACTOR * self._weights + np.array([weight, 1])
        ridge_s2 = RIDGE_S2 * self._weights[0] / self._weights[1]
        removed: Floats = np.linalg.solve(self._normal + ridge_s2 * np.eye(3), self._drift)
        rest_m_s2 = np.mean(self._rests_m_s2, axis=0)
        size = float(np.linalg.norm(removed + rest_m_s2))
        if size < NO_GRAVITY_M_S2:
            return np.zeros(3)
        restored: Floats = (removed + rest_m_s2) * GRAVITY_M_S2 / size - rest_m_s2
        return restored


def _early_minus_late(rates: Floats) -> Floats:
    """A vector along the axis about which the foot is turned further early on than later."""
    effort = np.cumsum(np.linalg.norm(rates, axis=1))
    progress = effort / (effort[-1] or 1.0)
    angles = np.cumsum(rates, axis=0) - np.outer(progress, rates.sum(axis=0))
    order: Floats = (0.5 - progress) @ angles
    return order
