"""Fits a random forest whose trees each draw people, not windows.

The people that a tree did not draw are then a true test of it, and tune the forest for free.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.tree import DecisionTreeClassifier

from pdstream.core.arrays import Flags, Floats, Integers
from pdstream.models.scores import ForestScore
from pdstream.training.fit.inputs import FitInputs

CRITERIA, FEATURE_COUNTS, DEPTHS = ("gini", "entropy"), ("sqrt", "log2"), (2, 5, 10)
TUNING_TREES, TREES = 50, 300
WINDOWS_A_DRAW = 3


class BootstrapSample(NamedTuple):
    """The bootstrap sample that one tree is grown from."""

    rows: Integers
    seed: int
    # The rows of the people who were not drawn.
    unseen: Flags


def fit_forest(problem: FitInputs, targets: Floats, weights: Floats) -> tuple[ForestScore, Floats]:
    """Fits and tunes a forest, and gives each row's held-out score.

    Each value of the target is a class, and the score is the expected value.
    """
    columns, draws = problem.inputs.columns.astype("f4"), _draws(problem, weights)
    # Half stages become whole numbers, as classes must be.
    classes = np.rint(2 * targets).astype(int)
    mean, random = float(np.average(targets, weights=weights)), np.random.RandomState()

    def grown(
        draw: BootstrapSample, criterion: str, features: str, depth: int
    ) -> DecisionTreeClassifier:
        # Seeding a generator again takes a fraction of the time that making one does.
        random.seed(draw.seed)
        tree = DecisionTreeClassifier(
            criterion=criterion, max_features=features, max_depth=depth, random_state=random
        )
        with config_context(assume_finite=True, skip_parameter_validation=True):
            return tree.fit(columns[draw.rows], classes[draw.rows], check_input=False)

    forests, errors = {}, {}
    for kind in product(CRITERIA, FEATURE_COUNTS):
        trees = [grown(draw, *kind, max(DEPTHS)) for draw in draws[:TUNING_TREES]]
        for depth in sorted(DEPTHS, reverse=True):
            # A tree that stopped within this depth would grow just the same again.
            trees = forests[*kind, depth] = [
                tree if tree.tree_.max_depth <= depth else grown(draw, *kind, depth)
                for tree, draw in zip(trees, draws, strict=False)
            ]
            errors[*kind, depth] = weights @ (_held_out(trees, draws, columns, mean) - targets) ** 2
    best = min(product(CRITERIA, FEATURE_COUNTS, DEPTHS), key=errors.__getitem__)
    trees = forests[best] + [grown(draw, *best) for draw in draws[TUNING_TREES:]]
    return as_score(trees), _held_out(trees, draws, columns, mean)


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


def _draws(problem: FitInputs, weights: Floats) -> list[BootstrapSample]:
    random, fitted = np.random.default_rng(problem.seed), np.flatnonzero(weights)
    fitted = fitted[np.argsort(problem.person[fitted], kind="stable")]
    people, starts, sizes = np.unique(problem.person[fitted], return_index=True, return_counts=True)
    draws = []
    for _ in range(TREES):
        drawn = random.integers(len(people), size=len(people)).repeat(WINDOWS_A_DRAW)
        rows = fitted[starts[drawn] + random.integers(sizes[drawn])]
        unseen = ~np.isin(problem.person, people[drawn])
        draws.append(BootstrapSample(rows, int(random.integers(2**31)), unseen))
    return draws


def _held_out(
    trees: Sequence[DecisionTreeClassifier],
    draws: Sequence[BootstrapSample],
    columns: Floats,
    mean: float,
) -> Floats:
    """Each row's score from the trees that did not draw its person, or else the mean."""
    sums, votes = np.zeros((2, len(columns)))
    for tree, draw in zip(trees, draws, strict=False):
        values = tree.tree_.value[:, 0] @ tree.classes_ / 2
        sums += draw.unseen * values[tree.tree_.apply(columns)]
        votes += draw.unseen
    return np.where(votes > 0, sums / np.maximum(votes, 1), mean)
