"""The wire format: `[topic, msgpack body]`, and a third part for the samples of a raw frame."""

import math
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import PdstreamError
from pdstream.core.frames import Frame, Stream
from pdstream.core.limits import LARGEST_MESSAGE_BYTES, MOST_CHANNELS, is_possible_rate

WIRE_VERSION = 1
STATION = "local"
# The last message of a replay.
END_TOPIC = f"status/{STATION}/replay"
PLAIN_TYPE = re.compile(r"[<>|=]?[a-z]+\d*")
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, msgpack.UnpackException)
# The usual types of samples. NumPy takes longer to spell or parse a name than to copy a frame.
_TYPES = {name: np.dtype(name) for name in ("<f8", "<f4", "<i4", "<i2")}
_NAMES = {dtype: name for name, dtype in _TYPES.items()}


class _Packing(threading.local):
    """A msgpack packer for each thread, kept because making one allocates a large buffer."""

    def __init__(self) -> None:
        self.pack = msgpack.Packer().pack


_PACKING = _Packing()


class WireError(PdstreamError):
    """A message that is not in the wire format."""


@dataclass(frozen=True)
class Message:
    """One message of the bus: a topic, a body, and the samples if it is a raw frame."""

    topic: str
    body: dict[str, Any]
    samples: Floats | None = None

    def frame(self) -> Frame:
        try:
            body = self.body
            channels, units = tuple(body["channels"]), tuple(body["units"])
            rate_hz, t, make = float(body["rate_hz"]), float(body["t"]), str(body.get("make", ""))
            layout, placement = str(body.get("layout", "")), str(body.get("placement", ""))
            kind, simulated = str(body["kind"]), body["simulated"]
            stream = Stream(kind, rate_hz, channels, units, simulated, make, layout, placement)
        except (LookupError, TypeError, ValueError) as error:
            raise WireError(f"{self.topic}: not a raw frame ({error!r}).") from error
        if self.samples is None or self.samples.shape[1:] != (len(channels),) or not channels:
            raise WireError(f"{self.topic}: the samples do not fit the channels.")
        # An uneven stream has its time beside them.
        if len(channels) > MOST_CHANNELS + (not rate_hz):
            raise WireError(f"{self.topic}: over the limit of {MOST_CHANNELS} channels.")
        if set(map(type, (body["kind"], *channels, *units))) != {str}:
            raise WireError(f"{self.topic}: its kind, channels and units are not all text.")
        if not (math.isfinite(t) and is_possible_rate(rate_hz)):
            raise WireError(f"{self.topic}: the time or the rate is out of range.")
        return Frame(stream, t, self.samples)

    @property
    def is_raw(self) -> bool:
        return self.topic.startswith("raw/")

    @property
    def source(self) -> str:
        return self.topic.rpartition("/")[2]


def frame_message(topic: str, frame: Frame) -> Message:
    """Wraps a frame as a message.

    Every frame names its channels and units, so a late subscriber needs nothing else.
    """
    return Message(topic, {"t": frame.t, **frame.stream.described()}, frame.samples)


def event_message(station: str, source: str, event: str, **details: Any) -> Message:
    """Makes an event. The daemon logs its `message`, or as a warning its `warning`."""
    return Message(f"event/{station}/{source}", {"event": event, **details})


def encode(message: Message, sequence: int) -> list[bytes]:
    body, payload = flatten(message, sequence)
    topic, packed = message.topic.encode(), _PACKING.pack(body)
    return [topic, packed] if payload is None else [topic, packed, payload]


def decode(parts: Sequence[bytes]) -> Message:
    if sum(map(len, parts)) > LARGEST_MESSAGE_BYTES:
        raise WireError(f"a message over the limit of {LARGEST_MESSAGE_BYTES // 2**20} MiB.")
    try:
        payload = parts[2] if len(parts) > 2 else None
        return restore(parts[0].decode(), msgpack.unpackb(parts[1]), payload)
    except MALFORMED as error:
        raise _malformed_error(error) from error


def flatten(message: Message, sequence: int) -> tuple[dict[str, Any], bytes | None]:
    """The whole body, and the bytes of the samples."""
    body = {"version": WIRE_VERSION, "seq": sequence, **message.body}
    # A message that is passed on is numbered anew.
    body["seq"] = sequence
    if (samples := message.samples) is None:
        return body, None
    if not (name := _NAMES.get(samples.dtype)):
        samples = samples.astype(samples.dtype.newbyteorder("<"), copy=False)
        name = samples.dtype.str
    body["shape"], body["dtype"] = samples.shape, name
    return body, samples.tobytes()


def restore(topic: str, body: dict[str, Any], payload: bytes | None) -> Message:
    if body["version"] != WIRE_VERSION:
        raise WireError(f"{topic}: wire version {body['version']!r}. Upgrade pdstream.")
    if not isinstance(body["seq"], int):
        raise TypeError("seq is no integer")
    return Message(topic, body, None if payload is None else _samples(body, payload))


@contextmanager
def refusing_malformed() -> Iterator[None]:
    try:
        yield
    except MALFORMED as error:
        raise _malformed_error(error) from error


def _malformed_error(error: Exception) -> WireError:
    return WireError(f"a malformed message ({type(error).__name__}: {error}).")


def _samples(body: Mapping[str, Any], payload: bytes) -> Floats:
    dtype = _TYPES.get(name := body["dtype"])
    # NumPy would parse any other text, as a structure.
    if dtype is None and (
        not PLAIN_TYPE.fullmatch(name) or (dtype := np.dtype(name)).kind not in "fiu"
    ):
        raise TypeError(f"samples of type {name[:20]!r}")
    samples: Floats = np.frombuffer(payload, dtype).reshape(body["shape"])
    return samples
