"""Gives the readings of an irregular stream their time on the host's clock."""

import math

from pdstream.acquisition.driver import Reading, ReadingRun, Ticking

# Readings that seem later than this were stamped by a clock that has been set back.
LONGEST_DELAY_S = 1.0
# The offset may rise this fast, or it could follow a drift in one direction only.
LARGEST_DRIFT = 2e-4
SHORTEST_STEP_S = 1e-5


class EventTimeline:
    """Times the readings of an irregular stream, whose stamps may come from a stepped clock."""

    drift = None
    repeats = 0

    def __init__(self, ticking: Ticking, end_s: float = -math.inf) -> None:
        self._tick_hz, self.end_s = ticking.tick_hz, end_s
        self._offset_s, self._stamp_s = math.inf, 0.0
        self._runs: list[ReadingRun] = []

    def push(self, readings: list[Reading], arrival_s: float) -> None:
        if not readings:
            return
        stamps_s = [tick / self._tick_hz for tick, _ in readings]
        offset_s = arrival_s - stamps_s[-1]
        allowed_s = self._offset_s + LARGEST_DRIFT * (stamps_s[-1] - self._stamp_s)
        was_set_back = stamps_s[0] < self._stamp_s or offset_s > allowed_s + LONGEST_DELAY_S
        self._offset_s = offset_s if was_set_back else min(offset_s, allowed_s)
        self._stamp_s = stamps_s[-1]
        for stamp_s, (_, packed) in zip(stamps_s, readings, strict=True):
            self.end_s = max(self.end_s + SHORTEST_STEP_S, min(stamp_s + self._offset_s, arrival_s))
            if not self._runs:
                self._runs.append(ReadingRun(self.end_s))
            self._runs[-1].packed.append(packed)
            self._runs[-1].offsets_s.append(self.end_s - self._runs[-1].t)

    def take(self, now_s: float) -> list[ReadingRun]:
        runs, self._runs = self._runs, []
        return runs

    def interrupt(self) -> None:
        self._offset_s = math.inf
