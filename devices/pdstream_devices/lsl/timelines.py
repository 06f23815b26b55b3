"""From chunks of stamped samples to the engine's runs: uneven, even, or sound at 16 kHz."""

import math
from typing import Any

import numpy as np

from pdstream.acquisition.driver import Reading, ReadingRun, Timing
from pdstream.acquisition.event_timeline import SHORTEST_STEP_S
from pdstream.acquisition.timelines import LARGEST_CORRECTION_SAMPLES
from pdstream.core.arrays import Floats
from pdstream.kinds.audio import AUDIO
from pdstream_devices.lsl.grid import LARGEST_ERROR_S, GridSegment, RateCheck, SampleGrid


class StampedTimeline:
    """The base of timelines whose samples carry their own stamps.

    A reading holds rows of a stamp and `width` values.
    """

    drift = None

    def __init__(self, rate_hz: float, width: int, previous: Timing) -> None:
        self._width, self.end_s, self.repeats = width, previous.end_s, previous.repeats
        # From the sender's clock to the host's.
        self.offset_s = 0.0
        self.problem: str | None = None
        self._is_over = False

    def interrupt(self) -> None:
        self._is_over = True

    def _rows(self, readings: list[Reading]) -> Floats:
        packed = b"".join(packed for _, packed in readings)
        return np.frombuffer(packed).reshape(-1, 1 + self._width)


class UnevenTimeline(StampedTimeline):
    """The timeline of an irregular stream, in which each sample keeps its own time."""

    def __init__(self, rate_hz: float, width: int, previous: Timing) -> None:
        super().__init__(rate_hz, width, previous)
        self._runs: list[ReadingRun] = []

    def push(self, readings: list[Reading], arrival_s: float) -> None:
        for row in self._rows(readings):
            self.end_s = max(self.end_s + SHORTEST_STEP_S, float(row[0]) + self.offset_s)
            if not self._runs:
                self._runs.append(ReadingRun(self.end_s))
            self._runs[-1].packed.append(row[1:].tobytes())
            self._runs[-1].offsets_s.append(self.end_s - self._runs[-1].t)

    def take(self, now_s: float) -> list[ReadingRun]:
        runs, self._runs = self._runs, []
        return runs


class EvenTimeline(StampedTimeline):
    """The timeline of a regular stream, which it places on an even grid."""

    def __init__(self, rate_hz: float, width: int, previous: Timing) -> None:
        super().__init__(rate_hz, width, previous)
        self._rate_hz, self._earlier_repeats = rate_hz, self.repeats
        self.problem = previous.problem if isinstance(previous, EvenTimeline) else None
        self._check = RateCheck(rate_hz, self.problem)
        self._grid = SampleGrid(rate_hz, width, self.end_s, self._check)

    def push(self, readings: list[Reading], arrival_s: float) -> None:
        if readings:
            self._grid.push(self._rows(readings), arrival_s)

    def take(self, now_s: float) -> list[ReadingRun]:
        return [self._run(piece, self._rate_hz) for piece in self._pieces(now_s)]

    def _pieces(self, now_s: float) -> list[GridSegment]:
        self._grid.offset_s = self.offset_s
        pieces = self._grid.take(math.inf if self._is_over else now_s)
        self.problem, self.repeats = self._check.problem, self._earlier_repeats + self._grid.repeats
        return pieces

    def _run(self, piece: GridSegment, rate_hz: float) -> ReadingRun:
        missing = 0 if self.end_s == -math.inf else max(0, round((piece.t - self.end_s) * rate_hz))
        self.end_s = piece.t + len(piece.samples) / rate_hz
        return ReadingRun(piece.t, missing, [piece.samples.tobytes()])


class SoundTimeline(EvenTimeline):
    """The timeline of an audio stream, which it resamples to 16 kHz.

    Each unbroken stretch is resampled by itself, so that no sound is smeared over a gap.
    """

    def __init__(self, rate_hz: float, width: int, previous: Timing) -> None:
        super().__init__(rate_hz, width, previous)
        self._resampler: Any = None
        # Where the sound that went in has got to, and how much of it has yet to come out.
        self._fed_to_s, self._pending_s = -math.inf, 0.0
        self._follows_on = False

    def take(self, now_s: float) -> list[ReadingRun]:
        import soxr

        if self._rate_hz == AUDIO.rate_hz:
            return super().take(now_s)
        runs = []
        for t, samples in self._pieces(now_s):
            if (t - self._fed_to_s) * self._rate_hz > 0.5:
                runs += self._finish()
                self._resampler = soxr.ResampleStream(self._rate_hz, AUDIO.rate_hz, 1, "float64")
            self._fed_to_s = t + len(samples) / self._rate_hz
            self._pending_s += len(samples) / self._rate_hz
            runs += self._runs_of(self._resampler.resample_chunk(np.ascontiguousarray(samples)))
        return runs + (self._finish() if self._is_over else [])

    def _finish(self) -> list[ReadingRun]:
        resampler, self._resampler = self._resampler, None
        rest = resampler.resample_chunk(np.empty((0, 1)), last=True) if resampler else np.empty(0)
        runs = self._runs_of(rest)
        self._pending_s, self._follows_on = 0.0, False
        return runs

    def _runs_of(self, samples: Floats) -> list[ReadingRun]:
        if not len(samples):
            return []
        t = self._fed_to_s - self._pending_s
        if self._follows_on and abs(t - self.end_s) < LARGEST_ERROR_S:
            largest_s = LARGEST_CORRECTION_SAMPLES / AUDIO.rate_hz
            t = max(self.end_s - largest_s, min(self.end_s + largest_s, t))
        elif not self._follows_on:
            t = max(t, self.end_s)
        self._pending_s, self._follows_on = self._pending_s - len(samples) / AUDIO.rate_hz, True
        return [self._run(GridSegment(t, samples), AUDIO.rate_hz)]
