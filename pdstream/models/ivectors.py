"""A fitted i-vector extractor, and its use on a stream of observations."""

from dataclasses import dataclass

import numpy as np

from pdstream.arrays import Floats, Integers
from pdstream.operators.ivector import BaumWelch, Mixture, Statistics, TotalVariability
from pdstream.pipeline import IVECTOR_BLOCKS, Observation


@dataclass(frozen=True)
class Extractor:
    mixture: Mixture
    variability: TotalVariability
    memory_frames: float
    centre: Floats
    whitening: Floats
    # The columns of a frame that it takes, where its training data lacked some.
    columns: Integers | None = None

    def blocks(self, statistics: Statistics) -> dict[str, Floats]:
        """The sides' mean whitened i-vector and their spread, alike for a mirrored body."""
        sides = (self.variability.ivectors(statistics) - self.centre) @ self.whitening
        values = sides.mean(axis=-2), np.sqrt(np.ptp(sides, axis=-2))
        return dict(zip(IVECTOR_BLOCKS, values, strict=True))


class StatisticsTracker:
    """Keeps Baum-Welch statistics for each side of the body, along a stream of observations."""

    def __init__(self, mixture: Mixture, memory_frames: float, columns: Integers | None) -> None:
        self._mixture, self._memory_frames = mixture, memory_frames
        self._columns = slice(None) if columns is None else columns
        self._newest: Statistics | None = None
        self._sides: list[BaumWelch] = []

    def push(self, observation: Observation) -> Statistics | None:
        """The statistics stacked by side, or None before any frames."""
        if observation.fresh_start:
            self._sides, self._newest = [], None
        if observation.frames is None:
            return self._newest
        by_side = observation.frames[..., self._columns].transpose(1, 0, 2).astype(np.float64)
        self._sides = self._sides or [
            BaumWelch(self._mixture, self._memory_frames) for _ in by_side
        ]
        stack = [side.push(frames) for side, frames in zip(self._sides, by_side, strict=True)]
        self._newest = stacked(stack)
        return self._newest


def stacked(statistics: list[Statistics]) -> Statistics:
    counts, sums = [each.counts for each in statistics], [each.sums for each in statistics]
    return Statistics(np.array(counts), np.array(sums))


def mean_cosine_distance(ivector: Floats, references: Floats) -> float:
    """Garcia and others (2018), equation 3.

    >>> mean_cosine_distance(np.array([2.0, 0]), np.array([[1.0, 0], [0, 3.0]]))
    0.5
    """
    lengths = np.linalg.norm(references, axis=1) * np.linalg.norm(ivector)
    return float(1 - np.mean(references @ ivector / np.maximum(lengths, 1e-12)))
