"""What every kind of classifier is fitted on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.models.scores import Score, ScoreInputs, kernel, mean_squared_differences


@dataclass(frozen=True)
class FitInputs:
    """The rows, inner folds and cached kernels that a classifier is fitted on.

    Rows are windows. Landmarks are the means of recordings.
    """

    inputs: ScoreInputs
    person: Integers
    # Inner folds, by person.
    folds: Integers
    # Each row's landmark, or -1 if its recording is not one.
    landmark: Integers
    seed: int
    _row_kernels: dict[float, Floats] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def landmark_rows(self) -> Integers:
        """One row of each landmark's recording."""
        landmarks, first_rows = np.unique(self.landmark, return_index=True)
        return first_rows[landmarks >= 0]

    @cached_property
    def landmark_distances(self) -> Floats:
        means = [block.landmarks for block in self.inputs.blocks.values()]
        return np.array([mean_squared_differences(values, values) for values in means])

    @property
    def landmark_folds(self) -> Integers:
        return self.folds[self.landmark_rows]

    def row_kernel(self, sharpness: float) -> Floats:
        """The kernel between the rows and the landmarks.

        It is cached, since both of a classifier's scores ask for the same ones.
        """
        if sharpness not in self._row_kernels:
            inputs = self.inputs
            self._row_kernels[sharpness] = kernel(inputs.distances, sharpness, inputs.blocks)
        return self._row_kernels[sharpness]

    def landmark_kernel(self, sharpness: float) -> Floats:
        return kernel(self.landmark_distances, sharpness, self.inputs.blocks)

    def landmark_weights(self, weights: Floats) -> Floats:
        return np.bincount(self.landmark + 1, weights)[1:].astype(float)


# Takes targets and weights. Gives the score, and each row's score from when its person was held
# out. A row of weight 0 is scored but not fitted.
Fitter = Callable[[FitInputs, Floats, Floats], tuple[Score, Floats]]


def balanced(targets: Floats, weights: Floats) -> Floats:
    """Weights that make the classes equal, so that a fold's share of patients shifts no scores."""
    levels = np.unique(targets, return_inverse=True)[1]
    totals = np.bincount(levels, weights)
    even: Floats = weights / np.maximum(totals, 1e-12)[levels] * totals[totals > 0].mean()
    return even
