"""Brings a file of foot motion to what a simulated Shimmer plays."""

import logging
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats
from pdstream.bus.frames import FEET
from pdstream.operators.resample import Resampler
from pdstream.recordings.files import read_frames, with_gaps
from pdstream_devices.egait.hardware import RATE_HZ

log = logging.getLogger(__name__)


def read_motions(path: Path) -> list[Floats]:
    """For each foot, `(time, 6)` at the rate that the driver asks for."""
    frames, motions = read_frames(path, "imu"), []
    for foot, motion in zip(FEET, np.hsplit(with_gaps(frames), len(FEET)), strict=True):
        is_known = np.isfinite(motion.sum(axis=1))
        # The feet may differ in length.
        end = len(motion) - int(is_known[::-1].argmax())
        if not is_known[:end].all():
            log.warning("%s: what the %s foot lacks is played as zeros.", path, foot)
        motions.append(Resampler(frames[0].stream.rate_hz, RATE_HZ).push(motion[:end]))
    return motions
