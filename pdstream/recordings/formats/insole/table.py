"""Reads insole walks: 8 left and 8 right forces, with or without a time and two totals."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import Frame, Stream
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.export_metadata import described_makes, exported_make
from pdstream.recordings.formats.insole import columns as insole_columns
from pdstream.recordings.formats.insole.columns import InsoleLayout
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.reader import BY_HEADER, BY_SHAPE, FileProbe, Reader
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.columns import IMU_KEYS, parse_map
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.tables.sample_times import RATE_TOLERANCE
from pdstream.recordings.tables.timing import RATE_BLOCKS, find_clock, sample_runs, untimed_clock
from pdstream.recordings.tables.units import SCALES, parse_units

# Nobody weighs so few newtons.
WEIGHTS_KG = (25.0, 200.0)


def read_frames(table: SampleTable, options: ReadOptions) -> Iterator[Frame]:
    """Yields runs of consecutive samples. It reads the table once, so that it may be a pipe."""
    return table.notes.logged_after(_frames(table, options))


def _frames(table: SampleTable, options: ReadOptions) -> Iterator[Frame]:
    if not table.first_row:
        raise InputError(f"{table.path}: no samples. Check that it was saved or copied whole.")
    layout, blocks = _layout_and_rows(table, options.columns)
    head, given = list(islice(blocks, RATE_BLOCKS)), parse_units(options.units)
    first_rows = Rows.joined(head).values
    if layout.time:
        clock = find_clock(table, layout.time, first_rows, options.rate_hz, given.get("time"))
    else:
        clock = untimed_clock(table, options.rate_hz)
    stream = _stream(clock.rate_hz)
    if clock.guess and (stream, clock.scale_s) != (INSOLES, 1):
        table.notes.add_assumption(clock.guess)
    scales = _scales(table, layout, given.get("force"), first_rows[:, -len(layout.forces) :])
    columns = [column.index for column in filter(None, [layout.time, *layout.forces])]
    stream = replace(stream, make=exported_make(table.path) or stream.make)
    clock = clock._replace(rate_hz=stream.rate_hz)
    for start, forces in sample_runs(table, chain(head, blocks), columns, clock):
        yield Frame(stream, start / stream.rate_hz, forces * scales)


def _layout_and_rows(
    table: SampleTable, column_map: str | None
) -> tuple[InsoleLayout, Iterator[Rows]]:
    """Returns the layout, and rows that hold the time, if there is one, and the forces."""
    if insole_columns.names_forces(table, column_map):
        layout = insole_columns.layout_by_name(table, column_map)
        return layout, _checking_totals(table, layout, table.blocks(_indices(layout)))
    if not insole_columns.is_insole_wide(table):
        raise InputError(
            f"{table.path}, line {table.first_line}: {table.width} columns, where an insole walk "
            "has 16 sensors, with or without a time and two totals."
        )
    columns = insole_columns.positional_columns(table)
    blocks = table.blocks(columns)
    first = next(blocks)
    layout = insole_columns.layout_by_position(table, first.values, column_map)
    order = [columns.index(index) for index in _indices(layout)]
    ordered = (Rows(lines, values[:, order]) for lines, values in chain([first], blocks))
    return layout, _checking_totals(table, layout, ordered)


def _indices(layout: InsoleLayout) -> list[int]:
    return [column.index for column in filter(None, [layout.time, *layout.forces, *layout.totals])]


def _checking_totals(
    table: SampleTable, layout: InsoleLayout, blocks: Iterable[Rows]
) -> Iterator[Rows]:
    for lines, values in blocks:
        if layout.totals and not insole_columns.are_sums(values[:, bool(layout.time) :]):
            left, right = (column.index + 1 for column in layout.totals)
            table.notes.add_assumption(
                f"the sensors alone, as columns {left} and {right} are not the sums"
            )
        yield Rows(lines, values[:, : values.shape[1] - len(layout.totals)])


def _stream(rate_hz: float) -> Stream:
    """Describes the stream. At another rate than PhysioNet's insoles, it gets another make."""
    if abs(rate_hz / INSOLES.rate_hz - 1) <= RATE_TOLERANCE:
        return INSOLES
    return replace(INSOLES, rate_hz=rate_hz, make=f"table at {round(rate_hz)} Hz")


def _scales(table: SampleTable, layout: InsoleLayout, given: str | None, forces: Floats) -> Floats:
    """Returns each sensor's factor to newtons.

    `--units` comes first, then the header, and then the weight of a person.
    """
    stated = {column.unit for column in layout.forces if column.unit}
    if not given and (wrong := stated - SCALES["force"].keys()):
        raise InputError(
            f"{table.path}: its sensors are in {min(wrong)}, which is no force. Export them "
            "calibrated, in N or kg; or, if they are in proportion to force, give --units N."
        )
    usual = given or min(stated, default=None)
    if usual is None:
        load = np.quantile(np.nansum(forces, axis=1), 0.75)
        usual = "kg" if WEIGHTS_KG[0] < load < WEIGHTS_KG[1] else "N"
        if usual == "kg":
            table.notes.add_assumption("force in kg (by its values)")
    return np.array([SCALES["force"][given or column.unit or usual] for column in layout.forces])


def _recognise(file: FileProbe) -> float:
    is_imu_mapped = any(key in IMU_KEYS for key in parse_map(file.options.columns))
    if not (table := file.table):
        return 0
    if insole_columns.names_forces(table, file.options.columns) and not is_imu_mapped:
        return BY_HEADER
    is_wide = insole_columns.is_insole_wide(table) and not (is_imu_mapped and table.header)
    return BY_SHAPE if is_wide else 0


def _read(path: Path, options: ReadOptions) -> Recording:
    frames = partial(read_frames, find_table(path), options)
    return Recording.of_frames(str(path), INSOLES.kind, frames)


def _needs_options(path: Path) -> bool:
    """Whether it cannot be read without them. A pipe is not tried, as that would use it up."""
    try:
        if path.is_file():
            next(read_frames(find_table(path), DEFAULT_OPTIONS))
    except InputError:
        return True
    return False


INSOLE_READER = Reader(
    name="insole tables",
    read_recording=_read,
    recognise=_recognise,
    source_files=lambda path, _: [path, *described_makes(path)],
    takes_options=True,
    needs_options=_needs_options,
    is_ambiguous=True,
)
