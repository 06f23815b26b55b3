"""One stream of an XDF file as the bus's messages."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import msgpack
import numpy as np

from pdstream.bus.frames import Frame
from pdstream.bus.wire import STATION, Message, event_message, frame_message
from pdstream.limits import LONGEST_LINE
from pdstream.recordings.xdf.frames import XdfFraming, timed_blocks
from pdstream.recordings.xdf.header import ESTIMATES, EVENTS, FORMATS
from pdstream.recordings.xdf.jitter import Dejitterer
from pdstream.recordings.xdf.survey import XdfEntry

# A station may have hyphens. Of the sources, only those that a config names may.
NATIVE_NAME = re.compile("pdstream-(?P<station>.+?)-(?P<source>lsl_.+|[^-]+)")
# A message, with its time and the byte at which its chunk begins.
TimedMessage = tuple[float, int, Message]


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
