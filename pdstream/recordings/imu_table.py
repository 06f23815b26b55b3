"""Reads foot IMU tables with named columns, Consensys exports among them."""

import logging
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.operators.aligner import Block
from pdstream.recordings import egait, sample_times
from pdstream.recordings.feet import Motion
from pdstream.recordings.imu_columns import Column, Layout, find_layout
from pdstream.recordings.imu_units import COUNTS, SCALES, infer_units, parse_units
from pdstream.recordings.options import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, ReadOptions
from pdstream.recordings.table import Table

log = logging.getLogger(__name__)
QUANTITIES = {"accel": "acceleration", "gyro": "rotation"}
# By the name of the first signal: the units of the data sets that are laid out so. They count
# only where the values leave the matter open, as when gravity is removed or nobody moves.
CUSTOMS = {
    "[lr]ax": {"accel": "g", "gyro": "deg/s"},
    "(left|right)_sensor_acc_x": {"accel": "m/s^2", "gyro": "deg/s"},
    "imu_foot_[lr]_ax": {"accel": "m/s^2", "gyro": "rad/s"},
}
EGAIT_HEADER = {"n_samples", "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"}
LARGEST_SIGNAL = 1e9
TIME_CURE = "Repair or split the file there, or give --columns time=none and --rate."
RATE_BLOCKS = 5
# Where time has no unit. Outside these, ticks of a unit's own clock would pass for one.
USUAL_RATES_HZ = (20.0, 1100.0)


class Clock(NamedTuple):
    rate_hz: float
    # Seconds to a unit of the time column. None if there is no such column.
    scale_s: float | None = None
    origin: float = 0.0


def read_motion(table: Table, options: ReadOptions) -> Motion:
    path, layout = table.path, find_layout(table, options.columns)
    if not table.first_row:
        raise InputError(f"{path}: no samples under its header. Check that it was saved whole.")
    if any(column.unit == COUNTS for column in layout.signals):
        raise InputError(
            f"{path}: uncalibrated counts, and no calibration. Export it calibrated, or give the "
            "unit's own SD file."
        )
    given, notes = parse_units(options.units), list[str]()
    clock = _clock(table, layout.time, options.rate_hz, given.pop("time", None), notes)
    scales = _scales(table, layout, given, notes)
    names = {cell.lower() for row in table.header[-1:] for cell in row if cell}
    is_2r = names == EGAIT_HEADER and clock.rate_hz != egait.SHIMMER3_HZ
    if is_2r:
        notes.append("the gyroscope's axes as a Shimmer2R's (by eGaIT's layout)")
    columns = [column.index for column in layout.signals]

    def convert(values: Floats) -> Floats:
        return egait.align_gyroscope(values * scales) if is_2r else values * scales

    def timed(time: int, scale_s: float) -> Iterator[tuple[list[int], Floats, Floats]]:
        for lines, values in _blocks(table, columns, time):
            yield lines, (values[:, -1] - clock.origin) * scale_s, convert(values[:, :-1])

    def blocks() -> Iterator[Block]:
        if layout.time and clock.scale_s:
            rows = timed(layout.time.index, clock.scale_s)
            return sample_times.timed(f"{path}, line", clock.rate_hz, rows, TIME_CURE)
        return sample_times.counted(map(convert, _untimed(table, columns)))

    is_consensys = layout.signals[0].words.endswith("_cal")
    make = "shimmer2r" if is_2r else "shimmer3" if is_consensys else ""
    start_s = clock.origin * clock.scale_s if clock.scale_s else None
    taken = [f"taking {', '.join(notes)}."] if notes else []
    return Motion(path, clock.rate_hz, blocks, make, layout.feet, start_s, taken)


def _blocks(
    table: Table, signals: list[int], time: int | None = None
) -> Iterator[tuple[list[int], Floats]]:
    """NaN marks a missing signal, but every row needs its time, which comes last."""
    columns = signals if time is None else [*signals, time]
    for rows in table.blocks(columns):
        bad = np.isnan(rows.values)
        bad[:, : len(signals)] = np.abs(rows.values[:, : len(signals)]) > LARGEST_SIGNAL
        table.refuse(rows, bad, columns)
        yield rows


def _untimed(table: Table, signals: list[int]) -> Iterator[Floats]:
    """With no times, a row that is empty may as well be a lost sample."""
    expected, is_said = table.first_line, False
    for lines, values in _blocks(table, signals):
        if lines[-1] - expected >= len(lines) and not is_said:
            empty = next(n for n, line in enumerate(lines, expected) if n != line)
            log.warning("%s, line %d: rows with no values are not counted.", table.path, empty)
            is_said = True
        expected = lines[-1] + 1
        yield values


def _clock(
    table: Table, time: Column | None, given_hz: float | None, unit: str | None, notes: list[str]
) -> Clock:
    path = table.path
    if time is None:
        if given_hz is None:
            raise InputError(f"{path}: no time column, so its rate is unknown. Give --rate in Hz.")
        return Clock(given_hz)
    head = islice(_blocks(table, [], time.index), RATE_BLOCKS)
    times = np.concatenate([values[:, 0] for _, values in head])
    step = sample_times.usual_step(times)
    unit = unit or (time.unit if time.unit in SCALES["time"] else None)
    if not unit and step == 1:
        # Milliseconds at 1 kHz look the same.
        if given_hz is None:
            raise InputError(f"{path}: its time column counts samples. Give --rate in Hz.")
        return Clock(given_hz, 1 / given_hz, times[0])
    lowest_hz, highest_hz = (LOWEST_RATE_HZ, HIGHEST_RATE_HZ) if unit else USUAL_RATES_HZ
    for name, scale_s in SCALES["time"].items():
        step_s = step * scale_s
        fits = 1 / highest_hz <= step_s <= 1.01 / lowest_hz
        if fits and unit in (None, name):
            rate_hz = sample_times.tidy_rate(1 / step_s)
            sample_times.check_rate(path, rate_hz, given_hz)
            notes += [] if unit else [f"time in {name} ({rate_hz:g} Hz)"]
            return Clock(rate_hz, scale_s, times[0])
    raise InputError(
        f"{path}, column {time.index + 1}: time steps by {step:.4g}{f' {unit}' if unit else ''}, "
        "which is no IMU's rate. Give its unit with --units, or --columns time=none and --rate."
    )


def _scales(table: Table, layout: Layout, given: dict[str, str], notes: list[str]) -> Floats:
    """For each signal. `--units` comes first, then the header, the values and the layout."""
    quantities = [name for name in QUANTITIES for _ in "xyz"] * (len(layout.signals) // 6)
    columns = list(zip(quantities, layout.signals, strict=True))
    stated = {name: c.unit for name, c in columns if c.unit and c.unit in SCALES[name]}
    for name in given.keys() & stated.keys():
        if given[name] != stated[name]:
            notes.append(f"{QUANTITIES[name]} in {given[name]} (its header says {stated[name]})")
    units = stated | given
    if open_names := [name for name in QUANTITIES if name not in units]:
        signals = _blocks(table, [column.index for column in layout.signals])
        shown = infer_units((values for _, values in signals), units)
        first = layout.signals[0].words
        custom = next((known for name, known in CUSTOMS.items() if re.fullmatch(name, first)), {})
        units = custom | shown
        for name in open_names:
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
