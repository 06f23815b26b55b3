"""Puts timestamped chunks on a grid of equal hops, keeping gaps as gaps."""

from dataclasses import dataclass

import numpy as np

from pdstream.arrays import Floats

# Past this, a gap is reported at its two ends and not hop by hop, which bounds the work.
LONGEST_REPORTED_GAP_HOPS = 120


@dataclass(frozen=True)
class Hop:
    """One hop of a stream: the samples that end at `end_s`, counted from the first sample.

    Missing samples are NaN.
    """

    end_s: float
    samples: Floats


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
        if not len(samples):
            return []
        if start_s is None:
            start_s = self._next_s or 0.0
        missing = 0 if self._next_s is None else round((start_s - self._next_s) * self._rate_hz)
        if missing <= -len(samples):
            return []
        self._next_s: float | None = start_s + len(samples) / self._rate_hz
        hops = self._gap(missing, samples.shape[1:]) if missing > 0 else []
        # Samples for a time that has passed are repeats.
        return hops + self._cut(samples[max(0, -missing) :])

    def reset(self) -> None:
        self._pieces: list[Floats] = []
        self._next_s = None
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
