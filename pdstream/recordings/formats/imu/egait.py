"""Reads eGaIT's `.dat` (records of six counts, with no header or times) and its calibration."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.recordings.formats.imu.file_names import pair, side
from pdstream.recordings.formats.imu.pairing import ImuFile, open_feet
from pdstream.recordings.formats.imu.shimmer import Calibration
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import BY_SHAPE, FileProbe, Reader
from pdstream.recordings.tables import sample_times
from pdstream.recordings.tables.columns import column_positions
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.tables.units import GRAVITY_M_S2
from pdstream.recordings.text import first_bytes, open_bytes, plain_name

AUTHORS_UNITS = {"a917": "left", "a6df": "right"}
SHIMMER2R_COUNTS_PER_DPS = 2.731
LARGEST_BYTES = 2000
MIDDLE_COUNT = 2048
# The long form has a file for each sensor. A row holds an offset, alignments and sensitivities.
LONG_FORM = re.compile(r"_(acc|gyro)$")
ROWS, SHORT_COLUMNS, LONG_COLUMNS = 3, 3, 7
CURE = "Repair it, or copy it again."
RECORD_BYTES, BLOCK_RECORDS = 12, 2000
SHIMMER2R_HZ, SHIMMER3_HZ = 102.4, 204.8
# The Shimmer2R's converter has 12 bits.
FULL_SCALE = 4095
# A foot that walks stays within these, even by a poor calibration.
USUAL_G = (0.4, 4.0)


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


def is_shimmer2r(head: bytes) -> bool:
    counts = np.frombuffer(head, "<u2", len(head) // 2)
    # Text in UTF-16 is small numbers too, but smaller.
    return len(counts) >= 6 and bool(np.mean((counts > 255) & (counts <= FULL_SCALE)) > 0.8)


def read_motion(path: Path, options: ReadOptions) -> ImuFile:
    is_2r = is_shimmer2r(first_bytes(path, 100 * RECORD_BYTES))
    head = next(read_counts(path, is_2r))
    files = find_calibration(path)
    accel, gyro = read_calibration(files)

    def convert(counts: Floats) -> Floats:
        values = np.hstack([accel.to_values(counts[:, :3]), gyro.to_values(counts[:, 3:])])
        return align_gyroscope(values) if is_2r else values

    names = " and ".join(file.name for file in files)
    usual_g = np.median(np.linalg.norm(convert(head)[:, :3], axis=1)) / GRAVITY_M_S2
    if not USUAL_G[0] < usual_g < USUAL_G[1]:
        raise InputError(
            f"{path}: by {names} it reads about {usual_g:.2g} g throughout. "
            "Check that it is an eGaIT file, and that this is its calibration."
        )
    model, format_hz = ("Shimmer2R", SHIMMER2R_HZ) if is_2r else ("Shimmer3", SHIMMER3_HZ)
    rate_hz = options.rate_hz or format_hz
    source = "from --rate" if options.rate_hz else f"as eGaIT's {model} has"
    notes = [f"holds no rate; taking {rate_hz:g} Hz, {source}, and the calibration in {names}."]
    if not is_2r and len(files) == 1:
        notes.append(
            f"{names} gives no sensitivity of the gyroscope; taking a Shimmer2R's, which may be "
            "far off. Give the unit's _acc and _gyro files."
        )
    return ImuFile(
        path,
        rate_hz,
        lambda: sample_times.index_by_count(map(convert, read_counts(path, is_2r))),
        model.lower(),
        notes=notes,
    )


def align_gyroscope(values: Floats) -> Floats:
    """Turns a Shimmer2R's gyroscope, mounted upside down, to its accelerometer's axes."""
    aligned: Floats = values[:, [0, 1, 2, 4, 3, 5]] * [1, 1, 1, 1, 1, -1]
    return aligned


def read_counts(path: Path, is_2r: bool) -> Iterator[Floats]:
    done = 0
    with open_bytes(path) as file:
        while (data := file.read(BLOCK_RECORDS * RECORD_BYTES)) or not done:
            if not data or len(data) % RECORD_BYTES:
                raise InputError(
                    f"{path}, record {done + len(data) // RECORD_BYTES + 1}: cut, or not eGaIT's "
                    f"records of {RECORD_BYTES} bytes. Copy it again."
                )
            counts = np.frombuffer(data, "<u2" if is_2r else "<i2").reshape(-1, 6)
            if is_2r and counts.max() > FULL_SCALE:
                record = done + 1 + counts.max(axis=1).argmax()
                raise InputError(
                    f"{path}, record {record}: a count of {counts.max()}, where a Shimmer2R's end "
                    f"at {FULL_SCALE}. The file is damaged; copy it again."
                )
            done += len(counts)
            yield counts.astype(float)


def _recognise(file: FileProbe) -> float:
    is_like = file.suffix == ".dat" or is_shimmer2r(file.head)
    return BY_SHAPE if is_like and not file.table else 0


def _source_files(path: Path, _options: ReadOptions) -> Iterator[Path]:
    yield from (files := pair(path).values())
    for file in files:
        yield from find_calibration(file)


EGAIT_READER = Reader(
    name="eGaIT",
    read_recording=lambda path, options: open_feet(path, pair(path), read_motion, options),
    suffixes=(".dat",),
    recognise=_recognise,
    source_files=_source_files,
    takes_options=True,
    pairs_feet=True,
)
