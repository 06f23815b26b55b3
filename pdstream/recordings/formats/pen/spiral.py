"""Reads Isenkul's spirals: x; y; z; pressure; grip angle; time in ms; test."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.recordings.formats.pen import common
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import BY_SHAPE, Reader
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.cells import to_number
from pdstream.recordings.tables.columns import column_positions
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.tables.sample_times import PAUSE_S

log = logging.getLogger(__name__)
MAKE = "spirals"
NAMES = (
    *(common.X_NAMES, common.Y_NAMES, "z|z_.*", common.PRESSURE_NAMES),
    *("grip|grip.*", common.TIME_NAMES, "test|test.*"),
)
PRESSURE, TIME, TEST = 3, 5, 6
TESTS, STABILITY_TEST = (0, 1, 2), 2
# The tablet's 1,024 levels, at which firm strokes clip.
FULL_PRESSURE = 1023


def holds_spiral(table: SampleTable) -> bool:
    if table.width != common.COLUMNS or len(table.first_row) < common.COLUMNS:
        return False
    if table.header:
        return "grip" in "".join(table.header[-1]).lower()
    *numbers, test = map(to_number, table.first_row[: common.COLUMNS])
    # One bad cell is left for the reader to name.
    return test in TESTS and sum(n is None or not n.is_integer() for n in numbers) <= 1


def spiral_rows(path: Path) -> Floats:
    """Reads the table as it is written, with every test."""
    table = find_table(path)
    return Rows.joined(list(common.whole_rows(table, column_positions(table, NAMES)))).values


def open_spiral(table: SampleTable) -> Recording:
    if next(_spiral_blocks(table), None) is None:
        # No error, or one such file would stop the training on a whole cohort.
        log.warning("%s: holds only test 2, the stability test, and no spiral.", table.path)
        return Recording.of_frames(str(table.path), common.KIND, lambda: iter(()))
    is_known = common.largest_values(table, _spiral_blocks(table))[PRESSURE] <= FULL_PRESSURE

    def movements() -> Iterator[common.Movement]:
        for rows, change in common.with_changes(_spiral_blocks(table)):
            # Z is no height: it comes in bursts while the pen presses, and is often 0 throughout.
            x, y, _, pressure, grip, _, _ = rows.values.T
            steps_s = np.where(change[:, TEST] != 0, PAUSE_S, change[:, TIME] / 1000)
            axes = {
                "x": x,
                "y": y,
                "pressure": pressure / FULL_PRESSURE if is_known else pressure,
                "azimuth": common.azimuth_rad(grip),
                "touching": (pressure > 0).astype(float),
            }
            yield common.paused_at_breaks(table, rows, steps_s), axes

    return common.pen_recording(table, movements, "full_scale" if is_known else "count", MAKE)


def _spiral_blocks(table: SampleTable) -> Iterator[Rows]:
    columns = column_positions(table, NAMES)
    for rows in common.whole_rows(table, columns):
        common.require_among(table, rows, TEST, TESTS, columns)
        is_drawn = rows.values[:, TEST] != STABILITY_TEST
        if not is_drawn.all():
            table.notes.add_assumption("the spirals alone, as test 2 is the stability test")
        if is_drawn.any():
            yield rows.pick(is_drawn)


def _read(path: Path, _options: ReadOptions) -> Recording:
    # The pen's axes, in every test.
    return replace(open_spiral(find_table(path)), whole_table=lambda: spiral_rows(path)[:, :5])


SPIRAL_READER = Reader(
    name="spiral tables",
    read_recording=_read,
    recognise=lambda file: BY_SHAPE if file.table and holds_spiral(file.table) else 0,
)
