"""What the readers of handwriting share: rows in, and the frames of a live tablet out."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pdstream.arrays import Floats, Integers
from pdstream.bus.frames import IRREGULAR, PEN_AXES, Frame, Stream
from pdstream.errors import InputError
from pdstream.recordings.recording import Recording
from pdstream.recordings.table import Rows, Table

log = logging.getLogger(__name__)
KIND, COLUMNS = "pen", 7
LONGEST_FRAME_S = 0.1
# Put where the file's clock does not say how long the pen was away.
PAUSE_S = 2.0
LONGEST_GAP_S = 3600.0


def read_rows(table: Table) -> Rows:
    """All at once: an hour of writing is 30 MB."""
    columns = range(COLUMNS)
    blocks = list(table.blocks(columns))
    if sum(len(block.lines) for block in blocks) < 2:
        raise InputError(f"{table.path}: no pen movement. Check that it was saved or copied whole.")
    lines = [line for block in blocks for line in block.lines]
    rows = Rows(lines, np.concatenate([block.values for block in blocks]))
    table.refuse(rows, np.isnan(rows.values), columns)
    return rows


def azimuth_rad(tenths_deg: Floats) -> Floats:
    """Wintab counts clockwise from the tablet's top, and Pointer Events from its right.

    >>> np.degrees(azimuth_rad(np.array([900.0, 1350.0, 0.0]))).tolist()
    [0.0, 45.0, 270.0]
    """
    radians: Floats = np.radians((tenths_deg / 10 - 90) % 360)
    return radians


def breaks(steps_s: Floats) -> NDArray[np.bool]:
    """Where the clock was set anew."""
    return (steps_s < 0) | (steps_s > LONGEST_GAP_S)


def notice_breaks(path: Path, lines: Integers, is_break: NDArray[np.bool]) -> None:
    if is_break.any():
        log.warning(
            "%s, line %d: time steps backwards or leaps (%d in all); taken as a pause of %g s.",
            *(path, lines[1:][is_break][0], is_break.sum(), PAUSE_S),
        )


def pen_recording(
    path: Path, steps_s: Floats, axes: Mapping[str, Floats], pressure_unit: str, make: str
) -> Recording:
    """`steps_s` lie between the samples. An axis that is not given is NaN."""
    if not (steps_s > 0).any():
        raise InputError(f"{path}: its time never moves. Check the order of its columns.")
    times_s = np.r_[0, np.cumsum(steps_s)]
    missing = np.full(len(times_s), np.nan)
    values = np.column_stack([axes.get(axis, missing) for axis in PEN_AXES])
    units = ("s", "count", "count", "full_scale", pressure_unit, "rad", "rad", "flag", "flag")
    stream = Stream(KIND, IRREGULAR, ("time", *PEN_AXES), units, make=make)

    def frames() -> Iterator[Frame]:
        start = 0
        while start < len(times_s):
            t = float(times_s[start])
            end = int(np.searchsorted(times_s, t + LONGEST_FRAME_S - 1e-6))
            yield Frame(stream, t, np.c_[times_s[start:end] - t, values[start:end]])
            start = end

    rate_hz = round(1 / float(np.median(steps_s[steps_s > 0])), 6)
    return replace(Recording.of_frames(str(path), KIND, frames), source_rate_hz=rate_hz)
