"""The metadata of an LSL stream, and its conversion to and from pylsl's `StreamInfo`."""

from dataclasses import dataclass, field
from typing import Any

from pdstream.core.frames import IRREGULAR, OPTIONAL_FIELDS, Stream
from pdstream.core.limits import LONGEST_LINE
from pdstream.lsl.library import load_pylsl

# By liblsl's number for each.
FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
PREFIX = "pdstream-"
LONGEST_TEXT = 200


@dataclass(frozen=True)
class LslStreamInfo:
    """The metadata of an LSL stream."""

    name: str
    type: str
    source_id: str
    rate_hz: float
    format: str
    # One for each channel, and empty where the stream does not say.
    labels: tuple[str, ...]
    units: tuple[str, ...]
    # The entries of desc/pdstream.
    own: dict[str, str] = field(default_factory=dict)
    # From desc/acquisition.
    product: str = ""
    host: str = ""

    @property
    def is_simulated(self) -> bool:
        return self.own.get("simulated") == "true"


def source_id(name: str, origin: str) -> str:
    return f"{name}@{origin}"


def describe_raw(stream: Stream, name: str, origin: str, format: str) -> LslStreamInfo:
    # LSL's stamps take the place of an uneven stream's channel of time.
    first = int(stream.rate_hz == IRREGULAR)
    own = {"kind": stream.kind, "make": stream.make, "simulated": str(stream.simulated).lower()}
    own |= {key: text for key in OPTIONAL_FIELDS if (text := getattr(stream, key))}
    labels, units = stream.channels[first:], stream.units[first:]
    identity = source_id(name, origin)
    return LslStreamInfo(name, stream.kind, identity, stream.rate_hz, format, labels, units, own)


def describe_markers(name: str, origin: str) -> LslStreamInfo:
    return LslStreamInfo(
        name, "Markers", source_id(name, origin), IRREGULAR, "string", ("text",), ("",)
    )


def to_info(described: LslStreamInfo) -> Any:
    info = load_pylsl().StreamInfo(
        described.name,
        described.type,
        len(described.labels),
        described.rate_hz,
        described.format,
        described.source_id,
    )
    channels = info.desc().append_child("channels")
    for label, unit in zip(described.labels, described.units, strict=True):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", unit)
    if described.own:
        own = info.desc().append_child("pdstream")
        for key, value in described.own.items():
            own.append_child_value(key, value)
    # Or a reader of XDF would space the samples evenly, across the gaps.
    info.desc().append_child("synchronization").append_child_value("can_drop_samples", "true")
    return info


def from_info(info: Any) -> LslStreamInfo:
    """Reads a pylsl `StreamInfo`.

    A stream that was only found, and not opened, has no labels or units.
    """
    desc, count = info.desc(), info.channel_count()
    channels = [node for node in _children(desc.child("channels")) if node.name() == "channel"]
    # Entries that do not match the channels one to one may each belong to any of them.
    labels, units = (
        tuple(_text(node.child_value(key)) for node in channels)
        if len(channels) == count
        else ("",) * count
        for key in ("label", "unit")
    )
    own = {node.name(): _text(node.child_value()) for node in _children(desc.child("pdstream"))}
    if "layout" in own:
        own["layout"] = printable(desc.child("pdstream").child_value("layout")[:LONGEST_LINE])
    maker = [desc.child("acquisition").child_value(key) for key in ("manufacturer", "model")]
    return LslStreamInfo(
        _text(info.name()),
        _text(info.type()),
        _text(info.source_id()),
        info.nominal_srate(),
        FORMATS[info.channel_format()],
        labels,
        units,
        own,
        _text(" ".join(maker)) or _text(desc.child_value("manufacturer")),
        _text(info.hostname()),
    )


def printable(text: str) -> str:
    r"""Cleans another program's text, which goes to a terminal, a log and a config.

    >>> printable(" turns\n at\tthe \x1bdoor")
    'turns at the door'
    """
    return "".join(filter(str.isprintable, " ".join(text.split())))


def _text(text: str) -> str:
    return printable(text)[:LONGEST_TEXT]


def _children(parent: Any) -> list[Any]:
    children, node = [], parent.first_child()
    while not node.empty():
        children.append(node)
        node = node.next_sibling()
    return children
