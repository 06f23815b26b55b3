"""Fits a kernel score, tuned on people held out of the fit."""

from itertools import product

import numpy as np

from pdstream.arrays import Floats
from pdstream.models.scores import KernelScore
from pdstream.training.problem import FitInputs

RIDGE_SHARPNESSES = (0.25, 0.5, 1.0)
PENALTIES = (0.03, 0.1, 0.3, 1.0, 3.0)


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
