"""A whole recording as one XDF file, which pdstream reads back to the same estimates."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.frames import OPTIONAL_FIELDS
from pdstream.recordings.export.contents import (
    EventOrEstimate,
    ExportTrack,
    RecordingContents,
    SampleRun,
)
from pdstream.recordings.export.folder import ExportFolder
from pdstream.recordings.export.rows import date_of
from pdstream.recordings.export.text import as_json
from pdstream.recordings.formats.xdf.chunks import (
    BOUNDARY,
    MAGIC,
    OFFSET,
    PIECE_BYTES,
    Tag,
    pack_chunk,
    pack_count,
)
from pdstream.recordings.formats.xdf.decoding import STAMP
from pdstream.recordings.formats.xdf.header import ESTIMATES, EVENTS, FORMATS, TEXT
from pdstream.recordings.formats.xdf.index import MOST_STREAMS

MARKERS = "Markers"
FORMAT_NAMES = {np.dtype(code): name for name, code in FORMATS.items()}
# Other readers find their way past damage by these.
BOUNDARY_EVERY_BYTES = 2**20
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_xdf(contents: RecordingContents, folder: ExportFolder, stem: str) -> Iterator[str]:
    with folder.new(f"{stem}.xdf").open("wb") as file:
        writer = _XdfWriter(contents, file)
        for item in contents.everything():
            if isinstance(item, SampleRun):
                writer.add_samples(item)
            else:
                writer.add_note(item)
        writer.finish()
    for track in contents.tracks:
        if track.gaps:
            yield f"{track.gaps_text}, where its stamps jump."


@dataclass
class _OutputStream:
    """One stream of the file that is being written, with the totals for its footer."""

    stream_id: int
    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0


class _XdfWriter:
    """Writes a recording's samples, events and estimates as XDF chunks."""

    def __init__(self, contents: RecordingContents, file: IO[bytes]) -> None:
        self._contents, self._file, self._boundary_at = contents, file, 0
        self._prefix = f"pdstream-{contents.station}"
        self._outputs: dict[object, _OutputStream] = {}
        start_s = min((track.first_s for track in contents.tracks if track.count), default=0.0)
        date = date_of(contents, start_s)
        info = {"version": "1.0", **({"datetime": f"{date:%Y-%m-%dT%H:%M:%S%z}"} if date else {})}
        about = {"header": as_json(contents.header.model_dump()), "simulated": contents.simulated}
        file.write(MAGIC + pack_chunk(Tag.FILE_HEADER, _xml(info | {"pdstream": about})))
        for track in contents.tracks:
            self._open(track.number, _track_info(track, self._prefix))

    def add_samples(self, run: SampleRun) -> None:
        """Writes samples, each with its own stamp, so that no reader has to deduce one."""
        output, width = self._outputs[run.track.number], run.values.shape[1]
        layout = np.dtype(
            [("width", "u1"), ("stamp", "<f8"), ("values", run.track.dtype, (width,))]
        )
        step = PIECE_BYTES // layout.itemsize - 1
        for start in range(0, len(run.values), step):
            times_s = run.times_s[start : start + step]
            rows = np.empty(len(times_s), layout)
            rows["width"], rows["stamp"] = STAMP.size, times_s
            rows["values"] = run.values[start : start + step]
            self._add(output, len(rows), rows.tobytes(), float(times_s[0]), float(times_s[-1]))

    def add_note(self, note: EventOrEstimate) -> None:
        body = note.body
        if not note.is_estimate and body.get("event") == "marker":
            type_, name = MARKERS, str(body.get("stream") or f"{self._prefix}-{note.source}")
            text = str(body.get("text", ""))
        else:
            type_ = ESTIMATES if note.is_estimate else EVENTS
            name, text = (
                f"{self._prefix}-{type_.lower()}",
                as_json(body | {"source": note.source}),
            )
        if (key := (type_, name)) not in self._outputs:
            own = {"kind": type_.lower(), "simulated": self._contents.simulated}
            self._open(key, _info(name, type_, 0.0, TEXT, [{"label": own["kind"]}], own))
        data = text.encode(errors="replace")
        sample = bytes([STAMP.size]) + STAMP.pack(note.time_s) + pack_count(len(data)) + data
        self._add(self._outputs[key], 1, sample, note.time_s, note.time_s)

    def finish(self) -> None:
        for output in self._outputs.values():
            # All are on one clock already. With no offset at all, readers warn.
            offset = OFFSET.pack(output.first_s, 0.0)
            times = {"first_timestamp": output.first_s, "last_timestamp": output.last_s}
            footer = _xml(times | {"sample_count": output.count})
            self._file.write(pack_chunk(Tag.CLOCK_OFFSET, offset, output.stream_id))
            self._file.write(pack_chunk(Tag.STREAM_FOOTER, footer, output.stream_id))

    def _open(self, key: object, info: dict[str, Any]) -> None:
        if len(self._outputs) == MOST_STREAMS:
            raise InputError(
                f"{self._contents.name}: over {MOST_STREAMS} streams. Export it with --to csv."
            )
        output = self._outputs[key] = _OutputStream(len(self._outputs) + 1)
        self._file.write(pack_chunk(Tag.STREAM_HEADER, _xml(info), output.stream_id))

    def _add(
        self, output: _OutputStream, count: int, data: bytes, first_s: float, last_s: float
    ) -> None:
        output.first_s = output.first_s if output.count else first_s
        output.count, output.last_s = output.count + count, last_s
        self._boundary_at -= self._file.write(
            pack_chunk(Tag.SAMPLES, pack_count(count) + data, output.stream_id)
        )
        if self._boundary_at < 0:
            self._file.write(pack_chunk(Tag.BOUNDARY, BOUNDARY))
            self._boundary_at = BOUNDARY_EVERY_BYTES


def _track_info(track: ExportTrack, prefix: str) -> dict[str, Any]:
    stream, format_ = track.stream, FORMAT_NAMES[track.dtype]
    pairs = zip(stream.channels, stream.units, strict=True)
    channels = [{"label": label, "unit": unit} for label, unit in pairs]
    if track.xdf:
        # With no kind, nobody takes it for a stream whose channels pdstream vouches for.
        name, type_ = str(track.xdf.get("name")), str(track.xdf.get("type"))
        return _info(
            name, type_, stream.rate_hz, format_, channels, {"simulated": stream.simulated}
        )
    own = {"kind": stream.kind, "make": stream.make, "simulated": stream.simulated}
    own |= {key: value for key, value in stream.described().items() if key in OPTIONAL_FIELDS}
    own |= {} if track.is_analysed else {"analysed": False}
    name = f"{prefix}-{track.source}"
    return _info(name, stream.kind, stream.rate_hz, format_, channels, own)


def _info(
    name: str, type_: str, rate_hz: float, format_: str, channels: list[Any], own: Mapping[str, Any]
) -> dict[str, Any]:
    return {
        "name": name,
        "type": type_,
        "channel_count": len(channels),
        "nominal_srate": rate_hz,
        "channel_format": format_,
        "source_id": name,
        "created_at": 0,
        "desc": {
            "channels": {"channel": channels},
            "pdstream": own,
            # Or readers would draw one line through the stamps, and close up the gaps.
            "synchronization": {"can_drop_samples": True},
        },
    }


def _xml(info: Mapping[str, Any]) -> bytes:
    def fill(parent: Element, values: Mapping[str, Any]) -> Element:
        for tag, value in values.items():
            for item in value if isinstance(value, list) else [value]:
                child = SubElement(parent, tag)
                if isinstance(item, Mapping):
                    fill(child, item)
                else:
                    text = item if isinstance(item, str) else as_json(item)
                    child.text = NOT_IN_XML.sub(" ", text)
        return parent

    return f'<?xml version="1.0"?>{tostring(fill(Element("info"), info), "unicode")}'.encode()
