"""Normalised cepstra of the frames that hold speech, and their spread."""

from dataclasses import replace

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.mfcc.cepstra import SPEECH, Mfcc
from pdstream_pipelines.speech.activity import AudioSecond

# Keeps the logarithm finite for a perfectly steady sound.
LEAST_VARIANCE = 1e-4
SETTINGS = replace(
    SPEECH,
    # The band that every recorder keeps. Above it, the sample rate and the codec would show.
    low_hz=100,
    high_hz=3_800,
    # Samples are divided by the speaker's level, so this floor follows the gain. It covers the
    # rounding noise of a quiet 16-bit recording.
    input_gain=1.0,
    energy_floor=0.1,
)
WIDTH = 3 * SETTINGS.cepstra
# A held vowel is its own mean, and would vanish if every cepstrum lost its mean. So only the first
# few do: the level and the broad colour that a microphone adds. Formants lie in the rest.
NORMALISED_CEPSTRA = 4
MEAN_MEMORY_FRAMES = 1_000
# Their deltas depend on frames from before the span.
LEADING_FRAMES = 4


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


class SpeechCepstra:
    """Computes the mean-normalised cepstra of each second's speech frames, as `(frames, 60)`."""

    def __init__(self, memory_frames: float = MEAN_MEMORY_FRAMES) -> None:
        self._mfcc = Mfcc(SETTINGS)
        self._memory_frames = memory_frames
        self.reset()

    def reset(self) -> None:
        self._count = 0.0
        self._mean: Floats = np.zeros(NORMALISED_CEPSTRA)

    def push(self, second: AudioSecond) -> Floats:
        if not second.is_speech.any():
            return np.empty((0, WIDTH))
        self._mfcc.reset()
        frames = self._mfcc.push(second.span / second.amplitude)[LEADING_FRAMES:][second.is_speech]
        self._count = self._count * np.exp(-len(frames) / self._memory_frames) + len(frames)
        broad = frames[:, :NORMALISED_CEPSTRA]
        self._mean = self._mean + (broad - self._mean).sum(axis=0) / self._count
        broad -= self._mean
        return frames
