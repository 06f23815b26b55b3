"""Takes the jitter out of a steady stream's stamps, with one line for each unbroken segment."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.core.errors import InputError
from pdstream.recordings.formats.xdf.index import XdfEntry
from pdstream.recordings.formats.xdf.samples import XdfBlock

# As pyxdf has them: a step that is longer than both is a break.
BREAK_S, BREAK_PERIODS = 1.0, 500
# Reads a stream from its start, with the count of samples that were lost before each.
Counted = Callable[[], Iterable[tuple[XdfBlock, Integers]]]


@dataclass
class StampFit:
    """A least-squares line of time on sample position, from running moments."""

    stated_period_s: float
    first_s: float
    count: int = 0
    last_position: float = 0.0
    mean_position: float = 0.0
    # Of the stamps' lateness, which is small, and so keeps its digits in the sums.
    mean_late_s: float = 0.0
    position_squares: float = 0.0
    products: float = 0.0
    late_squares: float = 0.0

    def add(self, positions: Floats, times_s: Floats) -> None:
        late_s = times_s - self.first_s - positions * self.stated_period_s
        position, mean_s, count = float(positions.mean()), float(late_s.mean()), len(positions)
        along, above_s = position - self.mean_position, mean_s - self.mean_late_s
        share = count / (self.count + count)
        weight, centred, late_s = self.count * share, positions - position, late_s - mean_s
        self.position_squares += float(centred @ centred) + weight * along**2
        self.products += float(centred @ late_s) + weight * along * above_s
        self.late_squares += float(late_s @ late_s) + weight * above_s**2
        self.mean_position += share * along
        self.mean_late_s += share * above_s
        self.count, self.last_position = self.count + count, float(positions[-1])

    @property
    def period_s(self) -> float:
        return self.stated_period_s + self._slope_s

    @property
    def jitter_s(self) -> float:
        return math.sqrt(max(0, self.late_squares - self._slope_s * self.products) / self.count)

    @property
    def start_s(self) -> float:
        return self.first_s + self.mean_late_s - self._slope_s * self.mean_position

    @property
    def duration_s(self) -> float:
        return self.last_position * self.period_s

    @property
    def _slope_s(self) -> float:
        return self.products / self.position_squares if self.position_squares else 0.0


class Dejitterer:
    """Replaces a steady stream's stamps by a fitted line for each unbroken segment.

    It reads the stream once to fit the lines, and again for each call of `blocks`.
    """

    def __init__(self, entry: XdfEntry, read: Counted, rate_hz: float) -> None:
        self._read, self._rate_hz = read, rate_hz
        self.lines: list[StampFit] = []
        for number, positions, block in self._segments():
            if number == entry.most_segments:
                raise InputError(
                    f"{entry.place}: its stamps break off over {number:,} times, so "
                    f"{rate_hz:g} Hz is not its rate. Correct its header."
                )
            if number == len(self.lines):
                self.lines.append(StampFit(1 / rate_hz, float(block.times_s[0])))
            self.lines[number].add(positions, block.times_s)

    def blocks(self) -> Iterator[tuple[XdfBlock, float]]:
        """Yields each block with its segment's period. The times skip any lost samples."""
        for number, positions, block in self._segments():
            line = self.lines[number]
            yield block._replace(times_s=line.start_s + positions * line.period_s), line.period_s

    def _segments(self) -> Iterator[tuple[int, Floats, XdfBlock]]:
        longest_s = max(BREAK_S, BREAK_PERIODS / self._rate_hz)
        number, position, last_s = -1, 0.0, -math.inf
        for (times_s, values, at), lost in self._read():
            is_break = np.abs(np.diff(times_s, prepend=last_s)) > longest_s
            for start, end in pairwise([0, *np.flatnonzero(is_break[1:]) + 1, len(times_s)]):
                if is_break[start]:
                    number, position = number + 1, -1.0 - lost[start]
                positions = position + np.cumsum(1 + lost[start:end])
                yield number, positions, XdfBlock(times_s[start:end], values[start:end], at)
                position = positions[-1]
            last_s = times_s[-1]
