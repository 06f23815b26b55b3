"""A generated walk: `(time, 6)` in m/s² and degrees a second, for each foot."""

import numpy as np

from pdstream.arrays import Floats
from pdstream_devices.egait.hardware import RATE_HZ

STRIDE_SAMPLES, MOVING_SHARE = 112, 0.75
STRIDE_M, LIFT_M, PITCH_DEG = 1.3, 0.1, 45
STRIDES = 55


def simulate_feet(seed: int = 0) -> list[Floats]:
    """Even strides on a straight line, with x forward and z up. It models no real person.

    Each foot has `(time, 6)`, in m/s² and degrees a second.
    """
    phase = np.clip(np.arange(STRIDE_SAMPLES) / STRIDE_SAMPLES / MOVING_SHARE, 0, 1)
    moving_s, turn = STRIDE_SAMPLES * MOVING_SHARE / RATE_HZ, 2 * np.pi * phase
    forward_m_s2 = STRIDE_M * 2 * np.pi * np.sin(turn) / moving_s**2
    up_m_s2 = 9.81 + LIFT_M * (2 * np.pi / moving_s) ** 2 * (np.cos(turn) - np.cos(2 * turn)) / 2
    pitch = np.radians(PITCH_DEG) * np.sin(turn) * np.sin(turn / 2) ** 2
    stride = np.zeros((STRIDE_SAMPLES, 6))
    stride[:, 0] = forward_m_s2 * np.cos(pitch) - up_m_s2 * np.sin(pitch)
    stride[:, 2] = forward_m_s2 * np.sin(pitch) + up_m_s2 * np.cos(pitch)
    stride[:, 4] = np.degrees(np.gradient(pitch)) * RATE_HZ
    left = np.tile(stride, (STRIDES, 1))
    noise = np.random.default_rng(seed).normal(0, [0.03] * 3 + [0.3] * 3, (2, *left.shape))
    return [left + noise[0], np.roll(left, STRIDE_SAMPLES // 2, axis=0) + noise[1]]
