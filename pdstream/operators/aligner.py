"""Puts a stream, or two feet with a clock each, on one grid of samples."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats

# How long one foot waits for the other, before that one's samples count as missing.
LONGEST_WAIT_S = 2.5
# A little over half, so that a foot on the boundary does not slip back and forth.
SLIP_SAMPLES = 0.55
LONGEST_SLIP = 3


class GridBlock(NamedTuple):
    """Consecutive samples, and the index of the first on the common grid."""

    start: int
    samples: Floats

    @property
    def end(self) -> int:
        return self.start + len(self.samples)


class Aligner:
    """Merges the parts of a stream, each with its own clock, onto one grid of samples.

    The first part sets the grid. Another is matched to it by its nearest sample, so it slips by one
    whenever the clocks have drifted that far. Interpolating would dull one foot's spectrum.

    >>> aligner = Aligner(rate_hz=10.0, parts=2, width=1, origin_s=5.0)
    >>> aligner.push(0, 5.0, np.array([[1.0], [2.0], [3.0]]))
    []
    >>> aligner.push(1, 5.12, np.array([[8.0]]))[0].samples.tolist()
    [[1.0, nan], [2.0, 8.0]]
    """

    def __init__(self, rate_hz: float, parts: int, width: int, origin_s: float) -> None:
        self._rate_hz, self._parts, self._width = rate_hz, parts, width
        self._first_origin_s, self._longest_wait = origin_s, round(LONGEST_WAIT_S * rate_hz)
        self.reset()

    def reset(self) -> None:
        # The time of sample 0, as the first part's clock now has it.
        self.origin_s = self._first_origin_s
        self._waiting: list[deque[GridBlock]] = [deque() for _ in range(self._parts)]
        self._next, self._end_s = [0] * self._parts, [-math.inf] * self._parts
        self._done = 0

    def push(self, part: int, start_s: float, samples: Floats) -> list[GridBlock]:
        expected, position = self._next[part], (start_s - self.origin_s) * self._rate_hz
        start = round(position)
        follows_on = abs(start_s - self._end_s[part]) * self._rate_hz < 0.5
        self._end_s[part] = max(self._end_s[part], start_s + len(samples) / self._rate_hz)
        if follows_on and part == 0:
            start, self.origin_s = expected, start_s - expected / self._rate_hz
        elif follows_on and abs(position - expected) <= SLIP_SAMPLES:
            start = expected
        elif follows_on and 0 < start - expected <= LONGEST_SLIP:
            samples = np.concatenate([samples[:1].repeat(start - expected, axis=0), samples])
            start = expected
        self._next[part] = max(expected, start + len(samples))
        fresh = max(start, expected, self._done)
        if len(kept := samples[fresh - start :]):
            self._waiting[part].append(GridBlock(fresh, kept))
        blocks = self._release(max(min(self._next), max(self._next) - self._longest_wait))
        if len(kept) and (queue := self._waiting[part]):
            # What still waits must outlive the caller's buffer.
            queue[-1] = GridBlock(queue[-1].start, queue[-1].samples.copy())
        return blocks

    def advance(self, until_s: float) -> list[GridBlock]:
        """Stops waiting for earlier samples, and marks the time with one missing sample."""
        end = round((until_s - self.origin_s) * self._rate_hz)
        blocks = self._release(end)
        if end > self._done:
            blocks.append(self.missing(end - 1, 1))
            self._done = end
        return blocks

    def missing(self, start: int, count: int) -> GridBlock:
        return GridBlock(start, np.full((count, self._parts * self._width), np.nan))

    def _release(self, end: int) -> list[GridBlock]:
        blocks: list[GridBlock] = []
        while True:
            start = stop = end
            for queue in self._waiting:
                if queue and queue[0].start < end:
                    start, stop = min(start, queue[0].start), min(stop, queue[0].end)
            if start == end:
                return blocks
            block = self.missing(start, stop - start)
            for part, queue in enumerate(self._waiting):
                if queue and queue[0].start < stop:
                    first, samples = queue.popleft()
                    columns = slice(part * self._width, (part + 1) * self._width)
                    block.samples[first - start :, columns] = samples[: stop - first]
                    if len(samples) > stop - first:
                        queue.appendleft(GridBlock(stop, samples[stop - first :]))
            blocks.append(block)
            self._done = stop
