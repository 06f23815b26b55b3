"""Works out which third-party streams a pipeline can take, and in what channels and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Stream
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.formats.xdf.header import XdfDescription
from pdstream.recordings.formats.xdf.index import XdfEntry
from pdstream.recordings.formats.xdf.kinds import (
    RATES_HZ,
    SENSORS,
    SIGNALS,
    UNEVEN_CHANNELS,
    channels_of,
    make_of,
)
from pdstream.recordings.formats.xdf.labels import (
    NOT_A_FOOT,
    find_channel,
    given_units,
    named_signals,
    unit_of,
    with_foot,
)
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.tables.columns import IMU_KEYS, parse_map
from pdstream.recordings.tables.units import SCALES

MAPPABLE = {*IMU_KEYS, *INSOLES.channels, *AUDIO.channels}
MAP_FORM = (
    "For XDF, write SIGNAL=CHANNEL once for each signal: left_1 to right_8, left_accel_x to "
    "right_gyro_z, or audio."
)


class UnusableStreamError(Exception):
    """A stream looks like a pipeline's input, but cannot be used. It says why, and the cure."""


@dataclass(frozen=True)
class ChannelMapping:
    """The columns and scales that turn a stream's samples into those that a pipeline takes."""

    stream: Stream
    columns: list[int]
    scales: list[float]
    notes: list[str] = field(default_factory=list)


class ChannelMapper:
    """Maps the channels of streams that are not pdstream's own to the pipelines' signals.

    The options come before the streams' metadata.
    """

    def __init__(self, entries: Sequence[XdfEntry], options: ReadOptions) -> None:
        self._rate_hz, self._units = options.rate_hz, given_units(options.units)
        self._mapped: dict[int, dict[str, int]] = {}
        for key, name in parse_map(options.columns, MAPPABLE, MAP_FORM).items():
            entry, column = find_channel(entries, name)
            mapped = self._mapped.setdefault(entry.stream_id, {})
            mapped[with_foot(key, entry.description)] = column
        self._named = {entry.stream_id: named_signals(entry.description) for entry in entries}
        known = ([*self._mapped.get(number, ()), *named] for number, named in self._named.items())
        self._imus = sum("imu" in map(_kind_of, keys) for keys in known)

    def is_mapped(self, entry: XdfEntry) -> bool:
        return entry.stream_id in self._mapped

    def mapping(self, entry: XdfEntry) -> ChannelMapping | None:
        """Returns a stream's mapping, or None if it looks like no pipeline's input.

        Raises `UnusableStreamError`.
        """
        description, mapped = entry.description, self._mapped.get(entry.stream_id, {})
        named = self._named[entry.stream_id]
        kind = next(map(_kind_of, [*mapped, *named]), description.type.lower())
        if kind in UNEVEN_CHANNELS:
            raise UnusableStreamError(
                f"its channels or format are not those of pdstream's own {kind} data"
            )
        if kind not in SIGNALS:
            return None
        if kind == "imu" and not mapped and (part := NOT_A_FOOT.search(description.name)):
            raise UnusableStreamError(
                f"its name says {part[0]!r}. If it was on a foot, give --columns"
            )
        if kind == "insole" and not mapped and not named.keys() <= MAPPABLE:
            raise UnusableStreamError(
                "its sensors are not numbered from 1 to 8. Choose eight for each foot, from heel "
                "to toe, with --columns left_1=LABEL and so on"
            )
        # The labels fill in for the feet that the options speak of.
        may_fill = named.keys() <= MAPPABLE
        sides = {_side(key) for key in mapped} or {_side(key) for key in named}
        found = {
            key: column
            for key, column in named.items()
            if _side(key) in sides and column not in mapped.values() and may_fill
        } | mapped
        feet, notes = tuple(foot for foot in FEET if foot in sides), []
        keys = channels_of(kind, feet)
        if missing := [key for key in keys if key not in found]:
            key = f"left_{missing[0]}" if missing[0] in SENSORS else missing[0]
            raise UnusableStreamError(
                f"no one channel is labelled as {key}. Name the channels with --columns "
                f"{key}=LABEL and so on, or by their numbers"
            )
        columns = [found[key] for key in keys]
        if len(set(columns)) < len(columns) or not mapped.keys() <= set(keys):
            raise InputError(
                f"{entry.place}: --columns gives one channel for two signals, or mixes kinds of "
                "signal. Name each once, and those of one sensor for each stream."
            )
        if kind == "imu" and not feet:
            if not mapped and self._imus > 1:
                raise UnusableStreamError(
                    "it is one of several IMUs, and names no foot. If it was on one, give "
                    "--columns left_accel_x=STREAM:LABEL and so on"
                )
            feet = FEET[:1]
            notes.append("it names no foot, and is read as the left")
        elif kind == "imu" and len(feet) == 1 and not mapped:
            notes.append(f"by its names, it is read as the {feet[0]} foot")
        if kind == "insole" and not mapped:
            notes.append("its sensors are taken to be in pdstream's order, from heel to toe")
        scales = [self._scale(description, key, found[key], notes) for key in keys]
        stream = self._stream(description, kind, feet)
        if kind == "audio" and stream.rate_hz != AUDIO.rate_hz:
            notes.append(f"it is resampled from {stream.rate_hz:g} to {AUDIO.rate_hz:g} Hz")
        return ChannelMapping(stream, columns, scales, list(dict.fromkeys(notes)))

    def _stream(self, description: XdfDescription, kind: str, feet: tuple[str, ...]) -> Stream:
        lowest_hz, highest_hz = RATES_HZ[kind]
        rate_hz = (kind != "audio" and self._rate_hz) or description.rate_hz
        if not lowest_hz <= rate_hz <= highest_hz:
            cure = "Correct its header" if kind == "audio" else "If it has one, give it with --rate"
            raise UnusableStreamError(
                f"it states no steady rate from {lowest_hz:g} to {highest_hz:g} Hz. {cure}"
            )
        channels = channels_of(kind, feet)
        units = {"imu": imu_stream(0, feet).units, "audio": AUDIO.units}
        own_units = units.get(kind, ("N",) * len(channels))
        return Stream(
            kind, rate_hz, channels, own_units, description.simulated, make_of(description)
        )

    def _scale(self, description: XdfDescription, key: str, column: int, notes: list[str]) -> float:
        kind, text = _kind_of(key), description.units[column]
        quantity = {"insole": "force", "audio": "sound"}.get(kind) or key.split("_")[-2]
        scales = SCALES.get(quantity) or {AUDIO.units[0]: 1.0}
        bracketed = re.search(r"[(\[](.*)[)\]]", description.labels[column])
        stated = unit_of(text or (bracketed[1] if bracketed else ""))
        unit = self._units.get(quantity, stated)
        if text and unit != stated:
            notes.append(f"its unit is taken as {unit}, where its header says {text}")
        if kind == "audio" and description.format.startswith("int"):
            bits = int(description.format.removeprefix("int"))
            # Wider integers often hold fewer bits than they could.
            if quantity in self._units or (bits == 16 and (unit in scales or not text)):
                notes.append(f"full scale is taken as that of {bits} bits")
                return 0.5 ** (bits - 1)
            unit = None
        if unit not in scales:
            said = f"{text!r}, which pdstream cannot use" if text else "not stated"
            raise UnusableStreamError(
                f"the unit of {key} is {said}. If it is {' or '.join(scales)}, say so with --units"
            )
        return scales[unit]


def _kind_of(key: str) -> str:
    return "audio" if key in AUDIO.channels else "insole" if key[-1].isdigit() else "imu"


def _side(key: str) -> str | None:
    return next((foot for foot in FEET if key.startswith(foot)), None)
