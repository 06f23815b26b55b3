"""Tells a file's format from its content, and by its name only where the content cannot."""

from enum import Enum, auto
from pathlib import Path

from pdstream.errors import InputError
from pdstream.recordings import egait, insole_table, mcap_reader, shimmer_sd
from pdstream.recordings.imu_columns import names_signals, parse_map
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.spiral_table import holds_spiral
from pdstream.recordings.svc import holds_svc
from pdstream.recordings.table import Table, find_table
from pdstream.recordings.text import first_bytes, plain_name

HEAD_BYTES = 1200
AUDIO_MAGICS = (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"OggS", b"ID3\2", b"ID3\3", b"ID3\4")
AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3")


class Format(Enum):
    MCAP = auto()
    AUDIO = auto()
    EGAIT = auto()
    SHIMMER = auto()
    IMU_TABLE = auto()
    SVC = auto()
    SPIRAL = auto()
    # Also whatever fits no other, since its reader says what is wrong with any file.
    INSOLE = auto()


def recognise(path: Path, options: ReadOptions) -> Format:
    if mcap_reader.is_mcap(path):
        return Format.MCAP
    head, suffix = first_bytes(path, HEAD_BYTES), plain_name(path).suffix
    if not head:
        return Format.INSOLE
    if head.startswith(AUDIO_MAGICS):
        return Format.AUDIO
    if shimmer_sd.is_shimmer(head):
        return Format.SHIMMER
    try:
        found = _table_format(find_table(path), options)
    except InputError:
        found = Format.EGAIT if suffix == ".dat" or egait.is_shimmer2r(head) else None
    if found is None and (suffix in AUDIO_SUFFIXES or _is_mp3_frame(head)):
        return Format.AUDIO
    return found or (Format.SVC if suffix == ".svc" else Format.INSOLE)


def _table_format(table: Table, options: ReadOptions) -> Format | None:
    if names_signals(table):
        return Format.IMU_TABLE
    if holds_svc(table):
        return Format.SVC
    if holds_spiral(table):
        return Format.SPIRAL
    mapped = parse_map(options.columns).values()
    is_insole_wide = table.width == insole_table.COLUMNS
    if table.header and table.first_row and (mapped or (table.width >= 6 and not is_insole_wide)):
        return Format.IMU_TABLE
    if len(mapped) >= 6 and all(name.isdecimal() for name in mapped):
        return Format.IMU_TABLE
    return Format.INSOLE if is_insole_wide else None


def _is_mp3_frame(head: bytes) -> bool:
    """Eleven bits of sync, and layer III."""
    return int.from_bytes(head[:2], "big") & 0xFFE6 == 0xFFE2
