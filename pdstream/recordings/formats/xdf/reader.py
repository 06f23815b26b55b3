"""Opens an XDF file, as LabRecorder or an export wrote it, and gives its streams as messages."""

import heapq
import json
import logging
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from pdstream.bus.frame_assembler import SILENCE
from pdstream.bus.wire import STATION, Message, event_message, frame_message
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame, Stream
from pdstream.core.limits import LONGEST_LINE
from pdstream.kinds.imu import FOOT
from pdstream.kinds.pen import PEN_PAD
from pdstream.kinds.registry import declared_kinds
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.xdf import frames as xdf_frames
from pdstream.recordings.formats.xdf.channels import ChannelMapper
from pdstream.recordings.formats.xdf.frames import XdfFraming, timed_blocks
from pdstream.recordings.formats.xdf.header import ESTIMATES, EVENTS, FORMATS, TAKE, TEXT
from pdstream.recordings.formats.xdf.index import XdfEntry, XdfIndex
from pdstream.recordings.formats.xdf.jitter import Dejitterer
from pdstream.recordings.formats.xdf.mapped_frames import mapped_framing
from pdstream.recordings.formats.xdf.mapping import UnusableStreamError, is_native
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.recording import Recording, is_input

log = logging.getLogger(__name__)
# A station may have hyphens. Of the sources, only those that a config names may.
NATIVE_NAME = re.compile("pdstream-(?P<station>.+?)-(?P<source>lsl_.+|[^-]+)")
# A message, with its time and the byte at which its chunk begins.
TimedMessage = tuple[float, int, Message]
# Looking for losses holds some seconds of each.
MOST_MAPPED_STREAMS = 8
MOST_LISTED = 12
REST = "other_channels"
# A pipeline gives an estimate for every second of a gap.
LONGEST_GAP_S = 24 * 3600.0


def frame_messages(entry: XdfEntry, source: str, framing: XdfFraming) -> Iterator[TimedMessage]:
    def message(frame: Frame) -> Message:
        made = frame_message(f"raw/{STATION}/{source}", frame)
        made.body.update(framing.body)
        return made

    if not entry.count:
        nothing = np.empty((0, len(framing.stream.channels)), FORMATS[entry.description.format])
        yield -math.inf, 0, message(Frame(framing.stream, 0.0, nothing))
    for frame, at in framing.frames():
        yield frame.t, at, message(frame)


def text_messages(
    entry: XdfEntry, source: str, fitted: Dejitterer | None
) -> Iterator[TimedMessage]:
    own = entry.description
    family = {EVENTS: "event", ESTIMATES: "estimate"}.get(own.type) if own.kind else None
    for times_s, values, at in timed_blocks(entry, fitted):
        t, text = float(times_s[0]), "\t".join(values[0])
        if family and (body := _stored_body(text, family)):
            topic = f"{family}/{STATION}/{topic_word(str(body.pop('source', source))) or source}"
            yield t, at, Message(topic, body | {"t" if family == "event" else "time_s": t})
        else:
            origin = {} if NATIVE_NAME.fullmatch(own.name) else {"stream": own.name}
            yield t, at, event_message(STATION, source, "marker", t=t, text=text, **origin)


def topic_word(text: str) -> str:
    """Makes text safe as one word of a topic."""
    return "_".join(re.findall(r"\w+", text))[:64]


def _stored_body(text: str, family: str) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError, OverflowError):
        body = json.loads(text) if len(text) <= LONGEST_LINE else None
        # What the bus cannot carry is kept as the text that it is.
        msgpack.packb(body)
        name = "event" if family == "event" else "state"
        if isinstance(body, dict) and isinstance(body.get(name), str):
            return body
    return None


def open_xdf(path: Path, options: ReadOptions) -> Recording:
    file = XdfFile(path, options)
    header = file.header
    # Where no stream is for a pipeline, scoring says so itself.
    if file.unused and declared_kinds().keys() & set(header.kinds):
        log.warning("%s: no pipeline takes %s.", path, "; nor ".join(file.unused))

    def inputs() -> Iterator[Message]:
        for message in filter(is_input, file.messages()):
            if message.samples is None or len(message.samples):
                yield message

    return Recording(
        str(path), tuple(header.kinds), inputs, models=header.models, visit=header.visit
    )


class XdfFile:
    """An opened XDF file: its header, and all its streams merged as bus messages."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        index = XdfIndex(path)
        self._path, self._notes = path, index.notes
        self._is_export = index.exported is not None
        self._readers: list[Callable[[], Iterator[TimedMessage]]] = []
        self._sources: set[str] = set()
        self._mapped_count, self._placement = 0, options.placement or FOOT
        # Names what no pipeline takes, where no other warning does.
        self.unused: list[str] = []
        # By kind: the streams that its pipelines are given.
        self._analysed: dict[str, list[tuple[XdfEntry, XdfFraming]]] = {}
        entries = list(index.entries.values())
        numeric = [entry for entry in entries if entry.description.format != TEXT]
        foreign = [entry for entry in numeric if entry.count and not is_native(entry.description)]
        if not foreign and options.describes_table:
            self._notes.append(
                f"{path}: --rate, --columns and --units apply to none of its streams."
            )
        self._mapper = ChannelMapper(foreign, options if foreign else DEFAULT_OPTIONS)
        kinds: dict[str, None] = {}
        for entry in sorted(entries, key=self._precedence):
            if entry.description.format == TEXT:
                fitted = xdf_frames.fit_dejitterer(entry)
                self._readers.append(partial(text_messages, entry, self._source(entry), fitted))
                continue
            for framing in self._framings(entry):
                if entry.count:
                    kinds[framing.stream.kind] = None
                    self._select_for_analysis(entry, framing)
                if framing.notes:
                    self._notes.append(f"{entry.place}: {'; '.join(framing.notes)}.")
                self._readers.append(partial(frame_messages, entry, self._source(entry), framing))
        self.header = self._header(index.exported).model_copy(update={"kinds": list(kinds)})
        for note in self._notes:
            log.warning("%s", note)

    def messages(self) -> Iterator[Message]:
        """Yields all messages, with stored estimates and an empty frame for an empty stream."""
        # An export keeps the order of arrival, on which the pairing of two feet depends.
        order = itemgetter(1 if self._is_export else 0)
        takes: dict[str, int] = {}
        reached_s = None
        readers = (read() for read in self._readers)
        for t, at, message in heapq.merge(*readers, key=order):
            body = message.body
            if body.get("event") == TAKE:
                if message.source in self._sources and isinstance(body.get(TAKE), int):
                    takes[message.source] = body[TAKE]
                continue
            if message.is_raw and takes.get(message.source):
                body[TAKE] = takes[message.source]
            is_fed = body.get("kind") in declared_kinds() and message.is_raw and t > -math.inf
            if is_fed or body.get("event") == SILENCE:
                if reached_s is not None and abs(t - reached_s) > LONGEST_GAP_S:
                    raise InputError(
                        f"{self._path}: time leaps from {reached_s:.0f} to {t:.0f} s"
                        f"{f', at byte {at}' if at else ''}. Split the file there, or record its "
                        "streams with their clock offsets."
                    )
                reached_s = t
            yield message

    def _precedence(self, entry: XdfEntry) -> tuple[bool, ...]:
        """Orders competing streams.

        The user's choice comes first, then the feet, pdstream's own, and a tablet before the pad.
        """
        own, is_elsewhere = entry.description, self._mapper.placement(entry) != self._placement
        is_chosen = self._mapper.is_mapped(entry)
        return not is_chosen, is_elsewhere, not is_native(own), PEN_PAD in own.name

    def _framings(self, entry: XdfEntry) -> list[XdfFraming]:
        """Decides how a numeric stream becomes frames.

        The channels that a pipeline has no use for go on as a stream of their own.
        """
        own, notes = entry.description, []
        if is_native(own):
            return [xdf_frames.native_framing(entry)]
        kind = topic_word(own.type).lower() or "untyped"
        try:
            if entry.count and (mapping := self._mapper.mapping(entry)):
                if (count := self._mapped_count + 1) > MOST_MAPPED_STREAMS:
                    raise UnusableStreamError(
                        f"{MOST_MAPPED_STREAMS} others come first. Save it without them"
                    )
                self._mapped_count = count
                framings = [mapped_framing(entry, mapping)]
                if len(mapping.columns) < len(own.labels):
                    rest = replace(entry, description=replace(own, type=REST))
                    framings.append(xdf_frames.stored_framing(rest, REST, mapping.columns))
                    labels = _listed(
                        framings[-1].stream.channels[not framings[-1].stream.rate_hz :]
                    )
                    self.unused.append(f"the channels {labels} of {own.name!r}")
                return framings
        except UnusableStreamError as error:
            notes.append(f"no pipeline is given it, since {error}")
        if entry.count and not notes:
            self.unused.append(f"the stream {own.name!r}")
        return [replace(xdf_frames.stored_framing(entry, kind), notes=notes)]

    def _select_for_analysis(self, entry: XdfEntry, framing: XdfFraming) -> None:
        """Marks a stream as not analysed if its pipelines already have one.

        A pipeline takes one stream, or one for each foot. More would be shuffled together.
        """
        if "xdf" in framing.body or "analysed" in framing.body or self._is_export:
            return
        chosen = self._analysed.setdefault(framing.stream.kind, [])
        for other, its in chosen:
            if not _are_compatible(entry, framing, other, its):
                framing.body["analysed"] = False
                framing.notes.append(
                    f"it is not analysed, since {other.description.name!r} is, and the two are "
                    "not a left and a right of one kind of sensor, at one rate"
                )
                return
        chosen.append((entry, framing))

    def _source(self, entry: XdfEntry) -> str:
        named = NATIVE_NAME.fullmatch(entry.description.name)
        source = topic_word(named["source"] if named else entry.description.name) or "stream"
        # In an export, a source that changed its device has a stream for each.
        while source in self._sources and not (named and self._is_export):
            source += f"_{entry.stream_id}"
        self._sources.add(source)
        return source

    def _header(self, exported: str | None) -> RecordingHeader:
        try:
            return RecordingHeader.model_validate_json(exported or "{}")
        except ValueError:
            self._notes.append(f"{self._path}: its visit and model are damaged, and not known.")
            return RecordingHeader()


def _are_compatible(one: XdfEntry, its: XdfFraming, other: XdfEntry, others: XdfFraming) -> bool:
    if _form(its.stream) != _form(others.stream):
        return False
    names = [NATIVE_NAME.fullmatch(entry.description.name) for entry in (one, other)]
    if names[0] and names[1] and names[0][0] == names[1][0]:
        # An outlet that was reopened.
        return True
    stations = {name and name["station"] for name in names}
    return {its.stream.foot, others.stream.foot} == set(FEET) and len(stations) == 1


def _form(stream: Stream) -> tuple[object, ...]:
    """What two streams must share to be joined."""
    sensors = [name.partition("_")[2] for name in stream.channels] if stream.foot else None
    return stream.rate_hz, stream.layout, stream.placement, sensors and (sensors, stream.units)


def _listed(names: tuple[str, ...]) -> str:
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more
