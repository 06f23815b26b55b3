"""Measures another host's clock, and moves its frames onto this one's."""

from collections import deque
from typing import NamedTuple

from pdstream.bus.frames import IRREGULAR, Frame

MEMORY_EXCHANGES = 30
# Two crystals are seldom further apart than this.
LARGEST_DRIFT = 100e-6
# Half a sample would read as a gap or a repeat.
LARGEST_STEP_SAMPLES = 0.4
LARGEST_UNEVEN_STEP_S = 1e-4
PAUSE_S = 1.0


class ClockOffset(NamedTuple):
    """How far the other clock is ahead, give or take `error_s`."""

    ahead_s: float
    error_s: float


class RemoteClock:
    """Estimates another host's clock offset from timed requests and replies.

    The other clock was read between a request and its reply, however unequal the two delays. So
    half the round trip bounds the error (Cristian, 1989), and the fastest exchange is kept until
    drift may have spoiled it.

    >>> clock = RemoteClock()
    >>> clock.observe(asked_s=1.0, remote_s=101.25, answered_s=1.5)
    >>> clock.offset(now_s=1.5)
    ClockOffset(ahead_s=100.0, error_s=0.25)
    """

    def __init__(self) -> None:
        self._exchanges: deque[tuple[float, ClockOffset]] = deque(maxlen=MEMORY_EXCHANGES)

    def observe(self, asked_s: float, remote_s: float, answered_s: float) -> None:
        offset = ClockOffset(remote_s - (asked_s + answered_s) / 2, (answered_s - asked_s) / 2)
        self._exchanges.append((answered_s, offset))

    def offset(self, now_s: float) -> ClockOffset:
        aged = (
            ClockOffset(ahead_s, error_s + LARGEST_DRIFT * (now_s - then_s))
            for then_s, (ahead_s, error_s) in self._exchanges
        )
        return min(aged, key=lambda offset: offset.error_s)


class Retimer:
    """Moves one source's frames onto this host's clock.

    It follows a changing offset in steps too small to show in the samples.
    """

    def __init__(self) -> None:
        self._ahead_s: float | None = None
        self._remote_end_s = 0.0

    def start_s(self, frame: Frame, ahead_s: float) -> float:
        used_s = ahead_s if self._ahead_s is None else self._ahead_s
        # A long pause hides a whole correction, and the clocks have drifted all through it.
        if frame.t - self._remote_end_s > max(PAUSE_S, 2 * abs(ahead_s - used_s)):
            used_s = ahead_s
        lowest_s, highest_s = -LARGEST_UNEVEN_STEP_S, LARGEST_UNEVEN_STEP_S
        if (rate_hz := frame.stream.rate_hz) != IRREGULAR:
            # Its own driver has already moved it off a whole number of samples by this much.
            moved = ((frame.t - self._remote_end_s) * rate_hz + 0.5) % 1 - 0.5
            lowest_s = min(0.0, moved - LARGEST_STEP_SAMPLES) / rate_hz
            highest_s = max(0.0, moved + LARGEST_STEP_SAMPLES) / rate_hz
        self._ahead_s = used_s + max(lowest_s, min(highest_s, ahead_s - used_s))
        self._remote_end_s = frame.end_s
        return frame.t - self._ahead_s
