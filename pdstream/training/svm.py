"""Fits a support vector machine with Gaussian kernels, tuned on people held out of the fit."""

from itertools import product

import numpy as np
from sklearn.svm import SVC

from pdstream.arrays import Floats
from pdstream.models.scores import KernelScore
from pdstream.training.problem import Problem, balanced

SHARPNESSES = (0.1, 0.3, 1.0)
COSTS = (1.0, 4.0, 16.0, 64.0)


def fit_svm(problem: Problem, targets: Floats, weights: Floats) -> tuple[KernelScore, Floats]:
    """Targets are 0 and 1. It is fitted on the recordings' means, and judged on their windows."""
    classes, sizes = targets[problem.landmark_rows], problem.landmark_weights(weights)
    held_out = {}
    for sharpness in SHARPNESSES:
        rows = problem.row_kernel(sharpness)
        gram = problem.landmark_kernel(sharpness)
        for cost in COSTS:
            scores = held_out[sharpness, cost] = np.zeros(len(targets))
            for fold in np.unique(problem.folds):
                test, kept = problem.folds == fold, problem.landmark_folds != fold
                coefficients, intercept = _solve(gram, classes, sizes * kept, cost)
                scores[test] = rows[test] @ coefficients + intercept

    even, signs = balanced(targets, weights), 2 * targets - 1
    sharpness, cost = min(
        product(SHARPNESSES, COSTS),
        key=lambda choice: even @ np.maximum(0, 1 - signs * held_out[choice]) ** 2,
    )
    solution = _solve(problem.landmark_kernel(sharpness), classes, sizes, cost)
    return KernelScore(sharpness, *solution), held_out[sharpness, cost]


def _solve(gram: Floats, classes: Floats, weights: Floats, cost: float) -> tuple[Floats, float]:
    kept, coefficients = np.flatnonzero(weights), np.zeros(len(gram))
    if len(np.unique(classes[kept])) < 2:
        return coefficients, 0.0
    machine = SVC(C=cost, kernel="precomputed")
    machine.fit(gram[np.ix_(kept, kept)], classes[kept], balanced(classes[kept], weights[kept]))
    coefficients[kept[machine.support_]] = machine.dual_coef_[0]
    return coefficients, float(machine.intercept_[0])
