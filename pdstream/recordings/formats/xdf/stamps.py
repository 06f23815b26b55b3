"""Finds the single stamps of an XDF stream that damage has changed."""

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.recordings.formats.mcap.schema import LATEST_S
from pdstream.recordings.formats.xdf.header import TEXT, XdfDescription

# Further than this out of order, a stamp is not merely jittery. pdstream's own have no jitter.
JITTER_S, OWN_JITTER_S = 1.0, 0.05
# The first and the last stamp have a neighbour on one side only. This far from it, they are wild.
LONGEST_EDGE_S = 3600.0


class StrayStampFinder:
    """Finds stamps that are no time, or that lie far out of the order of their two neighbours.

    A clock that was reset does not come back, so it is not taken for one.
    """

    def __init__(self, own: XdfDescription) -> None:
        self._jitter_s = OWN_JITTER_S if own.kind else JITTER_S
        # Markers may come in any order, and a slow stream at any distance.
        self._is_ordered, self._is_fast = own.format != TEXT, own.rate_hz >= 1
        self._count = self._times = 0
        # The last three that are times, and their numbers among all the stamps.
        self._last_s: Floats = np.empty(0)
        self._numbers: Integers = np.empty(0, np.int64)
        self.found: list[int] = []

    def push(self, stamps_s: Floats) -> None:
        numbers = self._count + np.arange(len(stamps_s))
        is_time = np.abs(stamps_s) < LATEST_S
        self._count += len(stamps_s)
        self.found += numbers[~is_time].tolist()
        if not (self._is_ordered and is_time.any()):
            return
        times_s = np.append(self._last_s[-2:], stamps_s[is_time])
        numbers = np.append(self._numbers[-2:], numbers[is_time])
        if self._times < 3 <= len(times_s) and self._is_wild_edge(*-times_s[2::-1]):
            self.found.append(int(numbers[0]))
        before_s, own_s, after_s = times_s[:-2], times_s[1:-1], times_s[2:]
        is_out = (own_s < before_s - self._jitter_s) | (own_s > after_s + self._jitter_s)
        self.found += numbers[1:-1][is_out & (before_s < after_s + self._jitter_s)].tolist()
        self._last_s, self._numbers = times_s[-3:], numbers[-3:]
        self._times += int(is_time.sum())

    def finish(self) -> list[int]:
        """The numbers of the stray stamps, in order."""
        if len(self._last_s) == 3 and self._is_wild_edge(*self._last_s):
            self.found.append(int(self._numbers[-1]))
        return sorted(set(self.found))

    def _is_wild_edge(self, inner_s: float, next_s: float, edge_s: float) -> bool:
        """Whether the last of three stamps is wild, while the two before it agree."""
        if not -self._jitter_s < next_s - inner_s < LONGEST_EDGE_S:
            return False
        longest_s = LONGEST_EDGE_S if edge_s else self._jitter_s + 2 * abs(next_s - inner_s)
        is_far = self._is_fast and edge_s - next_s > longest_s
        return is_far or edge_s < inner_s - self._jitter_s
