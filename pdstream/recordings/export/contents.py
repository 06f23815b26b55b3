"""A recording that is spooled to the disk, for the writers to read."""

import heapq
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from pdstream.bus.wire import STATION
from pdstream.core.arrays import Floats
from pdstream.core.frames import Stream
from pdstream.recordings.formats.mcap.schema import RecordingHeader

# What it belongs to, its length, and a frame's time and rate.
RECORD = struct.Struct("<iIdd")
EVENT, ESTIMATE = -1, -2
GAP_PERIODS = 1.5
# Events come in the order of their arrival, which is never this far from that of their times.
REORDERED_EVENTS, REORDERED_BYTES = 4096, 2**24


@dataclass
class ExportTrack:
    """One source's frames, for as long as their description stays the same."""

    number: int
    source: str
    # With no channel for time. Its rate is the stated one, which a frame's may differ from.
    stream: Stream
    dtype: np.dtype[Any]
    is_even: bool
    is_analysed: bool
    # What an XDF file called it, if it is not pdstream's own.
    xdf: dict[str, Any] | None
    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0
    gaps: int = 0
    missing: int = 0

    @property
    def gaps_text(self) -> str:
        return f"{self.source} has {self.gaps} gap{'s' if self.gaps != 1 else ''}"


class SampleRun(NamedTuple):
    """Consecutive samples of one track, with no gap among them."""

    track: ExportTrack
    times_s: Floats
    values: NDArray[Any]
    # How many samples were lost just before these.
    missing: int


class EventOrEstimate(NamedTuple):
    """An event or an estimate, with its time and source."""

    is_estimate: bool
    time_s: float
    source: str
    body: dict[str, Any]


@dataclass
class RecordingContents:
    """A spooled recording: its header, tracks and counts, and readers of its spool file."""

    name: str
    header: RecordingHeader
    spool: Path
    tracks: list[ExportTrack] = field(default_factory=list)
    events: int = 0
    estimates: int = 0
    measures: dict[str, None] = field(default_factory=dict)
    # By the time at which each began.
    task_durations_s: dict[float, float] = field(default_factory=dict)
    simulated: bool = False
    station: str = STATION

    def everything(self) -> Iterator[SampleRun | EventOrEstimate]:
        """Yields all samples, events and estimates, in the order of recording."""
        return self._read(lambda _: True)

    def runs(self, track: ExportTrack) -> Iterator[SampleRun]:
        return (run for run in self._read(track.number.__eq__) if isinstance(run, SampleRun))

    def notes(self, which: int) -> Iterator[EventOrEstimate]:
        """Yields the `EVENT`s or the `ESTIMATE`s, in the order of their times."""
        waiting: list[tuple[float, int, bytes]] = []
        size = 0
        for number, (_, _, data, _) in enumerate(self._records(which.__eq__)):
            heapq.heappush(waiting, (msgpack.unpackb(data)[1], number, data))
            size += len(data)
            while len(waiting) > REORDERED_EVENTS or size > REORDERED_BYTES:
                size -= len(data := heapq.heappop(waiting)[2])
                yield EventOrEstimate(*msgpack.unpackb(data))
        for _, _, data in sorted(waiting):
            yield EventOrEstimate(*msgpack.unpackb(data))

    def _read(self, is_wanted: Callable[[int], bool]) -> Iterator[SampleRun | EventOrEstimate]:
        lasts_s: dict[int, float] = {}
        for number, t, data, rate_hz in self._records(is_wanted):
            if number < 0:
                yield EventOrEstimate(*msgpack.unpackb(data))
                continue
            track = self.tracks[number]
            rows = np.frombuffer(data, track.dtype)
            rows = rows.reshape(-1, len(track.stream.channels) + (not track.is_even))
            if track.is_even:
                times_s = t + np.arange(len(rows)) / rate_hz
                yield SampleRun(
                    track, times_s, rows, missing_before(lasts_s.get(number), t, rate_hz)
                )
                lasts_s[number] = float(times_s[-1])
            else:
                yield SampleRun(track, t + rows[:, 0], rows[:, 1:], 0)

    def _records(
        self, is_wanted: Callable[[int], bool]
    ) -> Iterator[tuple[int, float, bytes, float]]:
        with self.spool.open("rb") as file:
            while head := file.read(RECORD.size):
                number, size, t, rate_hz = RECORD.unpack(head)
                if is_wanted(number):
                    yield number, t, file.read(size), rate_hz
                else:
                    file.seek(size, 1)


def missing_before(last_s: float | None, t: float, rate_hz: float) -> int:
    periods = 0.0 if last_s is None else (t - last_s) * rate_hz
    return round(periods) - 1 if periods > GAP_PERIODS else 0
