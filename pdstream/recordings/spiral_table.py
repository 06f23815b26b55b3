"""Reads Isenkul's spirals: x; y; z; pressure; grip angle; time in ms; test."""

import logging
from contextlib import suppress
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.recordings import pen_table
from pdstream.recordings.recording import Recording
from pdstream.recordings.table import Table, find_table, to_number

log = logging.getLogger(__name__)
MAKE = "spirals"
TESTS, STABILITY_TEST = (0, 1, 2), 2
# The tablet's 1,024 levels, at which firm strokes clip.
FULL_PRESSURE = 1023


def is_spiral(path: Path) -> bool:
    with suppress(InputError):
        return path.is_file() and holds_spiral(find_table(path))
    return False


def holds_spiral(table: Table) -> bool:
    if table.width != pen_table.COLUMNS or len(table.first_row) < pen_table.COLUMNS:
        return False
    if table.header:
        return "grip" in "".join(table.header[-1]).lower()
    *numbers, test = map(to_number, table.first_row[: pen_table.COLUMNS])
    # One bad cell is left for the reader to name.
    return test in TESTS and sum(n is None or not n.is_integer() for n in numbers) <= 1


def spiral_rows(path: Path) -> Floats:
    """The table as it is written, with every test."""
    return pen_table.read_rows(find_table(path)).values


def open_spiral(table: Table) -> Recording:
    path, rows = table.path, pen_table.read_rows(table)
    tests = rows.values[:, -1:]
    table.refuse(rows._replace(values=tests), ~np.isin(tests, TESTS), [6])
    is_kept = tests[:, 0] != STABILITY_TEST
    if not is_kept.any():
        # No error, or one such file would stop the training on a whole cohort.
        log.warning("%s: holds only test 2, the stability test, and no spiral.", path)
        return Recording.of_frames(str(path), pen_table.KIND, lambda: iter(()))
    if not is_kept.all():
        log.warning("%s: test 2 is the stability test, not a spiral; left out.", path)
    # Z is no height: it comes in bursts while the pen presses, and is 0 throughout many files.
    x, y, _, pressure, grip, times_ms, test = rows.values[is_kept].T
    steps_s, starts_test = np.diff(times_ms) / 1000, np.diff(test) != 0
    is_break = pen_table.breaks(steps_s) & ~starts_test
    pen_table.notice_breaks(path, np.array(rows.lines)[is_kept], is_break)
    steps_s[is_break | starts_test] = pen_table.PAUSE_S
    is_known = pressure.max() <= FULL_PRESSURE
    axes = {
        "x": x,
        "y": y,
        "pressure": pressure / FULL_PRESSURE if is_known else pressure,
        "azimuth": pen_table.azimuth_rad(grip),
        "touching": (pressure > 0).astype(float),
    }
    return pen_table.pen_recording(path, steps_s, axes, "full_scale" if is_known else "count", MAKE)
