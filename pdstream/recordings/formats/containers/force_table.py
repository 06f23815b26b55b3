"""Reads a treadmill's table, which names each foot's force by its components."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.insole import FORCE
from pdstream.kinds.labels import sides_named
from pdstream.recordings.formats.containers import plates
from pdstream.recordings.formats.containers.assembly import signals_reader
from pdstream.recordings.formats.containers.opensim import GroundForce, vertical_axis
from pdstream.recordings.formats.containers.plates import LEAST_PEAK_N
from pdstream.recordings.formats.containers.selection import known_channel, mapped_labels
from pdstream.recordings.formats.containers.signals import Signal, SignalBlock, SignalFile
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import BY_MAKERS_HEADER, FileProbe
from pdstream.recordings.tables.columns import Column, named_columns
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.tables.timing import RATE_BLOCKS, find_timing, read_clock, sample_runs
from pdstream.recordings.tables.units import parse_units

FORMAT = "a table of ground reaction forces"
GROUND = "(?:ground|reaction|grf|force|treadmill|belt|plate|fp)"
# A label's letters, without its side. A bare `vx` is as likely a velocity.
COMPONENT = re.compile(rf"(?:foot)?(?:{GROUND}+[vf]?|f)([xyz])(?:k?n)?")


def find_feet(table: SampleTable) -> list[GroundForce]:
    """Each foot's force, left first. It is empty unless both have two axes or three."""
    axes: dict[str, dict[str, int]] = {foot: {} for foot in FEET}
    for column in named_columns(table):
        letters = "".join(word for word in column.words.split("_") if not sides_named(word))
        if len(sides := sides_named(column.words)) == 1 and (found := COMPONENT.fullmatch(letters)):
            if axes[sides[0]].setdefault(found[1], column.index) != column.index:
                return []
        elif known_channel(column.name):
            return []
    is_pair = min(map(len, axes.values())) > 1
    return [GroundForce(foot, own, {}) for foot, own in axes.items()] if is_pair else []


def describe_forces(path: Path, options: ReadOptions) -> list[SignalFile]:
    table = find_table(path)
    columns, feet = named_columns(table), find_feet(table)
    components = [at for foot in feet for at in foot.components.values()]
    timing = find_timing(table, [columns[at] for at in components], options.columns)
    # Tables that were made from ROS messages call their time so.
    if not timing.columns and columns[0].words == "header":
        timing = timing._replace(time=columns[0])
    leading = [column.index for column in timing.columns]
    head = Rows.joined(list(islice(table.blocks(leading + components), RATE_BLOCKS))).values
    clock = read_clock(table, timing, head, options.rate_hz, parse_units(options.units).get("time"))
    kept = [column for column in columns if column.name and column.index not in leading]

    def blocks(indices: list[int]) -> Iterator[SignalBlock]:
        wanted = leading + indices
        for start, values in sample_runs(table, table.blocks(wanted), wanted, clock):
            yield SignalBlock(start / clock.rate_hz, list(values.T))

    def read(places: Sequence[int]) -> Iterator[SignalBlock]:
        return table.notes.logged_after(blocks([kept[place].index for place in places]))

    survey = plates.survey_plates(blocks(components), clock.rate_hz, len(components))
    forces = dict(zip(components, survey.forces.T, strict=True))
    up = vertical_axis(feet, forces, usual_order="zyx")
    if lacking := [foot.name for foot in feet if up not in foot.components]:
        raise InputError(
            f"{path}: {FORMAT} with the weight along {up}, and no such column for the "
            f"{lacking[0]} foot. Export it again, or name the vertical forces with --columns."
        )
    vertical = [columns[foot.components[up]] for foot in feet]
    survey = replace(survey, forces=np.column_stack([forces[each.index] for each in vertical]))

    def signal(column: Column) -> Signal:
        is_newtons = column in vertical and survey.peak >= LEAST_PEAK_N
        return Signal(column.name, column.unit or (FORCE if is_newtons else ""), clock.rate_hz, "")

    taken = f"taking {vertical[0].name} and {vertical[1].name} as the vertical forces"
    notes = [f"{', '.join(filter(None, [taken, clock.guess]))}."]
    file = SignalFile(path, FORMAT, [*map(signal, kept)], read, notes, explains_gaps=True)
    places = [*map(kept.index, vertical)]
    file = plates.upright(file, places, survey)
    return [plates.with_belts(file, dict(zip(FEET, places, strict=True)), None)]


def _recognise(file: FileProbe) -> float:
    table = file.table
    is_own = table and table.first_row and find_feet(table)
    return BY_MAKERS_HEADER if is_own and not mapped_labels(file.options.columns) else 0


FORCE_TABLE_READER = signals_reader("treadmill tables", describe_forces, _recognise)
