"""The kinds of score that a bundle can hold: a kernel machine, a linear model and a forest."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pdstream.arrays import Floats
from pdstream.models.kernels import FeatureBlock, block_distances, kernel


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
