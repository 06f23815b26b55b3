"""What scores a row of features: kernel machines, linear models, forests and raters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError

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


@dataclass(frozen=True)
class Rater:
    """A nearest-centroid classifier that predicts one clinical rating from one block."""

    # `(features, discriminants)`: PCA and LDA as one matrix.
    projection: Floats
    centroids: Floats
    levels: Floats

    def __call__(self, rows: Floats) -> Floats:
        if rows.shape[1] != len(self.projection):
            raise InputError("the model's raters do not take the pipeline's features. Retrain it.")
        distances = mean_squared_differences(rows @ self.projection, self.centroids)
        return np.asarray(self.levels[distances.argmin(axis=1)])


def indices(raters: Mapping[str, Rater], features: Mapping[str, Floats]) -> Floats:
    """The predicted ratings, `(rows, raters)`. Each rater takes the block of its own name."""
    return np.column_stack([rater(features[name]) for name, rater in raters.items()])


@dataclass(frozen=True)
class ScoreInputs:
    """Rows of features, in whichever form a score asks for."""

    blocks: Mapping[str, FeatureBlock]
    features: Mapping[str, Floats]

    @cached_property
    def distances(self) -> Floats:
        return block_distances(self.blocks, self.features)

    @cached_property
    def columns(self) -> Floats:
        return np.hstack([b.standardised(self.features[name]) for name, b in self.blocks.items()])


class Score(Protocol):
    """A fitted function that gives one number for each row of features."""

    def __call__(self, inputs: ScoreInputs) -> Floats: ...


@dataclass(frozen=True)
class KernelScore:
    """Kernel ridge or an SVM. The kernel is the mean of one Gaussian kernel for each block."""

    sharpness: float
    coefficients: Floats
    intercept: float

    def __call__(self, inputs: ScoreInputs) -> Floats:
        similarities = kernel(inputs.distances, self.sharpness, inputs.blocks)
        return similarities @ self.coefficients + self.intercept


@dataclass(frozen=True)
class LinearScore:
    """A linear function of the standardised features."""

    weights: Floats
    intercept: float

    def __call__(self, inputs: ScoreInputs) -> Floats:
        return inputs.columns @ self.weights + self.intercept


@dataclass(frozen=True)
class ForestScore:
    """A random forest, whose score is the mean of its trees.

    Each array is `(trees, nodes)`, and a leaf's children are -1.
    """

    feature: Floats
    threshold: Floats
    left: Floats
    right: Floats
    value: Floats
    # How many training rows passed through each node, which SHAP needs.
    cover: Floats

    def __call__(self, inputs: ScoreInputs) -> Floats:
        # scikit-learn places its thresholds between single-precision values.
        columns = inputs.columns.astype(np.float32)
        rows, trees = np.arange(len(columns))[:, None], np.arange(len(self.value))
        nodes = np.zeros((len(columns), len(trees)), dtype=int)
        for _ in range(self.value.shape[1]):
            left = self.left[trees, nodes]
            if (left < 0).all():
                break
            values = columns[rows, self.feature[trees, nodes].astype(int)]
            child = np.where(values <= self.threshold[trees, nodes], left, self.right[trees, nodes])
            nodes = np.where(left < 0, nodes, child).astype(int)
        means: Floats = self.value[trees, nodes].mean(axis=1)
        return means
