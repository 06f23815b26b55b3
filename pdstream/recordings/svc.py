"""Reads `.svc`: a count of samples, then x, y, time, pen status, azimuth, altitude and pressure."""

import logging

import numpy as np

from pdstream.errors import InputError
from pdstream.recordings import pen_table
from pdstream.recordings.recording import Recording
from pdstream.recordings.table import Table
from pdstream.recordings.text import plain_name

log = logging.getLogger(__name__)
MAKE = "svc"
STATUS = 3
# No tablet reports outside these, so only one unit of time can fit.
SHORTEST_STEP_S, LONGEST_STEP_S = 0.0005, 0.1
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def holds_svc(table: Table) -> bool:
    """With no count above its rows, only its name tells it from other tables."""
    is_named = plain_name(table.path).suffix == ".svc" and table.delimiter != ";"
    has_status = table.first_row[STATUS : STATUS + 1] in (["0"], ["1"])
    is_marked = _promised(table) is not None or (is_named and has_status)
    return table.width == pen_table.COLUMNS and is_marked


def open_svc(table: Table) -> Recording:
    path, rows = table.path, pen_table.read_rows(table)
    status = rows.values[:, [STATUS]]
    table.refuse(rows._replace(values=status), ~np.isin(status, (0, 1)), [STATUS])
    x, y, times, touching, azimuth, altitude, pressure = rows.values.T
    # Some recorders count one off.
    promised = _promised(table) or len(x)
    if len(x) < promised - 1:
        raise InputError(
            f"{path}, line {rows.lines[-1]}: cut after {len(x)} of {promised} samples. Copy it "
            "again, or correct the count on its first line."
        )
    if len(x) > promised + 1:
        log.warning("%s: %d samples, where its first line says %d.", path, len(x), promised)
    steps = np.diff(times)
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    fitting = [name for name, s in SECONDS.items() if SHORTEST_STEP_S < step * s < LONGEST_STEP_S]
    if not fitting:
        raise InputError(f"{path}, column 3: time steps by {step:g}. Give it in s or in ms.")
    steps_s = steps * SECONDS[fitting[0]]
    is_break = pen_table.breaks(steps_s)
    pen_table.notice_breaks(path, np.array(rows.lines), is_break)
    steps_s[is_break] = pen_table.PAUSE_S
    axes = {"x": x, "y": y, "pressure": pressure, "touching": touching}
    # Nobody writes with the pen under 9 degrees from the tablet.
    if altitude.max() > 90:
        angles = "angles in tenths of a degree"
    elif altitude.max() > np.pi:
        angles, azimuth, altitude = "angles in degrees", 10 * azimuth, 10 * altitude
    else:
        angles = ""
    if angles:
        axes |= {"azimuth": pen_table.azimuth_rad(azimuth), "altitude": np.radians(altitude / 10)}
    unit = "full_scale" if 0 < pressure.max() <= 1 else "count"
    log.warning(
        "%s: from its values, taken to have time in %s, %s and pressure in %s.",
        *(path, fitting[0], angles or "no angles", "counts" if unit == "count" else "0 to 1"),
    )
    return pen_table.pen_recording(path, steps_s, axes, unit, MAKE)


def _promised(table: Table) -> int | None:
    cells = list(filter(None, table.above[-1])) if table.above else []
    return int(cells[0]) if len(cells) == 1 and cells[0].isdecimal() else None
