"""A clock for running a driver against its simulator without waiting."""

import math

from pdstream.core.clock import Clock


class VirtualClock(Clock):
    """A clock that moves only when it is slept on, and stops its users at `stop_at_s`."""

    def __init__(self, stop_at_s: float = math.inf) -> None:
        super().__init__()
        self.time_s, self._stop_at_s = 0.0, stop_at_s

    def now_s(self) -> float:
        return self.time_s

    def sleep(self, duration_s: float) -> None:
        self.time_s += duration_s
        if self.time_s >= self._stop_at_s:
            self.stopping.set()
