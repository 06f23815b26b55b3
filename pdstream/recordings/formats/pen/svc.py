"""Reads `.svc`: a count of samples, then x, y, time, pen status, azimuth, altitude and pressure."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from pdstream.core.errors import InputError
from pdstream.recordings.formats.pen import common
from pdstream.recordings.reader import BY_HEADER, Reader
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.columns import column_positions
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.text import plain_name

MAKE = "svc"
NAMES = (
    *(
        common.X_NAMES,
        common.Y_NAMES,
        common.TIME_NAMES,
        "status|.*(status|state|button|down|touch).*",
    ),
    *("azimuth", "altitude", common.PRESSURE_NAMES),
)
TIME, STATUS = 2, 3
# No tablet reports outside these, so only one unit of time can fit.
SHORTEST_STEP_S, LONGEST_STEP_S = 0.0005, 0.1
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def holds_svc(table: SampleTable) -> bool:
    """Whether a table is in the `.svc` format.

    With no count above its rows, only its name or a header tells it from other tables.
    """
    is_named = plain_name(table.path).suffix == ".svc" and table.delimiter != ";"
    has_status = table.first_row[STATUS : STATUS + 1] in (["0"], ["1"])
    names_tilt = all(angle in "".join(chain(*table.header)).lower() for angle in NAMES[4:6])
    is_marked = _stated_count(table) is not None or (is_named and has_status) or names_tilt
    return table.width == common.COLUMNS and is_marked


def open_svc(table: SampleTable) -> Recording:
    columns = column_positions(table, NAMES)
    _, _, _, _, _, largest_altitude, largest_pressure = common.largest_values(
        table, _checked(table, columns)
    )
    changes = common.with_changes(common.whole_rows(table, columns))
    step = common.median_step(change[:, TIME] for _, change in changes)
    fitting = [name for name, s in SECONDS.items() if SHORTEST_STEP_S < step * s < LONGEST_STEP_S]
    if not fitting:
        raise InputError(f"{table.path}, column 3: time steps by {step:g}. Give it in s or in ms.")
    # Nobody writes with the pen under 9 degrees from the tablet.
    to_tenths = 1 if largest_altitude > 90 else 10 if largest_altitude > np.pi else 0
    angles = {1: "angles in tenths of a degree", 10: "angles in degrees", 0: "no angles"}
    unit = "full_scale" if 0 < largest_pressure <= 1 else "count"
    pressure = "counts" if unit == "count" else "0 to 1"
    table.notes.add_assumption(
        f"time in {fitting[0]}, {angles[to_tenths]} and pressure in {pressure} (by its values)"
    )

    def movements() -> Iterator[common.Movement]:
        for rows, change in common.with_changes(common.whole_rows(table, columns)):
            x, y, _, touching, azimuth, altitude, pressure = rows.values.T
            axes = {"x": x, "y": y, "pressure": pressure, "touching": touching}
            if to_tenths:
                axes["azimuth"] = common.azimuth_rad(to_tenths * azimuth)
                axes["altitude"] = np.radians(to_tenths * altitude / 10)
            steps_s = change[:, TIME] * SECONDS[fitting[0]]
            yield common.paused_at_breaks(table, rows, steps_s), axes

    return common.pen_recording(table, movements, unit, MAKE)


def _checked(table: SampleTable, columns: list[int]) -> Iterator[Rows]:
    count, last = 0, table.first_line
    for rows in table.blocks(columns):
        count, last = count + len(rows.lines), rows.lines[-1]
        if len((whole := rows.pick(~np.isnan(rows.values).any(axis=1))).lines):
            common.require_among(table, whole, STATUS, (0, 1), columns)
            yield whole
    # Some recorders count one off.
    stated = _stated_count(table) or count
    if count < stated - 1:
        raise InputError(
            f"{table.path}, line {last}: cut after {count} of {stated} samples. Copy it again, "
            "or correct the count on its first line."
        )
    if count > stated + 1:
        table.notes.add_assumption(f"all its {count} samples, though its first line says {stated}")


def _stated_count(table: SampleTable) -> int | None:
    titles = [row for row in table.above if row not in table.header]
    cells = list(filter(None, titles[-1])) if titles else []
    return int(cells[0]) if len(cells) == 1 and cells[0].isdecimal() else None


SVC_READER = Reader(
    name="SVC",
    read_recording=lambda path, _: open_svc(find_table(path)),
    suffixes=(".svc",),
    recognise=lambda file: BY_HEADER if file.table and holds_svc(file.table) else 0,
)
