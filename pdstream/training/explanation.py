"""SHAP values of a forest: how far each feature moved a score from the training people's mean."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.models.model import Classifier
from pdstream.models.scores import ForestScore, Inputs
from pdstream.pipeline import Pipeline


def feature_names(classifier: Classifier, parts: Sequence[Pipeline]) -> list[str]:
    """A head's blocks are named `part/block`. Features with no name are numbered."""
    known = {block: names for part in parts for block, names in part.feature_names.items()}
    if len(parts) > 1:
        known = {f"{p.name}/{b}": names for p in parts for b, names in p.feature_names.items()}
    return [
        f"{block}.{name}"
        for block, values in classifier.blocks.items()
        for name in known.get(block, range(len(values.mean)))
    ]


def shap_values(forest: ForestScore, columns: Floats) -> tuple[float, Floats]:
    """The base value, and `(rows, features)` that add up from it to each row's score."""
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
    explainer = TreeExplainer({"trees": trees, "input_dtype": np.float32})
    values = explainer.shap_values(columns, check_additivity=False)
    return float(np.ravel(explainer.expected_value)[0]), np.reshape(values, columns.shape)


def explain(
    classifier: Classifier, features: Mapping[str, Floats], names: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """For each of its scores: the base value, and the rows' mean and mean absolute SHAP values."""
    scores = {"pd": classifier.pd_score} if classifier.knows_controls else {}
    if classifier.scale_name != "reference_percentile":
        scores["stage"] = classifier.stage_score
    explained = {}
    for target, score in scores.items():
        if not isinstance(score, ForestScore):
            raise InputError(
                "SHAP explanations are for forests. Use --pipeline visibility, or a model "
                "trained with --classifier forest."
            )
        base, values = shap_values(score, Inputs(classifier.blocks, features).columns)
        explained[target] = {
            "base": base,
            "score": base + float(values.sum(axis=1).mean()),
            "shap": dict(zip(names, values.mean(axis=0).tolist(), strict=True)),
        }
    return explained
