"""The first pass over an XDF file: its streams, their clocks, and how much of it is whole."""

import re
from array import array
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_FILE_BYTES
from pdstream.recordings.formats.mcap.schema import LATEST_S
from pdstream.recordings.formats.xdf import clock as xdf_clock
from pdstream.recordings.formats.xdf.chunks import OFFSET, Tag
from pdstream.recordings.formats.xdf.header import XdfDescription
from pdstream.recordings.formats.xdf.scanning import CUT, Damage, WholeChunk, XdfScanner
from pdstream.recordings.formats.xdf.stamps import StrayStampFinder
from pdstream.recordings.text import open_bytes

MOST_STREAMS = 128
# Two months of one stream, as LabRecorder measures them.
MOST_OFFSETS = 2**20
MOST_RESETS = 100
# Segments of steady samples between two breaks, in all the streams together.
MOST_SEGMENTS = 200_000
MOST_STRAY_STAMPS = 10_000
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
    # The whole file's, by the byte at which each stretch begins.
    damage: dict[int, Damage] = field(default_factory=dict)
    # The numbers, among its stamps, of those that are not to be used.
    stray_stamps: list[int] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"{self.path}, stream {self.description.name!r}"


class XdfIndex:
    """An index of an XDF file's streams and their clocks, from one pass over its chunks."""

    def __init__(self, path: Path) -> None:
        self._path, self._offsets, self._damage_seen = path, 0, 0
        self._strays: dict[int, StrayStampFinder] = {}
        # The streams that have had no stamp since some damage, and the samples that this cost.
        self._adrift: set[int] = set()
        self._untimed: Counter[int] = Counter()
        self.entries: dict[int, XdfEntry] = {}
        self.notes: list[str] = []
        # The header of a recording that pdstream exported, as JSON.
        self.exported: str | None = None
        with open_bytes(path) as file:
            self._scanner = XdfScanner(path, file)
            for chunk in self._scanner.chunks():
                self._note(chunk)
        self._note_damage()
        for entry in self.entries.values():
            entry.most_segments //= len(self.entries)
            self._note_stamps(entry)
            self._fit_clock(entry)

    def _note(self, chunk: WholeChunk) -> None:
        at, tag, stream_id, *_ = chunk.head
        if chunk.info is not None and tag == Tag.FILE_HEADER:
            version = chunk.info.findtext("version", "").strip()
            if not re.fullmatch(r"1(\..*)?|", version):
                raise InputError(
                    f"{self._path}, byte {at}: XDF version {version[:20]!r}. Save it as version 1."
                )
            self.exported = chunk.info.findtext("pdstream/header")
        elif tag == Tag.STREAM_HEADER:
            self._scanner.check_limit(at, len(self.entries) + 1, MOST_STREAMS, "streams")
            own, damage = self._scanner.descriptions[stream_id], self._scanner.damage
            self.entries[stream_id] = XdfEntry(self._path, stream_id, own, damage=damage)
            self._strays[stream_id] = StrayStampFinder(own)
        elif tag == Tag.SAMPLES:
            self._note_samples(self.entries[stream_id], chunk)
        elif tag == Tag.CLOCK_OFFSET:
            self._offsets += 1
            self._scanner.check_limit(at, self._offsets, MOST_OFFSETS, "clock offsets")
            self.entries[stream_id].offsets_s.extend(OFFSET.unpack(chunk.content))
        elif tag == Tag.STREAM_FOOTER:
            entry, stated = self.entries[stream_id], STATED_COUNT.search(chunk.content)
            entry.is_closed, entry.stated_count = True, int(stated[1]) if stated else None
        elif tag != Tag.BOUNDARY and not self.notes:
            self.notes.append(f"{self._path}, byte {at}: chunks of an unknown kind are left out.")

    def _note_samples(self, entry: XdfEntry, chunk: WholeChunk) -> None:
        entry.count, entry.end = entry.count + chunk.samples, chunk.head.end
        for at, damage in islice(entry.damage.items(), self._damage_seen, None):
            if at < chunk.head.at:
                self._damage_seen += 1
                self._adrift |= {*self.entries} if damage.stream_id is None else {damage.stream_id}
        if entry.stream_id in self._adrift:
            self._untimed[entry.stream_id] += chunk.leading
        if len(chunk.stamps_s):
            self._adrift.discard(entry.stream_id)
            (strays := self._strays[entry.stream_id]).push(chunk.stamps_s)
            self._scanner.check_limit(
                entry.end, len(strays.found), MOST_STRAY_STAMPS, "wild stamps"
            )

    def _note_damage(self) -> None:
        """Warns of the damage, or refuses a file of which it has left nothing."""
        path, stretches = self._path, list(self._scanner.damage.items())
        tail = stretches.pop() if stretches and stretches[-1][1].end == LARGEST_FILE_BYTES else None
        at, first = stretches[0] if stretches else tail or (0, None)
        if first and first.cause != CUT and not any(e.count for e in self.entries.values()):
            raise InputError(
                f"{path}, byte {at}: damaged, since {first.cause}, and no samples are left. Copy "
                "it again."
            )
        if not self.entries:
            raise InputError(f"{path}: no streams. Check that it was saved or copied whole.")
        if first and stretches:
            size = sum(damage.end - start for start, damage in stretches)
            self.notes.append(
                f"{path}, byte {at}: damaged, since {first.cause}. In all {size:,} bytes are left "
                "out, and their samples stay a gap. The rest is read."
            )
        if tail:
            fault = "cut short" if tail[1].cause == CUT else "its end is damaged or cut short"
            self.notes.append(f"{path}: {fault}; it is read up to byte {tail[0]}.")
        elif not all(entry.is_closed for entry in self.entries.values()):
            self.notes.append(f"{path}: it was not closed, and is read as far as it goes.")

    def _note_stamps(self, entry: XdfEntry) -> None:
        entry.stray_stamps = self._strays[entry.stream_id].finish()
        if count := len(entry.stray_stamps):
            if 2 * count > entry.count > 1:
                raise InputError(
                    f"{entry.place}: damaged, since {count} of its stamps are no time. Copy the "
                    "file again."
                )
            self.notes.append(
                f"{entry.place}: {count} of its stamps are damaged, and their samples are left out."
            )
        if count := self._untimed[entry.stream_id]:
            self.notes.append(
                f"{entry.place}: {count} samples after the damage have no stamp to place them by, "
                "and are left out."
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
        is_sound = is_time.copy()
        is_sound[is_time] = ~xdf_clock.are_stray(*measured_s[is_time].T)
        times_s, offsets_s = measured_s[is_sound].T
        resets = xdf_clock.find_resets(times_s, offsets_s)
        if 2 * is_sound.sum() < len(is_sound) or len(resets) > MOST_RESETS:
            raise InputError(f"{entry.place}: its clock offsets are damaged. Copy the file again.")
        if count := len(is_sound) - len(times_s):
            self.notes.append(
                f"{entry.place}: {count} of its clock offsets are damaged, and unused."
            )
        entry.clock_segments = xdf_clock.fit_clock_segments(times_s, offsets_s, resets)
