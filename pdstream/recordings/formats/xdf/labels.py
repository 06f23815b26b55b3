"""What a stream's name, labels and units say of its channels, and what the options say."""

import re
from collections.abc import Mapping, Sequence

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.core.kind import Kind
from pdstream.kinds.audio import FULL_SCALE
from pdstream.kinds.labels import SIDES, labelled_channels, on_foot, stray_numbers
from pdstream.kinds.registry import declared_kinds, find_kind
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
NOT_A_FOOT = re.compile(
    "wrist|hand|arm|thigh|shank|shin|knee|hip|pelvis|lumbar|trunk|chest|sternum|head|back", re.I
)


def likely_kind(description: XdfDescription) -> Kind | None:
    """The kind that a stream's type and labels suggest.

    Makers give foot sensors any type, so those are told by their labels.
    """
    typed = find_kind(description.type.lower())
    if typed and not typed.is_per_foot:
        return typed
    per_foot = (kind for kind in declared_kinds().values() if kind.is_per_foot)
    labelled = [(kind, named) for kind in per_foot if (named := named_signals(kind, description))]
    # The kind whose channels come first; of two with the same labels, the stream's own type.
    labelled.sort(key=lambda found: (min(found[1].values()), found[0] is not typed))
    return labelled[0][0] if labelled else typed


def named_signals(kind: Kind, description: XdfDescription) -> dict[str, int]:
    """The column of each of a kind's signals that exactly one channel is labelled as."""
    labels, is_typed = description.labels, description.type.lower() == kind.name
    if description.type.lower() in OTHER_TYPES and not is_typed:
        return {}
    if is_typed and len(kind.units()) == len(labels) == 1:
        return dict.fromkeys(kind.channels, 0)
    if kind.is_per_foot and not kind.is_numbered:
        labels = tuple("" if NOT_A_FOOT.search(f"{description.name} {x}") else x for x in labels)
    found: dict[str, list[int]] = {}
    for name, columns in labelled_channels(kind, labels).items():
        if name in kind.units() | kind.units(()) or stray_numbers(kind, [name]):
            found.setdefault(with_foot(kind, name, description), []).extend(columns)
    if len(found) < (min(FEWEST_NAMED, len(kind.channels)) if is_typed else FEWEST_NAMED):
        return {}
    return {name: columns[0] for name, columns in found.items() if len(columns) == 1}


def with_foot(kind: Kind, name: str, description: XdfDescription) -> str:
    """Prefixes a signal with the foot in the stream's name, unless that names both.

    The name gives the foot as a column's would.
    """
    words = re.findall(NAME_WORDS, description.name)
    feet = [foot for foot in FEET if any(re.fullmatch(SIDES[foot], w.lower()) for w in words)]
    return on_foot(kind, name, feet[0] if len(feet) == 1 else None)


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
