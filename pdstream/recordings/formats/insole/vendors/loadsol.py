"""Reads the text export of Novel's loadsol: the force on one to three areas a foot, and IMUs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pdstream.core.frames import FEET
from pdstream.kinds.imu import IMU_UNITS, imu_stream
from pdstream.kinds.insole import FORCE, insole_stream
from pdstream.kinds.soles import TOTAL, ZONES, numbered, zone_named
from pdstream.recordings.formats.insole.vendors.text_export import (
    TextExport,
    find_export,
    head_has,
    scale_to,
    split_label,
)
from pdstream.recordings.formats.insole.vendors.tracks import (
    UNKNOWN_HZ,
    Report,
    Sample,
    Track,
    TrackPair,
    joined_recording,
)
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import FileProbe, Reader
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.cells import split_cells

MAKE = "loadsol"
FORM = "a Novel loadsol export"
NAMES_ROW = r'^[\s",;]*Time ?\[secs?\]'
# A sensor's serial number, its foot, and then an area or an axis.
SOURCE = re.compile(r"(?P<serial>.*?)[-_ ]?(?<![A-Za-z])(?P<side>[LR])(?:[-_: ]+(?P<signal>.+))?")
MOTION = tuple(f"{axis}{sensor}" for sensor in ("acc", "gyro") for axis in "xyz")
# In each area of a sample that never came. Its total is then zero.
LOST_N = -1.0
OTHER_ZONE_NAMES = {"front": "forefoot", "rear": "heel", "back": "heel", "middle": "midfoot"}
HALVES = ("medial", "lateral")


class TimedColumn(NamedTuple):
    """A column, and the column of times that heads its block."""

    place: int
    time: int


# A foot's columns by signal: an area, an axis of the IMU, or the total.
Signals = dict[str, TimedColumn]


def _sensor_names(export: TextExport) -> list[str]:
    """The name above each column, or nothing."""
    cells = split_cells("".join(export.above[-1:]), export.delimiter)
    named = [cell.strip() for cell in cells if cell.strip()]
    signals = [at for at, label in enumerate(export.labels) if not _is_time(label)]
    if len(named) != len(signals):
        raise export.error(
            "that lacks the sensors' names above this line, so its feet are unknown. Export it "
            "again."
        )
    by_column = dict(zip(signals, named, strict=True))
    return [by_column.get(at, "") for at in range(len(export.labels))]


def _is_time(label: str) -> bool:
    return split_label(label)[0].lower() == "time"


def _signals_by_foot(export: TextExport, names: Sequence[str]) -> dict[str, Signals]:
    feet: dict[str, Signals] = {}
    time = 0
    for at, name in enumerate(names):
        if not name:
            time = at
        elif source := SOURCE.fullmatch(name):
            foot, signal = FEET[source["side"] == "R"], (source["signal"] or TOTAL).lower()
            if signal in feet.setdefault(foot, {}):
                raise export.error(f"with two {foot} insoles. Export one pair at a time.")
            feet[foot][signal] = TimedColumn(at, time)
    if not feet:
        raise export.error(
            "in which no sensor's name gives a foot, as P1A234-L does. It may be of a loadpad."
        )
    return feet


def _areas(export: TextExport, signals: Signals) -> list[str]:
    """A foot's areas. Its total stands in only if it has none, as that hides lost samples."""
    units = {name: split_label(export.labels[column.place])[1] for name, column in signals.items()}
    areas = sorted(name for name, unit in units.items() if name != TOTAL and scale_to(FORCE, unit))
    return areas or [name for name in signals if name == TOTAL]


def _sensors(areas: Sequence[str]) -> dict[str, str]:
    """The name in a stream of each area, from heel to toe. Areas of no known zone are numbered.

    >>> _sensors(["heel", "lateral", "medial"])
    {'heel': 'heel', 'medial': 'forefoot_medial', 'lateral': 'forefoot_lateral'}
    >>> _sensors(["lateral", "medial"])
    {'medial': '1', 'lateral': '2'}
    """
    ordered = sorted(areas, key=lambda area: area == HALVES[1])
    zones = {area: OTHER_ZONE_NAMES.get(area) or zone_named(area) or "" for area in ordered}
    names = dict(zones)
    # Beside a heel, the two halves lie in front of it. Alone, they run the whole length.
    if "heel" in zones.values():
        zones |= {area: "forefoot" for area in HALVES if area in zones}
        names |= {area: f"forefoot_{area}" for area in HALVES if area in zones}
    if not all(zones.values()) or len(set(names.values())) < len(names):
        return dict(zip(ordered, numbered(len(ordered)), strict=True))
    return {area: names[area] for area in sorted(zones, key=lambda a: ZONES.index(zones[a]))}


def _track(export: TextExport, signals: Signals, wanted: Sequence[str]) -> Track:
    if len({signals[name].time for name in wanted}) > 1:
        raise export.error(f"whose {', '.join(wanted)} share no column of times. Export it again.")
    columns = [signals[name].place for name in wanted]
    units, lost = (IMU_UNITS, None) if wanted == MOTION else ([FORCE] * len(wanted), LOST_N)
    return export.track(signals[wanted[0]].time, columns, export.scales(columns, units), lost)


def _summed(track: Track) -> Track:
    def samples(report: Report) -> Iterator[Sample]:
        for sample in track.samples(report):
            yield sample._replace(values=sample.values.sum(keepdims=True))

    return Track(track.path, samples)


def _insoles(export: TextExport, feet: Mapping[str, Signals]) -> TrackPair:
    """Each foot's areas, or their sum if the two insoles are of different models."""
    areas = {foot: own for foot, signals in feet.items() if (own := _areas(export, signals))}
    first, *others = areas.values() or [[]]
    if len(first) > 1 and others in ([], [first]):
        sensors = _sensors(first)
        tracks = {foot: _track(export, feet[foot], [*sensors]) for foot in areas}
    else:
        sensors = {TOTAL: TOTAL}
        tracks = {foot: _summed(_track(export, feet[foot], own)) for foot, own in areas.items()}
    return TrackPair(insole_stream(UNKNOWN_HZ, [*sensors.values()], FORCE, make=MAKE), tracks)


def _read(path: Path, options: ReadOptions) -> Recording:
    export = find_export(path, FORM, NAMES_ROW)
    names = _sensor_names(export)
    export = replace(export, row_ends={at for at, name in enumerate(names) if not name})
    feet = _signals_by_foot(export, names)
    motions = {
        foot: _track(export, signals, MOTION)
        for foot, signals in feet.items()
        if set(MOTION) <= set(signals)
    }
    pairs = _insoles(export, feet), TrackPair(imu_stream(UNKNOWN_HZ, make=MAKE), motions)
    if not any(pair.tracks for pair in pairs):
        raise export.error("with neither a force nor a whole IMU. Export it with forces in N.")
    used = {
        column.place
        for foot, signals in feet.items()
        for name, column in signals.items()
        if name in (TOTAL, *_areas(export, signals)) or (foot in motions and name in MOTION)
    }
    unused = ", ".join(name for at, name in enumerate(names) if name and at not in used)
    notes = [f"not used: {unused[:300]}."] if unused else []
    return joined_recording(path, FORM, pairs, notes, options)


def _recognise(file: FileProbe) -> bool:
    return head_has(file, rb"Time ?\[secs?\]\W+(Force ?\[|g\])") and head_has(
        file, rb"\.loadflux|\.pdo\b|\w-[LR]\b|(?m:^comment)"
    )


LOADSOL_READER = Reader(
    name="Novel loadsol text",
    read_recording=_read,
    recognise=_recognise,
    takes_options=True,
    needs_options=lambda _: False,
)
