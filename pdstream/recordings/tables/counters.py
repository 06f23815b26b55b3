"""Turns packet counters, and clocks that wrap, into counts that keep rising."""

from collections.abc import Iterable, Iterator

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.recordings.tables.reader import Rows, with_margins

COUNTER_WRAPS = np.array([2.0**8, 2.0**16, 2.0**24, 2.0**32])
# A time in seconds that is set back to zero from 255 has not wrapped.
CLOCK_WRAPS = COUNTER_WRAPS[1:]
# With a longer gap across its wrap, a count was more likely started anew.
LONGEST_WRAPPED_GAP_S = 10.0
MOST_ROWS_A_PACKET = 64
# Counts that were computed from times are written as 28.999999999999996, and a few may be damaged.
ROUNDING_ERROR, LEAST_WHOLE_SHARE = 1e-3, 0.99


def rows_per_count(counts: Floats) -> int:
    """Returns how many rows share each count, or zero if the values are no counter's.

    >>> [rows_per_count(np.array(each)) for each in ([254, 255, 1, 2], [7, 7, 8, 8, 9], [0, 5, 9])]
    [1, 2, 0]
    """
    counts = counts[np.isfinite(counts)]
    is_whole = np.abs(counts - np.rint(counts)) < ROUNDING_ERROR
    steps = np.diff(np.rint(counts))
    moves = np.flatnonzero(steps)
    if not len(moves) or is_whole.mean() < LEAST_WHOLE_SHARE or np.mean(steps[moves] == 1) <= 0.5:
        return 0
    rows = int(np.median(np.diff(moves, prepend=-1)))
    return rows if rows <= MOST_ROWS_A_PACKET else 0


def unwrapped_steps(counts: Floats, per_second: float, wraps: Floats = COUNTER_WRAPS) -> Floats:
    """Returns the steps between counts, as if they had not wrapped.

    >>> unwrapped_steps(np.array([65534.0, 65535, 1, 1, 0, 2]), 100).tolist()
    [1.0, 2.0, 0.0, -1.0, 2.0]
    """
    steps = np.diff(counts)
    largest = np.maximum(np.abs(counts[:-1]), np.abs(counts[1:]))
    wrap = wraps[np.searchsorted(wraps[:-1], largest, side="right")]
    # A short step back is a packet that came late.
    back = np.minimum(per_second, wrap / 8)
    wrapped = (steps + back) % wrap - back
    is_wrap = (steps < -back) & (wrapped < LONGEST_WRAPPED_GAP_S * per_second)
    # One that came late across the wrap. A wider count may as well have lost so many.
    is_late = (steps > 0) & (wrapped < 0) & (steps < wrap) & (counts.max(initial=0) < wrap)
    return np.where(is_wrap | is_late, wrapped, steps)


def unwrap(
    blocks: Iterable[Rows], column: int, per_second: float, wraps: Floats = COUNTER_WRAPS
) -> Iterator[Rows]:
    """Yields the rows with one column unwrapped."""
    shift = 0.0
    for rows, own in with_margins(blocks, 2):
        counts = rows.values[:, column]
        counts = np.rint(counts) if wraps is COUNTER_WRAPS else counts
        if wraps is COUNTER_WRAPS and len(counts) > 2:
            # A lone damaged count, such as a zero, would pass for a wrap.
            is_stray = (counts[2:] - counts[:-2] == 2) & (np.abs(np.diff(counts[1:])) > 8)
            counts[1:-1][is_stray] = counts[:-2][is_stray] + 1
        added = np.r_[0, unwrapped_steps(counts, per_second, wraps) - np.diff(counts)][own]
        added = np.rint(np.nan_to_num(added))
        values = rows.values[own].copy()
        values[:, column] = counts[own] + shift + np.cumsum(added)
        shift += added.sum()
        yield Rows(rows.lines[own], values)


def number_samples(blocks: Iterable[Rows], column: int, per_count: int) -> Iterator[Rows]:
    """Yields the rows with their samples' numbers, in place of the counts that they share."""
    for rows, own in with_margins(blocks, 2 * MOST_ROWS_A_PACKET):
        counts, places = rows.values[:, column], np.arange(len(rows.lines))
        firsts = np.maximum.accumulate(places * (np.diff(counts, prepend=np.inf) != 0))
        values = rows.values[own].copy()
        values[:, column] = (per_count * counts + (places - firsts) % per_count)[own]
        yield Rows(rows.lines[own], values)
