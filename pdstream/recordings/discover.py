"""Tells the recordings in a folder, damaged ones too, from the files that go with them."""

from contextlib import suppress
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.kinds.insole import SENSORS
from pdstream.recordings.detect import readers, surest_reader
from pdstream.recordings.formats.imu.columns import names_signals
from pdstream.recordings.formats.imu.egait import holds_calibration
from pdstream.recordings.formats.insole.columns import count_named, is_insole_wide
from pdstream.recordings.formats.video import pictures_in
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import FileProbe
from pdstream.recordings.tables.cells import to_number
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.text import plain_name

TABLE_SUFFIXES = (".txt", ".tsv", ".csv")
# Second copies, and files that are still being written.
SPARE_ENDINGS = (".bak", ".orig", ".old", ".tmp", ".part", ".partial", "~")
NAMES = (
    "demographics",
    "format",
    "license",
    "licence",
    "manifest",
    "notice",
    "readme",
    "sha256sums",
)
# A table of numbers that is shorter holds labels or results.
FEWEST_SAMPLES = 500


def is_recording(path: Path, options: ReadOptions) -> bool:
    name = plain_name(path)
    if name.name.split(".")[0] in ("", *NAMES):
        return False
    if path.is_dir():
        # Numbered pictures may as well be figures. A rate says that clips are meant.
        return options.rate_hz is not None and bool(pictures_in(path))
    if any(name.suffix in reader.suffixes for reader in readers()):
        return True
    if name.name.endswith(SPARE_ENDINGS) or _is_export(path):
        return False
    is_named_table = name.suffix in TABLE_SUFFIXES
    if not path.is_file():
        return is_named_table
    file = FileProbe(path, options)
    if not (is_named_table or surest_reader(file)):
        return False
    if not (table := file.table):
        return True
    # A calibration may have the shape of another format.
    if holds_calibration(table):
        return False
    with suppress(InputError):
        if not (reader := surest_reader(file)) or reader.is_ambiguous:
            return not _is_companion(table, options)
    return True


def _is_export(path: Path) -> bool:
    """Whether it is the CSV copy of a walk, which eGaIT's authors keep beside its `.dat`."""
    stem, is_csv, _ = path.name.rpartition(".csv")
    return bool(is_csv) and path.with_name(f"{stem.removesuffix('_calibrated')}.dat").exists()


def _is_companion(table: SampleTable, options: ReadOptions) -> bool:
    if names_signals(table) or (named_count := count_named(table)) >= SENSORS:
        return False
    # Results are named by foot too, but are few.
    if named_count and table.first_row:
        return _has_few_rows(table)
    if not table.first_row:
        # Words alone: a table of labels, if its rows are alike.
        widths = {len(row) for row in table.above}
        is_csv = plain_name(table.path).suffix == ".csv"
        return bool(widths) and (is_csv or (len(widths) == 1 < len(table.above) and widths != {1}))
    if any(to_number(cell) is None for cell in table.first_row if cell) and not options.columns:
        return bool(table.header)
    if is_insole_wide(table) and not table.header:
        return False
    if table.width < 6:
        return bool(table.header) or plain_name(table.path).suffix == ".csv"
    return bool(table.header) and _is_short(table)


def _is_short(table: SampleTable) -> bool:
    return len(_numeric_columns(table)) < 6 or _has_few_rows(table)


def _has_few_rows(table: SampleTable) -> bool:
    return len(next(table.blocks(_numeric_columns(table)[:1])).lines) < FEWEST_SAMPLES


def _numeric_columns(table: SampleTable) -> list[int]:
    return [at for at, cell in enumerate(table.first_row) if to_number(cell) is not None]
