"""What a pdstream recording holds, inside its MCAP container."""

import math
from typing import Any

import msgpack
from pydantic import BaseModel

from pdstream.bus.frame_assembler import SILENCE
from pdstream.bus.wire import Message, flatten, refusing_malformed, restore
from pdstream.core.pipeline import ModelIdentity

FORMAT_VERSION = 1
# The name of the metadata record, and its one key.
METADATA, HEADER_KEY = "pdstream", "header"
RECORDED_TOPICS = ("raw/", "event/", "estimate/")
LATEST_S = 1e12


class RecordingHeader(BaseModel):
    """A recording's metadata: its kinds of data, visit, configuration, models and devices."""

    format_version: int = FORMAT_VERSION
    pdstream_version: str = ""
    kinds: list[str] = []
    # The Unix time at which the frames' clock read zero.
    clock_zero_unix_s: float | None = None
    # The name of the file that this one continues.
    previous: str | None = None
    visit: dict[str, str | None] | None = None
    config: dict[str, Any] = {}
    models: dict[str, ModelIdentity] = {}
    # What each source that was already connected had said of itself.
    devices: dict[str, Any] = {}


def pack(message: Message, sequence: int) -> bytes:
    """Serialises a message.

    Each names its own topic, so that it survives damage to the chunk that defines its channel.
    """
    body, payload = flatten(message, sequence)
    packed: bytes = msgpack.packb({"topic": message.topic, "body": body, "samples": payload})
    return packed


def unpack(data: bytes) -> Message:
    with refusing_malformed():
        stored = msgpack.unpackb(data)
        message = restore(stored["topic"], stored["body"], stored["samples"])
        times_s = [message.body.get(key, 0) for key in ("t", "origin_s", "visit_origin_s")]
        if not all(math.isfinite(time_s) and abs(time_s) < LATEST_S for time_s in times_s):
            raise ValueError("a time is out of range")
        if message.is_raw:
            message.frame()
        elif message.body.get("event") == SILENCE and "t" not in message.body:
            raise ValueError("a silence has no time")
        if not isinstance(message.body.get("take", 0), int):
            raise TypeError("its take is no number")
    return message
