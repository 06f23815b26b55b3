"""Reads foot IMU tables with named columns, Consensys exports among them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.operators.aligner import GridBlock
from pdstream.recordings.export_metadata import described_makes, exported_make, exported_placement
from pdstream.recordings.formats.imu import egait
from pdstream.recordings.formats.imu.columns import (
    ImuLayout,
    find_layout,
    has_body_axes,
    names_signals,
    unused_note,
    unused_signals,
)
from pdstream.recordings.formats.imu.file_names import pair, placement_of_file, side
from pdstream.recordings.formats.imu.interleaved import one_unit
from pdstream.recordings.formats.imu.pairing import (
    LONGEST_COUNTED_LEAD_S,
    ONLY_MOTION,
    ImuFile,
    open_feet,
)
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.reader import BY_DEFAULT, BY_HEADER, BY_OPTIONS, FileProbe, Reader
from pdstream.recordings.tables.columns import COUNTER, TIME, is_insole_key, parse_map
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.tables.timing import (
    RATE_BLOCKS,
    read_clock,
    sample_runs,
)
from pdstream.recordings.tables.units import COUNTS, QUANTITIES, SCALES, infer_units, parse_units

# By the name of the first signal: the units of the data sets that are laid out so. They count
# only where the values do not show the unit, as when gravity is removed or nobody moves.
LAYOUT_UNITS = {
    "[lr]ax": {"accel": "g", "gyro": "deg/s"},
    "(left|right)_sensor_acc_x": {"accel": "m/s^2", "gyro": "deg/s"},
    "imu_foot_[lr]_ax": {"accel": "m/s^2", "gyro": "rad/s"},
}
EGAIT_HEADER = {"n_samples", "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"}


class UnknownUnitError(InputError):
    """Nothing shows the unit of a table's acceleration or rotation."""


def read_motion(path: Path, options: ReadOptions) -> ImuFile:
    table = find_table(path)
    layout = find_layout(table, options.columns, options.placement)
    is_placed = options.placement or layout.placement or placement_of_file(path)
    if has_body_axes(layout.signals[0]) and not (is_placed or options.columns):
        raise InputError(
            f"{path}: its columns, such as {layout.signals[0].name!r}, do not say where the IMU "
            "was worn. Give --placement foot or --placement shank; no other is supported."
        )
    motion = read_table(one_unit(table), layout, options)
    names = {cell.lower() for row in table.header[-1:] for cell in row if cell}
    if names == EGAIT_HEADER and motion.rate_hz != egait.SHIMMER3_HZ:
        axes = "the gyroscope's axes as a Shimmer2R's (by eGaIT's layout)"
        turned = converted(motion, egait.align_gyroscope)
        return replace(turned, make="shimmer2r", taken=[*motion.taken, axes])
    is_consensys = layout.signals[0].words.endswith("_cal")
    return replace(
        motion,
        make=exported_make(path) or ("shimmer3" if is_consensys else ""),
        placement=motion.placement or exported_placement(path) or "",
    )


def read_table(
    table: SampleTable,
    layout: ImuLayout,
    options: ReadOptions,
    usual_units: dict[str, str] | None = None,
) -> ImuFile:
    """Reads the signals of a layout. `usual_units` count where nothing else gives a unit."""
    if any(column.unit == COUNTS for column in layout.signals):
        raise InputError(
            f"{table.path}: uncalibrated counts, and no calibration. Export it calibrated, or give "
            "the unit's own SD file."
        )
    motion, notes = read_columns(table, layout, options), list[str]()
    given = {name: unit for name, unit in parse_units(options.units).items() if name in QUANTITIES}
    scales = _scales(table, layout, given, usual_units or {}, notes)
    motion = converted(motion, lambda values: values * scales)
    return replace(motion, taken=[*motion.taken, *notes])


def read_columns(table: SampleTable, layout: ImuLayout, options: ReadOptions) -> ImuFile:
    """Reads the columns of a layout as they are written, placed by the table's clock."""
    if not table.first_row:
        raise InputError(
            f"{table.path}: no samples under its header. Check that it was saved whole."
        )
    used = [*layout.timing.columns, *layout.signals]
    columns = [column.index for column in used]
    head = Rows.joined(list(islice(table.blocks(columns), RATE_BLOCKS))).values
    unit = parse_units(options.units).get("time")
    clock = read_clock(table, layout.timing, head, options.rate_hz, unit)

    def blocks() -> Iterator[GridBlock]:
        return table.notes.logged_after(sample_runs(table, table.blocks(columns), columns, clock))

    motion = ImuFile(
        table.path,
        clock.rate_hz,
        blocks,
        feet=layout.feet,
        notes=unused_note(unused_signals(table, used)),
        taken=[clock.guess] if clock.guess else [],
        placement=layout.placement,
    )
    if clock.scale_s:
        return replace(motion, start_s=clock.origin * clock.scale_s)
    if not clock.rows_per_count:
        return motion
    count_s = clock.rows_per_count / clock.rate_hz
    bits = 8 if np.nanmax(head[:, len(layout.timing.columns) - 1]) < 2**8 else 16
    return replace(
        motion,
        start_s=clock.origin * count_s,
        wrap_s=2**bits * count_s,
        longest_lead_s=LONGEST_COUNTED_LEAD_S,
    )


def converted(motion: ImuFile, convert: Callable[[Floats], Floats]) -> ImuFile:
    def blocks() -> Iterator[GridBlock]:
        return (GridBlock(start, convert(values)) for start, values in motion.blocks())

    return replace(motion, blocks=blocks)


def maps_signals(options: ReadOptions) -> bool:
    """Whether --columns picks signals, which a maker's reader then leaves to the tables'."""
    return bool(parse_map(options.columns).keys() - {TIME, COUNTER})


def needs_options(read: Callable[[Path, ReadOptions], ImuFile], path: Path) -> bool:
    try:
        read(path, DEFAULT_OPTIONS)
    except InputError:
        return True
    return False


def _scales(
    table: SampleTable,
    layout: ImuLayout,
    given: dict[str, str],
    usual: dict[str, str],
    notes: list[str],
) -> Floats:
    """Returns each signal's factor to m/s² or degrees a second.

    `--units` comes first, then the header, the values and the layout.
    """
    quantities = [name for name in QUANTITIES for _ in "xyz"] * (len(layout.signals) // 6)
    columns = list(zip(quantities, layout.signals, strict=True))
    stated = {name: c.unit for name, c in columns if c.unit and c.unit in SCALES[name]}
    for name in given.keys() & stated.keys():
        if given[name] != stated[name]:
            notes.append(f"{QUANTITIES[name]} in {given[name]} (its header says {stated[name]})")
    units = stated | given
    if unknown_names := [name for name in QUANTITIES if name not in units]:
        signals = table.blocks([column.index for column in layout.signals])
        shown = infer_units((values for _, values in signals), units)
        first = layout.signals[0].words
        layout_units = next(
            (known for name, known in LAYOUT_UNITS.items() if re.fullmatch(name, first)), usual
        )
        units = layout_units | shown
        for name in unknown_names:
            if name not in units:
                raise UnknownUnitError(
                    f"{table.path}: neither its header nor its values settle the unit of "
                    f"{QUANTITIES[name]}. Give --units, with {' or '.join(SCALES[name])}; "
                    "raw counts need calibrating first."
                )
            reason = "values" if name in shown else "layout"
            notes.append(f"{QUANTITIES[name]} in {units[name]} (by its {reason})")
    return np.array(
        [
            SCALES[name].get(given.get(name) or column.unit or "", SCALES[name][units[name]])
            for name, column in columns
        ]
    )


def _recognise(file: FileProbe) -> float:
    mapped = parse_map(file.options.columns)
    if not (table := file.table):
        return 0
    if names_signals(table) and not any(map(is_insole_key, mapped)):
        return BY_HEADER
    if sum(map(str.isdecimal, mapped.values())) >= 6 and table.first_row:
        return BY_OPTIONS
    return BY_DEFAULT if table.header and table.first_row and (mapped or table.width >= 6) else 0


def _feet(path: Path, options: ReadOptions) -> dict[str, Path]:
    """A walk's files by foot.

    A table whose columns name both feet, or another than its name does, has no partner.
    """
    files = pair(path)
    for foot, file in files.items():
        if find_layout(find_table(file), options.columns, options.placement).feet not in (
            (),
            (foot,),
        ):
            own = find_layout(find_table(path), options.columns, options.placement).feet
            return {own[0] if own else (side(path) or FEET)[0]: path}
    return files


IMU_TABLE_READER = Reader(
    name="IMU tables",
    read_recording=lambda path, options: open_feet(
        path, _feet(path, options), read_motion, options
    ),
    recognise=_recognise,
    source_files=lambda path, options: [*_feet(path, options).values(), *described_makes(path)],
    takes_options=True,
    pairs_feet=True,
    is_ambiguous=True,
    export_caveats=lambda _: [ONLY_MOTION],
)
