"""Repairs a time column, so that every row is later than the one before."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pdstream.core.arrays import Floats, Integers
from pdstream.core.errors import InputError
from pdstream.recordings.tables import jitter
from pdstream.recordings.tables.reader import BLOCK_ROWS, ReadWarnings, Rows, with_margins
from pdstream.recordings.tables.sample_times import GAP_PERIODS, LONGEST_GAP_S, PAUSE_S, usual_step

# Rows that are out of order by less are sorted. A longer step back is a clock that was reset.
REORDER_S = 1.0
# Stamps that jitter are fitted apart on the two sides of a longer step, and otherwise together
# with so many rows around them.
LONGEST_STALL_S, JITTER_MARGIN = 5.0, 400
TIME_CURE = "Repair or split the file there, or give --columns time=none and --rate."
SPACED = "a repeated time; the rows are spaced evenly"


def space_evenly(
    blocks: Iterable[Rows], rate_hz: float, shared_s: float, notes: ReadWarnings
) -> Iterator[Rows]:
    """Spaces rows evenly, where their stamps move only every `shared_s`.

    Rows are counted, and a longer step is a gap.
    """
    last = None
    for rows in blocks:
        times_s = rows.values[:, 0]
        if not (is_timed := ~np.isnan(times_s)).any():
            continue
        stamps_s = times_s[is_timed]
        period_s = usual_step(stamps_s) if len(stamps_s) > BLOCK_ROWS / 2 else 1 / rate_hz
        last_stamp_s, last_s = last or (stamps_s[0], stamps_s[0] - period_s)
        steps_s = np.diff(stamps_s, prepend=last_stamp_s)
        notes.add_repair(SPACED, rows.lines[is_timed][1:][steps_s[1:] == 0])
        follows_on = (steps_s >= 0) & (steps_s < GAP_PERIODS * shared_s)
        counted_s = last_s + np.cumsum(period_s + np.where(follows_on, 0, steps_s - shared_s))
        last, times_s[is_timed] = (stamps_s[-1], counted_s[-1]), counted_s
        yield rows


def even_out(
    path: Path, blocks: Iterable[Rows], rate_hz: float, notes: ReadWarnings
) -> Iterator[Rows]:
    """Puts rows whose stamps jitter a whole number of periods apart, in the order that they came.

    The first column is the time in seconds, which every row must have.
    """
    period_s, last = 1 / rate_hz, -1.0
    for rows, own in with_margins(blocks, JITTER_MARGIN):
        times_s = rows.values[:, 0].copy()
        if len(times_s) > 2:
            middle_s = np.median([times_s[:-2], times_s[1:-1], times_s[2:]], axis=0)
            is_stray = np.abs(times_s[1:-1] - middle_s) > REORDER_S
            times_s[1:-1][is_stray] = middle_s[is_stray]
        # A row that was written twice has the same stamp. So have the rows of a burst.
        is_copy = np.r_[False, (rows.values[1:] == rows.values[:-1]).all(axis=1)]
        is_copy &= not jitter.is_bursty(times_s)
        kept = np.flatnonzero(~is_copy)
        steps = np.zeros(len(times_s))
        steps_s = np.diff(times_s[kept])
        leaps = np.flatnonzero((steps_s < -REORDER_S) | (steps_s > LONGEST_STALL_S)) + 1
        for part in np.split(kept, leaps):
            lost, period_s = jitter.find_losses(times_s[part], period_s)
            steps[part] = 1 + lost
            span = (times_s[part[-1]] - times_s[part[0]]) * rate_hz
            if len(part) > 2 * JITTER_MARGIN and not _keeps_rate(steps[part], span):
                raise InputError(
                    f"{path}, line {rows.lines[part[0]]} on: the rate changes from {rate_hz:g} to "
                    f"about {rate_hz * len(part) / span:.4g} Hz. {TIME_CURE}"
                )
        # `repair_times` deals with these.
        steps[kept[leaps]] = np.rint(steps_s[leaps - 1] * rate_hz)
        numbers = last + np.cumsum(steps[own])
        last = numbers[-1]
        notes.add_assumption("the rows as evenly spaced, since their times jitter")
        yield Rows(rows.lines[own], np.c_[numbers / rate_hz, rows.values[own, 1:]])


def _keeps_rate(steps: Floats, span: float) -> bool:
    """Whether rows with those steps fit the periods that their stamps span.

    Rows that come too fast do not. Those that come too slowly look like losses.
    """
    return bool(steps.sum() < 1.05 * span + JITTER_MARGIN / 10)


def repair_times(
    path: Path, blocks: Iterable[Rows], rate_hz: float, notes: ReadWarnings
) -> Iterator[Rows]:
    """Yields the rows with strictly rising times. The first column is the time in seconds."""
    period_s, shift_s = 1 / rate_hz, 0.0
    held: list[Rows] = []
    hold = int(2 * REORDER_S * rate_hz)
    for block in blocks:
        is_untimed = np.isnan(block.values[:, 0])
        notes.add_repair("no time; the row is left out", block.lines[is_untimed])
        block = block.pick(~is_untimed)
        block.values[:, 0] += shift_s
        if not len((rows := Rows.joined([*held, block])).lines):
            continue
        last_s = rows.values[-1, 0]
        # What the last time means depends on the next one.
        waiting = int(np.argmax(np.r_[rows.values[::-1, 0] != last_s, True]))
        if waiting > BLOCK_ROWS:
            raise InputError(
                f"{path}, from line {rows.lines[-waiting]}: time stands still. Give --columns "
                "time=none and --rate."
            )
        settled = _repair(rows, len(rows.lines) - waiting, period_s, notes)
        shift_s += rows.values[-1, 0] - last_s
        ready = max(0, len(settled.lines) - hold) // BLOCK_ROWS * BLOCK_ROWS
        held = [settled.pick(slice(ready, None)), rows.pick(slice(-waiting, None))]
        if ready:
            yield settled.pick(slice(ready))
    if held:
        rows = Rows.joined(held)
        yield _repair(rows, len(rows.lines), period_s, notes)


def _repair(rows: Rows, count: int, period_s: float, notes: ReadWarnings) -> Rows:
    """Returns the first `count` rows in order. The times of the rest move with theirs."""
    times_s, lines = rows.values[:, 0], rows.lines
    steps_s = np.diff(times_s)
    if ((steps_s > 0) & (steps_s <= LONGEST_GAP_S)).all():
        return rows.pick(slice(count))
    is_outlier = _outlier_stamps(times_s, period_s)
    times_s[1:-1][is_outlier] = ((times_s[:-2] + times_s[2:]) / 2)[is_outlier]
    notes.add_repair("a stray time; put between its neighbours", lines[1:-1][is_outlier])
    steps_s = np.diff(times_s[:count])
    is_reset, is_leap = steps_s < -REORDER_S, steps_s > LONGEST_GAP_S
    notes.add_repair(
        f"time steps backwards; taken as a gap of {PAUSE_S:g} s", lines[1:count][is_reset]
    )
    notes.add_repair("time leaps by over an hour; the gap is shortened", lines[1:count][is_leap])
    shifts_s = np.zeros(len(times_s))
    shifts_s[1:count] = is_reset * (PAUSE_S - steps_s) + is_leap * (LONGEST_GAP_S - 1 - steps_s)
    times_s += np.cumsum(shifts_s)
    spread_s = _spread(times_s, period_s)[:count]
    notes.add_repair(SPACED, lines[:count][spread_s > 0])
    times_s[:count] += spread_s
    order = _in_order(times_s[:count], period_s)
    notes.add_repair("a repeated time; the row is left out", np.delete(lines[:count], order))
    notes.add_repair(
        "time steps backwards; the rows are sorted", lines[order[1:]][np.diff(order) < 0]
    )
    return rows.pick(order)


def _in_order(times_s: Floats, period_s: float) -> Integers:
    """Returns the indices of the rows to keep, in order of time.

    A row that comes late is kept only if it fills a hole, or two stretches would be mixed.
    """
    is_late = times_s < np.maximum.accumulate(times_s)
    sorted_s, order = np.unique(times_s, return_index=True)
    room_s = np.diff(sorted_s, prepend=-np.inf, append=np.inf)
    fits = np.minimum(room_s[:-1], room_s[1:]) > 0.6 * period_s
    return order[fits | ~is_late[order]]


def _outlier_stamps(times_s: Floats, period_s: float) -> NDArray[np.bool]:
    """Marks each time that is outside its neighbours', where they leave room for it.

    The first and the last time are not included.
    """
    before_s, own_s, after_s = times_s[:-2], times_s[1:-1], times_s[2:]
    has_room = np.abs((after_s - before_s) / period_s - 2) < GAP_PERIODS - 1
    return has_room & ((own_s < before_s) | (own_s > after_s))


def _spread(times_s: Floats, period_s: float) -> Floats:
    """Returns the offsets for rows that share a time, where the next time leaves room for them."""
    starts = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
    sizes = np.diff(starts, append=len(times_s))
    room_s = np.diff(times_s[starts], append=-np.inf)
    offsets_s: Floats = (np.arange(len(times_s)) - starts.repeat(sizes)) * period_s
    return np.where(offsets_s < room_s.repeat(sizes) - period_s / 10, offsets_s, 0)
