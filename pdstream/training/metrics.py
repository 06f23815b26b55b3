"""Figures of merit for held-out predictions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from pdstream.arrays import Flags, Floats, Integers

BOOTSTRAP_DRAWS = 1000
CALIBRATION_BINS = 5


@dataclass(frozen=True)
class Predictions:
    """One row for each person, recording or window that was held out."""

    person: Integers
    is_pd: Flags
    stage: Floats
    pd_probability: Floats
    severity: Floats
    intervals: Floats

    def __getitem__(self, rows: Flags | Integers) -> "Predictions":
        return Predictions(*(column[rows] for column in vars(self).values()))


def figures(predictions: Predictions, stages: Floats | None) -> dict[str, float]:
    """A figure that the rows cannot give, such as the AUC of one class, is NaN."""
    is_pd, probability = predictions.is_pd, predictions.pd_probability
    correct = (probability >= 0.5) == is_pd
    found = {
        "auc": auc(is_pd, probability),
        "accuracy": _mean(correct),
        "sensitivity": _mean(correct[is_pd]),
        "specificity": _mean(correct[~is_pd]),
        "brier": _mean((probability - is_pd) ** 2),
    }
    if stages is None:
        return found
    staged = predictions[~np.isnan(predictions.stage)]
    counts = confusion(staged, stages)
    low, high = staged.intervals.T
    return found | {
        "stage_accuracy": float(np.trace(counts) / max(1, counts.sum())),
        "kappa": quadratic_kappa(counts),
        "spearman": spearman(staged.stage, staged.severity),
        "spearman_patients": spearman(staged.stage[staged.is_pd], staged.severity[staged.is_pd]),
        "coverage": _mean((low <= staged.stage) & (staged.stage <= high)),
        "interval_width": _mean(high - low),
    }


def bootstrap(predictions: Predictions, stages: Floats | None, seed: int) -> dict[str, list[float]]:
    """95% intervals, resampling people with all their rows."""
    random = np.random.default_rng(seed)
    people = [np.flatnonzero(predictions.person == p) for p in np.unique(predictions.person)]
    draws = [
        figures(predictions[np.concatenate([people[index] for index in drawn])], stages)
        for drawn in random.integers(len(people), size=(BOOTSTRAP_DRAWS, len(people)))
    ]
    defined = {name: [d[name] for d in draws if not np.isnan(d[name])] for name in draws[0]}
    return {name: np.percentile(v, [2.5, 97.5]).tolist() for name, v in defined.items() if v}


def confusion(predictions: Predictions, stages: Floats | None) -> Integers:
    """Rows are the truth. The predicted stage is the one nearest to the severity."""
    if stages is None:
        size, true, predicted = 2, predictions.is_pd, predictions.pd_probability >= 0.5
    else:
        staged = predictions[~np.isnan(predictions.stage)]
        size, true = len(stages), np.searchsorted(stages, staged.stage)
        predicted = np.abs(staged.severity[:, None] - stages).argmin(axis=1)
    return np.bincount(size * true + predicted, minlength=size**2).reshape(size, size)


def calibration(predictions: Predictions) -> list[dict[str, Any]]:
    """For each band of `pd_probability`, its mean and the share who were in fact patients."""
    bands = np.minimum(predictions.pd_probability * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(
        int
    )
    return [
        {
            "band": [band / CALIBRATION_BINS, (band + 1) / CALIBRATION_BINS],
            "count": int((bands == band).sum()),
            "predicted": _mean(predictions.pd_probability[bands == band]),
            "observed": _mean(predictions.is_pd[bands == band]),
        }
        for band in np.unique(bands).tolist()
    ]


def auc(is_positive: Flags, scores: Floats) -> float:
    """By ranks; the bootstrap calls this too often for scikit-learn's input checks."""
    positives, negatives = is_positive.sum(), (~is_positive).sum()
    if not positives or not negatives:
        return np.nan
    return float((rankdata(scores)[is_positive].mean() - (positives + 1) / 2) / negatives)


def spearman(first: Floats, second: Floats) -> float:
    if len(first) < 2 or not np.ptp(first) or not np.ptp(second):
        return np.nan
    return float(np.corrcoef(rankdata(first), rankdata(second))[0, 1])


def quadratic_kappa(counts: Integers) -> float:
    """Neighbouring stages are one step apart, whatever their values."""
    steps = np.arange(len(counts))
    penalties = (steps[:, None] - steps) ** 2
    by_chance = (penalties * np.outer(counts.sum(axis=1), counts.sum(axis=0))).sum()
    return float(1 - (penalties * counts).sum() * counts.sum() / by_chance) if by_chance else np.nan


def _mean(values: Floats | Flags) -> float:
    return float(values.mean()) if len(values) else np.nan
