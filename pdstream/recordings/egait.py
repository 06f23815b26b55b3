"""Reads eGaIT's `.dat`: records of six counts, with no header and no times."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.recordings import sample_times
from pdstream.recordings.egait_calibration import find_calibration, read_calibration
from pdstream.recordings.feet import ImuFile
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.text import first_bytes, open_bytes
from pdstream.recordings.units import GRAVITY_M_S2

RECORD_BYTES, BLOCK_RECORDS = 12, 2000
SHIMMER2R_HZ, SHIMMER3_HZ = 102.4, 204.8
# The Shimmer2R's converter has 12 bits.
FULL_SCALE = 4095
# A foot that walks stays within these, even by a poor calibration.
USUAL_G = (0.4, 4.0)


def is_shimmer2r(head: bytes) -> bool:
    counts = np.frombuffer(head, "<u2", len(head) // 2)
    # Text in UTF-16 is small numbers too, but smaller.
    return len(counts) >= 6 and bool(np.mean((counts > 255) & (counts <= FULL_SCALE)) > 0.8)


def read_motion(path: Path, options: ReadOptions) -> ImuFile:
    is_2r = is_shimmer2r(first_bytes(path, 100 * RECORD_BYTES))
    head = next(read_counts(path, is_2r))
    files = find_calibration(path)
    accel, gyro = read_calibration(files)

    def convert(counts: Floats) -> Floats:
        values = np.hstack([accel.to_values(counts[:, :3]), gyro.to_values(counts[:, 3:])])
        return align_gyroscope(values) if is_2r else values

    names = " and ".join(file.name for file in files)
    usual_g = np.median(np.linalg.norm(convert(head)[:, :3], axis=1)) / GRAVITY_M_S2
    if not USUAL_G[0] < usual_g < USUAL_G[1]:
        raise InputError(
            f"{path}: by {names} it reads about {usual_g:.2g} g throughout. "
            "Check that it is an eGaIT file, and that this is its calibration."
        )
    model, format_hz = ("Shimmer2R", SHIMMER2R_HZ) if is_2r else ("Shimmer3", SHIMMER3_HZ)
    rate_hz = options.rate_hz or format_hz
    source = "from --rate" if options.rate_hz else f"as eGaIT's {model} has"
    notes = [f"holds no rate; taking {rate_hz:g} Hz, {source}, and the calibration in {names}."]
    if not is_2r and len(files) == 1:
        notes.append(
            f"{names} gives no sensitivity of the gyroscope; taking a Shimmer2R's, which may be "
            "far off. Give the unit's _acc and _gyro files."
        )
    return ImuFile(
        path,
        rate_hz,
        lambda: sample_times.index_by_count(map(convert, read_counts(path, is_2r))),
        model.lower(),
        notes=notes,
    )


def align_gyroscope(values: Floats) -> Floats:
    """Turns a Shimmer2R's gyroscope, mounted upside down, to its accelerometer's axes."""
    aligned: Floats = values[:, [0, 1, 2, 4, 3, 5]] * [1, 1, 1, 1, 1, -1]
    return aligned


def read_counts(path: Path, is_2r: bool) -> Iterator[Floats]:
    done = 0
    with open_bytes(path) as file:
        while (data := file.read(BLOCK_RECORDS * RECORD_BYTES)) or not done:
            if not data or len(data) % RECORD_BYTES:
                raise InputError(
                    f"{path}, record {done + len(data) // RECORD_BYTES + 1}: cut, or not eGaIT's "
                    f"records of {RECORD_BYTES} bytes. Copy it again."
                )
            counts = np.frombuffer(data, "<u2" if is_2r else "<i2").reshape(-1, 6)
            if is_2r and counts.max() > FULL_SCALE:
                record = done + 1 + counts.max(axis=1).argmax()
                raise InputError(
                    f"{path}, record {record}: a count of {counts.max()}, where a Shimmer2R's end "
                    f"at {FULL_SCALE}. The file is damaged; copy it again."
                )
            done += len(counts)
            yield counts.astype(float)
