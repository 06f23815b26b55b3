"""The wire format: `[topic, msgpack body]`, and a third part for the samples of a raw frame."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import msgpack
import numpy as np

from pdstream.arrays import Floats
from pdstream.bus.frames import Frame, Stream
from pdstream.errors import PdstreamError

WIRE_VERSION = 1
STATION = "local"
# The last message of a replay.
END_TOPIC = f"status/{STATION}/replay"


class WireError(PdstreamError):
    """A message that is not in the wire format."""


@dataclass(frozen=True)
class Message:
    topic: str
    body: dict[str, Any]
    samples: Floats | None = None

    def frame(self) -> Frame:
        body = self.body
        if self.samples is None:
            raise WireError(f"{self.topic}: a raw frame with no samples.")
        channels, units = tuple(body["channels"]), tuple(body["units"])
        stream = Stream(body["kind"], body["rate_hz"], channels, units, body["simulated"])
        return Frame(stream, body["t"], self.samples)


def frame_message(topic: str, frame: Frame) -> Message:
    """Every frame names its channels and units, so a late subscriber needs nothing else."""
    return Message(topic, {"t": frame.t, **asdict(frame.stream)}, frame.samples)


def encode(message: Message, sequence: int) -> list[bytes]:
    body = {"version": WIRE_VERSION, "seq": sequence, **message.body}
    if message.samples is None:
        return [message.topic.encode(), msgpack.packb(body)]
    samples = message.samples.astype(message.samples.dtype.newbyteorder("<"), copy=False)
    body |= {"shape": samples.shape, "dtype": samples.dtype.str}
    return [message.topic.encode(), msgpack.packb(body), samples.tobytes()]


def decode(parts: Sequence[bytes]) -> Message:
    try:
        topic, body = parts[0].decode(), msgpack.unpackb(parts[1])
        if body["version"] != WIRE_VERSION:
            raise WireError(f"{topic}: wire version {body['version']!r}. Upgrade pdstream.")
        if not isinstance(body["seq"], int):
            raise TypeError("seq is no integer")
        return Message(topic, body, _samples(body, parts[2]) if len(parts) > 2 else None)
    except (ValueError, TypeError, LookupError, msgpack.UnpackException) as error:
        raise WireError(f"a malformed message ({type(error).__name__}: {error}).") from error


def _samples(body: Mapping[str, Any], payload: bytes) -> Floats:
    dtype = np.dtype(body["dtype"])
    if dtype.kind not in "fiu":
        raise TypeError(f"samples of type {dtype}")
    samples: Floats = np.frombuffer(payload, dtype).reshape(body["shape"])
    return samples
