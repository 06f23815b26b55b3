"""The host's clock, as an object that a simulation can replace."""

import threading
import time


class Clock:
    """The host's clock: seconds since `zero_s` of the monotonic clock, which never steps.

    Processes that share `zero_s` share the time.
    """

    def __init__(self, zero_s: float | None = None, *, speed: float = 1.0) -> None:
        self.zero_s = time.monotonic() if zero_s is None else zero_s
        self._speed = speed
        # Once it is set, nobody sleeps.
        self.stopping = threading.Event()

    def now_s(self) -> float:
        return (time.monotonic() - self.zero_s) * self._speed

    def sleep(self, duration_s: float) -> None:
        self.stopping.wait(duration_s / self._speed)
