"""The foot motion that a simulated Shimmer plays: read from a file, or generated."""

import logging
import re
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.operators.resample import Resampler
from pdstream.recordings.formats.imu.egait import NoCalibrationError, read_counts
from pdstream.recordings.opening import read_frames, with_gaps
from pdstream_devices.egait.hardware import RATE_HZ
from pdstream_devices.egait.sensors import S2R_ACCEL, S2R_GYRO

log = logging.getLogger(__name__)
STRIDE_SAMPLES, MOVING_SHARE = 112, 0.75
STRIDE_M, LIFT_M, PITCH_DEG = 1.3, 0.1, 45
STRIDES = 55


def read_motions(path: Path) -> list[Floats]:
    """For each foot, `(time, 6)` at the rate that the driver asks for. A lost sample is NaN."""
    try:
        frames, motions = read_frames(path, "imu"), []
    except NoCalibrationError:
        log.warning("%s: no calibration is beside it; taking a Shimmer2R's nominal one.", path)
        return _nominal_motions(path)
    for motion in np.hsplit(with_gaps(frames), len(FEET)):
        is_known = np.isfinite(motion.sum(axis=1))
        # The feet may differ in length.
        end = len(motion) - int(is_known[::-1].argmax())
        motions.append(Resampler(frames[0].stream.rate_hz, RATE_HZ).push(motion[:end]))
    return motions


def _nominal_motions(path: Path) -> list[Floats]:
    """Reads raw counts with a Shimmer2R's nominal calibration.

    Good enough to exercise a driver, though not to measure a walk.
    """
    if not re.search("left|right", path.name):
        raise InputError(f"{path}: name the two files of a walk alike, but for 'left' and 'right'.")
    motions = []
    for foot in FEET:
        file = path.with_name(re.sub("left|right", foot, path.name))
        accel, gyro = np.hsplit(np.vstack(list(read_counts(file, is_2r=True))), 2)
        motions.append(
            np.hstack([S2R_ACCEL.default(3).to_values(accel), S2R_GYRO.default(0).to_values(gyro)])
        )
    return motions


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
