"""Figures of merit for held-out predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.metrics import roc_curve

from pdstream.core.arrays import Flags, Floats, Integers
from pdstream.models.scales import Grades
from pdstream.training.data.labels import WindowLabels

BOOTSTRAP_DRAWS = 1000
CALIBRATION_BINS = 5
MOST_ROC_POINTS = 200
# Of draws times rows, in one pass of the bootstrap.
MOST_WEIGHTS = 1_000_000


@dataclass(frozen=True)
class Predictions:
    """Predictions beside the truth, for each person, recording or window that was held out."""

    person: Integers
    is_pd: Flags
    stage: Floats
    pd_probability: Floats
    severity: Floats
    intervals: Floats

    @classmethod
    def of(cls, labels: WindowLabels, grades: Grades) -> "Predictions":
        truth = labels.person, labels.is_pd, labels.stage
        return cls(*truth, grades.pd_probability, grades.severity, grades.intervals)

    @classmethod
    def joined(cls, parts: Sequence["Predictions"]) -> "Predictions":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns))

    def __getitem__(self, rows: Flags | Integers) -> "Predictions":
        return Predictions(*(column[rows] for column in vars(self).values()))

    @property
    def weights(self) -> Floats:
        """Each row's weight. Each person weighs 1, however many rows they have."""
        return 1 / np.bincount(self.person)[self.person]


def figures(predictions: Predictions, stages: Floats | None) -> dict[str, float]:
    """The figures of merit, by name.

    A figure that the rows cannot give, such as the AUC of one class, is NaN.
    """
    once = np.ones((1, len(predictions.person)))
    return {name: float(v[0]) for name, v in _drawn_figures(predictions, stages, once).items()}


def bootstrap(predictions: Predictions, stages: Floats | None, seed: int) -> dict[str, list[float]]:
    """95% intervals, resampling people with all their rows."""
    people, whose = np.unique(predictions.person, return_inverse=True)
    draws = np.random.default_rng(seed).integers(len(people), size=(BOOTSTRAP_DRAWS, len(people)))
    # Someone drawn twice counts as two people.
    times = np.array([np.bincount(drawn, minlength=len(people)) for drawn in draws])
    passes = np.array_split(times, 1 + BOOTSTRAP_DRAWS * len(whose) // MOST_WEIGHTS)
    parts = [_drawn_figures(predictions, stages, part[:, whose]) for part in passes]
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    defined = {name: values[~np.isnan(values)] for name, values in found.items()}
    return {name: np.percentile(v, [2.5, 97.5]).tolist() for name, v in defined.items() if len(v)}


def _drawn_figures(
    predictions: Predictions, stages: Floats | None, times: Floats
) -> dict[str, Floats]:
    """The figures for each bootstrap draw.

    `times` is how often each row's person is in it, `(draws, rows)`.
    """
    is_pd, probability = predictions.is_pd, np.nan_to_num(predictions.pd_probability)
    correct, weights = (probability >= 0.5) == is_pd, times * predictions.weights
    found = {
        "auc": _aucs(is_pd, probability, weights),
        "accuracy": _means(correct, weights),
        "sensitivity": _means(correct, weights * is_pd),
        "specificity": _means(correct, weights * ~is_pd),
        "brier": _means((probability - is_pd) ** 2, weights),
    }
    lacks_one = times[:, np.isnan(predictions.pd_probability)].any(axis=1)
    found = {name: np.where(lacks_one, np.nan, values) for name, values in found.items()}
    if stages is None:
        return found
    has_stage = ~np.isnan(predictions.stage)
    staged, patients = predictions[has_stage], predictions[has_stage & is_pd]
    weights = times[:, has_stage] * staged.weights
    patient_weights = times[:, has_stage & is_pd] * patients.weights
    true, predicted = _levels(staged, stages)
    low, high = staged.intervals.T
    return found | {
        "stage_accuracy": _means(true == predicted, weights),
        "kappa": _quadratic_kappas(true, predicted, weights),
        "spearman": _spearmans(staged.stage, staged.severity, weights),
        "spearman_patients": _spearmans(patients.stage, patients.severity, patient_weights),
        "coverage": _means((low <= staged.stage) & (staged.stage <= high), weights),
        "interval_width": _means(high - low, weights),
    }


def confusion(predictions: Predictions, stages: Floats | None) -> Integers:
    """The confusion matrix. Rows are the truth."""
    true: Integers = predictions.is_pd.astype(int)
    size, predicted = 2, (predictions.pd_probability >= 0.5).astype(int)
    if stages is not None:
        size = len(stages)
        true, predicted = _levels(predictions[~np.isnan(predictions.stage)], stages)
    return np.bincount(size * true + predicted, minlength=size**2).reshape(size, size)


def _levels(staged: Predictions, stages: Floats) -> tuple[Integers, Integers]:
    """The index of the true stage, and that of the one nearest to the severity."""
    nearest = np.abs(staged.severity[:, None] - stages).argmin(axis=1)
    return np.searchsorted(stages, staged.stage), nearest


def calibration(predictions: Predictions) -> list[dict[str, Any]]:
    """For each band of `pd_probability`, its mean and the share who were in fact patients."""
    probability, weights = predictions.pd_probability, predictions.weights
    if np.isnan(probability).any():
        return []
    bands = np.minimum(probability * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(int)
    return [
        {
            "band": [band / CALIBRATION_BINS, (band + 1) / CALIBRATION_BINS],
            "count": int((bands == band).sum()),
            "predicted": float(_means(probability, weights * (bands == band))),
            "observed": float(_means(predictions.is_pd, weights * (bands == band))),
        }
        for band in np.unique(bands).tolist()
    ]


def roc(predictions: Predictions) -> list[list[float]]:
    """False and true positive rates, at each corner of the curve."""
    is_pd, probability = predictions.is_pd, predictions.pd_probability
    if np.isnan(probability).any() or is_pd.all() or not is_pd.any():
        return []
    rates = np.column_stack(roc_curve(is_pd, probability, sample_weight=predictions.weights)[:2])
    points: list[list[float]] = rates[:: 1 + len(rates) // MOST_ROC_POINTS].tolist()
    return points if np.allclose(points[-1], 1) else [*points, [1.0, 1.0]]


def auc(is_positive: Flags, scores: Floats, weights: Floats) -> float:
    return float(_aucs(is_positive, scores, weights))


def spearman(first: Floats, second: Floats, weights: Floats) -> float:
    return float(_spearmans(first, second, weights))


def pearson(first: Floats, second: Floats, weights: Floats) -> float:
    if not np.ptp(first) or not np.ptp(second):
        return np.nan
    covariance = np.cov(first, second, aweights=weights, ddof=0)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


# Below, weights are `(..., rows)`, and there is a figure for each set of them.


def _aucs(is_positive: Flags, scores: Floats, weights: Floats) -> Floats:
    ranks = _ranks(scores, weights)
    return 0.5 + _means(ranks, weights * is_positive) - _means(ranks, weights * ~is_positive)


def _spearmans(first: Floats, second: Floats, weights: Floats) -> Floats:
    # Ranks have a mean of exactly a half, and so no spread if all that count are tied.
    one, other = (_ranks(values, weights) - 0.5 for values in (first, second))
    spreads = np.sqrt(_means(one**2, weights) * _means(other**2, weights))
    return _ratios(_means(one * other, weights), spreads)


def _quadratic_kappas(true: Integers, predicted: Integers, weights: Floats) -> Floats:
    """Cohen's kappa with quadratic weights.

    Neighbouring stages are one step apart, whatever their values.
    """
    steps = np.arange(1 + max(true.max(initial=0), predicted.max(initial=0)))
    of_true, of_predicted = (weights @ (levels[:, None] == steps) for levels in (true, predicted))
    by_chance = np.vecdot(of_true @ (steps[:, None] - steps) ** 2, of_predicted)
    return 1 - _ratios(weights @ (true - predicted) ** 2 * weights.sum(axis=-1), by_chance)


def _ranks(values: Floats, weights: Floats) -> Floats:
    """The share of weight below each value, counting ties as half."""
    _, levels, sizes = np.unique(values, return_inverse=True, return_counts=True)
    tied = np.add.reduceat(weights[..., np.argsort(levels)], sizes.cumsum() - sizes, axis=-1)
    up_to = tied.cumsum(axis=-1)
    return _ratios(up_to - tied / 2, up_to[..., -1:])[..., levels]


def _means(values: Floats | Flags, weights: Floats) -> Floats:
    return _ratios((weights * values).sum(axis=-1), weights.sum(axis=-1))


def _ratios(dividends: Floats, divisors: Floats) -> Floats:
    return dividends / np.where(divisors > 0, divisors, np.nan)
