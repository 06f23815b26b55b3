"""The first pass over an XDF file: its streams, their clocks, and how much of it is whole."""

import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_FILE_BYTES
from pdstream.recordings.formats.mcap.schema import LATEST_S
from pdstream.recordings.formats.xdf import clock as xdf_clock
from pdstream.recordings.formats.xdf.chunks import (
    MAGIC,
    OF_A_STREAM,
    OFFSET,
    SIZE_MISMATCH,
    BlankTailError,
    Chunk,
    Tag,
    damage_error,
    read_chunks,
    read_count,
    read_exactly,
)
from pdstream.recordings.formats.xdf.header import (
    LARGEST_XML_BYTES,
    XdfDescription,
    describe,
    parse_xml,
)
from pdstream.recordings.text import Bytes, open_bytes

MOST_STREAMS = 128
# Two months of one stream, as LabRecorder measures them.
MOST_OFFSETS = 2**20
MOST_RESETS = 100
# Segments of steady samples between two breaks, in all the streams together.
MOST_SEGMENTS = 200_000
# How much of a chunk this pass needs. A footer goes on to list every clock offset again.
NEEDED_BYTES: dict[int, int] = {
    Tag.FILE_HEADER: LARGEST_XML_BYTES,
    Tag.STREAM_HEADER: LARGEST_XML_BYTES,
    Tag.SAMPLES: 9,
    Tag.CLOCK_OFFSET: OFFSET.size,
    Tag.STREAM_FOOTER: 2**16,
}
STATED_COUNT = re.compile(rb"<sample_count>\s*(\d{1,18})\s*<")


@dataclass
class XdfEntry:
    """One stream in an XDF file's index: its description, count of samples and clock offsets."""

    path: Path
    stream_id: int
    description: XdfDescription
    count: int = 0
    # The byte after its last samples.
    end: int = 0
    is_closed: bool = False
    most_segments: int = MOST_SEGMENTS
    stated_count: int | None = None
    # Times and values in turn.
    offsets_s: "array[float]" = field(default_factory=lambda: array("d"))
    clock_segments: list[xdf_clock.ClockSegment] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"{self.path}, stream {self.description.name!r}"


class XdfIndex:
    """An index of an XDF file's streams and their clocks, from one pass over its chunks."""

    def __init__(self, path: Path) -> None:
        self._path, self._offsets = path, 0
        self._cut_at: int | None = None
        self.entries: dict[int, XdfEntry] = {}
        self.notes: list[str] = []
        # The header of a recording that pdstream exported, as JSON.
        self.exported: str | None = None
        with open_bytes(path) as file:
            self._limit(0, path.stat().st_size, LARGEST_FILE_BYTES, "bytes")
            for chunk, content in self._whole_chunks(file):
                self._note(chunk, content)
        if not self.entries:
            raise InputError(f"{path}: no streams. Check that it was saved or copied whole.")
        if self._cut_at is not None:
            self.notes.append(f"{path}: cut short; it is read up to byte {self._cut_at}.")
        elif not all(entry.is_closed for entry in self.entries.values()):
            self.notes.append(f"{path}: it was not closed, and is read as far as it goes.")
        for entry in self.entries.values():
            entry.most_segments //= len(self.entries)
            self._fit_clock(entry)

    def _whole_chunks(self, file: Bytes) -> Iterator[tuple[Chunk, bytes]]:
        """Yields the whole chunks, one behind: a blank tail may begin inside the last."""
        held: list[tuple[Chunk, bytes]] = []
        try:
            for chunk in read_chunks(self._path, file):
                content = read_exactly(file, min(chunk.size, NEEDED_BYTES.get(chunk.tag, 0)))
                if len(content) < chunk.size:
                    file.seek(chunk.end - 1)
                    read_exactly(file, 1)
                yield from held
                held = [(chunk, content)]
        except EOFError as error:
            self._cut_at = held[0][0].end if held else len(MAGIC)
            if held and isinstance(error, BlankTailError):
                self._cut_at = held.pop()[0].at
        yield from held

    def _note(self, chunk: Chunk, content: bytes) -> None:
        if chunk.tag in (Tag.FILE_HEADER, Tag.STREAM_HEADER):
            self._note_header(chunk, content)
        elif chunk.tag not in OF_A_STREAM:
            if chunk.tag != Tag.BOUNDARY and not self.notes:
                self.notes.append(
                    f"{self._path}, byte {chunk.at}: chunks of an unknown kind are left out."
                )
        elif not (entry := self.entries.get(chunk.stream_id)):
            raise damage_error(self._path, chunk.at, f"stream {chunk.stream_id} has no header")
        elif chunk.tag == Tag.SAMPLES:
            self._note_samples(entry, chunk, content)
        elif chunk.tag == Tag.CLOCK_OFFSET:
            if chunk.size != OFFSET.size:
                raise damage_error(self._path, chunk.at, "a clock offset has the wrong length")
            self._offsets += 1
            self._limit(chunk.at, self._offsets, MOST_OFFSETS, "clock offsets")
            entry.offsets_s.extend(OFFSET.unpack(content))
        else:
            stated = STATED_COUNT.search(content)
            entry.is_closed, entry.stated_count = True, int(stated[1]) if stated else None

    def _note_header(self, chunk: Chunk, content: bytes) -> None:
        self._limit(chunk.at, chunk.size, LARGEST_XML_BYTES, "bytes of XML in a header")
        place = f"{self._path}, byte {chunk.at}"
        info = parse_xml(place, content)
        if chunk.tag == Tag.FILE_HEADER:
            if not re.fullmatch(r"1(\..*)?|", version := info.findtext("version", "").strip()):
                raise InputError(f"{place}: XDF version {version[:20]!r}. Save it as version 1.")
            self.exported = info.findtext("pdstream/header")
        elif chunk.stream_id in self.entries:
            raise damage_error(
                self._path, chunk.at, f"stream {chunk.stream_id} has a second header"
            )
        else:
            self._limit(chunk.at, len(self.entries) + 1, MOST_STREAMS, "streams")
            entry = XdfEntry(self._path, chunk.stream_id, describe(place, info))
            self.entries[chunk.stream_id] = entry

    def _note_samples(self, entry: XdfEntry, chunk: Chunk, content: bytes) -> None:
        try:
            count = read_count(io.BytesIO(content))
        except (EOFError, ValueError):
            raise damage_error(self._path, chunk.at, "a chunk has no count of samples") from None
        if count * (1 + len(entry.description.labels)) > chunk.size or (
            not count and chunk.size > 9
        ):
            raise damage_error(self._path, chunk.at, SIZE_MISMATCH)
        entry.count, entry.end = entry.count + count, chunk.end

    def _limit(self, at: int, count: int, most: int, what: str) -> None:
        if count > most:
            raise InputError(
                f"{self._path}, byte {at}: over {most:,} {what}. Save it in smaller parts."
            )

    def _fit_clock(self, entry: XdfEntry) -> None:
        measured_s = np.array(entry.offsets_s).reshape(-1, 2)
        is_time = (np.abs(measured_s) < LATEST_S).all(axis=1)
        stated = entry.count if entry.stated_count is None else entry.stated_count
        if entry.count < stated:
            self.notes.append(f"{entry.place}: {entry.count} samples, of {stated} in its footer.")
        elif entry.count > stated and (
            not is_time.all() or xdf_clock.last_offset_is_outlier(*measured_s.T)
        ):
            self.notes.append(
                f"{entry.place}: its last clock offset and {entry.count - stated} samples came "
                "after it had closed, and are left out."
            )
            entry.count, measured_s, is_time = stated, measured_s[:-1], is_time[:-1]
        if not entry.count:
            self.notes.append(f"{entry.place}: it is empty.")
            return
        times_s, offsets_s = measured_s.T
        if not is_time.all() or (
            len(resets := xdf_clock.find_resets(times_s, offsets_s)) > MOST_RESETS
        ):
            raise InputError(f"{entry.place}: its clock offsets are damaged. Copy the file again.")
        entry.clock_segments = xdf_clock.fit_clock_segments(times_s, offsets_s, resets)
