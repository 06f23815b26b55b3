"""Why a score is what it is: SHAP values for groups of features that have clinical names."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from math import comb

import numpy as np

from pdstream.arrays import Floats, Integers
from pdstream.models.explanation import feature_names, tree_explainer
from pdstream.models.kernels import FeatureBlock, block_weights
from pdstream.models.model import Classifier
from pdstream.models.scores import ForestScore, KernelScore, LinearScore, ScoreInputs
from pdstream.pipeline import Pipeline

# The training recordings that stand in for features left out.
BACKGROUND_ROWS = 256


class GroupShap:
    """Computes SHAP values for a pipeline's themes: groups of features with clinical names.

    A row's attributions add up to its distance from the average training recording. That is in
    log-odds of PD; or, from a model that has seen no controls, in its stage score.
    """

    def __init__(self, classifier: Classifier, pipeline: Pipeline) -> None:
        self.target = "pd" if classifier.knows_controls else "stage"
        self._blocks = classifier.blocks
        self._score = classifier.pd_score if classifier.knows_controls else classifier.stage_score
        self._slope = classifier.pd_slope if classifier.knows_controls else 1.0
        themes = [_theme(name, pipeline.themes) for name in feature_names(classifier, [pipeline])]
        self.names = list(dict.fromkeys(themes))
        self._of_column = np.array([self.names.index(theme) for theme in themes])
        if isinstance(self._score, ForestScore):
            self._trees = tree_explainer(self._score)
        if isinstance(self._score, KernelScore):
            ends = np.cumsum([len(block.mean) for block in self._blocks.values()])
            parts = zip(self._blocks.items(), np.split(self._of_column, ends[:-1]), strict=True)
            self._by_block = {
                name: _KernelShapley(block, own, self._score) for (name, block), own in parts
            }

    @staticmethod
    def can_explain(classifier: Classifier) -> bool:
        return isinstance(classifier.pd_score, KernelScore | LinearScore | ForestScore)

    def attributions(self, features: Mapping[str, Floats]) -> Floats:
        """Each theme's SHAP value, `(rows, themes)`."""
        values = np.zeros((len(features[next(iter(self._blocks))]), len(self.names)))
        if isinstance(self._score, KernelScore):
            # The kernel is a sum over blocks, and Shapley values add as their games do.
            for (name, shapley), weight in zip(
                self._by_block.items(), block_weights(self._blocks), strict=True
            ):
                values[:, shapley.themes] += weight * shapley.shapley_values(features[name])
        else:
            columns = ScoreInputs(self._blocks, features).columns
            np.add.at(values.T, self._of_column, self._by_column(columns).T)
        return self._slope * values

    def _by_column(self, columns: Floats) -> Floats:
        if isinstance(self._score, LinearScore):
            centre = np.hstack([block.landmarks.mean(axis=0) for block in self._blocks.values()])
            return np.asarray(self._score.weights * (columns - centre))
        return np.reshape(self._trees.shap_values(columns, check_additivity=False), columns.shape)


class _KernelShapley:
    """Exact Shapley values of the themes in one block's Gaussian kernel.

    The kernel is a product of one factor for each theme. So the worth of a coalition is its
    members' factors, times the mean product of the others' over the background. That mean is the
    same for every row.
    """

    def __init__(self, block: FeatureBlock, of_column: Integers, score: KernelScore) -> None:
        self._block, self._sharpness = block, score.sharpness / len(of_column)
        self.themes = np.unique(of_column)
        self._columns = of_column == self.themes[:, None]
        self._landmark_squares = (self._columns @ block.landmarks.T**2)[:, None]
        count = len(self.themes)
        coalitions = np.arange(2**count)[:, None] >> np.arange(count) & 1 == 1
        stride = -(-len(block.landmarks) // BACKGROUND_ROWS)
        background = self._factors(block.landmarks[::stride])
        self._absent = score.coefficients * np.array(
            [background[~members].prod(axis=0).mean(axis=0) for members in coalitions]
        )
        others = coalitions.sum(axis=1, keepdims=True) - coalitions
        shares = 1 / (count * np.array([comb(count - 1, size) for size in range(count)]))
        self._weights = np.where(coalitions, 1, -1) * shares[others]

    def shapley_values(self, features: Floats) -> Floats:
        factors = self._factors(self._block.standardised(features))
        # Each theme doubles the coalitions, in the order of their bits.
        present = np.ones((len(self._absent), *factors.shape[1:]))
        for theme, factor in enumerate(factors):
            np.multiply(present[: 2**theme], factor, out=present[2**theme : 2 ** (theme + 1)])
        return np.asarray(np.vecdot(present, self._absent[:, None]).T @ self._weights)

    def _factors(self, rows: Floats) -> Floats:
        """Each theme's factor of the kernel, `(themes, rows, landmarks)`."""
        own = rows * self._columns[:, None]
        squares = self._landmark_squares - 2 * own @ self._block.landmarks.T
        squares += np.vecdot(own, own)[..., None]
        return np.asarray(np.exp(-self._sharpness * squares))


def _theme(feature: str, themes: Mapping[str, tuple[str, ...]]) -> str:
    matching = (name for name, own in themes.items() if any(fnmatchcase(feature, p) for p in own))
    return next(matching, feature.partition(".")[0].replace("_", " ").capitalize())
