"""The clinician's ratings that a manifest gives, for a pipeline that learns to repeat them."""

import math
from collections.abc import Sequence

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.recordings.tables.cells import MISSING
from pdstream.training.data.cohort import PD, Cohort, CohortEntry, parse_number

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
