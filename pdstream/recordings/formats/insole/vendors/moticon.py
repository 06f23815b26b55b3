"""Reads the text export of Moticon's OpenGo software: the insoles' pressures and their IMUs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from pdstream.core.frames import FEET, Stream
from pdstream.kinds.imu import imu_stream
from pdstream.kinds.insole import FORCE, PRESSURE, insole_stream
from pdstream.kinds.layouts import LAYOUTS
from pdstream.kinds.soles import TOTAL, numbered
from pdstream.recordings.formats.insole.vendors.text_export import (
    TextExport,
    find_export,
    head_has,
    split_label,
)
from pdstream.recordings.formats.insole.vendors.tracks import (
    UNKNOWN_HZ,
    TrackPair,
    joined_recording,
)
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import Reader
from pdstream.recordings.recording import Recording

MAKE = "moticon"
FORM = "a Moticon OpenGo export"
SIGNATURE = rb"#\s*Sensor insoles:|time\W+(left|right) (pressure 1\[N/cm|angular X\[dps)"
NAMES_ROW = r'^[#"\s]*time\b[^:]*\b(left|right) '
SENSORS = numbered(len(LAYOUTS[MAKE]))
PRESSURES = tuple(f"pressure {sensor}" for sensor in SENSORS)
TOTAL_FORCE = ("total force",)
MOTION = tuple(f"{sensor} {axis}" for sensor in ("acceleration", "angular") for axis in "xyz")
# For each foot, the columns of some signals.
FootColumns = Mapping[str, Sequence[int]]


def _columns_of(export: TextExport, signals: Sequence[str]) -> FootColumns:
    """The columns of each foot that has all of those signals."""
    names = [split_label(label)[0].lower() for label in export.labels]
    wanted = {foot: [f"{foot} {signal}" for signal in signals] for foot in FEET}
    return {
        foot: [names.index(name) for name in own]
        for foot, own in wanted.items()
        if set(own) <= set(names)
    }


def _streams(export: TextExport) -> list[tuple[Stream, FootColumns]]:
    """The insoles and the IMUs, where the export has them. Pressures come before total forces."""
    pressures, totals = _columns_of(export, PRESSURES), _columns_of(export, TOTAL_FORCE)
    insoles = (
        (insole_stream(UNKNOWN_HZ, SENSORS, PRESSURE, make=MAKE, layout=MAKE), pressures)
        if len(pressures) >= len(totals)
        else (insole_stream(UNKNOWN_HZ, [TOTAL], FORCE, make=MAKE), totals)
    )
    streams = insoles, (imu_stream(UNKNOWN_HZ, make=MAKE), _columns_of(export, MOTION))
    return [(stream, columns) for stream, columns in streams if columns]


def _signal_of(label: str) -> str:
    """The signal that a column is a part of.

    >>> _signal_of("left center of pressure X[-0.5...+0.5]"), _signal_of("Turns label[]")
    ('center of pressure', 'Turns')
    """
    return re.sub(r"^(left|right) | ([XYZ]|\d+|label)$", "", split_label(label)[0])


def _unused(export: TextExport) -> str:
    used = {at for _, columns in _streams(export) for own in columns.values() for at in own}
    rest = (label for at, label in enumerate(export.labels) if at and at not in used)
    return ", ".join(dict.fromkeys(filter(None, map(_signal_of, rest))))[:300]


def _read(path: Path, options: ReadOptions) -> Recording:
    export = find_export(path, FORM, NAMES_ROW)
    if not (streams := _streams(export)):
        raise export.error(
            f"with only some channels ({_unused(export)}). Export all 16 pressures, or the total "
            "force, or both acceleration and angular rate."
        )
    groups = [(label.partition(" ")[0], _signal_of(label)) for label in export.labels]
    ends = {at for at, (one, other) in enumerate(pairwise(groups), 1) if one != other}
    export = replace(export, row_ends=ends)
    pairs = []
    for stream, columns in streams:
        units = stream.units[: len(stream.units) // 2]
        tracks = {f: export.track(0, own, export.scales(own, units)) for f, own in columns.items()}
        pairs.append(TrackPair(stream, tracks))
    notes = [f"not used: {unused}."] if (unused := _unused(export)) else []
    return joined_recording(path, FORM, pairs, notes, options)


MOTICON_READER = Reader(
    name="Moticon OpenGo text",
    read_recording=_read,
    recognise=lambda file: head_has(file, SIGNATURE),
    takes_options=True,
    needs_options=lambda _: False,
)
