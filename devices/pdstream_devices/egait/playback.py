"""Brings a file of foot motion to what a simulated Shimmer plays."""

import logging
import re
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats
from pdstream.bus.frames import FEET
from pdstream.errors import InputError
from pdstream.operators.resample import Resampler
from pdstream.recordings.egait import read_counts
from pdstream.recordings.egait_calibration import NoCalibrationError
from pdstream.recordings.files import read_frames, with_gaps
from pdstream_devices.egait.hardware import RATE_HZ
from pdstream_devices.egait.sensors import S2R_ACCEL, S2R_GYRO

log = logging.getLogger(__name__)


def read_motions(path: Path) -> list[Floats]:
    """For each foot, `(time, 6)` at the rate that the driver asks for."""
    try:
        frames, motions = read_frames(path, "imu"), []
    except NoCalibrationError:
        log.warning("%s: no calibration is beside it; taking a Shimmer2R's nominal one.", path)
        return _nominal_motions(path)
    for foot, motion in zip(FEET, np.hsplit(with_gaps(frames), len(FEET)), strict=True):
        is_known = np.isfinite(motion.sum(axis=1))
        # The feet may differ in length.
        end = len(motion) - int(is_known[::-1].argmax())
        if not is_known[:end].all():
            log.warning("%s: what the %s foot lacks is played as zeros.", path, foot)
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
