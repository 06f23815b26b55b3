"""The registry of file formats, and how a file's format is found."""

from functools import cache
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.core.plugins import READERS, load_declarations
from pdstream.recordings.formats.audio import AUDIO_READER
from pdstream.recordings.formats.containers import CONTAINER_READERS
from pdstream.recordings.formats.imu.egait import EGAIT_READER
from pdstream.recordings.formats.imu.shimmer import SHIMMER_READER
from pdstream.recordings.formats.imu.table import IMU_TABLE_READER
from pdstream.recordings.formats.imu.vendors import IMU_VENDOR_READERS
from pdstream.recordings.formats.insole.table import INSOLE_READER
from pdstream.recordings.formats.insole.vendors import INSOLE_VENDOR_READERS
from pdstream.recordings.formats.insole.vendors.native import native_format_error
from pdstream.recordings.formats.mcap.reader import MCAP_READER
from pdstream.recordings.formats.pen.spiral import SPIRAL_READER
from pdstream.recordings.formats.pen.svc import SVC_READER
from pdstream.recordings.formats.video import VIDEO_READER, pictures_in
from pdstream.recordings.formats.xdf import XDF_READER
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import CERTAIN, HEAD_BYTES, FileProbe, Reader
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.workbook import is_workbook
from pdstream.recordings.text import first_bytes

# Those with a signature come first, so that such a file is never parsed as text.
SHIPPED_READERS = (
    MCAP_READER,
    XDF_READER,
    AUDIO_READER,
    VIDEO_READER,
    *CONTAINER_READERS,
    SHIMMER_READER,
    *INSOLE_VENDOR_READERS,
    *IMU_VENDOR_READERS,
    IMU_TABLE_READER,
    INSOLE_READER,
    SVC_READER,
    SPIRAL_READER,
    EGAIT_READER,
)


@cache
def readers() -> list[Reader]:
    """Every reader, in the order in which they are asked: a lab's own first."""
    found = load_declarations(READERS, Reader, SHIPPED_READERS).values()
    return sorted(found, key=SHIPPED_READERS.__contains__)


def recognise(path: Path, options: ReadOptions) -> Reader | None:
    """The reader that is surest of a file, by its content, or by its name where that cannot say."""
    if path.is_dir():
        return VIDEO_READER if pictures_in(path) else None
    return surest_reader(FileProbe(path, options))


def surest_reader(file: FileProbe) -> Reader | None:
    """The reader that is surest of a file that is no folder."""
    if not file.head:
        if MCAP_READER.confidence(file):
            return MCAP_READER
        # A pipe can be read only once, and of the readers only the insoles' does with that.
        return INSOLE_READER if file.path.exists() and not file.path.is_file() else None
    surest, highest = None, 0.0
    for reader in readers():
        if (confidence := reader.confidence(file)) > highest:
            surest, highest = reader, confidence
        if highest >= CERTAIN:
            break
    return surest


def known_formats() -> str:
    return f"pdstream reads {', '.join(reader.name for reader in readers())}"


def unknown_format_error(path: Path) -> InputError:
    """Returns the error that says why a file is of no known format."""
    if native := native_format_error(path):
        return native
    if is_workbook(path):
        return InputError(
            f"{path}: a workbook or a zip file. Save its samples as CSV, or unzip it."
        )
    try:
        table = find_table(path)
    except InputError as error:
        is_binary = b"\0" in first_bytes(path, HEAD_BYTES)
        return InputError(f"{error} {known_formats()}.") if is_binary else error
    if table.first_row:
        return InputError(
            f"{path}, line {table.first_line}: {table.width} columns, with no names "
            "that say which signals they are. Name them in a header or with --columns, as in "
            "left_total=2,right_total=3 or accel_x=2; or give an insole's --layout."
        )
    if not table.above:
        return InputError(f"{path}: the file is empty. Check that it was saved or copied whole.")
    return InputError(f"{path}, from line 1: text with no table of samples. {known_formats()}.")
