"""Checks a stream's rate against its stamps. At another, a walk would seem faster or slower."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pdstream.acquisition.timeline import RATE_TOLERANCE
from pdstream.arrays import Floats

# A stall makes one stretch slow and the next fast. Only a wrong rate shows in all of them.
STRETCH_S, FEWEST_SAMPLES, STRETCHES = 2.0, 10, 3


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
        step_s = np.median(np.diff(np.concatenate(self._stamps_s)))
        missing = self._missing if step_s * self._rate_hz < 1 + RATE_TOLERANCE else 0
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
