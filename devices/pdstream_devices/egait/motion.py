"""What a simulated Shimmer plays: `(time, 6)` in m/s² and degrees a second, for each foot."""

import re
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.recordings.files import read_samples
from pdstream_devices.egait.hardware import RATE_HZ
from pdstream_devices.egait.sensors import S2R_ACCEL, S2R_GYRO

STRIDE_SAMPLES, MOVING_SHARE = 112, 0.75
STRIDE_M, LIFT_M, PITCH_DEG = 1.3, 0.1, 45
STRIDES = 55
EGAIT_RECORD_BYTES = 12


def simulate_feet(seed: int = 0) -> list[Floats]:
    """Even strides on a straight line, with x forward and z up. It models no real person."""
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


def read_feet(path: Path) -> list[Floats]:
    """From a pdstream recording, or from either file of an eGaIT `.dat` pair."""
    if path.suffix.lower() != ".dat":
        return list(np.hsplit(read_samples(path, "imu"), 2))
    if not re.search("left|right", path.name):
        raise InputError(f"{path}: name the two files of a walk alike, but for 'left' and 'right'.")
    names = (re.sub("left|right", foot, path.name) for foot in ("left", "right"))
    return [_read_dat(path.with_name(name)) for name in names]


def _read_dat(path: Path) -> Floats:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or '').lower()}.") from error
    if not content or len(content) % EGAIT_RECORD_BYTES:
        raise InputError(f"{path}: not whole eGaIT records of {EGAIT_RECORD_BYTES} bytes.")
    accel, gyro = np.hsplit(np.frombuffer(content, "<u2").reshape(-1, 6).astype(float), 2)
    return np.hstack([S2R_ACCEL.default(3).to_values(accel), S2R_GYRO.default(0).to_values(gyro)])
