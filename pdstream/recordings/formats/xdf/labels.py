"""What a stream's name, labels and units say of its channels, and what the options say."""

import re
from collections.abc import Mapping, Sequence

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.imu import IMU_SIGNALS
from pdstream.recordings.formats.imu.columns import signal_named
from pdstream.recordings.formats.insole.columns import sensor_named
from pdstream.recordings.formats.xdf.header import XdfDescription
from pdstream.recordings.formats.xdf.index import XdfEntry
from pdstream.recordings.tables.columns import SIDES, TIME
from pdstream.recordings.tables.units import parse_units, unit_named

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


def named_signals(description: XdfDescription) -> dict[str, int]:
    """Returns the column of each signal that exactly one channel is labelled as."""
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
            found.setdefault(with_foot(key, description), []).append(column)
    if len(found) < FEWEST_NAMED:
        return {}
    return {key: columns[0] for key, columns in found.items() if len(columns) == 1}


def with_foot(key: str, description: XdfDescription) -> str:
    """Prefixes an IMU signal with the foot in the stream's name, unless that names both.

    The name gives the foot as a column's would.
    """
    words = re.findall(NAME_WORDS, description.name)
    feet = [foot for foot in FEET if any(re.fullmatch(SIDES[foot], w.lower()) for w in words)]
    return f"{feet[0]}_{key}" if len(feet) == 1 and key in IMU_SIGNALS else key


def find_channel(entries: Sequence[XdfEntry], name: str) -> tuple[XdfEntry, int]:
    """Finds a channel by its label, or else its number from 1. `STREAM:` may come before either."""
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


def unit_of(text: str) -> str | None:
    return AUDIO.units[0] if FULL_SCALE.fullmatch(text) else unit_named(text)


def given_units(text: str | None) -> Mapping[str, str]:
    items = [item.strip() for item in (text or "").split(",")]
    others = [item for item in items if not FULL_SCALE.fullmatch(item)]
    sound = {"sound": AUDIO.units[0]} if others != items else {}
    try:
        return sound | parse_units(",".join(others))
    except InputError as error:
        raise InputError(f"{error} For XDF also: full_scale.") from None
