"""Maps a device's clock to the host's, with offset and drift."""

import math
from collections import deque

import numpy as np

BUCKET_S = 2.0
MEMORY_BUCKETS = 240
DRIFT_NEEDS_BUCKETS = 5
# A backlog clears in less than this many buckets. Lateness that outlasts them is lost time.
BEHIND_S, BEHIND_BUCKETS = 0.5, 3


class ClockMap:
    """A link can only add delay, so the promptest readings tell the offset between the clocks.

    A line is fitted under the promptest of each few seconds. The offset in use moves towards that
    line by at most `largest_step_s` a call, so that no correction looks like a gap or a repeat.
    """

    def __init__(self, offset_s: float, largest_step_s: float) -> None:
        self._offset_s, self._largest_step_s = offset_s, largest_step_s
        self._promptest: deque[tuple[float, float]] = deque(maxlen=MEMORY_BUCKETS)
        self._bucket, self._lowest_s, self._lowest_at_s = 0, math.inf, 0.0
        self._intercept_s = math.inf
        # Host seconds gained in each second of the device's; None until it can be told.
        self.drift: float | None = None
        self.is_behind = False

    def observe(self, device_s: float, arrival_s: float) -> None:
        bucket = int(device_s / BUCKET_S)
        if bucket != self._bucket:
            self._promptest.append((self._lowest_at_s, self._lowest_s))
            self._bucket, self._lowest_s = bucket, math.inf
            self._fit()
        if arrival_s - device_s < self._lowest_s:
            self._lowest_s, self._lowest_at_s = arrival_s - device_s, device_s
            if self.drift is None:
                self._intercept_s = min(self._intercept_s, self._lowest_s)

    def host_s(self, device_s: float) -> float:
        """Call it once a frame, in order, after observing the frame's first reading."""
        error_s = self._intercept_s + (self.drift or 0.0) * device_s - self._offset_s
        self._offset_s += max(-self._largest_step_s, min(self._largest_step_s, error_s))
        return device_s + self._offset_s

    def _fit(self) -> None:
        times_s, offsets_s = np.transpose(self._promptest)
        latest_s = offsets_s[-BEHIND_BUCKETS:]
        self.is_behind = (
            len(latest_s) == BEHIND_BUCKETS and latest_s.min() > self._offset_s + BEHIND_S
        )
        if len(times_s) < DRIFT_NEEDS_BUCKETS:
            return
        # Medians, so that a stall of the link bends nothing.
        half = (len(times_s) + 1) // 2
        slopes = (offsets_s[half:] - offsets_s[:-half]) / (times_s[half:] - times_s[:-half])
        self.drift = float(np.median(slopes))
        self._intercept_s = float(np.quantile(offsets_s - self.drift * times_s, 0.25))
