"""Works out which streams of an XDF file a pipeline can take, and in what channels and units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pdstream.bus.frames import (
    AUDIO,
    FEET,
    IMU_SIGNALS,
    INSOLES,
    PEN_AXES,
    Stream,
    imu_stream,
)
from pdstream.errors import InputError
from pdstream.limits import HIGHEST_RATE_HZ
from pdstream.operators.video import sightings
from pdstream.recordings.columns import IMU_KEYS, SIDES, TIME, parse_map
from pdstream.recordings.imu_columns import signal_named
from pdstream.recordings.insole_columns import sensor_named
from pdstream.recordings.options import SENSOR_RATES_HZ, ReadOptions
from pdstream.recordings.units import SCALES, parse_units, unit_named
from pdstream.recordings.xdf.header import Description
from pdstream.recordings.xdf.survey import Entry

SENSORS = tuple(str(number) for number in range(1, 9))
SIGNALS = {"insole": SENSORS, "imu": IMU_SIGNALS, "audio": AUDIO.channels}
RATES_HZ = SENSOR_RATES_HZ | {"audio": (1000.0, HIGHEST_RATE_HZ)}
UNEVEN_CHANNELS = {"pen": PEN_AXES, sightings.KIND: sightings.CHANNELS[1:]}
PIPELINE_KINDS = (*SIGNALS, *UNEVEN_CHANNELS)
MAPPABLE = {*IMU_KEYS, *INSOLES.channels, *AUDIO.channels}
MAP_FORM = (
    "For XDF, write SIGNAL=CHANNEL once for each signal: left_1 to right_8, left_accel_x to "
    "right_gyro_z, or audio."
)
FULL_SCALE = re.compile("full.?scale|normali[sz]ed", re.IGNORECASE)
# An amplifier's accelerometer, or two electrodes called L1 and R1, make no foot sensor.
FEWEST_NAMED = 4
# A headset may have an IMU of its own.
OTHER_TYPES = ("eeg", "meg", "ecg", "eog", "nirs", "gaze")
# The R of "Shimmer3R" is no word.
NAME_WORDS = "[A-Z]?[a-z]+|(?<![0-9A-Z])[A-Z]+(?![a-z])"
NOT_A_FOOT = re.compile(
    "wrist|hand|arm|thigh|shank|shin|knee|hip|pelvis|lumbar|trunk|chest|sternum|head|back", re.I
)


class UnfitError(Exception):
    """Why a stream that looks like a pipeline's cannot be given to it, and the cure."""


@dataclass(frozen=True)
class Reading:
    """How a stream's samples become those that a pipeline takes."""

    stream: Stream
    columns: list[int]
    scales: list[float]
    notes: list[str] = field(default_factory=list)


def is_native(description: Description) -> bool:
    """One of pdstream's own, with just the channels and units that its kind has there."""
    kind, labels, units = description.kind, description.labels, description.units
    if kind in UNEVEN_CHANNELS:
        # A silhouette's words of 32 bits do not survive a narrower format.
        is_exact = kind == "pen" or description.format == "double64"
        return labels == UNEVEN_CHANNELS[kind] and not description.rate_hz and is_exact
    if kind not in SIGNALS:
        return kind is not None
    if kind == "audio":
        is_float = not description.format.startswith("int")
        return is_float and Stream(kind, description.rate_hz, labels, units) == AUDIO
    feet = tuple(foot for foot in FEET if labels[0].startswith(foot) or labels[-1].startswith(foot))
    # An insole that is not calibrated says so, and its pipelines need no newtons.
    known = [imu_stream(0, feet).units] if kind == "imu" else [("N",), ("a.u.",)]
    lowest_hz, highest_hz = RATES_HZ[kind]
    return (
        labels == _channels(kind, feet)
        and (units if kind == "imu" else tuple(set(units))) in known
        and lowest_hz <= description.rate_hz <= highest_hz
    )


class Interpreter:
    """Of the streams that are not pdstream's own. The options come before their metadata."""

    def __init__(self, entries: Sequence[Entry], options: ReadOptions) -> None:
        self._rate_hz, self._units = options.rate_hz, _parse_units(options.units)
        self._mapped: dict[int, dict[str, int]] = {}
        for key, name in parse_map(options.columns, MAPPABLE, MAP_FORM).items():
            entry, column = _look_up(entries, name)
            self._mapped.setdefault(entry.stream_id, {})[_with_foot(key, entry.description)] = (
                column
            )
        self._named = {entry.stream_id: _named(entry.description) for entry in entries}
        known = ([*self._mapped.get(number, ()), *named] for number, named in self._named.items())
        self._imus = sum("imu" in map(_kind_of, keys) for keys in known)

    def is_mapped(self, entry: Entry) -> bool:
        return entry.stream_id in self._mapped

    def reading(self, entry: Entry) -> Reading | None:
        """None if it does not look like a pipeline's at all. Raises `UnfitError`."""
        description, mapped = entry.description, self._mapped.get(entry.stream_id, {})
        named = self._named[entry.stream_id]
        kind = next(map(_kind_of, [*mapped, *named]), description.type.lower())
        if kind in UNEVEN_CHANNELS:
            raise UnfitError(f"its channels or format are not those of pdstream's own {kind} data")
        if kind not in SIGNALS:
            return None
        if kind == "imu" and not mapped and (part := NOT_A_FOOT.search(description.name)):
            raise UnfitError(f"its name says {part[0]!r}. If it was on a foot, give --columns")
        if kind == "insole" and not mapped and not named.keys() <= MAPPABLE:
            raise UnfitError(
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
        keys = _channels(kind, feet)
        if missing := [key for key in keys if key not in found]:
            key = f"left_{missing[0]}" if missing[0] in SENSORS else missing[0]
            raise UnfitError(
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
                raise UnfitError(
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
        return Reading(stream, columns, scales, list(dict.fromkeys(notes)))

    def _stream(self, description: Description, kind: str, feet: tuple[str, ...]) -> Stream:
        lowest_hz, highest_hz = RATES_HZ[kind]
        rate_hz = (kind != "audio" and self._rate_hz) or description.rate_hz
        if not lowest_hz <= rate_hz <= highest_hz:
            cure = "Correct its header" if kind == "audio" else "If it has one, give it with --rate"
            raise UnfitError(
                f"it states no steady rate from {lowest_hz:g} to {highest_hz:g} Hz. {cure}"
            )
        channels = _channels(kind, feet)
        units = {"imu": imu_stream(0, feet).units, "audio": AUDIO.units}
        own_units = units.get(kind, ("N",) * len(channels))
        return Stream(
            kind, rate_hz, channels, own_units, description.simulated, make_of(description)
        )

    def _scale(self, description: Description, key: str, column: int, notes: list[str]) -> float:
        kind, text = _kind_of(key), description.units[column]
        quantity = {"insole": "force", "audio": "sound"}.get(kind) or key.split("_")[-2]
        scales = SCALES.get(quantity) or {AUDIO.units[0]: 1.0}
        bracketed = re.search(r"[(\[](.*)[)\]]", description.labels[column])
        stated = _unit(text or (bracketed[1] if bracketed else ""))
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
            raise UnfitError(
                f"the unit of {key} is {said}. If it is {' or '.join(scales)}, say so with --units"
            )
        return scales[unit]


def make_of(description: Description) -> str:
    """Never empty, nor the bare name: either may be the make that a model was trained on."""
    return f"XDF stream {description.name}"


def _channels(kind: str, feet: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{foot}_{name}" for foot in feet for name in SIGNALS[kind]) or SIGNALS[kind]


def _kind_of(key: str) -> str:
    return "audio" if key in AUDIO.channels else "insole" if key[-1].isdigit() else "imu"


def _side(key: str) -> str | None:
    return next((foot for foot in FEET if key.startswith(foot)), None)


def _with_foot(key: str, description: Description) -> str:
    """A stream's name gives an IMU's foot as a column's would, unless it gives both."""
    words = re.findall(NAME_WORDS, description.name)
    feet = [foot for foot in FEET if any(re.fullmatch(SIDES[foot], w.lower()) for w in words)]
    return f"{feet[0]}_{key}" if len(feet) == 1 and key in IMU_SIGNALS else key


def _named(description: Description) -> dict[str, int]:
    """The signals that exactly one channel is labelled as."""
    if description.type.lower() in OTHER_TYPES:
        return {}
    if description.type.lower() == "audio":
        return {"audio": 0} if len(description.labels) == 1 else {}
    found: dict[str, list[int]] = {}
    for column, label in enumerate(description.labels):
        if sensor := sensor_named(label):
            found.setdefault(sensor, []).append(column)
        elif NOT_A_FOOT.search(f"{description.name} {label}"):
            continue
        elif (key := signal_named(label)) and key != TIME:
            found.setdefault(_with_foot(key, description), []).append(column)
    if len(found) < FEWEST_NAMED:
        return {}
    return {key: columns[0] for key, columns in found.items() if len(columns) == 1}


def _unit(text: str) -> str | None:
    return AUDIO.units[0] if FULL_SCALE.fullmatch(text) else unit_named(text)


def _parse_units(text: str | None) -> Mapping[str, str]:
    items = [item.strip() for item in (text or "").split(",")]
    others = [item for item in items if not FULL_SCALE.fullmatch(item)]
    sound = {"sound": AUDIO.units[0]} if others != items else {}
    try:
        return sound | parse_units(",".join(others))
    except InputError as error:
        raise InputError(f"{error} For XDF also: full_scale.") from None


def _look_up(entries: Sequence[Entry], name: str) -> tuple[Entry, int]:
    """By its label or else its number from 1, with `STREAM:` before either if need be."""
    for by_number in (False, True):
        found = [
            (entry, column)
            for entry in entries
            for column, label in enumerate(entry.description.labels)
            for own in [str(column + 1) if by_number else label]
            if name.lower() in (own.lower(), f"{entry.description.name}:{own}".lower())
        ]
        if found:
            break
    if len(found) != 1:
        streams = ", ".join(repr(entry.description.name) for entry in entries[:10])
        raise InputError(
            f"{entries[0].path}: {len(found) or 'no'} channels are named {name!r}, as --columns "
            f"has it. Write STREAM:LABEL or STREAM:NUMBER. Its streams are {streams}."
        )
    return found[0]
