"""Reads the European Data Format: EDF, EDF+ and BDF, which has 24 bits a sample."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_MESSAGE_BYTES, check_size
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
from pdstream.recordings.tables.sample_times import LONGEST_GAP_S
from pdstream.recordings.tables.units import COUNTS
from pdstream.recordings.text import open_bytes

SUFFIXES = (".edf", ".bdf")
EDF_VERSION, BDF_VERSION = b"0       ", b"\xffBIOSEMI"
# The header has this much for the file, and as much again for each signal.
HEADER_BYTES = 256
SIZE_FIELD, VARIANT_FIELD = slice(184, 192), slice(192, 197)
RECORDS_FIELD, SIGNALS_FIELD = slice(236, 244), slice(252, 256)
# Of each signal's part of the header: the label, and all that comes before the count of samples.
LABEL_BYTES, BYTES_BEFORE_COUNT = 16, 216
ONSET = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)\x14\x14")
# Onsets are written in few decimals.
ONSET_SLACK_S = 1e-3


@dataclass(frozen=True)
class EdfHeader:
    """An EDF or BDF file's header, and where its signals lie in each data record."""

    path: Path
    data: bytes
    # Not over zero if the recorder never wrote the count.
    records: int
    record_bytes: int
    # Where each record states its own time, if the recording has breaks.
    onset_at: int | None

    def decode(self, records: bytes = b"") -> Any:
        """The library's view of a file that holds only those records.

        Given a whole file, the library would map or load all of it.
        """
        import edfio

        read = edfio.read_bdf if self.data.startswith(BDF_VERSION) else edfio.read_edf
        return read(self.data + records, header_encoding="latin-1")


def _signal_count(head: bytes) -> int | None:
    """How many signals a header announces, or None if it is no EDF or BDF header."""
    size, count = (head[field].strip(b" \0") for field in (SIZE_FIELD, SIGNALS_FIELD))
    if not (head.startswith((EDF_VERSION, BDF_VERSION)) and size.isdigit() and count.isdigit()):
        return None
    return int(count) if int(size) == HEADER_BYTES * (int(count) + 1) else None


def _read_header(path: Path) -> EdfHeader:
    with open_bytes(path) as file:
        data = file.read(HEADER_BYTES)
        count = _signal_count(data) or 0
        check_signal_count(path, count)
        data += file.read(HEADER_BYTES * count)
    if not count or len(data) < HEADER_BYTES * (count + 1):
        raise InputError(
            f"{path}: its European Data Format (EDF) header is cut, damaged or missing. Copy or "
            "export it again."
        )
    with library_faults(path, "the EDF header"):
        fields, width = data[HEADER_BYTES:], 3 if data.startswith(BDF_VERSION) else 2
        labels = [fields[LABEL_BYTES * at :][:LABEL_BYTES] for at in range(count)]
        counts = [int(fields[BYTES_BEFORE_COUNT * count + 8 * at :][:8]) for at in range(count)]
        if min(counts) < 1:
            raise ValueError("a signal has no samples in a record")
        check_size(f"{path}, a data record", width * sum(counts), LARGEST_MESSAGE_BYTES)
        onset_at = None
        if data[VARIANT_FIELD].endswith(b"DF+D"):
            places = [at for at, label in enumerate(labels) if b"DF Annotations" in label]
            if not places:
                raise ValueError("it has breaks, and no signal that gives their times")
            onset_at = width * sum(counts[: places[0]])
        return EdfHeader(path, data, int(data[RECORDS_FIELD]), width * sum(counts), onset_at)


def describe_edf(path: Path, _: ReadOptions) -> list[SignalFile]:
    header, notes = _read_header(path), list[str]()
    with library_faults(path, "the EDF header"):
        edf = header.decode()
        signals = [Signal(each.label, _unit(each), each.sampling_frequency) for each in edf.signals]
        record_s = edf.data_record_duration

    def read(places: Sequence[int]) -> Iterator[SignalBlock]:
        for start_s, records in _runs(header, record_s, notes):
            with library_faults(path, f"the EDF data from {start_s:g} s on"):
                decoded = header.decode(records).signals
                columns = [decoded[place].data for place in places]
            yield SignalBlock(start_s, columns)

    name = "a BDF file" if header.data.startswith(BDF_VERSION) else "an EDF file"
    return [SignalFile(path, name, signals, read, notes)]


def _unit(signal: Any) -> str:
    """Its stated unit; or counts, if its ranges are empty and so give no calibration."""
    ranges = (signal.physical_min, signal.physical_max), (signal.digital_min, signal.digital_max)
    return COUNTS if any(low == high for low, high in ranges) else str(signal.physical_dimension)


def _whole_records(header: EdfHeader, notes: list[str]) -> Iterator[bytes]:
    """Yields the data records, many at a time."""
    size, done = header.record_bytes, 0
    most = max(1, 2 * BLOCK_VALUES // size)
    with open_bytes(header.path) as file:
        file.read(len(header.data))
        while wanted := min(most, header.records - done) if header.records > 0 else most:
            data = file.read(wanted * size)
            done += len(data) // size
            if len(data) >= size:
                yield data[: len(data) - len(data) % size]
            if len(data) < wanted * size:
                if header.records > 0 or len(data) % size:
                    notes.append(f"it is cut after {done:,} whole data records, which are read.")
                return
        if len(file.read(size)) == size:
            notes.append(f"data after the {done:,} records that its header counts is left out.")


def _runs(header: EdfHeader, record_s: float, notes: list[str]) -> Iterator[tuple[float, bytes]]:
    """Yields records that follow each other with no break, and the time of the first."""
    size, start_s, run, breaks = header.record_bytes, 0.0, list[bytes](), 0
    if header.onset_at is None:
        for data in _whole_records(header, notes):
            yield start_s, data
            start_s += len(data) // size * record_s
        return
    for onset_s, record in _timed_records(header, record_s, notes):
        break_s = onset_s - start_s - len(run) * record_s
        if break_s > LONGEST_GAP_S:
            raise InputError(
                f"{header.path}: an EDF+ recording with a break of {break_s:,.0f} s, before "
                f"{onset_s:g} s. Export each part to its own file."
            )
        breaks += break_s > ONSET_SLACK_S
        if run and (break_s > ONSET_SLACK_S or len(run) * size >= 2 * BLOCK_VALUES):
            yield start_s, b"".join(run)
            start_s, run = onset_s, []
        run.append(record)
    if run:
        yield start_s, b"".join(run)
    if breaks:
        notes.append(f"breaks in the recording are kept as gaps: {breaks:,}.")


def _timed_records(
    header: EdfHeader, record_s: float, notes: list[str]
) -> Iterator[tuple[float, bytes]]:
    """Yields each record whose own time is in order, with that time counted from the first."""
    size, origin_s, due_s, lost = header.record_bytes, None, -math.inf, 0
    blocks = _whole_records(header, notes)
    records = (data[at : at + size] for data in blocks for at in range(0, len(data), size))
    found = ((ONSET.match(record, header.onset_at or 0), record) for record in records)
    timed = ((float(match[1]) if match else math.nan, record) for match, record in found)
    for (onset_s, record), (next_s, _) in pairwise(chain(timed, [(math.inf, b"")])):
        # It is out of place if it is early, or if the next one fits before it.
        if not onset_s >= due_s or due_s <= next_s < onset_s:
            lost += 1
            continue
        origin_s = onset_s if origin_s is None else origin_s
        due_s = onset_s + record_s - ONSET_SLACK_S
        yield onset_s - origin_s, record
    if lost:
        notes.append(f"data records with a damaged time are left out: {lost:,}.")


def _recognise(file: FileProbe) -> bool:
    return file.suffix in SUFFIXES or _signal_count(file.head) is not None


EDF_READER = signals_reader("EDF", describe_edf, _recognise, SUFFIXES)
