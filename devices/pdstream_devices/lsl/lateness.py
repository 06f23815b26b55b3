"""Tells lost samples from late stamps."""

from typing import NamedTuple

import numpy as np

from pdstream.arrays import Floats

MEMORY_S, FEWEST_REMEMBERED = 2.0, 20
# How many times its usual jitter a stamp may be late.
MARGIN = 3


class Jump(NamedTuple):
    """A loss: `missing` samples seem to be missing before the one at index `at`."""

    at: int
    missing: int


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
