"""SHAP values of a forest: how far each feature moved a score from the training people's mean."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdstream.arrays import Floats
from pdstream.models.model import Classifier
from pdstream.models.scores import ForestScore, ScoreInputs
from pdstream.pipeline import Pipeline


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
