"""Spaces a stream's samples evenly, along its stamps. A gap stays a gap."""

import math
from typing import NamedTuple

import numpy as np

from pdstream.acquisition.timeline import LARGEST_CORRECTION_SAMPLES, LONGEST_RUN_S
from pdstream.arrays import Floats
from pdstream_devices.lsl.lateness import LatenessTracker
from pdstream_devices.lsl.rate_check import RateCheck

# At the start and after a jump, samples are held to see what the next stamps do: for this long
# and this many chunks, or else for the longest.
HOLD_S, HOLD_CHUNKS, LONGEST_HOLD_S = 0.5, 4, 1.5
BATCH_S, LOOK_AHEAD_S = 0.25, 4.0
# A piece may be moved by under half a sample, so shorter ones catch up sooner.
CATCH_UP_AT_S, CATCH_UP_SEGMENT_S = 0.02, 0.01
# Further than this from the stamps, the grid starts anew.
LARGEST_ERROR_S = 0.25


class GridSegment(NamedTuple):
    """Evenly spaced samples, with the time of the first."""

    t: float
    samples: Floats


class SampleGrid:
    """Places stamped samples on an even time grid, and leaves gaps where samples were lost.

    Losses are found on the sender's clock, so that no change of `offset_s` looks like one.
    """

    def __init__(self, rate_hz: float, width: int, end_s: float, check: RateCheck) -> None:
        self._rate_hz, self._period_s, self._check = rate_hz, 1 / rate_hz, check
        self._largest_error_s = max(LARGEST_ERROR_S, 2 * self._period_s)
        # Each row is a time of arrival, a stamp and the values.
        self._held: Floats = np.empty((0, 2 + width))
        self._lateness: LatenessTracker | None = None
        # Samples since the grid began, the missing included, and the time of the next.
        self._count, self._next_s = 0, end_s
        self._missing = 0
        # From the sender's clock to the host's.
        self.offset_s = 0.0
        self.repeats = 0

    def push(self, stamped: Floats, arrival_s: float) -> None:
        """Adds samples. Each row is a stamp and the values."""
        rows = np.column_stack([np.full(len(stamped), arrival_s), stamped])
        self._held = np.concatenate([self._held, rows])

    def take(self, now_s: float) -> list[GridSegment]:
        """Returns the samples that can be placed by now. At an infinite time, that is all."""
        pieces: list[GridSegment] = []
        while len(self._held) and (self._lateness or self._begin(now_s)):
            assert self._lateness
            late_s = self._late_s()
            count = min(len(late_s), math.ceil(BATCH_S * self._rate_hz))
            is_early = self._error_s(late_s[:count]) < -self._largest_error_s
            if is_early[0]:
                self._lateness = None
                continue
            count = int(is_early.argmax()) if is_early.any() else count
            jump = self._lateness.first_jump(late_s, count)
            if jump and not jump.at:
                if not self._has_waited(now_s):
                    break
                self._count, self._missing = self._count + jump.missing, jump.missing
                self._next_s += jump.missing * self._period_s
                late_s, count = self._late_s(), 1
            elif jump:
                count = jump.at
            self._lateness.remember(late_s[:count])
            pieces += self._place(count, self._lateness.least_s)
        return pieces

    def _late_s(self) -> Floats:
        stamps_s = self._held[: math.ceil(LOOK_AHEAD_S * self._rate_hz) + HOLD_CHUNKS, 1]
        return stamps_s - (self._count + np.arange(len(stamps_s))) * self._period_s

    def _error_s(self, late_s: Floats) -> Floats:
        """How much later than the grid a sample would be, if it were placed by its stamp."""
        return late_s + (self._count * self._period_s + self.offset_s - self._next_s)

    def _has_waited(self, now_s: float) -> bool:
        arrivals_s, stamps_s = self._held[:, :2].T
        span_s = stamps_s[-1] - stamps_s[0]
        if max(span_s, now_s - arrivals_s[0]) >= LONGEST_HOLD_S:
            return True
        return bool(span_s >= HOLD_S and np.count_nonzero(np.diff(arrivals_s)) >= HOLD_CHUNKS)

    def _begin(self, now_s: float) -> bool:
        # It leaves a gap, since what comes does not follow on from what came.
        earliest_s = self._next_s + self._period_s
        is_fresh = self._held[:, 1] + self.offset_s >= earliest_s
        if stale := int(is_fresh.argmax()) if is_fresh.any() else len(is_fresh):
            self._release(stale)
            self.repeats += stale
        if not len(self._held) or not self._has_waited(now_s):
            return False
        self._count, self._lateness = 0, LatenessTracker(self._rate_hz)
        self._next_s = max(earliest_s, float(self._late_s().min()) + self.offset_s)
        return True

    def _release(self, count: int) -> Floats:
        rows, self._held = self._held[:count], self._held[count:]
        self._check.push(rows[:, 1].copy(), self._missing)
        self._missing = 0
        return rows[:, 2:]

    def _place(self, count: int, least_s: float) -> list[GridSegment]:
        error_s = float(self._error_s(np.array(least_s)))
        samples, pieces = self._release(count), []
        longest_s = CATCH_UP_SEGMENT_S if abs(error_s) > CATCH_UP_AT_S else LONGEST_RUN_S
        length = max(1, int(longest_s * self._rate_hz))
        largest_s = LARGEST_CORRECTION_SAMPLES * self._period_s
        for start in range(0, count, length):
            step_s = max(-largest_s, min(largest_s, error_s))
            pieces.append(GridSegment(self._next_s + step_s, samples[start : start + length]))
            self._next_s += step_s + len(pieces[-1].samples) * self._period_s
            error_s -= step_s
        self._count += count
        if error_s > self._largest_error_s:
            self._lateness = None
        return pieces
