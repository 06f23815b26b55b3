"""Reads the ground reaction forces in OpenSim's `.mot` and `.sto` files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.insole import FORCE
from pdstream.kinds.labels import label_unit, label_words, sides_named
from pdstream.recordings.formats.containers import plates
from pdstream.recordings.formats.containers.assembly import signals_reader
from pdstream.recordings.formats.containers.plates import LEAST_PEAK_N, PlateSurvey
from pdstream.recordings.formats.containers.selection import known_channel
from pdstream.recordings.formats.containers.signals import Signal, SignalBlock, SignalFile, listed
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import FileProbe
from pdstream.recordings.tables.columns import Column
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.tables.timing import RATE_BLOCKS, find_clock, sample_runs

SUFFIXES = (".mot", ".sto")
FORMAT = "an OpenSim file"
END_OF_HEADER = re.compile(rb"(?im)^\W*endheader\W*$")
# In a label in snake case: `v` or `f` marks a force, and `p` the point where it acts.
COMPONENTS = (
    re.compile(r"(?P<a>.*?)_(?P<part>[vfp])(?P<axis>[xyz])(?P<b>(?:_?(?:[lr]|left|right|\d+))?)"),
    re.compile(r"(?P<a>.*grf.*?)(?P<part>)_?(?P<axis>[xyz])(?P<b>(?:_(?:[lr]|left|right|\d+))?)"),
    # As OpenSim's own converter from C3D names them.
    re.compile(r"(?P<part>[fp])(?P<a>\d+)_(?P<axis>[123xyz])(?P<b>)"),
)
GROUND = re.compile(r"ground|grf|force|treadmill|belt|plate|fp|^\d+$")
NOT_GROUND = re.compile("torque|moment|hand|rail|seat|chair|cane|crutch|norm|cop|_on_")
ANGLES = re.compile("angle|flexion|tilt|adduction|rotation")
# For each vertical axis, the other two: seen from above, the second is to the right of the first.
LEVEL_AXES = {"x": "zy", "y": "xz", "z": "yx"}


class GroundForce(NamedTuple):
    """The columns of one force on the ground, by axis: its components, and where it acts."""

    name: str
    components: dict[str, int]
    point: dict[str, int]


def find_ground_forces(labels: Sequence[str]) -> list[GroundForce]:
    """The forces among a file's labels. Older files give both feet's the same labels.

    >>> [force.components for force in find_ground_forces(["r_grf_y", "ground_force_vy"] * 2)]
    [{'y': 0}, {'y': 1}, {'y': 2}, {'y': 3}]
    """
    forces: list[GroundForce] = []
    for place, words in enumerate(map(label_words, labels)):
        match = next(filter(None, (each.fullmatch(words) for each in COMPONENTS)), None)
        if not match or not GROUND.search(match["a"]) or NOT_GROUND.search(words):
            continue
        name = f"{match['a']}_{match['b']}".strip("_")
        axis, is_point = match["axis"].translate(str.maketrans("123", "xyz")), match["part"] == "p"
        for force in [*forces, GroundForce(name, {}, {})]:
            if force.name == name and axis not in (force.point if is_point else force.components):
                forces += [] if force.components or force.point else [force]
                (force.point if is_point else force.components)[axis] = place
                break
    return [force for force in forces if force.components]


def describe_storage(path: Path, options: ReadOptions) -> list[SignalFile]:
    table = find_table(path)
    labels = _labels(table)
    forces = find_ground_forces(labels)
    if not (forces or options.columns or any(map(known_channel, labels))):
        holds = "of joint angles, " if any(map(ANGLES.search, labels)) else ""
        raise InputError(
            f"{path}: {FORMAT} {holds}with no ground reaction force. It holds {listed(labels)}. "
            "Give the trial's file of forces, whose name often ends in _grf.mot."
        )
    time, notes = Column(table.margin, "time", "s"), list[str]()
    of_forces = {at for force in forces for at in force.components.values()}
    # The signals tell a row that was written twice from one that shares its time.
    first = [time.index + at for at in (0, *(1 + at for at in sorted(of_forces) or [0]))]
    first_rows = Rows.joined(list(islice(table.blocks(first), RATE_BLOCKS))).values
    clock = find_clock(table, time, first_rows, options.rate_hz, "s")

    def blocks(places: Sequence[int]) -> Iterator[SignalBlock]:
        columns, count = [time.index, *(time.index + 1 + place for place in places)], 0
        for start, values in sample_runs(table, table.blocks(columns), columns, clock):
            count = start + len(values)
            yield SignalBlock(start / clock.rate_hz, list(values.T))
        if count + 1 < (stated := _stated_rows(table)):
            notes.append(f"it ends after {count:,} of the {stated:,} rows that its header counts.")

    def read(places: Sequence[int]) -> Iterator[SignalBlock]:
        return table.notes.logged_after(blocks(places))

    signals = [
        Signal(label, "", clock.rate_hz, "" if at in of_forces else None)
        for at, label in enumerate(labels)
    ]
    file = SignalFile(path, FORMAT, signals, read, notes, explains_gaps=True)
    if not forces:
        return [file]
    wanted = [*sorted(of_forces), *(at for force in forces for at in force.point.values())]
    whole = plates.survey_plates(blocks(wanted), clock.rate_hz, len(wanted))
    columns = dict(zip(wanted, whole.forces.T, strict=True))
    up = vertical_axis(forces, columns, usual_order="yzx")
    forces = [force for force in forces if up in force.components]
    places = [force.components[up] for force in forces]
    points = [columns[f.point[axis]] for f in forces for axis in LEVEL_AXES[up] if axis in f.point]
    others = np.column_stack(points) if len(points) == 2 * len(forces) else whole.others
    survey = PlateSurvey(whole.times_s, np.column_stack([columns[at] for at in places]), others)
    for place in places:
        unit = label_unit(labels[place]) or (FORCE if survey.peak >= LEAST_PEAK_N else "")
        signals[place] = signals[place]._replace(unit=unit)
    file = plates.upright(file, places, survey)
    if plates.names_insoles(signals, options):
        return [file]
    return [_on_feet(file, forces, places, survey)]


def _labels(table: SampleTable) -> list[str]:
    """The labels of the columns after the time."""
    header = "\n".join(" ".join(row) for row in table.above)
    if kind := re.search(r"DataType\W+(Vec\d|Quaternion|SpatialVec)", header):
        raise InputError(
            f"{table.path}: {FORMAT} with a {kind[1]} in each cell. If those are forces, flatten "
            "the table in OpenSim and save it again."
        )
    if not table.first_row:
        raise InputError(f"{table.path}: {FORMAT} with no samples. Check that it was saved whole.")
    rows = (row[table.margin : table.width] for row in reversed(table.above))
    labels = next((row for row in rows if row and label_words(row[0]) == "time"), [])
    if len(labels) != table.width - table.margin:
        raise InputError(
            f"{table.path}, line {table.first_line}: {FORMAT} needs a row above its numbers that "
            "names each column, with time first. Export it again."
        )
    return labels[1:]


def _stated_rows(table: SampleTable) -> int:
    found = (re.match(r"(?i)(?:nRows|datarows)\W+(\d{1,12})", " ".join(row)) for row in table.above)
    return next((int(match[1]) for match in found if match), 0)


def vertical_axis(forces: list[GroundForce], columns: dict[int, Floats], usual_order: str) -> str:
    """The axis that is usually up, unless the weight shows that a file keeps its lab's axes."""
    sizes = {axis: 0.0 for axis in usual_order if any(axis in force.components for force in forces)}
    for force in forces:
        for axis, place in force.components.items():
            sizes[axis] += float(np.nansum(np.square(columns[place])))
    usual, largest = next(iter(sizes)), max(sizes, key=sizes.__getitem__)
    return largest if sizes[largest] > 4 * sizes[usual] else usual


def _on_feet(
    file: SignalFile, forces: list[GroundForce], places: list[int], survey: PlateSurvey
) -> SignalFile:
    """Gives the forces to the feet: by their labels, where they act, or OpenSim's custom."""
    sides = [next(iter(sides_named(force.name)), None) for force in forces]
    reason = None
    if len(forces) == 2 and sides.count(None) == 1:
        # `ground_force_vy` beside `l_ground_force_vy` is the other foot's.
        sides = [side or next(foot for foot in FEET if foot not in sides) for side in sides]
    elif not any(sides):
        pair, reason = survey.belts, "as is the custom in OpenSim"
        across = _rightward(survey, *pair) if pair and survey.others.size else 0.0
        if across is None:
            return replace(file, fault=plates.TANDEM)
        if pair and across:
            pair, reason = (pair if across > 0 else pair[::-1]), "by their centres of pressure"
        elif len(forces) == 2 and not re.search(r"\d", forces[0].name):
            pair = (0, 1)
        for plate, foot in zip(pair or (), FEET[::-1], strict=False):
            sides[plate] = foot
    of_feet = {sides[plate] or "": places[plate] for plate in survey.belts or ()}
    if of_feet.keys() == set(FEET):
        return plates.with_belts(file, of_feet, reason)
    steps = {foot: [c for c in survey.contacts if sides[c.plate] == foot] for foot in FEET}
    if not any(steps.values()):
        return replace(file, fault=plates.why_no_feet(survey))
    assumed = f". The first force is taken as the right foot's, {reason}" if reason else ""
    file.notes.append(f"{plates.floor_note(survey)}{assumed}.")
    return plates.with_steps(file, places, steps)


def _rightward(survey: PlateSurvey, first: int, second: int) -> float | None:
    """How far one belt's centre of pressure lies to the right of the other's.

    It is zero if that does not show, and None if one belt lies before the other.
    """
    points = [survey.others[survey.is_loaded[:, at], 2 * at : 2 * at + 2] for at in (first, second)]
    points = [each[np.isfinite(each).all(axis=1)] for each in points]
    if min(map(len, points)) < 2 or _moves_on(survey, first):
        return 0.0
    apart = np.median(points[0], axis=0) - np.median(points[1], axis=0)
    # A belt carries the foot backwards. If that does not show, x is forward, as in OpenSim.
    drift = np.median(np.vstack([np.diff(each, axis=0) for each in points]), axis=0)
    forward = -drift / np.hypot(*drift) if drift.any() else np.array([1.0, 0.0])
    across = float(forward[0] * apart[1] - forward[1] * apart[0])
    return None if abs(forward @ apart) > 2 * abs(across) else across


def _moves_on(survey: PlateSurvey, plate: int) -> bool:
    """Whether a force's steps lie far apart, as when it is one foot's on a row of floor plates."""
    points, times_s = survey.others[:, 2 * plate : 2 * plate + 2], survey.times_s
    spans = (contact[1:] for contact in survey.contacts if contact.plate == plate)
    steps = [points[(start_s <= times_s) & (times_s <= end_s)] for start_s, end_s in spans]
    spread = np.ptp([np.median(step, axis=0) for step in steps], axis=0).max()
    return bool(spread > 3 * np.median([np.ptp(step, axis=0).max() for step in steps]))


def _recognise(file: FileProbe) -> bool:
    return file.suffix in SUFFIXES or bool(END_OF_HEADER.search(file.head))


OPENSIM_READER = signals_reader("OpenSim forces", describe_storage, _recognise, SUFFIXES)
