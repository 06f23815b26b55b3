"""Spaces a stream's samples evenly along its stamps, finds lost samples, and checks its rate."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from pdstream.acquisition.jitter import JitterLossFinder
from pdstream.acquisition.timelines import LARGEST_CORRECTION_SAMPLES, LONGEST_RUN_S, RATE_TOLERANCE
from pdstream.core.arrays import Floats, Integers

# A stall makes one stretch slow and the next fast. Only a wrong rate shows in all of them.
STRETCH_S, FEWEST_SAMPLES, STRETCHES = 2.0, 10, 3
# Three standard errors of a median, in median deviations over the root of the count.
MEDIAN_DOUBT = 5.6
MEMORY_S, FEWEST_REMEMBERED = 2.0, 20
# How many times its usual jitter a stamp may be late.
MARGIN = 3
# At the start and after a jump, samples are held to see what the next stamps do: for this long
# and this many chunks, or else for the longest.
HOLD_S, HOLD_CHUNKS, LONGEST_HOLD_S = 0.5, 4, 1.5
BATCH_S, JITTERY_BATCH_S, LOOK_AHEAD_S = 0.25, 0.1, 4.0
# A piece may be moved by under half a sample, so shorter ones catch up sooner.
CATCH_UP_AT_S, CATCH_UP_SEGMENT_S = 0.02, 0.01
# Further than this from the stamps, the grid starts anew.
LARGEST_ERROR_S = 0.25


class _Stretch(NamedTuple):
    """The duration and sample counts of a few seconds of a stream."""

    duration_s: float
    samples: int
    missing: int


class RateCheck:
    """Compares a stream's stated rate with its stamps, and sets `problem` if they disagree.

    At a wrong rate, a walk would seem faster or slower.
    """

    def __init__(self, rate_hz: float, problem: str | None) -> None:
        """A `problem` from an earlier connection stands until the stamps disprove it."""
        self._rate_hz, self.problem = rate_hz, problem
        self._stretches: deque[_Stretch] = deque(maxlen=STRETCHES)
        self._stamps_s: list[Floats] = []
        self._count = self._missing = 0

    def push(self, stamps_s: Floats, missing: int = 0) -> None:
        """Adds stamps. `missing` samples were found to be lost just before these."""
        self._stamps_s.append(stamps_s)
        self._count, self._missing = self._count + len(stamps_s), self._missing + missing
        duration_s = float(stamps_s[-1] - self._stamps_s[0][0])
        # Stamps that stand still would never end a stretch.
        is_long = max(duration_s, self._count / self._rate_hz / 2) >= STRETCH_S
        if not is_long or self._count <= FEWEST_SAMPLES:
            return
        # If most steps are too long, the gaps between them are no losses.
        steps = np.diff(np.concatenate(self._stamps_s)) * self._rate_hz
        usual = np.median(steps)
        doubt = MEDIAN_DOUBT * np.median(np.abs(steps - usual)) / math.sqrt(len(steps))
        missing = self._missing if usual - doubt < 1 + RATE_TOLERANCE else 0
        self._stretches.append(_Stretch(max(duration_s, 1e-3), self._count - 1, missing))
        self._stamps_s, self._count, self._missing = [stamps_s[-1:]], 1, 0
        if len(self._stretches) == STRETCHES:
            self._update_problem()

    def _update_problem(self) -> None:
        durations_s, samples, missing = np.array(self._stretches).T
        expected = durations_s * self._rate_hz
        is_fast = samples > (1 + RATE_TOLERANCE) * expected
        is_slow = samples + missing < (1 - RATE_TOLERANCE) * expected
        if not (is_fast | is_slow).any():
            self.problem = None
        elif (is_fast.all() or is_slow.all()) and not self.problem:
            self.problem = (
                f"by its stamps it gives {samples.sum() / durations_s.sum():.1f} Hz, not "
                f"{self._rate_hz:g}, so it is not analysed. Check its program, or give `rate_hz`."
            )


class Jump(NamedTuple):
    """A loss: `missing` samples seem to be missing before the one at index `at`."""

    at: int
    missing: int


def _first_loss(lost_by: Integers) -> Jump | None:
    at = int(np.argmax(lost_by > 0))
    return Jump(at, int(lost_by[at])) if lost_by[at] else None


class LatenessTracker:
    """Remembers how much later than an even count each recent sample was stamped.

    Many programs stamp a chunk as they send it. That only ever adds delay, so the least lateness
    is the truth. Jitter falls back to it, and a loss raises it for good.

    >>> lateness = LatenessTracker(rate_hz=100.0)
    >>> lateness.remember(np.zeros(200))
    >>> lateness.first_jump(np.array([0, 0.03, 0.02, 0.01, 0]), count=5) is None
    True
    >>> lateness.first_jump(np.array([0, 0.03, 0.03, 0.03, 0.03]), count=5)
    Jump(at=1, missing=3)
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._length = max(FEWEST_REMEMBERED, round(MEMORY_S * rate_hz))
        self._late_s: Floats = np.empty(0)
        self._jitter_s = 0.0

    @property
    def least_s(self) -> float:
        """The best estimate of the lateness without jitter.

        Where stamps are steady, the newest is a better guide, as it has drifted least.
        """
        return float(max(self._late_s.min(), self._late_s[-1] - MARGIN * self._jitter_s))

    def remember(self, late_s: Floats) -> None:
        self._late_s = np.concatenate([self._late_s, late_s])[-self._length :]
        self._jitter_s = float(np.abs(np.diff(self._late_s)).max(initial=0))

    def first_jump(self, late_s: Floats, count: int) -> Jump | None:
        """Finds the first loss in the next `count` samples. The rest show whether it lasts."""
        known_s = self._late_s if len(self._late_s) else late_s[:1]
        before_s = np.concatenate([known_s[-1:], late_s[:-1]])
        steps_s, half_s = late_s - before_s, self._period_s / 2
        if not (steps_s[:count] > half_s).any():
            return None
        # No loss makes a stamp earlier, so a step back is jitter wherever it is.
        reach_s = MARGIN * max(self._jitter_s, -steps_s.min())
        ceiling_s, least_s = before_s + reach_s, known_s.min()
        if len(known_s) >= self._length / 4:
            usual_s = np.median(known_s)
            ceiling_s = np.minimum(ceiling_s, usual_s + MARGIN * (usual_s - least_s))
        lasting_s = np.minimum.accumulate(late_s[::-1])[::-1]
        is_jump = ((steps_s > half_s) & (lasting_s > ceiling_s + half_s))[:count]
        if not is_jump.any():
            return None
        at = int(is_jump.argmax())
        floor_s = max(min(least_s, before_s[: at + 1].min()), before_s[at] - reach_s)
        return Jump(at, max(1, round((lasting_s[at] - floor_s) / self._period_s)))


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
        self._losses = JitterLossFinder()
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
            if self._losses.is_jittery(late_s * self._rate_hz):
                # No one step shows a loss, so every sample waits for those after it.
                if not self._has_waited(now_s):
                    break
                count = min(count, math.ceil(JITTERY_BATCH_S * self._rate_hz))
                jump = _first_loss(self._losses.lost_by(late_s * self._rate_hz)[:count])
            else:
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
            self._losses.remember(late_s[:count] * self._rate_hz)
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
        self._losses = JitterLossFinder()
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
