"""Reads PhysioNet's WFDB records: a `.hea` header, and the signal files that it names."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_FILE_BYTES, check_size
from pdstream.recordings.formats.containers.assembly import signals_reader
from pdstream.recordings.formats.containers.signals import (
    BLOCK_VALUES,
    Signal,
    SignalBlock,
    SignalFile,
    check_signal_count,
    library_faults,
)
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import FileProbe
from pdstream.recordings.text import GZIP_MAGIC, first_bytes

HEADER = ".hea"
LARGEST_HEADER_BYTES = 2**20
# The library reads a record that does not state its length only as a whole.
MOST_UNCOUNTED_VALUES = 2**23
BYTES_PER_SAMPLE: dict[str, int | Fraction] = {
    **{"16": 2, "24": 3, "32": 4, "61": 2, "80": 1, "160": 2},
    **{"212": Fraction(3, 2), "310": Fraction(4, 3), "311": Fraction(4, 3)},
}
FLAC_FORMATS = ("508", "516", "524")


def header_of(path: Path) -> Path | None:
    """The header of the record that a file belongs to, as its header or as a signal file."""
    if path.suffix == HEADER:
        return path
    headers = [path.parent / f"{path.stem}{HEADER}"]
    if path.suffix == ".dat" and not headers[0].exists():
        headers = sorted(path.parent.glob(f"*{HEADER}"))
    return next((header for header in headers if path.name in _named_files(header)), None)


def _lines(header: Path) -> list[list[str]]:
    """The words of a header's lines after the record's own. No library is loaded for this."""
    text = first_bytes(header, LARGEST_HEADER_BYTES).decode("ascii", "ignore")
    lines = [line.split() for line in text.splitlines()]
    return [words for words in lines if words and not words[0].startswith("#")][1:]


def _named_files(header: Path) -> list[str]:
    names = (words[0] for words in _lines(header))
    return [*dict.fromkeys(name for name in names if re.fullmatch(r"\w[-\w.]*", name))]


def record_files(path: Path, _: ReadOptions) -> list[Path]:
    """The header, and then its signal files, or the files of its segments."""
    header = header_of(path) or path
    files = [header]
    for name in _named_files(header):
        if (file := header.with_name(name)).is_file():
            files.append(file)
        elif (segment := header.with_name(name + HEADER)).is_file():
            files += [segment, *map(header.with_name, _named_files(segment))]
    return files


def describe_record(path: Path, _: ReadOptions) -> list[SignalFile]:
    header = header_of(path) or path
    record = _read_header(header)
    is_segmented = hasattr(record, "seg_name")
    own_header = header
    if is_segmented:
        first = next((name for name in record.seg_name if name != "~"), "")
        own_header = header.with_name(first + HEADER)
    own = _read_header(own_header) if is_segmented else record
    if len(lines := _lines(own_header)) != own.n_sig or hasattr(own, "seg_name"):
        raise InputError(
            f"{own_header}: a WFDB header that announces {own.n_sig} signals, and describes "
            f"{len(lines)}. Copy it again."
        )
    signals = [
        # The format's default unit is mV, whatever the signal is.
        Signal(own.sig_name[at] or "", own.units[at] if "/" in "".join(words[2:3]) else "", rate_hz)
        for at, words in enumerate(lines)
        for rate_hz in [float(record.fs * (own.samps_per_frame[at] or 1))]
    ]
    notes: list[str] = []

    def read(places: Sequence[int]) -> Iterator[SignalBlock]:
        lengths = [
            record.sig_len if is_segmented else _length(header, record, place, notes)
            for place in places
        ]
        per_frame = [round(signals[place].rate_hz / record.fs) for place in places]
        length = max(1, BLOCK_VALUES // sum(count or 1 for count in own.samps_per_frame))
        starts = range(0, max(lengths) if record.sig_len else 1, length)
        for start, end in pairwise(sorted({*starts, *lengths})):
            whole = [place for place, count in zip(places, lengths, strict=True) if count >= end]
            found = _samples(header, start, end if record.sig_len else None, whole)
            columns = [
                found.get(place, np.full((end - start) * count, np.nan))[: (end - start) * count]
                for place, count in zip(places, per_frame, strict=True)
            ]
            yield SignalBlock(start / record.fs, columns)

    if is_segmented and record.sig_len != sum(record.seg_len):
        raise InputError(f"{header}: its WFDB segments do not add up to its length. Copy it again.")
    return [SignalFile(header, "a WFDB record", signals, read, notes)]


def _read_header(header: Path) -> Any:
    # It warns of its own use of pandas as it loads.
    with warnings.catch_warnings(action="ignore"):
        import wfdb

    with library_faults(header, "the WFDB header"):
        check_size(header, header.stat().st_size, LARGEST_HEADER_BYTES)
        with header.open("rb") as file:
            if file.read(2) == GZIP_MAGIC:
                raise InputError(f"{header}: a zipped WFDB header. Unzip the record's files.")
        # An absolute path, which the library cannot take for an address on the network.
        record = wfdb.rdheader(str(header.absolute().with_suffix("")))
    check_signal_count(header, record.n_sig)
    return record


def _length(header: Path, record: Any, place: int, notes: list[str]) -> int:
    """How many frames of a signal are whole in its file."""
    name, form, stated = record.file_name[place], record.fmt[place], record.sig_len
    if not (file := header.parent / name).is_file():
        raise InputError(f"{header}: its WFDB signal file {name} is missing. Copy it beside it.")
    check_size(file, size := file.stat().st_size, LARGEST_FILE_BYTES)
    if form in FLAC_FORMATS and stated:
        return int(stated)
    if form not in BYTES_PER_SAMPLE:
        raise InputError(
            f"{header}: WFDB's signal format {form} is not read. Convert the record to format 16."
        )
    files = zip(record.file_name, record.samps_per_frame, strict=True)
    values = sum(count or 1 for other, count in files if other == name)
    size -= record.byte_offset[place] or 0
    length = max(0, int(size // (BYTES_PER_SAMPLE[form] * values)))
    if stated == 0 < length or (stated is None and length * values > MOST_UNCOUNTED_VALUES):
        raise InputError(
            f"{header}: the WFDB header does not state the record's length. Write {length} after "
            "the rate, on its first line."
        )
    if stated and length < stated:
        notes.append(f"{name} is cut, and holds {length:,} of {stated:,} samples.")
        # A skewed signal's samples lie that many frames later.
        return max(0, length - max(skew or 0 for skew in record.skew))
    return int(stated or length)


def _samples(header: Path, start: int, end: int | None, places: list[int]) -> dict[int, Floats]:
    import wfdb

    name, places = str(header.absolute().with_suffix("")), sorted(places)
    with library_faults(header, f"the WFDB record, from sample {start:,} on,"):
        record = wfdb.rdrecord(name, start, end, places, smooth_frames=False)
        return dict(zip(places, record.e_p_signal, strict=True))


def _recognise(file: FileProbe) -> bool:
    with suppress(OSError):
        return header_of(file.path) is not None
    return False


WFDB_READER = signals_reader("WFDB", describe_record, _recognise, (HEADER,), record_files)
