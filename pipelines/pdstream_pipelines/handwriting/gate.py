"""Checks that a tablet reports often and finely enough, and that its pen is drawing."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pdstream.extend import Floats, median
from pdstream_pipelines.handwriting.motion import PRESSURE, XY, MotionSegment

# A pen is still if in a second it stays within this share of the drawing, or its own jitter.
STILL_SHARE, STILL_JITTERS = 0.005, 6


class TabletMinimums(NamedTuple):
    """The lowest rate and resolutions that a tablet must have."""

    rate_hz: int
    # Steps of the tablet's resolution that the pen crosses, and that its usual pressure spans.
    steps_per_s: int
    pressure_steps: int


USABLE, TRUSTED = TabletMinimums(30, 12, 30), TabletMinimums(95, 20, 256)
NOTED_CLIPPED_SHARE = 0.25


class TabletCheck:
    """Checks a tablet's rate and resolutions, from the reports of the last `memory_s` seconds."""

    def __init__(self, memory_s: int) -> None:
        self._rates_hz: deque[float] = deque(maxlen=5)
        self._position_steps: deque[float] = deque(maxlen=memory_s)
        self._pressures: deque[Floats] = deque(maxlen=memory_s)

    def add(self, times_s: Floats, positions: Floats, pressures: Floats) -> None:
        """Adds one second's reports. `pressures` are those with the pen down."""
        if len(times_s) > 2:
            self._rates_hz.append(1 / median(np.diff(times_s)))
        if np.isfinite(step := _finest_step(positions)):
            self._position_steps.append(step)
        if len(pressures := pressures[np.isfinite(pressures)]):
            self._pressures.append(pressures)

    def fault(self, speed: float | None = None) -> str | None:
        """Why the tablet cannot be used, or None if it can.

        `speed` is the drawing's, in the tablet's units a second. With none, only the rate is
        checked.
        """
        found = self._shortfalls(speed, USABLE)
        return f"{found[0]}; check the tablet and its driver" if found else None

    def notes(self, speed: float) -> list[str]:
        found = self._shortfalls(speed, TRUSTED)
        pressures = np.concatenate(self._pressures)
        if np.mean(pressures == pressures.max()) > NOTED_CLIPPED_SHARE:
            found.append("the pressure is often at the top of the pen's range")
        return [f"{shortfall}, which may shift the estimate" for shortfall in found]

    def _shortfalls(self, speed: float | None, least: TabletMinimums) -> list[str]:
        found = []
        if self._rates_hz and round(median(self._rates_hz)) < least.rate_hz:
            found.append(f"the tablet's rate is under {least.rate_hz} Hz")
        if speed is None:
            return found
        if speed < least.steps_per_s * min(self._position_steps, default=0):
            found.append(f"the pen crosses under {least.steps_per_s} steps of resolution a second")
        pressures = np.concatenate(self._pressures)
        if median(pressures) < least.pressure_steps * _finest_step(pressures):
            found.append(f"the pressure is constant or has under {least.pressure_steps} levels")
        return found


def _finest_step(values: Floats) -> float:
    steps = np.diff(np.sort(values, axis=0), axis=0)
    return float(steps[steps > 0].min(initial=np.inf))


def is_moving(motion: MotionSegment, drawing_size: float) -> bool:
    reach = np.ptp(motion.signals[:, 0, XY], axis=0).max()
    jitter = np.sqrt(np.mean(motion.jitter**2))
    return bool(reach > max(STILL_SHARE * drawing_size, STILL_JITTERS * jitter))


def lacks_pressure(motion: MotionSegment) -> bool:
    pressures = motion.signals[motion.is_down, 0, PRESSURE]
    return bool(len(pressures) and not pressures.mean() > 0)
