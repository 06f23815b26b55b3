"""Reads tables of insole loads: both feet in one, or a file for each."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame, Stream
from pdstream.core.limits import MOST_CHANNELS
from pdstream.kinds.insole import INSOLES, TABLE_MAKE, insole_stream
from pdstream.kinds.layouts import GAITPDB
from pdstream.operators.aligner import GridBlock
from pdstream.recordings.export_metadata import described_makes, exported_layout, exported_make
from pdstream.recordings.formats.imu.file_names import pair
from pdstream.recordings.formats.insole import columns as insole_columns
from pdstream.recordings.formats.insole.columns import MAP_CURE, InsoleColumns
from pdstream.recordings.formats.insole.load_units import find_unit
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.reader import BY_HEADER, BY_OPTIONS, BY_SHAPE, FileProbe, Reader
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.columns import IMU_KEYS, named_columns, parse_map
from pdstream.recordings.tables.dialect import find_table
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.tables.timing import RATE_BLOCKS, TableClock, read_clock, sample_runs
from pdstream.recordings.tables.units import parse_units
from pdstream.recordings.two_feet import CLOCK_TOLERANCE, TimedFile, join_files, start_delays_s

# The time, 16 sensors and two totals.
PHYSIONET_COLUMNS = list(range(19))
# Times that are rounded put a rate of 100 Hz off by up to this share.
NOMINAL_TOLERANCE = 0.002
MOST_NAMES_SHOWN = 8


@dataclass(frozen=True)
class InsoleFile(TimedFile):
    """One table as it is being read, once: its stream of both feet, and the feet that it has."""

    stream: Stream
    feet: tuple[str, ...]


def read_frames(tables: Sequence[SampleTable], options: ReadOptions) -> Iterator[Frame]:
    """Yields runs of consecutive samples. It reads a table once, so that it may be a pipe."""
    frames = _frames(tables, options)
    for table in tables:
        frames = table.notes.logged_after(frames)
    return frames


def _frames(tables: Sequence[SampleTable], options: ReadOptions) -> Iterator[Frame]:
    first, *others = files = [_open(table, options) for table in tables]
    stream, delays_s = first.stream, (0.0, 0.0)
    for other in others:
        is_as_fast = abs(other.rate_hz / first.rate_hz - 1) <= CLOCK_TOLERANCE
        if not is_as_fast or _signals(other.stream) != _signals(stream):
            raise InputError(
                f"{first.path}: its rate, sensors or unit differ from those of {other.path.name}. "
                "Record both feet alike, or rename one file to read it alone."
            )
        delays_s, apart = start_delays_s(first, other)
        if apart:
            tables[0].notes.add_assumption("the feet to start together, as their clocks differ")
    parts = [next((file for file in files if file.feet == (foot,)), None) for foot in FEET]
    width = len(stream.channels) // len(FEET)
    blocks = first.blocks() if first.feet == FEET else join_files(parts, delays_s, width)
    for start, loads in blocks:
        yield Frame(stream, start / stream.rate_hz, loads)


def _signals(stream: Stream) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return stream.channels, stream.units


def _open(table: SampleTable, options: ReadOptions) -> InsoleFile:
    if not table.first_row:
        raise InputError(f"{table.path}: no samples. Check that it was saved or copied whole.")
    columns, blocks = _columns_and_rows(table, options)
    if len(FEET) * len(columns.sensors) > MOST_CHANNELS:
        raise InputError(
            f"{table.path}: {len(columns.sensors)} sensors a foot, over the limit of "
            f"{MOST_CHANNELS} channels for two feet. Sum neighbouring cells."
        )
    head, given = list(islice(blocks, RATE_BLOCKS)), parse_units(options.units)
    first_rows, leading = Rows.joined(head).values, len(columns.timing.columns)
    used = leading + len(columns.loads)
    clock = read_clock(
        table, columns.timing, first_rows[:, :used], options.rate_hz, given.get("time")
    )
    if abs(clock.rate_hz / INSOLES.rate_hz - 1) <= NOMINAL_TOLERANCE and not clock.jitters:
        clock = clock._replace(rate_hz=INSOLES.rate_hz)
    if clock.guess and (clock.rate_hz, clock.scale_s) != (INSOLES.rate_hz, 1):
        table.notes.add_assumption(clock.guess)
    unit, scales = find_unit(table, columns, given, first_rows[:, leading:used])
    is_physionets = _has_physionet_form(table, columns, clock, options) and (scales == 1).all()
    is_physionets = is_physionets and insole_columns.are_sums(first_rows[:, leading:], len(FEET))
    make = TABLE_MAKE if is_physionets else f"table at {round(clock.rate_hz)} Hz"
    make, layout = exported_make(table.path) or make, exported_layout(table.path) or ""
    stream = insole_stream(clock.rate_hz, columns.sensors, unit, make=make, layout=layout)
    if unused := insole_columns.unused_names(table, columns):
        more = " and others" if unused[MOST_NAMES_SHOWN:] else ""
        table.notes.add_assumption(f"nothing from {', '.join(unused[:MOST_NAMES_SHOWN])}{more}")
    rows = _without_totals(table, columns, chain(head, blocks))
    runs = sample_runs(table, rows, columns.indices[:used], clock)
    start_s = clock.origin * clock.scale_s if clock.scale_s else None
    scaled = (GridBlock(start, loads * scales) for start, loads in runs)
    return InsoleFile(
        table.path, clock.rate_hz, lambda: scaled, stream, columns.feet, start_s=start_s
    )


def _has_physionet_form(
    table: SampleTable, columns: InsoleColumns, clock: TableClock, options: ReadOptions
) -> bool:
    """Whether it is written as gaitpdb's files are. Nothing else in a table shows its make."""
    is_bare = not table.above and table.delimiter in ("\t", None)
    is_timed = (clock.rate_hz, clock.scale_s) == (INSOLES.rate_hz, 1)
    is_as_told = options.layout in (None, GAITPDB) and options.units in (None, "N")
    return is_bare and is_timed and is_as_told and columns.indices == PHYSIONET_COLUMNS


def _is_named(table: SampleTable, options: ReadOptions) -> bool:
    """Whether its columns go by their names. Beside a row of sensors, totals alone do not count."""
    too_few = len(FEET) if insole_columns.is_insole_wide(table, options.layout) else 0
    return insole_columns.is_mapped(options.columns) or insole_columns.count_named(table) > too_few


def _columns_and_rows(
    table: SampleTable, options: ReadOptions
) -> tuple[InsoleColumns, Iterator[Rows]]:
    """Returns the columns, and rows that hold them in the order of their `indices`."""
    if _is_named(table, options):
        columns = insole_columns.columns_by_name(table, options.columns)
        return columns, table.blocks(columns.indices)
    if not insole_columns.is_insole_wide(table, options.layout):
        raise _unnamed_error(table, options)
    positions = insole_columns.positional_columns(table)
    blocks = table.blocks(positions)
    first = next(blocks)
    columns = insole_columns.columns_by_position(table, first.values, options)
    order = [positions.index(index) for index in columns.indices]
    return columns, (Rows(lines, values[:, order]) for lines, values in chain([first], blocks))


def _unnamed_error(table: SampleTable, options: ReadOptions) -> InputError:
    if insole_columns.names_plates(table) and not options.layout:
        names = ", ".join(column.name[:30] for column in named_columns(table)[:32])
        return InputError(
            f"{table.path}: a table of forces or pressures that does not say which are under the "
            "left foot and which under the right. For a treadmill, name the vertical forces: "
            f"--columns left_total=NAME,right_total=NAME. It has {names}."
        )
    sole = "that layout's sensors" if options.layout else "8 sensors"
    return InputError(
        f"{table.path}, line {table.first_line}: {table.width} columns, where an insole walk with "
        f"no names has {sole} for each foot, with or without a time and two totals. {MAP_CURE}"
    )


def _without_totals(
    table: SampleTable, columns: InsoleColumns, blocks: Iterable[Rows]
) -> Iterator[Rows]:
    leading, count = len(columns.timing.columns), len(columns.totals)
    for lines, values in blocks:
        if count and not insole_columns.are_sums(values[:, leading:], count):
            numbers = " and ".join(str(column.index + 1) for column in columns.totals)
            table.notes.add_assumption(f"the sensors alone, as columns {numbers} are not the sums")
        yield Rows(lines, values[:, : values.shape[1] - count])


def _recognise(file: FileProbe) -> float:
    is_imu_mapped = any(key in IMU_KEYS for key in parse_map(file.options.columns))
    if not (table := file.table):
        return 0
    if _is_named(table, file.options) and not is_imu_mapped:
        return BY_HEADER
    if is_imu_mapped and table.header:
        return 0
    # A pen's table has a pressure too, but only one.
    if table.first_row and not is_imu_mapped and insole_columns.names_plates(table):
        return BY_OPTIONS
    is_told = file.options.layout and table.first_row and not table.header
    return BY_SHAPE if is_told or insole_columns.is_insole_wide(table, file.options.layout) else 0


def _files(path: Path, options: ReadOptions) -> list[Path]:
    """The table, or the two feet's where each has its own."""
    files = pair(path) if path.is_file() else {}
    with suppress(InputError):
        if len(files) == len(FEET) and all(
            _is_named(table := find_table(file), options)
            and insole_columns.columns_by_name(table, options.columns).feet == (foot,)
            for foot, file in files.items()
        ):
            return list(files.values())
    return [path]


def _read(path: Path, options: ReadOptions) -> Recording:
    frames = partial(read_frames, [find_table(file) for file in _files(path, options)], options)
    return Recording.of_frames(str(path), INSOLES.kind, frames)


def _needs_options(path: Path) -> bool:
    """Whether it cannot be read without them. A pipe is not tried, as that would use it up."""
    try:
        if path.is_file():
            next(read_frames([find_table(path)], DEFAULT_OPTIONS))
    except InputError:
        return True
    return False


def _source_files(path: Path, options: ReadOptions) -> list[Path]:
    files = _files(path, options)
    return list(dict.fromkeys([*files, *chain(*map(described_makes, files))]))


INSOLE_READER = Reader(
    name="insole tables",
    read_recording=_read,
    recognise=_recognise,
    source_files=_source_files,
    takes_options=True,
    needs_options=_needs_options,
    pairs_feet=True,
    is_ambiguous=True,
)
