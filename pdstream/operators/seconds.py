"""Groups unevenly timed rows into whole seconds."""

from dataclasses import dataclass

import numpy as np

from pdstream.arrays import Floats
from pdstream.operators.hops import LONGEST_REPORTED_GAP_HOPS

# A start near 2e9 s is known to a quarter of a microsecond, and must not show in the output.
TICKS_HZ = 100_000
# Keeps the edge of a tick away from whole microseconds, and from multiples of 1/180 s.
TICK_OFFSET = 0.05


@dataclass(frozen=True)
class SecondOfRows:
    """The rows of the second that ends at `end_s`. Their first column is their time."""

    end_s: float
    rows: Floats


class Seconds:
    """Groups the rows of an irregular stream into whole seconds, as `Hops` does for an even one.

    Times count from the first row. A row with nothing but a time only moves the clock on.

    >>> seconds = Seconds().push(np.array([[0, 7], [0.5, 8], [2, np.nan]]), start_s=10.0)
    >>> [(second.end_s, second.rows.tolist()) for second in seconds]
    [(1.0, [[0.0, 7.0], [0.5, 8.0]]), (2.0, [])]
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._origin: tuple[float, float] | None = None
        self._clock_tick = 0.0
        self._row_tick = -1.0
        self._held: list[Floats] = []

    def push(self, rows: Floats, start_s: float = 0.0) -> list[SecondOfRows]:
        """Returns the seconds that the rows complete. Their first column counts from `start_s`."""
        rows = rows[np.isfinite(rows[:, 0])]
        if not len(rows):
            return []
        self._origin = self._origin or (start_s, float(rows[0, 0]))
        times_s = (start_s - self._origin[0]) + (rows[:, 0] - self._origin[1])
        ticks = np.floor(times_s * TICKS_HZ + TICK_OFFSET)
        clock = np.maximum.accumulate(np.r_[self._clock_tick, ticks])
        is_wanted = np.isfinite(rows[:, 1:]).any(axis=1)
        is_wanted &= ticks // TICKS_HZ >= clock[:-1] // TICKS_HZ
        # Rows for a time that has passed are repeats.
        latest = np.maximum.accumulate(np.r_[self._row_tick, np.where(is_wanted, ticks, -1)])
        is_wanted &= ticks > latest[:-1]
        if is_wanted.any():
            self._held.append(np.c_[ticks / TICKS_HZ, rows[:, 1:]][is_wanted])
        done = int(self._clock_tick // TICKS_HZ)
        self._clock_tick, self._row_tick = float(clock[-1]), float(latest[-1])
        return self._cut(done, np.unique(clock // TICKS_HZ).astype(int).tolist(), rows.shape[1])

    @property
    def elapsed_s(self) -> float:
        return self._clock_tick / TICKS_HZ

    def _cut(self, done: int, reached: list[int], width: int) -> list[SecondOfRows]:
        if reached[-1] == done:
            return []
        rows, seconds = np.concatenate([np.empty((0, width)), *self._held]), []
        for whole in reached[1:]:
            # A long gap is reported at its two ends, which bounds the work.
            for end_s in [*range(done + 1, min(whole, done + LONGEST_REPORTED_GAP_HOPS)), whole]:
                count = np.searchsorted(rows[:, 0], end_s)
                seconds.append(SecondOfRows(float(end_s), rows[:count]))
                rows = rows[count:]
            done = whole
        self._held = [rows.copy()]
        return seconds
