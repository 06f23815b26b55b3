"""Fits a random forest whose trees each draw people, not windows.

The people that a tree did not draw are then a true test of it, and tune the forest for free.
"""

from itertools import product
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.tree import DecisionTreeClassifier

from pdstream.arrays import Floats
from pdstream.models.scores import ForestScore
from pdstream.training.problem import Problem

GRID = {
    "criterion": ("gini", "entropy"),
    "max_features": ("sqrt", "log2"),
    "max_depth": (2, 5, 10),
}
TUNING_TREES, TREES = 50, 300
WINDOWS_A_DRAW = 3


def fit_forest(problem: Problem, targets: Floats, weights: Floats) -> tuple[ForestScore, Floats]:
    """Each value of the target is a class, and the score is the expected value."""

    def error(settings: dict[str, Any]) -> float:
        held_out = _grow(problem, targets, weights, settings, TUNING_TREES)[1]
        return float(weights @ (held_out - targets) ** 2)

    candidates = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    trees, held_out = _grow(problem, targets, weights, min(candidates, key=error), TREES)
    return as_score(trees), held_out


def as_score(trees: list[DecisionTreeClassifier]) -> ForestScore:
    width = max(tree.tree_.node_count for tree in trees)
    arrays = np.full((6, len(trees), width), -1.0)
    for index, tree in enumerate(trees):
        nodes = tree.tree_
        arrays[:, index, : nodes.node_count] = (
            np.maximum(nodes.feature, 0),
            nodes.threshold,
            nodes.children_left,
            nodes.children_right,
            nodes.value[:, 0] @ tree.classes_ / 2,
            nodes.weighted_n_node_samples,
        )
    return ForestScore(*arrays)


def _grow(
    problem: Problem, targets: Floats, weights: Floats, settings: dict[str, Any], count: int
) -> tuple[list[DecisionTreeClassifier], Floats]:
    random, columns = np.random.default_rng(problem.seed), problem.inputs.columns.astype("f4")
    # Half stages become whole numbers, as classes must be.
    classes = np.rint(2 * targets).astype(int)
    fitted = np.flatnonzero(weights)
    fitted = fitted[np.argsort(problem.person[fitted], kind="stable")]
    people, starts, sizes = np.unique(problem.person[fitted], return_index=True, return_counts=True)
    trees, sums, votes = [], np.zeros(len(targets)), np.zeros(len(targets))
    with config_context(assume_finite=True, skip_parameter_validation=True):
        for _ in range(count):
            drawn = random.integers(len(people), size=len(people)).repeat(WINDOWS_A_DRAW)
            rows = fitted[starts[drawn] + random.integers(sizes[drawn])]
            tree = DecisionTreeClassifier(random_state=random.integers(2**31), **settings)
            trees.append(tree.fit(columns[rows], classes[rows], check_input=False))
            unseen = ~np.isin(problem.person, people[drawn])
            values = tree.tree_.value[:, 0] @ tree.classes_ / 2
            sums += unseen * values[tree.tree_.apply(columns)]
            votes += unseen
    mean = np.average(targets, weights=weights)
    return trees, np.where(votes > 0, sums / np.maximum(votes, 1), mean)
