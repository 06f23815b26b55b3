"""Judges whether a tablet reports often and finely enough."""

from collections import deque

import numpy as np

from pdstream.arrays import Floats

# Under the first of each pair the estimate is withheld, and under the second it bears a note.
LOWEST_RATE_HZ, LOW_RATE_HZ = 30, 60
FEWEST_STEPS_PER_S, FEW_STEPS_PER_S = 8, 20


class TabletCheck:
    """Learns the rate and the resolution from the reports of the last `memory_s` seconds."""

    def __init__(self, memory_s: int) -> None:
        self._steps: deque[float] = deque(maxlen=memory_s)
        self._rates_hz: deque[float] = deque(maxlen=5)

    def add(self, times_s: Floats, positions: Floats) -> None:
        """One second's reports."""
        if len(times_s) > 2:
            self._rates_hz.append(1 / float(np.median(np.diff(times_s))))
        steps = np.diff(np.sort(positions, axis=0), axis=0)
        if steps.any():
            self._steps.append(float(steps[steps > 0].min()))

    def fault(self, speed: float | None) -> str | None:
        """`speed` is the drawing's, in the tablet's units a second, once it is known."""
        if found := self._shortfalls(speed, LOWEST_RATE_HZ, FEWEST_STEPS_PER_S):
            return f"{found[0]}; use another tablet or driver"
        return None

    def notes(self, speed: float) -> list[str]:
        found = self._shortfalls(speed, LOW_RATE_HZ, FEW_STEPS_PER_S)
        return [f"{shortfall}, which may shift the estimate" for shortfall in found]

    def _shortfalls(self, speed: float | None, rate_hz: int, steps_per_s: int) -> list[str]:
        found = []
        if self._rates_hz and round(np.median(self._rates_hz)) < rate_hz:
            found.append(f"the tablet's rate is under {rate_hz} Hz")
        if speed is not None and speed < steps_per_s * min(self._steps, default=0):
            found.append(f"the pen crosses under {steps_per_s} steps of the resolution a second")
        return found
