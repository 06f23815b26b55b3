"""Whether a stream is pdstream's own, and how another's is turned into one."""

from dataclasses import dataclass, field

from pdstream.core.frames import IRREGULAR, Stream
from pdstream.core.limits import is_possible_rate
from pdstream.kinds.audio import AUDIO, AUDIO_KIND
from pdstream.kinds.imu import SHANK
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.registry import find_kind
from pdstream.recordings.formats.xdf.header import XdfDescription


class UnusableStreamError(Exception):
    """A stream looks like a pipeline's input, but cannot be used. It says why, and the cure."""


@dataclass(frozen=True)
class ChannelMapping:
    """The columns and scales that turn a stream's samples into those that a pipeline takes."""

    stream: Stream
    columns: list[int]
    scales: list[float]
    notes: list[str] = field(default_factory=list)


def is_native(description: XdfDescription) -> bool:
    """Whether a stream is pdstream's own, with just the channels and units of its kind."""
    labels, units, rate_hz = description.labels, description.units, description.rate_hz
    if not (kind := find_kind(description.kind)):
        return description.kind is not None and is_possible_rate(rate_hz)
    # A silhouette's words of 32 bits do not survive a narrower format.
    if "bits" in units and description.format != "double64":
        return False
    if rate_hz == IRREGULAR:
        labels, units = ("time", *labels), ("s", *units)
    stream = Stream(kind.name, rate_hz, labels, units, layout=description.layout)
    if kind is AUDIO_KIND:
        return stream == AUDIO and not description.format.startswith("int")
    if kind is INSOLE_KIND:
        return not kind.mismatch(stream)
    return description.placement in ("", SHANK) and not kind.mismatch(stream)


def make_of(description: XdfDescription) -> str:
    """The make to report for a stream.

    It is never empty, nor the bare name: either may be the make that a model was trained on.
    """
    return f"XDF stream {description.name}"
