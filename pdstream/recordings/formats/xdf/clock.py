"""Maps the stamps of an XDF stream to the recorder's clock, by the offsets measured on the way."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Flags, Floats

# The thresholds are pyxdf's defaults, so that the two agree.
OUTLIER_S = 1e-4
RESET_WAIT_S, RESET_WAIT_DEVIATIONS = 5.0, 5.0
RESET_JUMP_S, RESET_JUMP_DEVIATIONS = 1.0, 10.0
OUTLIER_INTERVALS, OUTLIER_DEVIATIONS = 10.0, 10 * 1.4826
MOST_ROUNDS, SETTLED_S = 500, 1e-11
EPSILON = float(np.finfo(float).eps)


class ClockSegment(NamedTuple):
    """The fitted clock offset between two resets of the sender's clock."""

    first_s: float
    last_s: float
    # At `first_s`.
    offset_s: float
    drift: float


class Synchroniser:
    """Maps a stream's stamps to the recorder's clock. They must be pushed in their order."""

    def __init__(self, clock_segments: Sequence[ClockSegment]) -> None:
        self._segments, self._now = clock_segments, 0

    def push(self, stamps_s: Floats) -> Floats:
        return np.concatenate(list(self._parts(stamps_s))) if self._segments else stamps_s

    def _parts(self, stamps_s: Floats) -> Iterator[Floats]:
        while True:
            segment, count = self._segments[self._now], len(stamps_s)
            for following in self._segments[self._now + 1 : self._now + 2]:
                has_left = np.abs(stamps_s - following.first_s) <= np.abs(stamps_s - segment.last_s)
                count = int(has_left.argmax()) if has_left.any() else count
            own_s, stamps_s = stamps_s[:count], stamps_s[count:]
            yield own_s + (segment.offset_s + segment.drift * (own_s - segment.first_s))
            if not len(stamps_s):
                return
            self._now += 1


def find_resets(times_s: Floats, offsets_s: Floats) -> list[int]:
    """Returns the index of the first measurement after each reset of the sender's clock."""
    if len(times_s) < 2:
        return []
    waits_s = np.diff(times_s)
    is_late = _are_outliers(waits_s, RESET_WAIT_S, RESET_WAIT_DEVIATIONS)
    has_jumped = _are_outliers(np.diff(offsets_s), RESET_JUMP_S, RESET_JUMP_DEVIATIONS)
    return [int(before) + 1 for before in np.flatnonzero((waits_s < 0) | (is_late & has_jumped))]


def are_stray(times_s: Floats, offsets_s: Floats) -> Flags:
    """Which measurements are at odds with their two neighbours, while those agree."""
    is_stray = np.zeros(len(times_s), bool)
    are_agreed = (times_s[:-2] <= times_s[2:]) & (
        np.abs(offsets_s[2:] - offsets_s[:-2]) < RESET_JUMP_S
    )
    is_out_of_order = (times_s[1:-1] < times_s[:-2]) | (times_s[1:-1] > times_s[2:])
    has_jumped = np.abs(offsets_s[1:-1] - offsets_s[:-2]) > 2 * RESET_JUMP_S
    is_stray[1:-1] = are_agreed & (is_out_of_order | has_jumped)
    return is_stray


def fit_clock_segments(times_s: Floats, offsets_s: Floats, resets: list[int]) -> list[ClockSegment]:
    ends = pairwise([0, *resets, len(times_s)])
    return [_fit(times_s[start:end], offsets_s[start:end]) for start, end in ends if end]


def last_offset_is_outlier(times_s: Floats, offsets_s: Floats) -> bool:
    """Whether the last clock offset is an outlier.

    An outlet that closes while it is being recorded can leave a last offset that is garbage.
    """
    if len(times_s) < 3:
        return False
    waits_s, usual_s = np.diff(times_s), np.median(offsets_s[:-1])
    spread_s = np.median(np.abs(offsets_s[:-1] - usual_s))
    is_late = abs(waits_s[-1]) > OUTLIER_INTERVALS * max(0.0, float(np.median(waits_s[:-1])))
    is_off = spread_s > EPSILON and abs(offsets_s[-1] - usual_s) > OUTLIER_DEVIATIONS * spread_s
    return bool(is_late or is_off)


def _are_outliers(values_s: Floats, least_s: float, deviations: float) -> Flags:
    distances_s = np.abs(values_s - np.median(values_s))
    return distances_s > max(least_s, deviations * (float(np.median(distances_s)) + EPSILON))


def _fit(times_s: Floats, offsets_s: Floats) -> ClockSegment:
    """Fits a line to the offsets by Huber's regression, with reweighted least squares."""
    since_s, above_s = times_s - times_s[0], offsets_s - offsets_s[0]
    weights, line_s = np.ones(len(times_s)), np.full(len(times_s), np.inf)
    for _ in range(MOST_ROUNDS):
        shares = weights / weights.sum()
        centred_s, level_s = since_s - shares @ since_s, shares @ above_s
        spread = shares @ centred_s**2
        drift = shares @ (centred_s * (above_s - level_s)) / spread if spread > EPSILON else 0.0
        before_s, line_s = line_s, level_s + drift * centred_s
        if np.abs(line_s - before_s).max() < SETTLED_S:
            break
        weights = OUTLIER_S / np.maximum(np.abs(above_s - line_s), OUTLIER_S)
    return ClockSegment(*map(float, (times_s[0], times_s[-1], offsets_s[0] + line_s[0], drift)))
