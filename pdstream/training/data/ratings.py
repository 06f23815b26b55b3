"""The clinician's ratings that a manifest gives, for a pipeline that learns to repeat them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.core.errors import InputError
from pdstream.recordings.tables.cells import MISSING
from pdstream.training.data.cohort import PD, Cohort, CohortEntry, parse_number
from pdstream.training.data.windows import CohortWindows
from pdstream.training.evaluation.metrics import Predictions, pearson

# What the indices are regressed on: the first of these columns that has values.
TARGETS = ("motor_abnormality", "updrs_motor")
MOST_LEVELS = 21


def target_column(entries: Sequence[CohortEntry]) -> str | None:
    filled = (name for name in TARGETS if any(_text(entry, name) for entry in entries))
    return next(filled, None)


def ratings_of(entries: Sequence[CohortEntry], columns: Sequence[str]) -> Floats:
    """The clinician's ratings, `(entries, columns + 1)`, with the target last."""
    names = [*columns, target_column(entries) or TARGETS[0]]
    return np.array([[_rating(entry, name) for name in names] for entry in entries])


def check_ratings(cohort: Cohort, columns: Sequence[str]) -> None:
    lacking = [f"'{n}'" for n in columns if not any(_text(e, n) for e in cohort.entries)]
    lacking += [] if target_column(cohort.entries) else [" or ".join(map(repr, TARGETS))]
    if lacking:
        raise InputError(f"{cohort.source}: no ratings in a column {lacking[0]}. Add them.")
    for name, values in zip(columns, ratings_of(cohort.entries, columns).T, strict=False):
        if not 2 <= (count := len(np.unique(values))) <= MOST_LEVELS:
            raise InputError(
                f"{cohort.source}: '{name}' has {count} different values. It is a rating, with "
                f"2 to {MOST_LEVELS} levels."
            )


def ratings_report(
    windows: CohortWindows, recordings: Integers, indices: Floats, predictions: Predictions
) -> dict[str, Any]:
    """The agreement with the clinician of held-out predictions, one from each recording given."""
    names, weights = (*windows.pipeline.rated, "severity"), predictions.weights
    true = ratings_of(windows.entries, windows.pipeline.rated)[recordings].T
    given, (low, high) = np.c_[indices, predictions.severity].T, predictions.intervals.T
    by_name = {n: agreement(t, g, weights) for n, t, g in zip(names, true, given, strict=True)}
    return {
        "target": target_column(windows.entries),
        "r": by_name["severity"]["r"],
        "ratings": by_name,
        "coverage": float(np.average((low <= true[-1]) & (true[-1] <= high), weights=weights)),
        "interval_width": float(np.average(high - low, weights=weights)),
    }


def agreement(true: Floats, given: Floats, weights: Floats) -> dict[str, Any]:
    """Pearson's r, and the mean error beside that of always giving the mean."""
    mean = np.average(true, weights=weights)
    return {
        "r": pearson(true, given, weights),
        "mean_error": float(np.average(np.abs(given - true), weights=weights)),
        "mean_error_of_the_mean": float(np.average(np.abs(mean - true), weights=weights)),
    }


def _text(entry: CohortEntry, column: str) -> str:
    text = entry.cells.get(column, "")
    return "" if text.lower() in MISSING else text


def _rating(entry: CohortEntry, column: str) -> float:
    text = _text(entry, column)
    if not text and entry.group != PD:
        return 0.0
    if not 0 <= (value := parse_number(text)) < math.inf:
        raise InputError(
            f"{entry.place}: '{column}' is {repr(text) if text else 'empty'}. Give a number from "
            "0 up. Only a control's may be left empty, and counts as 0."
        )
    return value
