"""Finds and reads the calibration that goes with an eGaIT `.dat` file."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.recordings.columns import column_positions
from pdstream.recordings.feet import side
from pdstream.recordings.shimmer_calibration import Calibration
from pdstream.recordings.table import SampleTable
from pdstream.recordings.table_head import find_table
from pdstream.recordings.text import plain_name
from pdstream.recordings.units import GRAVITY_M_S2

AUTHORS_UNITS = {"a917": "left", "a6df": "right"}
SHIMMER2R_COUNTS_PER_DPS = 2.731
LARGEST_BYTES = 2000
MIDDLE_COUNT = 2048
# The long form has a file for each sensor. A row holds an offset, alignments and sensitivities.
LONG_FORM = re.compile(r"_(acc|gyro)$")
ROWS, SHORT_COLUMNS, LONG_COLUMNS = 3, 3, 7
CURE = "Repair it, or copy it again."


class NoCalibrationError(InputError):
    """An eGaIT file has no calibration file beside it."""


def find_calibration(path: Path) -> list[Path]:
    """Finds a `.dat` file's calibration: one file, or the long form's two.

    eGaIT's authors keep theirs one folder up.
    """
    foot, own = _foot_of(path), plain_name(path).stem
    for folder in (path.parent, path.absolute().parent.parent):
        files = [f for f in _small_tables(folder) if foot is None or _foot_of(f) == foot]
        found = list(filter(_is_calibration, files))
        found = [f for f in found if plain_name(f).name.startswith(f"{own}_")] or found
        long_form = [f for f in found if LONG_FORM.search(plain_name(f).stem)]
        found = long_form or found
        if len({LONG_FORM.sub("", plain_name(f).stem) for f in found}) == 1:
            return found if long_form else found[:1]
        if found:
            raise InputError(
                f"{path}: {' and '.join(f.name for f in found[:3])} could each calibrate it. "
                + ("Keep one" if foot else "Put 'left' or 'right' in its name")
                + f", or name its own {path.name.split('.')[0]}_calibration.csv."
            )
    raise NoCalibrationError(
        f"{path}: eGaIT counts need a calibration, and none is beside it. Put one there as "
        f"calibration{f'_{foot}' if foot else ''}.csv: three rows of three counts, at +1 g, at "
        "-1 g and of the gyroscope at rest."
    )


def read_calibration(files: list[Path]) -> tuple[Calibration, Calibration]:
    """Reads the accelerometer's calibration and the gyroscope's."""
    if LONG_FORM.search(plain_name(files[0]).stem):
        if len(files) != 2:
            raise InputError(f"{files[0]}: half a calibration. Keep one _acc and one _gyro file.")
        return _long_form(files[0], GRAVITY_M_S2), _long_form(files[1], 1.0)
    up, down, at_rest = _numbers(find_table(files[0]), SHORT_COLUMNS)
    # A count that was cut short is far from the middle of the range, where its neighbours are.
    if np.median(at_rest) > 5 * at_rest.min() and np.median(at_rest) > MIDDLE_COUNT / 2:
        raise InputError(f"{files[0]}: {at_rest.min():g} is no gyroscope's count at rest. {CURE}")
    if (up == down).any():
        raise InputError(f"{files[0]}: the same count at +1 g and at -1 g. {CURE}")
    return (
        Calibration((up + down) / 2, (up - down) / 2 / GRAVITY_M_S2, np.eye(3)),
        Calibration(at_rest, np.full(3, SHIMMER2R_COUNTS_PER_DPS), np.eye(3)),
    )


def holds_calibration(table: SampleTable) -> bool:
    with suppress(InputError):
        is_long = LONG_FORM.search(plain_name(table.path).stem)
        return len(_numbers(table, LONG_COLUMNS if is_long else SHORT_COLUMNS)) > 0
    return False


def _long_form(file: Path, unit: float) -> Calibration:
    offsets, alignment, sensitivities = np.hsplit(_numbers(find_table(file), LONG_COLUMNS), [1, 4])
    if np.linalg.matrix_rank(sensitivities @ alignment) < 3:
        raise InputError(f"{file}: its matrices cannot be inverted. {CURE}")
    return Calibration(offsets[:, 0], np.full(3, 1 / unit), sensitivities @ alignment)


def _small_tables(folder: Path) -> list[Path]:
    with suppress(OSError):
        return [
            file
            for file in sorted(folder.iterdir(), key=plain_name)
            if plain_name(file).suffix in (".csv", ".txt") and not file.name.startswith(".")
            if file.is_file() and file.stat().st_size <= LARGEST_BYTES
        ]
    return []


def _foot_of(file: Path) -> str | None:
    named = side(file)
    return named[0] if named else AUTHORS_UNITS.get(LONG_FORM.sub("", plain_name(file).stem))


def _is_calibration(file: Path) -> bool:
    """Whether a file is a calibration. A damaged one is known by its name, and not skipped."""
    stem = LONG_FORM.sub("", plain_name(file).stem)
    with suppress(InputError):
        return stem in AUTHORS_UNITS or "calibration" in stem or holds_calibration(find_table(file))
    return False


def _numbers(table: SampleTable, width: int) -> Floats:
    file, columns = table.path, list(range(width))
    if width == table.width == SHORT_COLUMNS:
        columns = column_positions(table, "xyz")
    rows = next(table.blocks(columns), None) if table.first_row and table.width == width else None
    if rows is None or len(rows.lines) != ROWS:
        raise InputError(f"{file}: not {ROWS} rows of {width} numbers, as a calibration is. {CURE}")
    table.refuse(rows, np.isnan(rows.values), columns)
    return rows.values
