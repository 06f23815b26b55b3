"""Reads the text that Xsens MT Manager exports, and the CSV of Movella DOT (once Xsens DOT)."""

import re
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.recordings.formats.imu.columns import ImuLayout, unused_signals
from pdstream.recordings.formats.imu.file_names import pair
from pdstream.recordings.formats.imu.pairing import (
    LONGEST_COUNTED_LEAD_S,
    ONLY_MOTION,
    ImuFile,
    open_feet,
)
from pdstream.recordings.formats.imu.table import (
    converted,
    maps_signals,
    needs_options,
    read_columns,
    read_table,
)
from pdstream.recordings.formats.imu.vendors.xsens_rate import rate_by_motion
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import BY_MAKERS_HEADER, FileProbe, Reader
from pdstream.recordings.tables.clock import TENTHS_OF_MS, find_timing, stated_rate
from pdstream.recordings.tables.columns import TIME, Column, named_columns, parse_map
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.tables.sample_times import check_rate, usual_step
from pdstream.recordings.text import first_bytes

MT, DOT = "Xsens MT Manager", "Movella DOT"
MAKES = {MT: "xsens", DOT: "movella_dot"}
UNITS = {MT: {"accel": "m/s^2", "gyro": "rad/s"}, DOT: {"accel": "m/s^2", "gyro": "deg/s"}}
TICKS = {MT: (TENTHS_OF_MS, 1e-4), DOT: ("us", 1e-6)}
# The steps of SampleTimeFine at the rates that each offers.
TICK_STEPS = {MT: (20, 1000), DOT: (8000, 100_000)}
TITLES = {
    DOT: re.compile(r"device ?tag|(xsens|movella) technologies"),
    MT: re.compile(r"mt manager|update rate|filter profile|deviceid|start time:.*scenario"),
}
CURES = {
    MT: "Export it again with Acceleration and Rate of Turn ticked.",
    DOT: "Export or record it again with Acc and Gyr, or with dq and dv.",
}
ACCEL, GYRO = ([f"{sensor}{axis}" for axis in "xyz"] for sensor in ("acc", "gyr"))
# The change of velocity over each sample, and then that of orientation, as a quaternion.
INCREMENTS = (
    ["dv1", "dv2", "dv3", "dqw", "dqx", "dqy", "dqz"],
    ["velincx", "velincy", "velincz", "oriincq0", "oriincq1", "oriincq2", "oriincq3"],
)
OUTPUTS = re.compile(r"(free)?acc[xe]|gyrx|magx|eulerx|roll|quat(w|q0)|mat[01]{2}|dqw|oriincq0")
FINE_TIME = "sampletimefine"
# Units that one station times share their counter.
LONGEST_STATION_LEAD_S = 10.0
# How the first message of MT Manager's own log starts.
LOG_MAGIC = b"\xfa\xff"


def read_motion(path: Path, options: ReadOptions) -> ImuFile:
    if first_bytes(path, len(LOG_MAGIC)) == LOG_MAGIC:
        raise InputError(f"{path}: an Xsens binary log. Export it from MT Manager as text.")
    table = find_table(path)
    columns = _columns(table)
    titles = " ".join(chain(*table.above)).lower()
    titled = next((name for name, title in TITLES.items() if title.search(titles)), None)
    ticked = _ticks_of(table, columns.get(FINE_TIME))
    software = titled or ticked or (DOT if columns.keys() & {"dqw", "eulerx"} else MT)
    names = next((each for each in (ACCEL + GYRO, *INCREMENTS) if columns.keys() >= {*each}), None)
    if names is None:
        raise _lacking(table, columns, software)
    signals = [columns[name] for name in names]
    timing = find_timing(table, signals, options.columns)
    if FINE_TIME in columns and TIME not in parse_map(options.columns):
        unit = TICKS[ticked][0] if ticked else None
        timing = timing._replace(time=replace(columns[FINE_TIME], unit=unit))
    notes: list[str] = []
    if not (ticked or stated_rate(table) or _is_filled(table, timing.time)):
        options, notes = _with_rate(table, columns, software, options)
    if names in INCREMENTS:
        motion = read_columns(table, ImuLayout((), signals, timing), options)
        rate_hz = motion.rate_hz
        motion = converted(motion, lambda values: rates_of(values, rate_hz))
    else:
        # With its titles gone, a file may have been converted too, so its values are asked first.
        units = [UNITS[software][name] if titled else None for name in UNITS[MT] for _ in "xyz"]
        signals = [replace(c, unit=c.unit or unit) for c, unit in zip(signals, units, strict=True)]
        motion = read_table(table, ImuLayout((), signals, timing), options, UNITS[software])
    motion = replace(motion, make=MAKES[software], notes=[*notes, *motion.notes])
    if ticked:
        motion = replace(motion, wrap_s=2**32 * TICKS[ticked][1])
    if re.search(r"sync ?status\W*synced", titles):
        return motion
    # Otherwise each DOT counts from when it was switched on.
    if software == DOT:
        is_apart = "un-synced" in titles
        return replace(motion, longest_lead_s=0.0 if is_apart else LONGEST_COUNTED_LEAD_S)
    return replace(motion, longest_lead_s=LONGEST_STATION_LEAD_S)


def rates_of(increments: Floats, rate_hz: float) -> Floats:
    """Turns rows of dv and dq into m/s² and degrees a second.

    >>> rates_of(np.array([[0, 0, 0.1, np.cos(0.01), np.sin(0.01), 0, 0]]), 100).round(2).tolist()
    [[0.0, 0.0, 10.0, 114.59, 0.0, 0.0]]
    """
    velocity, real, vector = np.hsplit(increments, [3, 4])
    sine = np.linalg.norm(vector, axis=1, keepdims=True)
    # A quaternion and its negative are one rotation.
    angle = np.copysign(2 * np.arctan2(sine, np.abs(real)), real)
    rates: Floats = np.c_[velocity, np.degrees(angle) * vector / np.maximum(sine, 1e-12)] * rate_hz
    return rates


def _columns(table: SampleTable) -> dict[str, Column]:
    """The columns by their names, in letters and digits alone, and without their units."""
    named = {}
    for column in named_columns(table):
        name = re.sub(r"[(\[]\D.*|[^a-z0-9]", "", column.name.lower())
        named[name] = column
    return named


def _is_filled(table: SampleTable, column: Column | None) -> bool:
    return bool(column and len(np.unique(_first_values(table, column))) > 1)


def _first_values(table: SampleTable, column: Column) -> Floats:
    values = np.ravel([rows.values for rows in islice(table.blocks([column.index]), 1)])
    filled: Floats = values[~np.isnan(values)]
    return filled


def _ticks_of(table: SampleTable, column: Column | None) -> str | None:
    """The software whose ticks SampleTimeFine counts; None if it is empty, or holds other times."""
    if column is None or not len(times := _first_values(table, column)) or times[0] >= 2**32:
        return None
    step = usual_step(times)
    if (rate_hz := stated_rate(table)) and abs(step * rate_hz * TICKS[MT][1] - 1) < 0.05:
        return MT
    return next((name for name, (low, high) in TICK_STEPS.items() if low <= step <= high), None)


def _with_rate(
    table: SampleTable, columns: dict[str, Column], software: str, options: ReadOptions
) -> tuple[ReadOptions, list[str]]:
    """The options with a rate, for a file that states none, as MT Manager's since 2019 do not."""
    if rate_hz := rate_by_motion(table, columns):
        check_rate(table.path, rate_hz, options.rate_hz, "its rotation and its orientation give")
        note = f"it states no rate; taking {rate_hz:g} Hz, by its rotation and its orientation."
        return replace(options, rate_hz=rate_hz), [] if options.rate_hz else [note]
    if options.rate_hz is None and table.first_row:
        empty = "its time column, SampleTimeFine, is empty" if FINE_TIME in columns else "no time"
        raise InputError(
            f"{table.path}: an export of {software} with no rate in its header, and {empty}. "
            "Give --rate in Hz."
        )
    return options, []


def _lacking(table: SampleTable, columns: dict[str, Column], software: str) -> InputError:
    lacks = []
    for what, names in (("acceleration with gravity", ACCEL), ("rate of turn", GYRO)):
        if axes := [name[-1].upper() for name in names if name not in columns]:
            sensor = names[0][:3].title()
            lacks.append(f"{what} ({sensor})" if axes[1:] else f"{sensor}_{axes[0]}")
    held = ", ".join(unused_signals(table, [])[:8])
    return InputError(
        f"{table.path}: an export of {software} with no {' and no '.join(lacks)}"
        f"{f'; it holds {held}' if held else ''}. {CURES[software]}"
    )


def _recognise(file: FileProbe) -> float:
    if file.suffix == ".mtb" and file.head.startswith(LOG_MAGIC):
        return BY_MAKERS_HEADER
    if not (table := file.table) or maps_signals(file.options):
        return 0
    columns, spelled = _columns(table), {cell for row in table.header[-1:] for cell in row}
    is_titled = any(
        title.search(" ".join(chain(*table.above)).lower()) for title in TITLES.values()
    )
    # Any lab may name a column `packet_counter`.
    is_own = FINE_TIME in columns or spelled >= {"PacketCounter", "Acc_X", "Gyr_X"}
    is_own |= is_titled and bool(spelled & {"PacketCounter", "Counter", "Gyr_X"})
    return BY_MAKERS_HEADER if is_own and any(map(OUTPUTS.fullmatch, columns)) else 0


XSENS_READER = Reader(
    name="Xsens MT Manager and Movella DOT",
    read_recording=lambda path, options: open_feet(path, pair(path), read_motion, options),
    recognise=_recognise,
    source_files=lambda path, _: list(pair(path).values()),
    takes_options=True,
    needs_options=lambda path: needs_options(read_motion, path),
    pairs_feet=True,
    export_caveats=lambda _: [ONLY_MOTION],
)
