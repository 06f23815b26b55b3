"""Logistic regression, and the baseline classifiers that the papers compare theirs with."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import AdaBoostClassifier, HistGradientBoostingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.tree import DecisionTreeClassifier

from pdstream.core.arrays import Floats
from pdstream.models.scores import LinearScore, Score, ScoreInputs
from pdstream.training.fit.inputs import FitInputs, Fitter, balanced

# Each is made from a seed and the number of rows.
BASELINES: dict[str, Callable[[int, int], Any]] = {
    "bayes": lambda seed, rows: GaussianNB(var_smoothing=0.01),
    "knn": lambda seed, rows: KNeighborsClassifier(min(rows, 7), weights="distance"),
    "tree": lambda seed, rows: DecisionTreeClassifier(max_depth=4, random_state=seed),
    "adaboost": lambda seed, rows: AdaBoostClassifier(random_state=seed),
    "boosting": lambda seed, rows: HistGradientBoostingClassifier(
        max_iter=50, max_depth=3, min_samples_leaf=3, max_bins=32, random_state=seed
    ),
    "mlp": lambda seed, rows: MLPClassifier((64, 32, 16), alpha=1.0, random_state=seed),
}


@dataclass(frozen=True)
class BaselineScore:
    """A baseline classifier's expected target. It can be evaluated, but a bundle cannot hold it."""

    classifier: Any
    levels: Floats

    def __call__(self, inputs: ScoreInputs) -> Floats:
        expected: Floats = self.classifier.predict_proba(inputs.columns) @ self.levels
        return expected


def baseline_fitter(name: str) -> Fitter:
    def fit(columns: Floats, targets: Floats, weights: Floats, seed: int) -> Score:
        levels, classes = np.unique(targets, return_inverse=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return BaselineScore(BASELINES[name](seed, len(columns)).fit(columns, classes), levels)

    return _on_landmarks(fit)


def _fit_linear(columns: Floats, targets: Floats, weights: Floats, seed: int) -> Score:
    """Logistic between two classes, and least squares over more."""
    if len(np.unique(targets)) == 2:
        linear = LogisticRegression(max_iter=1000)
        linear.fit(columns, targets == targets.max(), balanced(targets, weights))
    else:
        linear = Ridge(alpha=columns.shape[1]).fit(columns, targets, weights)
    return LinearScore(np.ravel(linear.coef_), float(np.ravel(linear.intercept_)[0]))


def _on_landmarks(fit: Callable[[Floats, Floats, Floats, int], Score]) -> Fitter:
    def fitter(problem: FitInputs, targets: Floats, weights: Floats) -> tuple[Score, Floats]:
        means = np.hstack([block.landmarks for block in problem.inputs.blocks.values()])
        classes, sizes = targets[problem.landmark_rows], problem.landmark_weights(weights)

        def without(fold: int) -> Score:
            kept = (sizes > 0) & (problem.landmark_folds != fold)
            if len(np.unique(classes[kept])) < 2:
                share = float(np.average(targets, weights=weights))
                return LinearScore(np.zeros(means.shape[1]), share)
            return fit(means[kept], classes[kept], sizes[kept], problem.seed)

        held_out = np.zeros(len(targets))
        for fold in np.unique(problem.folds):
            test = problem.folds == fold
            held_out[test] = without(fold)(problem.inputs)[test]
        return without(-1), held_out

    return fitter


fit_linear = _on_landmarks(_fit_linear)
