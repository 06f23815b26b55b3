"""What the XML of an XDF file says of the file and of each stream."""

import math
from dataclasses import dataclass
from itertools import count
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from pdstream.core.errors import InputError
from pdstream.core.limits import HIGHEST_RATE_HZ, MOST_CHANNELS
from pdstream.recordings.formats.xdf.chunks import DamagedChunkError

FORMATS = {
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
}
TEXT = "string"
LARGEST_XML_BYTES = 4 * 2**20
MOST_ELEMENTS = 50 * MOST_CHANNELS
LONGEST_NAME = 200
# It may give the position of every sensor.
LONGEST_LAYOUT = 64 * MOST_CHANNELS
# A stream that is only too slow for a frame is read as uneven. Under this, its header is wrong.
SLOWEST_RATE_HZ = 1e-6
# The types of the text streams in which an export keeps its events and its estimates, as JSON.
EVENTS, ESTIMATES = "Events", "Estimates"
# An event of an export alone: from here on, its source's frames are of another task.
TAKE = "take"


@dataclass(frozen=True)
class XdfDescription:
    """What an XDF stream's header says: its name, type, rate, format and channels."""

    name: str
    type: str
    # As stated. Zero if its samples come unevenly.
    rate_hz: float
    format: str
    # One for each channel, and empty where it is not stated.
    labels: tuple[str, ...]
    units: tuple[str, ...]
    can_drop_samples: bool
    # The rest are from desc/pdstream, which only pdstream's own streams have.
    kind: str | None
    make: str | None
    simulated: bool
    analysed: bool
    layout: str = ""
    placement: str = ""

    @property
    def period_s(self) -> float:
        return 1 / self.rate_hz if self.rate_hz else 0.0


def parse_xml(place: str, content: bytes) -> Element:
    """Parses a header's XML, and refuses a DOCTYPE.

    With no document type there are no entities, to expand or to fetch. Raises
    `DamagedChunkError` if it is not well formed.
    """
    builder, parser, elements = TreeBuilder(), expat.ParserCreate(), count(1)

    def refuse(*_: object) -> None:
        raise InputError(f"{place}: its XML has a DOCTYPE, which XDF does not use. Remove it.")

    def start(tag: str, _: object) -> None:
        if next(elements) > MOST_ELEMENTS:
            raise InputError(f"{place}: over {MOST_ELEMENTS:,} XML elements. Shorten its header.")
        builder.start(tag, {})

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, start
    parser.EndElementHandler, parser.CharacterDataHandler = builder.end, builder.data
    parser.buffer_text = True
    try:
        parser.Parse(content.decode(errors="replace"), True)
    except expat.ExpatError as error:
        raise DamagedChunkError(f"a header has damaged XML ({error})") from error
    return builder.close()


def describe(place: str, info: Element) -> XdfDescription:
    name, format_ = _text(info, "name"), _text(info, "channel_format")
    place = f"{place}, stream {name!r}"
    width = _number(place, info, "channel_count", MOST_CHANNELS)
    rate_hz = _number(place, info, "nominal_srate", HIGHEST_RATE_HZ)
    if width < 1 or width % 1 or 0 < rate_hz < SLOWEST_RATE_HZ:
        raise InputError(
            f"{place}: no stream has {width:g} channels at {rate_hz:g} Hz. Correct its header."
        )
    if format_ not in (*FORMATS, TEXT):
        raise InputError(
            f"{place}: samples of the format {format_!r}. Save them as one of XDF's: "
            f"{', '.join(FORMATS)} or {TEXT}."
        )
    channels = info.findall("desc/channels/channel")
    if len(channels) != width:
        # There is no telling which channels such a list means.
        channels = [Element("channel")] * int(width)
    has_make = info.find("desc/pdstream/make") is not None
    return XdfDescription(
        name,
        _text(info, "type"),
        rate_hz,
        format_,
        tuple(_text(channel, "label") for channel in channels),
        tuple(_text(channel, "unit") for channel in channels),
        _text(info, "desc/synchronization/can_drop_samples").lower() == "true",
        _text(info, "desc/pdstream/kind") or None,
        _text(info, "desc/pdstream/make") if has_make else None,
        _text(info, "desc/pdstream/simulated").lower() not in ("", "false"),
        _text(info, "desc/pdstream/analysed").lower() != "false",
        _text(info, "desc/pdstream/layout", LONGEST_LAYOUT),
        _text(info, "desc/pdstream/placement"),
    )


def _text(element: Element, where: str, longest: int = LONGEST_NAME) -> str:
    """Returns an element's text, made safe for one line of a terminal."""
    text = element.findtext(where, "").strip()[:longest]
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _number(place: str, info: Element, name: str, highest: float) -> float:
    try:
        number = float(text := _text(info, name))
    except ValueError:
        number = math.nan
    if not 0 <= number <= highest:
        raise InputError(
            f"{place}: its {name} is {text[:20]!r}, where pdstream takes a number up to "
            f"{highest:,.0f}. Correct its header, or save the file without that stream."
        )
    return number
