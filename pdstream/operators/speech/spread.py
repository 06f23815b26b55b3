"""How much each value of a frame varies, which an i-vector does not show."""

import numpy as np

from pdstream.arrays import Floats

# Keeps the logarithm finite for a perfectly steady sound.
LEAST_VARIANCE = 1e-4


class CepstralSpread:
    """Tracks the log standard deviation of each column of the frames.

    An i-vector holds means, and does not show it. Old frames fade by 1/e over `memory_frames`.

    A microphone adds a constant to each cepstrum, so it does not show here.

    >>> np.exp(CepstralSpread(width=2).push(np.array([[5.0, 0], [7, 6]]))).round(3).tolist()
    [1.0, 3.0]
    """

    def __init__(self, width: int, memory_frames: float = np.inf) -> None:
        self._width, self._memory_frames = width, memory_frames
        self.reset()

    def reset(self) -> None:
        # The sums of the frames' powers 0, 1 and 2.
        self._sums: Floats = np.zeros((3, self._width))

    def push(self, frames: Floats) -> Floats:
        weights = np.exp(-np.arange(len(frames))[::-1] / self._memory_frames)
        added = weights @ np.array([np.ones_like(frames), frames, frames**2])
        self._sums = self._sums * np.exp(-len(frames) / self._memory_frames) + added
        mean, square = self._sums[1:] / np.maximum(self._sums[0], 1)
        spread: Floats = np.log(np.maximum(square - mean**2, LEAST_VARIANCE)) / 2
        return spread
