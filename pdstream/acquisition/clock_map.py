"""Maps a device's clock to the host's, with offset and drift."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import pairwise

BUCKET_S = 2.0
MEMORY_BUCKETS = 240
DRIFT_NEEDS_BUCKETS = 5
# A backlog soon clears. Readings that stay this late for this long have lost time unseen.
LATE_S, LASTING_S = 0.5, 4.0
# A time on the device's clock, and how far ahead the host's was when that reading arrived.
Point = tuple[float, float]


class ClockMap:
    """Maps one device's clock to the host's, from the arrival times of its readings.

    A link can only add delay, so the least delayed readings give the offset between the clocks. A
    line is fitted under the least delayed of each few seconds. The offset in use moves towards that
    line by at most `largest_step_s` a call, so that no correction looks like a gap or a repeat.
    """

    def __init__(self, offset_s: float, largest_step_s: float) -> None:
        self._offset_s, self._largest_step_s = offset_s, largest_step_s
        self._least_delayed: deque[Point] = deque(maxlen=MEMORY_BUCKETS)
        self._bucket, self._lowest_s, self._lowest_at_s = 0, math.inf, 0.0
        self._intercept_s, self._late_since_s = offset_s, math.inf
        # Host seconds gained in each second of the device's; None until it can be told.
        self.drift: float | None = None
        self.is_behind = False

    def observe(self, device_s: float, arrival_s: float) -> None:
        if arrival_s - device_s > self._offset_s + LATE_S:
            self._late_since_s = min(self._late_since_s, arrival_s)
            self.is_behind = arrival_s - self._late_since_s > LASTING_S
            return
        self._late_since_s, self.is_behind = math.inf, False
        bucket = int(device_s / BUCKET_S)
        if bucket != self._bucket and self._lowest_s < math.inf:
            self._least_delayed.append((self._lowest_at_s, self._lowest_s))
            self._lowest_s = math.inf
            self._fit()
        self._bucket = bucket
        if arrival_s - device_s < self._lowest_s:
            self._lowest_s, self._lowest_at_s = arrival_s - device_s, device_s
            if self.drift is None:
                self._intercept_s = min(self._intercept_s, self._lowest_s)

    def host_s(self, device_s: float) -> float:
        """Converts a time on the device's clock to the host's.

        Call it once a frame, in order, after observing the frame's first reading.
        """
        error_s = self._intercept_s + (self.drift or 0.0) * device_s - self._offset_s
        self._offset_s += max(-self._largest_step_s, min(self._largest_step_s, error_s))
        return device_s + self._offset_s

    def _fit(self) -> None:
        if len(self._least_delayed) < DRIFT_NEEDS_BUCKETS:
            return
        # Of all lines that pass under every point, this one lies closest to them.
        middle_s = (self._least_delayed[0][0] + self._least_delayed[-1][0]) / 2
        (before_s, low_s), (after_s, high_s) = next(
            edge for edge in pairwise(_lower_hull(self._least_delayed)) if edge[1][0] >= middle_s
        )
        self.drift = (high_s - low_s) / (after_s - before_s)
        self._intercept_s = low_s - self.drift * before_s


def _lower_hull(points: Iterable[Point]) -> list[Point]:
    hull: list[Point] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull
