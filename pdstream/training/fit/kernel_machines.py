"""Fits kernel ridge and support vector machines, tuned on people held out of the fit."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from sklearn import config_context
from sklearn.svm import SVC

from pdstream.core.arrays import Floats
from pdstream.models.scores import KernelScore
from pdstream.training.fit.inputs import FitInputs, balanced

RIDGE_SHARPNESSES = (0.25, 0.5, 1.0)
PENALTIES = (0.03, 0.1, 0.3, 1.0, 3.0)
SVM_SHARPNESSES = (0.1, 0.3, 1.0)
COSTS = (1.0, 4.0, 16.0, 64.0)


def fit_kernel_score(
    problem: FitInputs, targets: Floats, weights: Floats
) -> tuple[KernelScore, Floats]:
    """The score with the least held-out error, and each row's score from when it was held out."""
    held_out, tests = {}, {fold: problem.folds == fold for fold in np.unique(problem.folds)}
    normals = {}
    for sharpness in RIDGE_SHARPNESSES:
        rows, landmarks = problem.row_kernel(sharpness), problem.landmark_kernel(sharpness)
        # Each fold's part of the normal matrix is computed once, and serves all the others.
        parts = {fold: _normal(rows[test], weights[test]) for fold, test in tests.items()}
        normals[sharpness] = np.sum(list(parts.values()), axis=0)
        scores = np.zeros((len(PENALTIES), len(targets)))
        for fold, test in tests.items():
            kept = problem.landmark_folds != fold
            normal, square = normals[sharpness] - parts[fold], np.ix_(kept, kept)
            moment, _ = _moment(rows, targets, weights * ~test)
            coefficients = _solve_ridge(normal[square], moment[kept], landmarks[square])
            # The fold's own mean is left out: it runs against the held-out people's labels.
            scores[:, test] = coefficients @ rows[test][:, kept].T
        for penalty, row_scores in zip(PENALTIES, scores, strict=True):
            held_out[sharpness, penalty] = row_scores + np.average(targets, weights=weights)

    sharpness, penalty = min(
        product(RIDGE_SHARPNESSES, PENALTIES),
        key=lambda choice: weights @ (held_out[choice] - targets) ** 2,
    )
    moment, intercept = _moment(problem.row_kernel(sharpness), targets, weights)
    coefficients = _solve_ridge(normals[sharpness], moment, problem.landmark_kernel(sharpness))
    score = KernelScore(sharpness, coefficients[PENALTIES.index(penalty)], intercept)
    return score, held_out[sharpness, penalty]


def _normal(rows: Floats, weights: Floats) -> Floats:
    scaled = rows * np.sqrt(weights)[:, None]
    return scaled.T @ scaled


def _moment(rows: Floats, targets: Floats, weights: Floats) -> tuple[Floats, float]:
    """The right-hand side of the normal equations, about the targets' mean, and that intercept."""
    intercept = float(weights @ targets / max(weights.sum(), 1e-12))
    return (weights * (targets - intercept)) @ rows, intercept


def _solve_ridge(normal: Floats, moment: Floats, landmarks: Floats) -> Floats:
    """Subset-of-regressors ridge: coefficients for every penalty."""
    prior = landmarks + 1e-6 * np.eye(len(landmarks))
    return np.array([np.linalg.solve(normal + p * prior, moment) for p in PENALTIES])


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
