"""Reads foot IMU tables with named columns, Consensys exports among them."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.operators.aligner import GridBlock
from pdstream.recordings.formats.imu import egait
from pdstream.recordings.formats.imu.columns import ImuLayout, find_layout, names_signals
from pdstream.recordings.formats.imu.pairing import ONLY_MOTION, ImuFile, open_feet, pair, side
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import BY_DEFAULT, BY_HEADER, BY_OPTIONS, FileProbe, Reader
from pdstream.recordings.tables.columns import is_insole_key, parse_map
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.tables.timing import (
    RATE_BLOCKS,
    TableClock,
    find_clock,
    sample_runs,
    untimed_clock,
)
from pdstream.recordings.tables.units import COUNTS, SCALES, infer_units, parse_units

QUANTITIES = {"accel": "acceleration", "gyro": "rotation"}
# By the name of the first signal: the units of the data sets that are laid out so. They count
# only where the values do not show the unit, as when gravity is removed or nobody moves.
LAYOUT_UNITS = {
    "[lr]ax": {"accel": "g", "gyro": "deg/s"},
    "(left|right)_sensor_acc_x": {"accel": "m/s^2", "gyro": "deg/s"},
    "imu_foot_[lr]_ax": {"accel": "m/s^2", "gyro": "rad/s"},
}
EGAIT_HEADER = {"n_samples", "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"}


def read_motion(path: Path, options: ReadOptions) -> ImuFile:
    table = find_table(path)
    layout = find_layout(table, options.columns)
    if not table.first_row:
        raise InputError(f"{path}: no samples under its header. Check that it was saved whole.")
    if any(column.unit == COUNTS for column in layout.signals):
        raise InputError(
            f"{path}: uncalibrated counts, and no calibration. Export it calibrated, or give the "
            "unit's own SD file."
        )
    given = parse_units(options.units)
    clock = _clock(table, layout, options.rate_hz, given.pop("time", None))
    notes = [clock.guess] if clock.guess else []
    scales = _scales(table, layout, given, notes)
    names = {cell.lower() for row in table.header[-1:] for cell in row if cell}
    is_2r = names == EGAIT_HEADER and clock.rate_hz != egait.SHIMMER3_HZ
    if is_2r:
        notes.append("the gyroscope's axes as a Shimmer2R's (by eGaIT's layout)")
    columns = [column.index for column in filter(None, [layout.time, *layout.signals])]

    def blocks() -> Iterator[GridBlock]:
        runs = sample_runs(table, table.blocks(columns), columns, clock)
        for start, values in table.notes.logged_after(runs):
            yield GridBlock(
                start, egait.align_gyroscope(values * scales) if is_2r else values * scales
            )

    is_consensys = layout.signals[0].words.endswith("_cal")
    make = "shimmer2r" if is_2r else "shimmer3" if is_consensys else ""
    start_s = clock.origin * clock.scale_s if clock.scale_s else None
    taken = [f"taking {', '.join(notes)}."] if notes else []
    return ImuFile(path, clock.rate_hz, blocks, make, layout.feet, start_s, taken)


def _clock(
    table: SampleTable, layout: ImuLayout, given_hz: float | None, unit: str | None
) -> TableClock:
    if (time := layout.time) is None:
        return untimed_clock(table, given_hz)
    blocks = table.blocks([column.index for column in (time, *layout.signals)])
    head = Rows.joined(list(islice(blocks, RATE_BLOCKS)))
    return find_clock(table, time, head.values, given_hz, unit)


def _scales(
    table: SampleTable, layout: ImuLayout, given: dict[str, str], notes: list[str]
) -> Floats:
    """Returns each signal's factor to m/s² or degrees a second.

    `--units` comes first, then the header, the values and the layout.
    """
    quantities = [name for name in QUANTITIES for _ in "xyz"] * (len(layout.signals) // 6)
    columns = list(zip(quantities, layout.signals, strict=True))
    stated = {name: c.unit for name, c in columns if c.unit and c.unit in SCALES[name]}
    for name in given.keys() & stated.keys():
        if given[name] != stated[name]:
            notes.append(f"{QUANTITIES[name]} in {given[name]} (its header says {stated[name]})")
    units = stated | given
    if unknown_names := [name for name in QUANTITIES if name not in units]:
        signals = table.blocks([column.index for column in layout.signals])
        shown = infer_units((values for _, values in signals), units)
        first = layout.signals[0].words
        layout_units = next(
            (known for name, known in LAYOUT_UNITS.items() if re.fullmatch(name, first)), {}
        )
        units = layout_units | shown
        for name in unknown_names:
            if name not in units:
                raise InputError(
                    f"{table.path}: neither its header nor its values settle the unit of "
                    f"{QUANTITIES[name]}. Give --units, with {' or '.join(SCALES[name])}; "
                    "raw counts need calibrating first."
                )
            reason = "values" if name in shown else "layout"
            notes.append(f"{QUANTITIES[name]} in {units[name]} (by its {reason})")
    return np.array(
        [
            SCALES[name].get(given.get(name) or column.unit or "", SCALES[name][units[name]])
            for name, column in columns
        ]
    )


def _recognise(file: FileProbe) -> float:
    mapped = parse_map(file.options.columns)
    if not (table := file.table):
        return 0
    if names_signals(table) and not any(map(is_insole_key, mapped)):
        return BY_HEADER
    if sum(map(str.isdecimal, mapped.values())) >= 6 and table.first_row:
        return BY_OPTIONS
    return BY_DEFAULT if table.header and table.first_row and (mapped or table.width >= 6) else 0


def _feet(path: Path, options: ReadOptions) -> dict[str, Path]:
    """A walk's files by foot.

    A table whose columns name both feet, or another than its name does, has no partner.
    """
    files = pair(path)
    for foot, file in files.items():
        if find_layout(find_table(file), options.columns).feet not in ((), (foot,)):
            own = find_layout(find_table(path), options.columns).feet
            return {own[0] if own else (side(path) or FEET)[0]: path}
    return files


IMU_TABLE_READER = Reader(
    name="IMU tables",
    read_recording=lambda path, options: open_feet(
        path, _feet(path, options), read_motion, options
    ),
    recognise=_recognise,
    source_files=lambda path, options: list(_feet(path, options).values()),
    takes_options=True,
    pairs_feet=True,
    is_ambiguous=True,
    export_caveats=lambda _: [ONLY_MOTION],
)
