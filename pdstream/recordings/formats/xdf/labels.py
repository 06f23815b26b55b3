"""What a stream's name, labels and units say of its channels, and what the options say."""

import re
from collections.abc import Mapping, Sequence

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.core.kind import Kind
from pdstream.kinds.audio import FULL_SCALE
from pdstream.kinds.imu import FOOT, placement_named
from pdstream.kinds.labels import SIDES, labelled_channels, on_foot, stray_numbers
from pdstream.kinds.registry import declared_kinds
from pdstream.recordings.formats.xdf.header import XdfDescription
from pdstream.recordings.formats.xdf.index import XdfEntry
from pdstream.recordings.tables.units import conversions_to, convertible_unit, parse_units

FULL_SCALE_SPELLING = re.compile("full.?scale|normali[sz]ed", re.IGNORECASE)
# An amplifier's accelerometer, or two electrodes called L1 and R1, make no foot sensor.
FEWEST_NAMED = 4
# A headset may have an IMU of its own.
OTHER_TYPES = ("eeg", "meg", "ecg", "eog", "nirs", "gaze")
# The R of "Shimmer3R" is no word.
NAME_WORDS = "[A-Z]?[a-z]+|(?<![0-9A-Z])[A-Z]+(?![a-z])"
# These are known even inside a word, as in "imuwrist".
RUN_TOGETHER = re.compile("wrist|thigh|shank|knee|pelvis|lumbar|trunk|chest|sternum|head", re.I)


def named_signals(kind: Kind, description: XdfDescription, placement: str = FOOT) -> dict[str, int]:
    """The column of each of a kind's signals that exactly one channel is labelled as.

    Of a kind that is worn, it gives those that were worn at `placement`.
    """
    labels, is_typed = description.labels, description.type.lower() == kind.name
    if description.type.lower() in OTHER_TYPES and not is_typed:
        return {}
    if is_typed and len(kind.units()) == len(labels) == 1:
        return dict.fromkeys(kind.channels, 0)
    if is_worn(kind):
        labels = tuple(x if worn_at(description, x) == placement else "" for x in labels)
    found: dict[str, list[int]] = {}
    for name, columns in labelled_channels(kind, labels).items():
        if name in kind.units() | kind.units(()) or stray_numbers(kind, [name]):
            found.setdefault(with_foot(kind, name, description), []).extend(columns)
    if len(found) < (min(FEWEST_NAMED, len(kind.channels)) if is_typed else FEWEST_NAMED):
        return {}
    return {name: columns[0] for name, columns in found.items() if len(columns) == 1}


def is_worn(kind: Kind) -> bool:
    """Whether a sensor of that kind may have been on another part of the body than the foot."""
    return kind.is_per_foot and not kind.is_numbered


def worn_at(description: XdfDescription, label: str = "") -> str:
    """The part of the body that a label names, or else its stream's header. By default the foot."""
    run_together = RUN_TOGETHER.search(description.name)
    return (
        placement_named(label)
        or description.placement
        or placement_named(description.name)
        or (run_together and placement_named(run_together[0].lower()))
        or FOOT
    )


def placements_of(kind: Kind, description: XdfDescription) -> list[str]:
    """The parts of the body for which a stream has signals of that kind."""
    parts = dict.fromkeys(worn_at(description, label) for label in description.labels)
    return [part for part in parts if named_signals(kind, description, part)]


def foot_named(description: XdfDescription) -> str | None:
    """The foot in a stream's name, unless that names both. It is given as a column's would be."""
    words = re.findall(NAME_WORDS, description.name)
    feet = [foot for foot in FEET if any(re.fullmatch(SIDES[foot], w.lower()) for w in words)]
    return feet[0] if len(feet) == 1 else None


def with_foot(kind: Kind, name: str, description: XdfDescription) -> str:
    """Prefixes a signal with the foot in the stream's name."""
    return on_foot(kind, name, foot_named(description))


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


def unit_of(text: str, own: str) -> str | None:
    """The standard spelling of a unit, if it can be converted to `own`."""
    is_full_scale = own == FULL_SCALE and FULL_SCALE_SPELLING.fullmatch(text)
    return FULL_SCALE if is_full_scale else convertible_unit(text, own)


def given_units(text: str | None) -> Mapping[str, str]:
    """Parses `--units`, keyed by each unit of ours that one of them converts to."""
    items = [item.strip() for item in (text or "").split(",") if item.strip()]
    ours = {unit for kind in declared_kinds().values() for unit in kind.channels.values() if unit}
    # A unit with no conversions is only spelled out, and the tables' parser does not know it.
    plain = [own for own in ours if len(conversions_to(own)) == 1]
    try:
        parse_units(",".join(i for i in items if not any(unit_of(i, own) for own in plain)))
    except InputError as error:
        raise InputError(f"{error} For XDF also: {', '.join(sorted(plain))}.") from None
    return {own: unit for item in items for own in ours if (unit := unit_of(item, own))}
