"""Tells a file's format from its content, and by its name only where the content cannot."""

from enum import Enum, auto
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.formats.imu import egait
from pdstream.recordings.formats.imu import shimmer as shimmer_sd
from pdstream.recordings.formats.imu.columns import names_signals
from pdstream.recordings.formats.insole.columns import is_insole_wide, names_forces
from pdstream.recordings.formats.mcap import reader as mcap_reader
from pdstream.recordings.formats.pen import common
from pdstream.recordings.formats.pen.spiral import holds_spiral
from pdstream.recordings.formats.pen.svc import holds_svc
from pdstream.recordings.formats.video import VIDEO_SUFFIXES, is_video, pictures_in
from pdstream.recordings.formats.xdf.chunks import MAGIC as XDF_MAGIC
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.tables.columns import IMU_KEYS, parse_map
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.tables.workbook import is_workbook
from pdstream.recordings.text import first_bytes, plain_name

HEAD_BYTES = 1200
AUDIO_MAGICS = (b"fLaC", b"OggS", b"ID3\2", b"ID3\3", b"ID3\4")
AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3")
KNOWN = (
    "pdstream reads insole, IMU and pen tables, eGaIT, Shimmer3, WAV, FLAC, OGG, MP3, video, "
    "XDF and MCAP"
)


class Format(Enum):
    """The file formats that pdstream reads."""

    MCAP = auto()
    XDF = auto()
    AUDIO = auto()
    EGAIT = auto()
    SHIMMER = auto()
    IMU_TABLE = auto()
    SVC = auto()
    SPIRAL = auto()
    INSOLE = auto()
    VIDEO = auto()


def recognise(path: Path, options: ReadOptions) -> Format | None:
    if path.is_dir():
        return Format.VIDEO if pictures_in(path) else None
    if mcap_reader.is_mcap(path):
        return Format.MCAP
    head, suffix = first_bytes(path, HEAD_BYTES), plain_name(path).suffix
    if not head:
        # A pipe can be read only once, and of the readers only the insoles' does with that.
        return Format.INSOLE if path.exists() and not path.is_file() else None
    if head.startswith(XDF_MAGIC):
        return Format.XDF
    if head.startswith(AUDIO_MAGICS) or head[8:12] == b"WAVE":
        return Format.AUDIO
    if is_video(head) or suffix in VIDEO_SUFFIXES:
        return Format.VIDEO
    if shimmer_sd.is_shimmer(head):
        return Format.SHIMMER
    # Parsed out here, so that a wrong map is not taken for a file that is no text.
    parse_map(options.columns)
    try:
        found = _table_format(find_table(path), options.columns)
    except InputError:
        found = Format.EGAIT if suffix == ".dat" or egait.is_shimmer2r(head) else None
        # An MP3 with no tag has only its encoder's mark to tell it from signed counts.
        if _is_mp3_frame(head) and (b"Xing" in head or b"Info" in head):
            return Format.AUDIO
    if found is None and (suffix in AUDIO_SUFFIXES or _is_mp3_frame(head)):
        return Format.AUDIO
    return found


def unknown_format_error(path: Path) -> InputError:
    """Returns the error that says why a file is of no known format."""
    if is_workbook(path):
        return InputError(
            f"{path}: a workbook or a zip file. Save its samples as CSV, or unzip it."
        )
    try:
        table = find_table(path)
    except InputError as error:
        is_binary = b"\0" in first_bytes(path, HEAD_BYTES)
        return InputError(f"{error} {KNOWN}.") if is_binary else error
    if table.first_row:
        return InputError(
            f"{path}, line {table.first_line}: {table.width} columns, where an insole walk has "
            f"16 to 19 and a pen file {common.COLUMNS}, with a count of samples "
            "above or a test's number last. For an IMU table, give --columns."
        )
    if not table.above:
        return InputError(f"{path}: the file is empty. Check that it was saved or copied whole.")
    return InputError(f"{path}, from line 1: text with no table of samples. {KNOWN}.")


def _table_format(table: SampleTable, column_map: str | None) -> Format | None:
    mapped = parse_map(column_map)
    is_imu_mapped = any(key in IMU_KEYS for key in mapped)
    if names_signals(table) and not mapped.keys() & INSOLES.channels:
        return Format.IMU_TABLE
    if names_forces(table, column_map) and not is_imu_mapped:
        return Format.INSOLE
    if holds_svc(table):
        return Format.SVC
    if sum(map(str.isdecimal, mapped.values())) >= 6 and table.first_row:
        return Format.IMU_TABLE
    if holds_spiral(table):
        return Format.SPIRAL
    if is_insole_wide(table) and not (is_imu_mapped and table.header):
        return Format.INSOLE
    if table.header and table.first_row and (mapped or table.width >= 6):
        return Format.IMU_TABLE
    return None


def _is_mp3_frame(head: bytes) -> bool:
    """Whether it starts as an MP3 frame does: eleven bits of sync, and layer III."""
    return int.from_bytes(head[:2], "big") & 0xFFE6 == 0xFFE2
