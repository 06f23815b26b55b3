"""Explains a score by SHAP values: for each feature, and for each clinical group of features."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from math import comb
from typing import Any, NamedTuple

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.core.pipeline import Pipeline
from pdstream.models.model import Classifier
from pdstream.models.scores import (
    FeatureBlock,
    ForestScore,
    KernelScore,
    LinearScore,
    ScoreInputs,
    block_weights,
)

# The training recordings that stand in for features left out.
BACKGROUND_ROWS = 256


class Explanation(NamedTuple):
    """The SHAP values of one score, with the names of its features."""

    names: list[str]
    base: float
    # `(rows, features)`. Each row adds up, from the base, to its score.
    values: Floats


def feature_names(classifier: Classifier, parts: Sequence[Pipeline]) -> list[str]:
    """The name of each of the classifier's columns.

    A head's blocks are named `part/block`. Features with no name are numbered.
    """
    known = {block: names for part in parts for block, names in part.feature_names.items()}
    if len(parts) > 1:
        known = {f"{p.name}/{b}": names for p in parts for b, names in p.feature_names.items()}
    return [
        f"{block}.{name}"
        for block, values in classifier.blocks.items()
        for name in known.get(block, range(len(values.mean)))
    ]


def tree_explainer(forest: ForestScore) -> Any:
    from shap import TreeExplainer

    trees = []
    for index, count in enumerate((forest.cover > 0).sum(axis=1)):
        nodes = {name: values[index, :count] for name, values in vars(forest).items()}
        trees.append(
            {
                "children_left": nodes["left"].astype(int),
                "children_right": nodes["right"].astype(int),
                "children_default": nodes["left"].astype(int),
                "features": nodes["feature"].astype(int),
                "thresholds": nodes["threshold"],
                "values": nodes["value"][:, None] / len(forest.value),
                "node_sample_weight": nodes["cover"],
            }
        )
    return TreeExplainer({"trees": trees, "input_dtype": np.float32})


def shap_values(forest: ForestScore, columns: Floats) -> tuple[float, Floats]:
    explainer = tree_explainer(forest)
    values = explainer.shap_values(columns, check_additivity=False)
    return float(np.ravel(explainer.expected_value)[0]), np.reshape(values, columns.shape)


def explain(
    classifier: Classifier, features: Mapping[str, Floats], parts: Sequence[Pipeline]
) -> dict[str, Explanation]:
    """The SHAP values of each score that is a forest.

    `pd` is the trees' vote for a patient, and `stage` their mean stage among patients.
    """
    scores = {"pd": classifier.pd_score} if classifier.knows_controls else {}
    if classifier.scale_name != "reference_percentile":
        scores["stage"] = classifier.stage_score
    inputs, names = ScoreInputs(classifier.blocks, features), feature_names(classifier, parts)
    return {
        target: Explanation(names, *shap_values(score, inputs.columns))
        for target, score in scores.items()
        if isinstance(score, ForestScore)
    }


def importance(folds: Sequence[Mapping[str, Explanation]]) -> dict[str, dict[str, float]]:
    """For each score, the features' mean absolute SHAP values, the largest first."""
    ranked = {}
    for target in dict.fromkeys(target for fold in folds for target in fold):
        found = [fold[target] for fold in folds if target in fold]
        means = np.abs(np.concatenate([each.values for each in found])).mean(axis=0)
        ranked[target] = largest_first(found[0].names, means)
    return ranked


def largest_first(names: Sequence[str], values: Floats) -> dict[str, float]:
    return {names[i]: float(values[i]) for i in np.argsort(-np.abs(values), kind="stable")}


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
