"""Mends a time column, so that every row is later than the one before."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.recordings.notes import Notes
from pdstream.recordings.sample_times import GAP_PERIODS, LONGEST_GAP_S, PAUSE_S
from pdstream.recordings.table import BLOCK_ROWS, Rows

# Rows that are out of order by less are sorted. A longer step back is a clock that was set anew.
REORDER_S = 1.0


def mended(path: Path, blocks: Iterable[Rows], rate_hz: float, notes: Notes) -> Iterator[Rows]:
    """The first column is the time in seconds."""
    period_s, shift_s = 1 / rate_hz, 0.0
    held: list[Rows] = []
    hold = int(2 * REORDER_S * rate_hz)
    for block in blocks:
        is_untimed = np.isnan(block.values[:, 0])
        notes.mend("no time; the row is left out", block.lines[is_untimed])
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
        settled = _mend(rows, len(rows.lines) - waiting, period_s, notes)
        shift_s += rows.values[-1, 0] - last_s
        ready = max(0, len(settled.lines) - hold) // BLOCK_ROWS * BLOCK_ROWS
        held = [settled.pick(slice(ready, None)), rows.pick(slice(-waiting, None))]
        if ready:
            yield settled.pick(slice(ready))
    if held:
        rows = Rows.joined(held)
        yield _mend(rows, len(rows.lines), period_s, notes)


def _mend(rows: Rows, count: int, period_s: float, notes: Notes) -> Rows:
    """Returns the first `count` rows in order. The times of the rest move with theirs."""
    times_s, lines = rows.values[:, 0], rows.lines
    steps_s = np.diff(times_s)
    if ((steps_s > 0) & (steps_s <= LONGEST_GAP_S)).all():
        return rows.pick(slice(count))
    is_lone = _lone_stamps(times_s, period_s)
    times_s[1:-1][is_lone] = ((times_s[:-2] + times_s[2:]) / 2)[is_lone]
    notes.mend("a stray time; put between its neighbours", lines[1:-1][is_lone])
    steps_s = np.diff(times_s[:count])
    is_reset, is_leap = steps_s < -REORDER_S, steps_s > LONGEST_GAP_S
    notes.mend(
        f"time steps backwards; taken as a gap of {PAUSE_S:g} s", lines[1:count][is_reset].tolist()
    )
    notes.mend("time leaps by over an hour; the gap is shortened", lines[1:count][is_leap])
    shifts_s = np.zeros(len(times_s))
    shifts_s[1:count] = is_reset * (PAUSE_S - steps_s) + is_leap * (LONGEST_GAP_S - 1 - steps_s)
    times_s += np.cumsum(shifts_s)
    spread_s = _spread(rows.values, period_s)[:count]
    notes.mend("a repeated time; the rows are spaced evenly", lines[:count][spread_s > 0])
    times_s[:count] += spread_s
    _, order = np.unique(times_s[:count], return_index=True)
    notes.mend("a repeated time; the row is left out", np.delete(lines[:count], order))
    notes.mend(
        "time steps backwards; the rows are sorted", lines[order[1:]][np.diff(order) < 0].tolist()
    )
    return rows.pick(order)


def _lone_stamps(times_s: Floats, period_s: float) -> NDArray[np.bool]:
    """Of all but the first and the last: a time outside its neighbours', which leave it room."""
    before_s, own_s, after_s = times_s[:-2], times_s[1:-1], times_s[2:]
    has_room = np.abs((after_s - before_s) / period_s - 2) < GAP_PERIODS - 1
    return has_room & ((own_s < before_s) | (own_s > after_s))


def _spread(values: Floats, period_s: float) -> Floats:
    """What to add to rows that share a time, as a packet's do, where the next time leaves room."""
    times_s = values[:, 0]
    starts = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
    sizes = np.diff(starts, append=len(times_s))
    # No time follows the last, so there only the values tell a packet from a row written twice.
    ends_in_copies = (values[starts[-1] :] == values[-1]).all()
    room_s = np.r_[np.diff(times_s[starts]), 0 if ends_in_copies else np.inf]
    offsets_s: Floats = (np.arange(len(times_s)) - starts.repeat(sizes)) * period_s
    return np.where(offsets_s < room_s.repeat(sizes) - period_s / 10, offsets_s, 0)
