"""Turns a table's rows into runs of samples with gaps between, by its clock."""

from collections.abc import Iterable, Iterator

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.limits import LARGEST_SIGNAL
from pdstream.operators.aligner import GridBlock
from pdstream.recordings.tables import sample_times
from pdstream.recordings.tables.clock import (
    TableClock,
    TimeColumns,
    find_clock,
    find_timing,
    read_clock,
    untimed_clock,
)
from pdstream.recordings.tables.counters import CLOCK_WRAPS, COUNTER_WRAPS, number_samples, unwrap
from pdstream.recordings.tables.reader import Rows, SampleTable, with_margins
from pdstream.recordings.tables.time_repair import (
    LONGEST_STALL_S,
    REORDER_S,
    TIME_CURE,
    even_out,
    repair_times,
    space_evenly,
)

__all__ = [
    "RATE_BLOCKS",
    "TableClock",
    "TimeColumns",
    "find_clock",
    "find_timing",
    "read_clock",
    "sample_runs",
    "untimed_clock",
]

# The rate is that of the first blocks.
RATE_BLOCKS = 5


def sample_runs(
    table: SampleTable, blocks: Iterable[Rows], columns: list[int], clock: TableClock
) -> Iterator[GridBlock]:
    """Yields runs of consecutive samples, with their times repaired.

    `blocks` hold those columns: first those that the clock was read from, and then the signals.
    """
    blocks = _checked(table, blocks, columns, first_signal=(leading := _leading(clock)))
    if not (clock.scale_s or clock.rows_per_count):
        signals = (Rows(lines, values[:, leading:]) for lines, values in blocks)
        return sample_times.index_by_count(_untimed_values(table, signals))
    rows = _in_seconds(table, blocks, clock)
    if clock.shared_s:
        rows = space_evenly(rows, clock.rate_hz, clock.shared_s, table.notes)
    elif clock.jitters and not clock.rows_per_count:
        rows = even_out(table.path, rows, clock.rate_hz, table.notes)
    rows = repair_times(table.path, rows, clock.rate_hz, table.notes)
    return sample_times.index_by_time(
        f"{table.path}, line", clock.rate_hz, _noting_gaps(table, rows, clock), TIME_CURE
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


def _in_seconds(table: SampleTable, blocks: Iterable[Rows], clock: TableClock) -> Iterator[Rows]:
    """Yields rows of a time in seconds from the first, and then the signals."""
    leading, per_count = _leading(clock), clock.rows_per_count
    if clock.scale_s:
        blocks = unwrap(_having(table, blocks, 0, "time"), 0, 1 / clock.scale_s, CLOCK_WRAPS)
    if clock.rows_per_count:
        is_needed = clock.jitters or not clock.scale_s
        blocks = _having(table, blocks, leading - 1, "count") if is_needed else blocks
        blocks = unwrap(blocks, leading - 1, clock.rate_hz / per_count)
        blocks = number_samples(blocks, leading - 1, per_count) if per_count > 1 else blocks
    added_s = 0.0
    for rows, own in with_margins(blocks, 2):
        values = rows.values
        if not clock.scale_s:
            times_s = (values[own, leading - 1] - clock.origin * per_count) / clock.rate_hz
        else:
            times_s = (values[own, 0] - clock.origin) * clock.scale_s
        if clock.scale_s and clock.rows_per_count:
            steps_s = np.diff(values[:, 0]) * clock.scale_s
            counted_s = np.diff(values[:, leading - 1]) / clock.rate_hz
            more_s = np.r_[0, _joint_steps(steps_s, counted_s, clock) - steps_s][own]
            times_s, added_s = times_s + added_s + np.cumsum(more_s), added_s + more_s.sum()
        yield Rows(rows.lines[own], np.c_[times_s, values[own, leading:]])


def _joint_steps(steps_s: Floats, counted_s: Floats, clock: TableClock) -> Floats:
    """Returns the steps between rows, from those of their stamps and those of their counts."""
    period_s = 1 / clock.rate_hz
    if not clock.jitters:
        # Times that were made up from the row numbers hide the losses that the counter shows.
        is_hidden = (np.abs(steps_s * clock.rate_hz - 1) < 0.5) & (counted_s > 1.5 * period_s)
        is_hidden &= (counted_s < LONGEST_STALL_S) & (np.r_[counted_s[1:], 0] >= 0)
        is_hidden &= np.r_[0, counted_s[:-1]] >= 0
        return steps_s + np.where(is_hidden, counted_s - period_s, 0)
    # A counter of 8 bits may wrap within a gap, and any may stand still during a pause.
    wrap_s = COUNTER_WRAPS[0] * clock.rows_per_count * period_s
    wraps = np.rint((steps_s - counted_s) / wrap_s)
    is_stray = (np.r_[steps_s[1:], 0] < -REORDER_S) | (np.r_[0, steps_s[:-1]] < -REORDER_S)
    is_wrapped = (wraps > 0) & (np.abs(steps_s - counted_s - wraps * wrap_s) < 0.1) & ~is_stray
    is_pause = (steps_s - counted_s > LONGEST_STALL_S) & ~is_stray
    joint_s: Floats = np.select(
        [is_wrapped, is_pause], [counted_s + wraps * wrap_s, steps_s], counted_s
    )
    return joint_s


def _leading(clock: TableClock) -> int:
    return int(clock.scale_s is not None) if clock.leading is None else clock.leading


def _having(table: SampleTable, blocks: Iterable[Rows], column: int, what: str) -> Iterator[Rows]:
    for rows in blocks:
        lacks = np.isnan(rows.values[:, column])
        table.notes.add_repair(f"no {what}; the row is left out", rows.lines[lacks])
        yield rows.pick(~lacks)


def _noting_gaps(
    table: SampleTable, blocks: Iterable[Rows], clock: TableClock
) -> Iterator[tuple[list[int], Floats, Floats]]:
    last_s, rate_hz = np.inf, clock.rate_hz
    jump = "a jump in time" if clock.scale_s else "the counter shows lost packets"
    for lines, values in blocks:
        follows_gap = np.diff(values[:, 0], prepend=last_s) * rate_hz >= sample_times.GAP_PERIODS
        table.notes.add_repair(f"{jump}; kept as a gap", lines[follows_gap])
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
