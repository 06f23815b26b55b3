"""Reads a recording once, and spools all that it holds to the disk."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import msgpack
import numpy as np

from pdstream.bus.wire import STATION, Message
from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame
from pdstream.recordings.export.contents import (
    ESTIMATE,
    EVENT,
    RECORD,
    EventOrEstimate,
    ExportTrack,
    RecordingContents,
    missing_before,
)
from pdstream.recordings.export.text import to_jsonable
from pdstream.recordings.formats.mcap.schema import LATEST_S, RecordingHeader
from pdstream.recordings.formats.xdf.header import FORMATS, TAKE
from pdstream.recordings.formats.xdf.index import MOST_STREAMS

# They are about the bus, and not about the visit.
BUS_KEYS = ("version", "seq", "visit", "origin_s", "visit_origin_s")
WITHHELD = ("pd_probability", "severity", "interval", "stages", "reference_distance")
MOST_MEASURES, MOST_TASKS = 500, 10_000
# Room for the streams of markers, events and estimates.
MOST_TRACKS = MOST_STREAMS // 2


def spool_recording(
    name: str, header: RecordingHeader, messages: Iterable[Message], spool: Path
) -> RecordingContents:
    """Writes the messages to a spool file, which a writer can read many times.

    So a pipe, a video or a file that is still growing is read only once.
    """
    contents = RecordingContents(name, header.model_copy(deep=True), spool)
    with spool.open("wb") as file:
        spooler = _Spooler(contents, file)
        for message in messages:
            spooler.add(message)
    return contents


class _Spooler:
    """Writes messages to the spool, and notes their tracks, gaps and counts."""

    def __init__(self, contents: RecordingContents, file: IO[bytes]) -> None:
        self._contents, self._file = contents, file
        self._tracks: dict[tuple[object, ...], ExportTrack] = {}
        self._takes: dict[str, object] = {}
        # The tracks' sources whose next gap has an event already.
        self._reported_gaps: set[str] = set()
        self._sequences: dict[str, int | None] = {}
        self._now_s = 0.0
        self._task_s: float | None = None

    def add(self, message: Message) -> None:
        self._contents.station = message.topic.partition("/")[2].rpartition("/")[0] or STATION
        if message.is_raw:
            self._add_frame(message, message.frame())
            return
        family, source = message.topic.partition("/")[0], message.source
        body = {
            key: value for key, value in to_jsonable(message.body).items() if key not in BUS_KEYS
        }
        if family == "estimate":
            self._add_estimate(source, body)
        elif family == "event" and body.get("event") != "end":
            self._add_event(source, body)

    def _add_estimate(self, source: str, body: dict[str, Any]) -> None:
        contents = self._contents
        if body.get("state") != "ok":
            body |= dict.fromkeys(WITHHELD)
        if isinstance(body.get("measures"), dict) and len(contents.measures) < MOST_MEASURES:
            contents.measures |= dict.fromkeys(list(body["measures"])[:MOST_MEASURES])
        contents.estimates += 1
        contents.simulated |= bool(body.get("simulated"))
        self._write(
            EventOrEstimate(True, self._time(body.pop("time_s", body.get("t"))), source, body)
        )

    def _add_event(self, source: str, body: dict[str, Any]) -> None:
        contents, event, time_s = self._contents, body.get("event"), self._time(body.pop("t", None))
        if event == "gap" and source in self._sequences:
            self._reported_gaps.add(source)
        elif event == "task_started" and len(contents.task_durations_s) < MOST_TASKS:
            self._task_s = time_s
        elif event == "task_ended" and self._task_s is not None:
            contents.task_durations_s[self._task_s], self._task_s = time_s - self._task_s, None
        contents.events += 1
        self._write(EventOrEstimate(False, time_s, source, body))

    def _add_frame(self, message: Message, frame: Frame) -> None:
        track, rate_hz, t = self._track(message, frame), frame.stream.rate_hz, frame.t
        if not len(frame.samples):
            return
        with np.errstate(invalid="ignore"):
            samples = frame.samples.astype(track.dtype, copy=False)
        first_s, last_s = t, t + (len(samples) - 1) / (rate_hz or 1)
        if not track.is_even:
            first_s, last_s = t + float(samples[:, 0].min()), t + float(samples[:, 0].max())
        if not (abs(first_s) < LATEST_S and abs(last_s) < LATEST_S):
            raise self._refusal(message, "a sample's time is no time. Copy the file again")
        before_s = track.last_s if track.count and track.is_even else None
        if missing := missing_before(before_s, t, rate_hz):
            track.gaps, track.missing = track.gaps + 1, track.missing + missing
            if track.source not in self._reported_gaps:
                start_s = track.last_s + 1 / rate_hz
                gap = {"event": "gap", "t": start_s, "duration_s": t - start_s, "samples": missing}
                self._add_event(track.source, gap)
        elif track.count and not track.is_even and (lost := self._lost_frames(message)):
            # Uneven times cannot tell a loss from a pause.
            gap = {"event": "gap", "t": track.last_s, "duration_s": first_s - track.last_s}
            self._add_event(track.source, gap | {"frames": lost})
        self._sequences[track.source] = message.body.get("seq")
        self._reported_gaps.discard(track.source)
        if (take := message.body.get(TAKE, 0)) != self._takes.get(track.source, 0):
            self._takes[track.source] = take
            self._write(
                EventOrEstimate(False, t, track.source, {"event": TAKE, TAKE: to_jsonable(take)})
            )
        track.first_s = track.first_s if track.count else first_s
        track.count, track.last_s, self._now_s = track.count + len(samples), last_s, last_s
        self._file.write(RECORD.pack(track.number, samples.nbytes, t, rate_hz) + samples.tobytes())

    def _track(self, message: Message, frame: Frame) -> ExportTrack:
        stream, body, is_even = frame.stream, message.body, frame.stream.rate_hz != IRREGULAR
        skipped = int(not is_even)
        if not skipped < len(stream.channels) == len(stream.units):
            raise self._refusal(
                message,
                f"{len(stream.channels)} channels with {len(stream.units)} units. Copy it again",
            )
        xdf = body.get("xdf")
        if not (isinstance(xdf, dict) and isinstance(xdf.get("rate_hz"), float)):
            xdf = None
        stream = replace(
            stream,
            rate_hz=xdf["rate_hz"] if xdf else stream.rate_hz,
            channels=tuple(map(str, stream.channels[skipped:])),
            units=tuple(map(str, stream.units[skipped:])),
            simulated=bool(stream.simulated),
        )
        dtype = frame.samples.dtype
        dtype = (
            dtype
            if is_even and dtype.str.replace("|", "<") in FORMATS.values()
            else np.dtype("<f8")
        )
        described = (message.source, stream, dtype, is_even, body.get("analysed") is not False)
        if described not in self._tracks:
            if len(self._tracks) == MOST_TRACKS:
                raise self._refusal(message, f"over {MOST_TRACKS} streams. Export it in parts")
            self._tracks[described] = ExportTrack(len(self._tracks), *described, xdf)
            self._contents.tracks.append(self._tracks[described])
            self._contents.simulated |= stream.simulated
        return self._tracks[described]

    def _lost_frames(self, message: Message) -> int:
        before, now = self._sequences.get(message.source), message.body.get("seq")
        return 0 if before is None or now is None else max(0, now - before - 1)

    def _time(self, value: object) -> float:
        """Returns the value if it is a time, and otherwise that of the latest sample."""
        return float(value) if isinstance(value, int | float) else self._now_s

    def _write(self, note: EventOrEstimate) -> None:
        data = msgpack.packb(note)
        self._file.write(
            RECORD.pack(ESTIMATE if note.is_estimate else EVENT, len(data), 0, 0) + data
        )

    def _refusal(self, message: Message, cause: str) -> InputError:
        place = f"{message.source[:64]!r} at {message.body['t']:.1f} s"
        return InputError(f"{self._contents.name}, {place}: {cause}.")
