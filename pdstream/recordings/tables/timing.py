"""Finds a table's rate, and turns its rows into runs of samples with gaps between."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.limits import HIGHEST_SENSOR_RATE_HZ, LARGEST_SIGNAL, LOWEST_SENSOR_RATE_HZ
from pdstream.operators.aligner import GridBlock
from pdstream.recordings.tables import sample_times
from pdstream.recordings.tables.columns import Column
from pdstream.recordings.tables.reader import Rows, SampleTable
from pdstream.recordings.tables.time_repair import repair_times, space_evenly
from pdstream.recordings.tables.units import SCALES

# The rate is that of the first blocks.
RATE_BLOCKS = 5
# Where time has no unit. Outside these, ticks of a unit's own clock would pass for one.
USUAL_RATES_HZ = (20.0, 1100.0)
TIME_CURE = "Repair or split the file there, or give --columns time=none and --rate."


class TableClock(NamedTuple):
    """A table's sample rate, and how its time column converts to seconds."""

    rate_hz: float
    # Seconds to a unit of the time column. None if there is no such column.
    scale_s: float | None = None
    origin: float = 0.0
    # In words, where the unit of time had to be inferred.
    guess: str = ""
    # The step of stamps that several rows share, as when they are rounded or each is a packet's.
    shared_s: float = 0.0


def untimed_clock(table: SampleTable, given_hz: float | None) -> TableClock:
    if given_hz is None:
        raise InputError(
            f"{table.path}: no time column, so its rate is unknown. Give --rate in Hz."
        )
    return TableClock(given_hz)


def find_clock(
    table: SampleTable, column: Column, first_rows: Floats, given_hz: float | None, unit: str | None
) -> TableClock:
    """Finds the rate and the unit of a time column.

    `first_rows` hold that column and then the signals. `unit` is the one that the user gave.
    """
    path, rows = table.path, first_rows[~np.isnan(first_rows[:, 0])]
    # Rows that were written twice are no packet.
    is_new = np.diff(np.nan_to_num(rows), axis=0, prepend=np.inf).any(axis=1)
    shared = sample_times.shared_step(rows[is_new, 0])
    times = rows[:, 0] if shared else rows[is_new, 0]
    step = sample_times.usual_step(times)
    unit = unit or (column.unit if column.unit in SCALES["time"] else None)
    if not unit and step == 1:
        # Milliseconds at 1 kHz look the same.
        if given_hz is None:
            raise InputError(f"{path}: its time column counts samples. Give --rate in Hz.")
        return TableClock(given_hz, 1 / given_hz, times[0])
    lowest_hz, highest_hz = (
        (LOWEST_SENSOR_RATE_HZ, HIGHEST_SENSOR_RATE_HZ) if unit else USUAL_RATES_HZ
    )
    for name, scale_s in SCALES["time"].items():
        step_s = step * scale_s
        if 1 / highest_hz <= step_s <= 1.01 / lowest_hz and unit in (None, name):
            rate_hz = sample_times.round_rate(1 / step_s)
            sample_times.check_rate(path, rate_hz, given_hz)
            guess = "" if unit else f"time in {name} ({rate_hz:g} Hz)"
            return TableClock(rate_hz, scale_s, times[0], guess, shared * scale_s)
    if not step:
        raise InputError(
            f"{path}, column {column.index + 1}: time does not move forward. Sort the rows by "
            "time, or give --columns time=none and --rate."
        )
    raise InputError(
        f"{path}, column {column.index + 1}: time steps by {step:.4g}{f' {unit}' if unit else ''}, "
        "which is no sensor's rate. Give its unit with --units, or --columns time=none and --rate."
    )


def sample_runs(
    table: SampleTable, blocks: Iterable[Rows], columns: list[int], clock: TableClock
) -> Iterator[GridBlock]:
    """Yields runs of consecutive samples, with their times repaired.

    `blocks` hold those columns: the time first, if the clock has one, and then the signals.
    """
    blocks = _checked(table, blocks, columns, first_signal=int(clock.scale_s is not None))
    if clock.scale_s is None:
        return sample_times.index_by_count(_untimed_values(table, blocks))
    rows = _in_seconds(blocks, clock)
    if clock.shared_s:
        rows = space_evenly(rows, clock.rate_hz, clock.shared_s, table.notes)
    rows = repair_times(table.path, rows, clock.rate_hz, table.notes)
    return sample_times.index_by_time(
        f"{table.path}, line", clock.rate_hz, _noting_gaps(table, rows, clock.rate_hz), TIME_CURE
    )


def _checked(
    table: SampleTable, blocks: Iterable[Rows], columns: list[int], first_signal: int
) -> Iterator[Rows]:
    for rows in blocks:
        signals = Rows(rows.lines, rows.values[:, first_signal:])
        table.refuse(signals, np.abs(signals.values) > LARGEST_SIGNAL, columns[first_signal:])
        lacking = rows.lines[np.isnan(signals.values).any(axis=1)]
        table.notes.add_repair("a value is missing; kept as a gap", lacking)
        yield rows


def _in_seconds(blocks: Iterable[Rows], clock: TableClock) -> Iterator[Rows]:
    for lines, values in blocks:
        times_s = (values[:, 0] - clock.origin) * (clock.scale_s or 1)
        yield Rows(lines, np.c_[times_s, values[:, 1:]])


def _noting_gaps(
    table: SampleTable, blocks: Iterable[Rows], rate_hz: float
) -> Iterator[tuple[list[int], Floats, Floats]]:
    last_s = np.inf
    for lines, values in blocks:
        follows_gap = np.diff(values[:, 0], prepend=last_s) * rate_hz >= sample_times.GAP_PERIODS
        table.notes.add_repair("a jump in time; kept as a gap", lines[follows_gap])
        last_s = values[-1, 0]
        yield lines.tolist(), values[:, 0], values[:, 1:]


def _untimed_values(table: SampleTable, blocks: Iterable[Rows]) -> Iterator[Floats]:
    """Yields the values of a table with no times, and warns of empty rows.

    Such a row may as well be a lost sample.
    """
    last = table.first_line - 1
    for lines, values in blocks:
        empty = lines[np.diff(lines, prepend=last) > 1] - 1
        table.notes.add_repair("rows with no values are not counted", empty)
        last = lines[-1]
        yield values
