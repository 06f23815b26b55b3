"""Fits a support vector machine with Gaussian kernels, tuned on people held out of the fit."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from sklearn import config_context
from sklearn.svm import SVC

from pdstream.arrays import Floats
from pdstream.models.scores import KernelScore
from pdstream.training.problem import FitInputs, balanced

SVM_SHARPNESSES = (0.1, 0.3, 1.0)
COSTS = (1.0, 4.0, 16.0, 64.0)


def fit_svm(problem: FitInputs, targets: Floats, weights: Floats) -> tuple[KernelScore, Floats]:
    """Fits and tunes an SVM, on targets of 0 and 1.

    It is fitted on the recordings' means, and tested on their windows.
    """
    classes, sizes = targets[problem.landmark_rows], problem.landmark_weights(weights)
    held_out = {choice: np.zeros(len(targets)) for choice in product(SVM_SHARPNESSES, COSTS)}
    for sharpness in SVM_SHARPNESSES:
        rows, gram = problem.row_kernel(sharpness), problem.landmark_kernel(sharpness)
        for fold in np.unique(problem.folds):
            test, kept = problem.folds == fold, problem.landmark_folds != fold
            solutions, tested = _solve_svm(gram, classes, sizes * kept, COSTS), rows[test]
            for cost, (coefficients, intercept) in zip(COSTS, solutions, strict=True):
                held_out[sharpness, cost][test] = tested @ coefficients + intercept

    even, signs = balanced(targets, weights), 2 * targets - 1
    sharpness, cost = min(
        product(SVM_SHARPNESSES, COSTS),
        key=lambda choice: even @ np.maximum(0, 1 - signs * held_out[choice]) ** 2,
    )
    [solution] = _solve_svm(problem.landmark_kernel(sharpness), classes, sizes, [cost])
    return KernelScore(sharpness, *solution), held_out[sharpness, cost]


def _solve_svm(
    gram: Floats, classes: Floats, weights: Floats, costs: Iterable[float]
) -> Iterator[tuple[Floats, float]]:
    """The coefficients and the intercept, for each cost."""
    kept = np.flatnonzero(weights)
    if len(np.unique(classes[kept])) < 2:
        yield from ((np.zeros(len(gram)), 0.0) for _ in costs)
        return
    own, even = gram[np.ix_(kept, kept)], balanced(classes[kept], weights[kept])
    for cost in costs:
        with config_context(skip_parameter_validation=True):
            machine = SVC(C=cost, kernel="precomputed").fit(own, classes[kept].astype(int), even)
        coefficients = np.zeros(len(gram))
        coefficients[kept[machine.support_]] = machine.dual_coef_[0]
        yield coefficients, float(machine.intercept_[0])
