"""Scores a feature vector by its likeness to the training recordings, block by block."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdstream.arrays import Floats

# In standard deviations. One wild feature must not decide how alike two walks are.
LARGEST_DEVIATION = 3.0


@dataclass(frozen=True)
class FeatureBlock:
    """One block of features: its scaling, and the training recordings' standardised means."""

    mean: Floats
    spread: Floats
    landmarks: Floats

    def standardised(self, features: Floats, limit: float = LARGEST_DEVIATION) -> Floats:
        return np.minimum(np.maximum((features - self.mean) / self.spread, -limit), limit)

    def distances(self, features: Floats, limit: float = LARGEST_DEVIATION) -> Floats:
        """Mean squared differences, `(rows, landmarks)`."""
        rows = self.standardised(features, limit)
        return mean_squared_differences(rows, self.landmarks, self._squared_lengths)

    @cached_property
    def _squared_lengths(self) -> Floats:
        return np.asarray(np.vecdot(self.landmarks, self.landmarks))


def block_distances(blocks: Mapping[str, FeatureBlock], features: Mapping[str, Floats]) -> Floats:
    """`(blocks, rows, landmarks)`."""
    return np.array([block.distances(features[name]) for name, block in blocks.items()])


def kernel(distances: Floats, sharpness: float, names: Iterable[str]) -> Floats:
    """The mean of the blocks' Gaussian kernels."""
    likenesses = -sharpness * distances.reshape(len(distances), -1)
    similarities: Floats = block_weights(names) @ np.exp(likenesses, out=likenesses)
    return similarities.reshape(distances.shape[1:])


def block_weights(names: Iterable[str]) -> list[float]:
    """Each block's weight in the kernel.

    The weights add up to 1. Among `modality/block` names, each modality weighs the same.
    """
    modalities = [name.rpartition("/")[0] for name in names]
    return [1 / (modalities.count(modality) * len(set(modalities))) for modality in modalities]


def mean_squared_differences(
    rows: Floats, others: Floats, squared_lengths: Floats | None = None
) -> Floats:
    """The mean squared difference between each row and each of the others.

    `squared_lengths` are those of `others`, where they are known.
    """
    squares: Floats = -2 * rows @ others.T
    squares += np.vecdot(rows, rows)[:, None]
    squares += np.vecdot(others, others) if squared_lengths is None else squared_lengths
    np.maximum(squares, 0, out=squares)
    squares /= rows.shape[1]
    return squares
