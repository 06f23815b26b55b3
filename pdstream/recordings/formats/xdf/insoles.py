"""Finds the insole sensors of a stream that is not pdstream's own, and their unit."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from pdstream.core.kind import UNCALIBRATED
from pdstream.kinds.insole import (
    FORCE,
    INSOLE_KIND,
    PRESSURE,
    SENSORS,
    InsoleChannels,
    find_insole_channels,
    insole_stream,
)
from pdstream.kinds.labels import channel_named, label_unit, label_words, sides_named
from pdstream.kinds.soles import TOTAL, numbered, zone_named
from pdstream.recordings.formats.xdf.header import XdfDescription
from pdstream.recordings.formats.xdf.labels import FEWEST_NAMED, OTHER_TYPES, foot_named
from pdstream.recordings.formats.xdf.mapping import ChannelMapping, UnusableStreamError, make_of
from pdstream.recordings.tables.units import COUNTS, SCALES, unit_named

# Many things have a left and a right, or a heel, and are no load under a foot.
NOT_LOADS = (*OTHER_TYPES, "emg", "audio", "sound", "markers", "position")
NOT_UNDERFOOT = re.compile(
    "(^|_)(hands?|(hand)?grips?|fingers?|dynamometer|seat|crutch(es)?|pedals?|(hand)?rails?)(_|$)"
)
SOLE_WORDS = re.compile("(^|_)(insoles?|soles?|plantar|foot_?switch(es)?)(?![a-z])")
LOAD_WORDS = re.compile("(^|_)(forces?|pressures?|fsr|v?grf)(?![a-z])")
UNCALIBRATED_UNITS = (COUNTS, "V", "%BW")
NAME_SENSORS = "Name the sensors with --columns left_1=STREAM:LABEL and so on"


class LoadUnit(NamedTuple):
    """The unit that an insole's stream gets, and the factor from the stated one to it."""

    own: str
    scale: float


def load_unit(text: str) -> LoadUnit | None:
    """What a stated unit of load is read as; None if it is not one.

    >>> load_unit("N/cm²"), load_unit("volts").own, load_unit("mm")
    (LoadUnit(own='kPa', scale=10.0), 'a.u.', None)
    """
    unit = unit_named(text) or ""
    for own, quantity in ((FORCE, "force"), (PRESSURE, "pressure")):
        if unit in SCALES[quantity]:
            return LoadUnit(own, SCALES[quantity][unit])
    is_raw = unit in UNCALIBRATED_UNITS or re.fullmatch("raw|adc|arbitrary.*", text.lower())
    return LoadUnit(UNCALIBRATED, 1.0) if is_raw else None


def stated_unit(description: XdfDescription, column: int) -> str:
    return description.units[column] or label_unit(description.labels[column])


def speaks_of_load(description: XdfDescription) -> bool:
    """Whether a stream's name, type or labels say that it holds forces or pressures."""
    texts = map(label_words, (description.name, description.type, *description.labels))
    return any(SOLE_WORDS.search(words) or LOAD_WORDS.search(words) for words in texts)


def names_no_foot(description: XdfDescription) -> bool:
    return not foot_named(description) and not any(map(_has_side, description.labels))


def _has_side(label: str) -> bool:
    return bool(sides_named(label_words(label)) or channel_named(INSOLE_KIND, label))


def named_sensors(description: XdfDescription) -> dict[int, str]:
    """By column, the labels that name a load under a foot, each with its foot.

    `left` and `right` alone may be stereo sound, and `left_heel` a marker's height. So the unit,
    or else a word in the header, has to say that they are loads.
    """
    title = label_words(f"{description.name} {description.type}")
    if description.type.lower() in NOT_LOADS or NOT_UNDERFOOT.search(title):
        return {}
    is_sole, is_load = bool(SOLE_WORDS.search(title)), speaks_of_load(description)
    foot = foot_named(description) or ("left" if is_sole and names_no_foot(description) else "")
    by_unit: dict[str, dict[int, str]] = {}
    for column, label in enumerate(description.labels):
        unit = load_unit(text := stated_unit(description, column))
        if not label and is_sole and (unit or len(description.labels) == 1):
            label = f"{column + 1}"
        if label and not _has_side(label):
            label = f"{foot} {label}"
        if (unit or not text or is_sole) and channel_named(INSOLE_KIND, label):
            by_unit.setdefault(unit.own if unit else text, {})[column] = label
    # Cells in kPa may stand beside totals in N.
    unit_text, labels = max(by_unit.items(), key=lambda item: _rank(item[1]), default=("", {}))
    has_own_sides = all(label == description.labels[column] for column, label in labels.items())
    is_likely = len(labels) >= FEWEST_NAMED and has_own_sides
    is_likely |= unit_text == UNCALIBRATED and any(
        zone_named(label_words(x)) for x in labels.values()
    )
    return labels if is_load or is_likely or unit_text in (FORCE, PRESSURE) else {}


def find_sensors(description: XdfDescription, mapped: Mapping[str, int]) -> InsoleChannels | None:
    """A stream's sensors: those that `--columns` gives, or else those that its labels name.

    Raises `ValueError`, with the cause, if one is missing or is named twice.
    """
    named, given = named_sensors(description), {column: key for key, column in mapped.items()}

    def found(labels: Mapping[int, str]) -> InsoleChannels | None:
        return find_insole_channels([labels.get(at, "") for at in range(len(description.labels))])

    if not mapped:
        return found(named)
    # Of a sole of eight, it is enough to give those whose labels are wrong.
    feet, keys = {key.partition("_")[0] for key in mapped}, INSOLE_KIND.units().keys()
    names = {column: channel_named(INSOLE_KIND, label) or "" for column, label in named.items()}
    rest = {at: n for at, n in names.items() if n.partition("_")[0] in feet and n not in mapped}
    with suppress(ValueError):
        whole = found(rest | given) if mapped.keys() <= keys else None
        if whole and len(whole.sensors) == SENSORS:
            return whole
    return found(given)


def map_insoles(
    description: XdfDescription, mapped: Mapping[str, int], given_unit: str, rate_hz: float
) -> ChannelMapping:
    """Maps a stream's channels to one insole or two. Raises `UnusableStreamError`."""
    try:
        found = find_sensors(description, mapped)
    except ValueError as error:
        raise UnusableStreamError(f"it has {error}. {NAME_SENSORS}") from None
    if not found:
        raise UnusableStreamError(f"no channel is labelled as a sensor. {NAME_SENSORS}")
    columns, notes = [at for places in found.places.values() for at in places], []
    if not mapped and names_no_foot(description):
        notes.append("it names no foot, and is read as the left")
    if not mapped and found.sensors == numbered(SENSORS):
        notes.append("its sensors are taken to be in pdstream's order, from heel to toe")
    units = [_unit(description, column, given_unit, notes) for column in columns]
    if len({unit.own for unit in units}) > 1:
        raise UnusableStreamError("its sensors differ in their unit. Give one with --units")
    stream = insole_stream(rate_hz, found.sensors, units[0].own, feet=list(found.places))
    stream = replace(stream, make=make_of(description), simulated=description.simulated)
    scales = [unit.scale for unit in units]
    return ChannelMapping(stream, columns, scales, list(dict.fromkeys(notes)))


def _unit(description: XdfDescription, column: int, given: str, notes: list[str]) -> LoadUnit:
    text = stated_unit(description, column)
    # An amplifier's electrodes are numbered and in volts too.
    is_doubtful = not given and unit_named(text) == "V" and not speaks_of_load(description)
    if (unit := load_unit(given or text)) and not is_doubtful:
        if text and unit != load_unit(text):
            notes.append(f"its unit is taken as {given}, where its header says {text}")
        return unit
    if text or not speaks_of_load(description):
        said = f"{text!r}, which need not be a load" if text else "not stated"
        raise UnusableStreamError(
            f"the unit of its sensors is {said}. If they are an insole's, give --units N, kPa or "
            "counts"
        )
    notes.append("it states no unit, and is read as uncalibrated")
    return LoadUnit(UNCALIBRATED, 1.0)


def _rank(labels: Mapping[int, str]) -> tuple[bool, int]:
    """Sensors that are spelled as pdstream spells them come first, and then the most."""
    names = {label: channel_named(INSOLE_KIND, label) or "" for label in labels.values()}
    sensors = {label: name for label, name in names.items() if not name.endswith(TOTAL)}
    is_own = bool(sensors) and all(label_words(label) == name for label, name in sensors.items())
    return is_own and len(sensors) >= SENSORS, len(labels)
