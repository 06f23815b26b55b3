"""Fits a kernel score, tuned on people held out of the fit."""

from itertools import product

import numpy as np

from pdstream.arrays import Floats
from pdstream.models.scores import KernelScore
from pdstream.training.problem import Problem

SHARPNESSES = (0.25, 0.5, 1.0)
PENALTIES = (0.03, 0.1, 0.3, 1.0, 3.0)


def fit_kernel_score(
    problem: Problem, targets: Floats, weights: Floats
) -> tuple[KernelScore, Floats]:
    """The score with the least held-out error, and each row's score from when it was held out."""
    held_out = {}
    for sharpness in SHARPNESSES:
        rows, landmarks = problem.row_kernel(sharpness), problem.landmark_kernel(sharpness)
        scores = np.zeros((len(PENALTIES), len(targets)))
        for fold in np.unique(problem.folds):
            test, kept = problem.folds == fold, problem.landmark_folds != fold
            coefficients, _ = _solve(
                rows[~test][:, kept], landmarks[kept][:, kept], targets[~test], weights[~test]
            )
            # The fold's own mean is left out: it runs against the held-out people's labels.
            scores[:, test] = coefficients @ rows[test][:, kept].T
        for penalty, row_scores in zip(PENALTIES, scores, strict=True):
            held_out[sharpness, penalty] = row_scores + np.average(targets, weights=weights)

    sharpness, penalty = min(
        product(SHARPNESSES, PENALTIES),
        key=lambda choice: weights @ (held_out[choice] - targets) ** 2,
    )
    coefficients, intercept = _solve(
        problem.row_kernel(sharpness), problem.landmark_kernel(sharpness), targets, weights
    )
    score = KernelScore(sharpness, coefficients[PENALTIES.index(penalty)], intercept)
    return score, held_out[sharpness, penalty]


def _solve(
    rows: Floats, landmarks: Floats, targets: Floats, weights: Floats
) -> tuple[Floats, float]:
    """Subset-of-regressors ridge: coefficients for every penalty, and the intercept."""
    intercept = float(weights @ targets / max(weights.sum(), 1e-12))
    weighted = rows.T * weights
    normal, moment = weighted @ rows, weighted @ (targets - intercept)
    prior = landmarks + 1e-6 * np.eye(len(landmarks))
    return np.array([np.linalg.solve(normal + p * prior, moment) for p in PENALTIES]), intercept
