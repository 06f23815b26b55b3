"""Cuts a stream into equal hops, whole seconds or sliding windows, keeping gaps as gaps."""

from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats

# Past this, a gap is reported at its two ends and not hop by hop, which bounds the work.
LONGEST_REPORTED_GAP_HOPS = 120
# A start near 2e9 s is known to a quarter of a microsecond, and must not show in the output.
TICKS_HZ = 100_000
# Keeps the edge of a tick away from whole microseconds, and from multiples of 1/180 s.
TICK_OFFSET = 0.05


@dataclass(frozen=True)
class Hop:
    """One hop of a stream: the samples that end at `end_s`, counted from the first sample.

    Missing samples are NaN.
    """

    end_s: float
    samples: Floats
    # The share of the stream's own samples in this hop that were lost, and bridged.
    bridged_share: float = 0.0


class GapFinder:
    """Finds the gap or the overlap between each chunk of an even stream and the one before.

    >>> gaps = GapFinder(rate_hz=10.0)
    >>> [gaps.missing_before(5, start_s) for start_s in (0.0, 0.7, 1.0, 1.0, None)]
    [0, 2, -2, None, 0]
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._next_s: float | None = None

    def missing_before(self, count: int, start_s: float | None) -> int | None:
        """Moves past a chunk of `count` samples, and returns how many are missing before it.

        The number is negative if the chunk begins with repeats: samples for a time that has passed.
        It is None if the chunk holds nothing new.
        """
        if not count:
            return None
        if start_s is None:
            start_s = self._next_s or 0.0
        missing = 0 if self._next_s is None else round((start_s - self._next_s) * self._rate_hz)
        if missing <= -count:
            return None
        self._next_s = start_s + count / self._rate_hz
        return missing


class Hops:
    """Regroups chunks, so that what follows sees the same blocks however the input was cut.

    >>> hops = Hops(rate_hz=2.0, hop_s=1.0)
    >>> hops.push(np.ones((3, 1)), start_s=10.0)[0].end_s
    1.0
    >>> [hop.samples.ravel().tolist() for hop in hops.push(np.ones((2, 1)), start_s=12.0)]
    [[1.0, nan], [1.0, 1.0]]
    """

    def __init__(self, rate_hz: float, hop_s: float) -> None:
        self._rate_hz = rate_hz
        self._length = round(rate_hz * hop_s)
        self.reset()

    def push(self, samples: Floats, start_s: float | None = None) -> list[Hop]:
        """Returns the hops that the samples complete.

        With no `start_s`, the samples follow straight on from those before.
        """
        if (missing := self._gaps.missing_before(len(samples), start_s)) is None:
            return []
        hops = self._gap(missing, samples.shape[1:]) if missing > 0 else []
        return hops + self._cut(samples[max(0, -missing) :])

    def reset(self) -> None:
        self._pieces: list[Floats] = []
        self._gaps = GapFinder(self._rate_hz)
        self._hops_done = 0
        self._sample_count = 0

    @property
    def elapsed_s(self) -> float:
        return self._sample_count / self._rate_hz

    def _gap(self, missing: int, channel_shape: tuple[int, ...]) -> list[Hop]:
        skipped_hops = max(0, missing // self._length - LONGEST_REPORTED_GAP_HOPS)
        blank = np.full((missing - skipped_hops * self._length, *channel_shape), np.nan)
        hops = self._cut(blank[: -self._length])
        self._hops_done += skipped_hops
        self._sample_count += skipped_hops * self._length
        return hops + self._cut(blank[-self._length :])

    def _cut(self, samples: Floats) -> list[Hop]:
        # Most chunks end no hop, and are only stored.
        self._pieces.append(np.array(samples, dtype=np.float64, order="C"))
        self._sample_count += len(samples)
        if not (count := self._sample_count // self._length - self._hops_done):
            return []
        held, hops = np.concatenate(self._pieces), []
        self._pieces = [held[count * self._length :].copy()]
        for start in range(0, count * self._length, self._length):
            self._hops_done += 1
            end_s = self._hops_done * self._length / self._rate_hz
            hops.append(Hop(end_s, held[start : start + self._length]))
        return hops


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


class SlidingWindows:
    """Cuts a stream into overlapping windows, wherever its chunks happen to end.

    Samples are `(time, ...)` and windows `(count, length, ...)`.

    >>> windows = SlidingWindows(length=3, hop=2)
    >>> windows.push(np.arange(4)).tolist()
    [[0, 1, 2]]
    >>> windows.push(np.arange(4, 5)).tolist()
    [[2, 3, 4]]
    """

    def __init__(self, length: int, hop: int) -> None:
        if length < 1 or hop < 1:
            raise ValueError(f"length and hop must be at least 1, not {length} and {hop}")
        self.length = length
        self.hop = hop
        self.reset()

    def push(self, samples: Floats) -> Floats:
        held = samples if self._held is None else np.concatenate([self._held, samples])
        starts = np.arange(self._next_start, len(held) - self.length + 1, self.hop)
        next_start = self._next_start + len(starts) * self.hop
        spent = min(next_start, len(held))
        self._held: Floats | None = held[spent:].copy()
        self._next_start: int = next_start - spent
        return held.take(starts[:, None] + np.arange(self.length), axis=0)

    def reset(self) -> None:
        self._held = None
        self._next_start = 0
