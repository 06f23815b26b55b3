"""Reads the IMUs in the CSV of stappone insoles, which may hold the rows of both soles."""

import math
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.imu import FOOT
from pdstream.recordings.formats.imu.columns import ImuLayout, find_layout, names_signals
from pdstream.recordings.formats.imu.file_names import pair
from pdstream.recordings.formats.imu.interleaved import FEWEST_ROWS, count_rows, rows_where
from pdstream.recordings.formats.imu.pairing import ONLY_MOTION, ImuFile, imu_recording, open_feet
from pdstream.recordings.formats.imu.table import UnknownUnitError, read_table
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import BY_MAKERS_HEADER, FileProbe, Reader
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.columns import Column, is_insole_key, named_columns, parse_map
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.tables.units import parse_units

MAKE = "stappone"
SOLE, CORRUPT = "sole_id", "corrupt"
SOUND = ("", "0", "0.0", "0,0", "false")
UNITS = {"accel": "mm/s^2", "gyro": "urad/s"}
# Its gyroscope counts in 70 mdeg/s, an eighth of which is the chip's finest step. In urad/s:
GYRO_STEP = math.radians(0.07 / 8) * 1e6
# The values are cut to whole numbers.
STEP_TOLERANCE, LEAST_SHARE_ON_STEPS = 1.5, 0.9


def _read(path: Path, options: ReadOptions) -> Recording:
    table = find_table(path)
    counts = count_rows(table, sole := _columns(table)[SOLE])
    soles = sorted(name for name, count in counts.items() if count >= FEWEST_ROWS)
    if len(soles) > len(FEET):
        raise InputError(
            f"{path}: a stappone export with the rows of {len(soles)} soles. Save one pair alone."
        )
    if len(soles) < len(FEET):
        return open_feet(path, pair(path), _read_file, options)
    left, right = (_read_sole(rows_where(table, sole, name.__eq__), options) for name in soles)
    note = f"taking sole {soles[0]} as the left foot and sole {soles[1]} as the right."
    motions = replace(left, notes=[note, *left.notes]), right
    return imu_recording(path, dict(zip(FEET, motions, strict=True)))


def _read_file(path: Path, options: ReadOptions) -> ImuFile:
    table = find_table(path)
    if (sole := _columns(table).get(SOLE)) and len(counts := count_rows(table, sole)) > 1:
        table = rows_where(table, sole, max(counts, key=counts.__getitem__).__eq__)
    return _read_sole(table, options)


def _read_sole(table: SampleTable, options: ReadOptions) -> ImuFile:
    layout, notes = find_layout(table, options.columns), []
    if corrupt := _columns(table).get(CORRUPT):
        counts = count_rows(table, corrupt)
        if marked := sum(count for mark, count in counts.items() if mark.lower() not in SOUND):
            if marked == sum(counts.values()):
                raise InputError(
                    f"{table.path}: every row of a sole is marked corrupt. Record again."
                )
            notes.append(f"rows marked corrupt are left out ({marked:,}).")
            table = rows_where(table, corrupt, lambda mark: mark.lower() in SOUND)
    if _is_in_own_units(table, layout):
        given = parse_units(options.units)
        wrong = "".join(f", not in {given[n]}" for n in UNITS if given.get(n, UNITS[n]) != UNITS[n])
        notes.append(f"its values show that they are in {' and '.join(UNITS.values())}{wrong}.")
        options = replace(options, units=",".join((given | UNITS).values()))
    try:
        motion = read_table(table, layout, options)
    except UnknownUnitError as error:
        raise InputError(
            f"{table.path}: a stappone export, whose values do not show their units. Give them, "
            "as with --units mm/s^2,mdeg/s or --units mm/s^2,urad/s."
        ) from error
    return replace(motion, make=MAKE, placement=FOOT, notes=[*motion.notes, *notes])


def _is_in_own_units(table: SampleTable, layout: ImuLayout) -> bool:
    """Whether its rotations are whole steps of the gyroscope in urad/s, as the soles write them."""
    blocks = table.blocks([column.index for column in layout.signals[3:]])
    turns = np.ravel([rows.values for rows in islice(blocks, 1)])
    turns = turns[np.isfinite(turns) & (np.abs(turns) > GYRO_STEP / 2)]
    errors = np.abs(turns - np.rint(turns / GYRO_STEP) * GYRO_STEP)
    on_steps = int((errors < STEP_TOLERANCE).sum())
    return on_steps >= max(FEWEST_ROWS, LEAST_SHARE_ON_STEPS * len(turns))


def _columns(table: SampleTable) -> dict[str, Column]:
    return {column.words: column for column in named_columns(table)}


def _recognise(file: FileProbe) -> float:
    if any(map(is_insole_key, parse_map(file.options.columns))):
        return 0
    table = file.table
    return BY_MAKERS_HEADER if table and SOLE in _columns(table) and names_signals(table) else 0


STAPPONE_READER = Reader(
    name="stappone",
    read_recording=_read,
    recognise=_recognise,
    source_files=lambda path, _: list(pair(path).values()),
    takes_options=True,
    pairs_feet=True,
    export_caveats=lambda _: [ONLY_MOTION],
)
