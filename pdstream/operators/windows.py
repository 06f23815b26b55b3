"""Sliding windows over a stream."""

import numpy as np

from pdstream.arrays import Floats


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
