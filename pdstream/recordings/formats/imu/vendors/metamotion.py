"""Reads MbientLab MetaMotion (MetaWear) exports, which have a file for each sensor."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.operators.aligner import GridBlock
from pdstream.recordings.formats.imu.columns import ImuLayout, unused_note
from pdstream.recordings.formats.imu.file_names import namesakes, pair
from pdstream.recordings.formats.imu.pairing import ONLY_MOTION, ImuFile, open_feet
from pdstream.recordings.formats.imu.table import converted, read_columns
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import BY_MAKERS_HEADER, FileProbe, Reader
from pdstream.recordings.tables.clock import TimeColumns
from pdstream.recordings.tables.columns import Column, named_columns
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.tables.sample_times import check_rate
from pdstream.recordings.tables.units import SCALES, parse_units
from pdstream.recordings.text import plain_name
from pdstream.recordings.two_feet import CLOCK_TOLERANCE, LONGEST_HEAD_START_S, join_files

MAKE = "metamotion"
SENSORS = {"accel": "Accelerometer", "gyro": "Gyroscope"}
# In a file's name, with the rate that may follow it.
SENSOR = re.compile(
    r"(?<![a-z])(acc(?:el(?:erometer)?)?|gyr(?:o(?:scope)?)?|mag(?:netometer)?|gravity|quaternion|"
    r"linear[ _]?acceleration|euler(?:[ _]?angles?)?|pressure|temperature|ambient[ _]?light|"
    r"humidity|altitude)(?![a-z])(?:_[\d.]+hz)?"
)
AXES = ("x_axis", "y_axis", "z_axis")


def read_motion(path: Path, options: ReadOptions) -> ImuFile:
    files = _unit_files(path)
    if lacks := [name for name in SENSORS if name not in files]:
        raise InputError(
            f"{path}: a MetaMotion export with no {' or '.join(SENSORS[n] for n in lacks)} file "
            "beside it. Record both sensors, and keep their files in one folder, named alike."
        )
    # Only the slower sensor has to agree with --rate.
    accel, gyro = (_read_sensor(files[n], n, replace(options, rate_hz=None)) for n in SENSORS)
    rate_hz = min(accel.rate_hz, gyro.rate_hz)
    check_rate(path, rate_hz, options.rate_hz)
    accel, gyro = _at_rate(accel, rate_hz), _at_rate(gyro, rate_hz)
    starts_s = [accel.start_s or 0.0, gyro.start_s or 0.0]
    delays_s = [start_s - min(starts_s) for start_s in starts_s]
    if max(delays_s) > LONGEST_HEAD_START_S:
        raise InputError(
            f"{accel.path}: it starts {max(delays_s):.0f} s apart from {gyro.path.name}. Keep the "
            "MetaMotion files of each recording in their own folder."
        )
    others = [name.capitalize() for name in files if name not in SENSORS]
    return replace(
        accel,
        blocks=lambda: join_files([accel, gyro], delays_s, len(AXES)),
        make=MAKE,
        start_s=min(starts_s),
        notes=[*dict.fromkeys([*accel.notes, *gyro.notes]), *unused_note(others)],
    )


def _unit_files(path: Path) -> dict[str, Path]:
    """The files that one unit recorded together, by sensor."""
    files = {}
    for file in [*namesakes(path, SENSOR), path]:
        if named := SENSOR.findall(plain_name(file).name):
            sensor = next((name for name in SENSORS if name[:3] == named[-1][:3]), named[-1])
            files[sensor] = file
    return files


def _read_sensor(path: Path, quantity: str, options: ReadOptions) -> ImuFile:
    table = find_table(path)
    columns = {column.words: column for column in named_columns(table)}
    if not (epoch := _epoch(table)) or not columns.keys() >= {*AXES}:
        raise InputError(
            f"{path}: not the columns of a MetaMotion {SENSORS[quantity]} file, which are epoch, "
            "time, elapsed, x-axis, y-axis and z-axis. Export it again."
        )
    signals = [columns[axis] for axis in AXES]
    if (unit := parse_units(options.units).get(quantity, signals[0].unit)) not in SCALES[quantity]:
        raise InputError(
            f"{path}: {signals[0].name!r} is in no unit of a MetaMotion {SENSORS[quantity]} file. "
            f"Check its name, or give --units with {' or '.join(SCALES[quantity])}."
        )
    # A spreadsheet rounds the epoch to six digits, and leaves the elapsed time as it was.
    is_rounded = "e" in "".join(table.first_row[epoch.index :][:1]).lower()
    time = columns.get("elapsed", epoch) if is_rounded else replace(epoch, unit="ms")
    motion = read_columns(table, ImuLayout((), signals, TimeColumns(time)), options)
    return converted(motion, lambda values: values * SCALES[quantity][unit or ""])


def _at_rate(motion: ImuFile, rate_hz: float) -> ImuFile:
    """A sensor's file with only every second sample, or fourth, if it ran so much faster."""
    every = round(motion.rate_hz / rate_hz)
    if abs(motion.rate_hz / every / rate_hz - 1) > CLOCK_TOLERANCE:
        raise InputError(
            f"{motion.path}: {motion.rate_hz:g} Hz, where the MetaMotion's other sensor has "
            f"{rate_hz:g} Hz. Record both at one rate."
        )

    def blocks() -> Iterator[GridBlock]:
        for start, samples in motion.blocks():
            if len(kept := samples[-start % every :: every]):
                yield GridBlock(-(-start // every), kept)

    note = f"taking 1 sample in {every} of the faster sensor, which has {motion.rate_hz:g} Hz."
    notes = [*motion.notes, note] if every > 1 else motion.notes
    return replace(motion, rate_hz=motion.rate_hz / every, blocks=blocks, notes=notes)


def _epoch(table: SampleTable) -> Column | None:
    return next((c for c in named_columns(table) if c.words in ("epoch", "epoc")), None)


def _feet(path: Path) -> dict[str, Path]:
    """Each foot's accelerometer file, whichever of the walk's files is named."""
    return pair(_unit_files(path).get("accel", path))


def _source_files(path: Path, _options: ReadOptions) -> list[Path]:
    files = (_unit_files(file) for file in _feet(path).values())
    return [each[sensor] for each in files for sensor in SENSORS if sensor in each]


def _recognise(file: FileProbe) -> float:
    if not (table := file.table) or not _epoch(table):
        return 0
    words = {column.words for column in named_columns(table)}
    is_sensor = words >= {*AXES} or ("elapsed" in words and SENSOR.search(file.path.name.lower()))
    # With more columns, it is a table into which someone has merged several.
    return BY_MAKERS_HEADER if is_sensor and table.width <= 7 else 0


METAMOTION_READER = Reader(
    name="MetaMotion",
    read_recording=lambda path, options: open_feet(path, _feet(path), read_motion, options),
    recognise=_recognise,
    source_files=_source_files,
    takes_options=True,
    needs_options=lambda _: False,
    pairs_feet=True,
    export_caveats=lambda _: [ONLY_MOTION],
)
