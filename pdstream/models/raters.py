"""Minimum-distance classifiers that give a block of features a clinician's rating."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.models.kernels import mean_squared_differences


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
