"""A fitted i-vector extractor, and its use on a stream of observations."""

from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.core.pipeline import IVECTOR_BLOCKS, Observation
from pdstream.operators.ivector.posterior import BaumWelch, Mixture, Statistics, TotalVariability


@dataclass(frozen=True)
class IvectorExtractor:
    """A fitted i-vector extractor: the background model, the matrix T and the whitening."""

    mixture: Mixture
    variability: TotalVariability
    memory_frames: float
    centre: Floats
    whitening: Floats
    # The columns of a frame that it takes, where its training data lacked some.
    columns: Integers | None = None

    def blocks(self, statistics: Statistics) -> dict[str, Floats]:
        return self.whitened(self.variability.ivectors(statistics))

    def warm_up(self) -> None:
        """Compiles its kernels now, so that a stream never waits for them."""
        self.blocks(BaumWelch(self.mixture).push(self.mixture.means[None]))

    def whitened(self, ivectors: Floats) -> dict[str, Floats]:
        """The sides' mean whitened i-vector and their spread, alike for a mirrored body."""
        sides = (ivectors - self.centre) @ self.whitening
        values = sides.mean(axis=-2), np.sqrt(np.ptp(sides, axis=-2))
        return dict(zip(IVECTOR_BLOCKS, values, strict=True))


class StatisticsTracker:
    """Keeps Baum-Welch statistics for each side of the body, along a stream of observations."""

    def __init__(self, mixture: Mixture, memory_frames: float, columns: Integers | None) -> None:
        self._sides, self._columns = BaumWelch(mixture, memory_frames), columns
        self._newest: Statistics | None = None

    def push(self, observation: Observation) -> Statistics | None:
        """The statistics stacked by side, or None before any frames."""
        if observation.fresh_start:
            self._sides.reset()
            self._newest = None
        if observation.frames is not None:
            self._newest = self._sides.push(by_side(observation.frames, self._columns))
        return self._newest


def by_side(frames: Floats, columns: Integers | None) -> Floats:
    """From `(time, sides, features)` to `(sides, time, columns)`."""
    chosen = frames if columns is None else frames[..., columns]
    return np.ascontiguousarray(chosen.transpose(1, 0, 2), np.float64)


def mean_cosine_distance(ivector: Floats, references: Floats) -> float:
    """The mean cosine distance to the references (Garcia and others, 2018, equation 3).

    >>> mean_cosine_distance(np.array([2.0, 0]), np.array([[1.0, 0], [0, 3.0]]))
    0.5
    """
    lengths = np.linalg.norm(references, axis=1) * np.linalg.norm(ivector)
    return float(1 - np.mean(references @ ivector / np.maximum(lengths, 1e-12)))
