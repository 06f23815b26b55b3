"""Finds and reads the calibration that goes with an eGaIT `.dat` file."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.recordings.feet import side
from pdstream.recordings.imu_units import GRAVITY_M_S2
from pdstream.recordings.shimmer_calibration import Calibration
from pdstream.recordings.table import find_table
from pdstream.recordings.text import plain_name

AUTHORS_UNITS = {"a917": "left", "a6df": "right"}
SHIMMER2R_COUNTS_PER_DPS = 2.731
LARGEST_BYTES = 2000


def find_calibration(path: Path, foot: str) -> list[Path]:
    named = [
        file
        for file in sorted(path.parent.iterdir())
        if plain_name(file).suffix in (".csv", ".txt") and _foot_of(file) == foot
    ]
    found = [file for file in named if _numbers(file) is not None]
    stem = plain_name(path).stem
    found = [file for file in found if plain_name(file).name.startswith(stem)] or found
    if len(found) > 1:
        raise InputError(
            f"{path}: {' and '.join(file.name for file in found[:3])} could each calibrate the "
            f"{foot} foot. Keep one, or name its own {path.name.split('.')[0]}_calibration.csv."
        )
    if not found:
        raise InputError(
            f"{path}: no calibration of the {foot} foot beside it. Put one there as "
            f"calibration_{foot}.csv: three rows of three counts, at +1 g, at -1 g and at rest."
        )
    return found


def read_calibration(files: list[Path], is_2r: bool) -> tuple[Calibration, Calibration]:
    numbers = _numbers(files[0])
    assert numbers is not None
    up, down, at_rest = numbers
    sensitivities = (up - down) / 2 / GRAVITY_M_S2
    return (
        Calibration((up + down) / 2, sensitivities, np.eye(3)),
        Calibration(at_rest, np.full(3, SHIMMER2R_COUNTS_PER_DPS), np.eye(3)),
    )


def _foot_of(file: Path) -> str | None:
    named = side(file)
    return named[0] if named else AUTHORS_UNITS.get(plain_name(file).stem)


def _numbers(file: Path) -> Floats | None:
    with suppress(InputError, OSError):
        if file.stat().st_size <= LARGEST_BYTES and (table := find_table(file)).width == 3:
            return next(table.blocks(range(3))).values
    return None
