"""Change within a person: how well held-out estimates repeat, and what a dual task does."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pdstream.core.arrays import Floats
from pdstream.models.model import Classifier
from pdstream.training.data.cohort import CohortEntry
from pdstream.training.data.physionet import walk_task
from pdstream.training.evaluation.metrics import BOOTSTRAP_DRAWS

FEWEST_PAIRS = 10
# A short walk gives a noisier summary, so each of these lengths has a figure of its own.
SCORED_S = (5, 10, 20, 30, 60)


@dataclass(frozen=True)
class ScoredRecording:
    """The scores of a recording's familiar seconds, from the fold that held its person out."""

    entry: CohortEntry
    classifier: Classifier
    scores: Floats

    def severity(self, first_s: int | None = None) -> float:
        mean = self.scores[:first_s].mean(axis=0, keepdims=True)
        return float(self.classifier.grade(mean).severity[0])


Pair = tuple[ScoredRecording, ScoredRecording]


def task_of(entry: CohortEntry) -> str:
    return walk_task(entry.file) or entry.cells.get("task", "").lower()


def is_dual_task(entry: CohortEntry) -> bool:
    return "dual" in task_of(entry)


def change_report(recordings: Sequence[ScoredRecording], seed: int) -> dict[str, Any]:
    """`retest` and `dual_task`, where enough people have the recordings for them."""
    found = {}
    if len(pairs := _repeats(recordings)) >= FEWEST_PAIRS:
        found["retest"] = _retest(pairs, seed)
    if len(pairs := _usual_and_dual(recordings)) >= FEWEST_PAIRS:
        rises = np.diff(_severities(pairs)).ravel()
        found["dual_task"] = {
            "people": len(pairs),
            "mean_rise": float(rises.mean()),
            "rose": int((rises > 0).sum()),
            "p": float(stats.wilcoxon(rises).pvalue) if rises.any() else 1.0,
        }
    return found


def icc(ratings: Floats) -> float:
    """Shrout and Fleiss's ICC(2,1), of `(people, occasions)`. A shift between occasions lowers it.

    >>> judges = [9, 6, 8, 7, 10, 6], [2, 1, 4, 1, 5, 2], [5, 3, 6, 2, 6, 4], [8, 2, 8, 6, 9, 7]
    >>> round(icc(np.column_stack(judges)), 2)
    0.29
    """
    people, occasions = ratings.shape
    by_person, by_occasion = ratings.mean(axis=1, keepdims=True), ratings.mean(axis=0)
    between, shift = occasions * by_person.var(ddof=1), people * by_occasion.var(ddof=1)
    residuals = ratings - by_person - by_occasion + ratings.mean()
    error = (residuals**2).sum() / ((people - 1) * (occasions - 1))
    total = between + (occasions - 1) * error + occasions * (shift - error) / people
    return float((between - error) / total) if total > 0 else np.nan


def detectable_change(pairs: Floats) -> float:
    """MDC95: 1.96 √2 times the standard error of one measurement, which a shift also widens."""
    return 1.96 * float(np.sqrt(np.mean(np.diff(pairs) ** 2)))


def _retest(pairs: list[Pair], seed: int) -> dict[str, Any]:
    whole = _severities(pairs)
    draws = np.random.default_rng(seed).integers(len(pairs), size=(BOOTSTRAP_DRAWS, len(pairs)))
    usual_s = float(np.median([len(scored.scores) for pair in pairs for scored in pair]))
    lengths_s = [length_s for length_s in SCORED_S if length_s < usual_s]
    return {
        "people": len(pairs),
        "icc": icc(whole),
        "icc_95": np.nanpercentile([icc(whole[draw]) for draw in draws], [2.5, 97.5]).tolist(),
        "mdc95": detectable_change(whole),
        "exceeded_by": int((np.abs(np.diff(whole)) > detectable_change(whole)).sum()),
        "scored_s": usual_s,
        "mdc95_by_scored_s": {str(s): detectable_change(_severities(pairs, s)) for s in lengths_s},
    }


def _severities(pairs: list[Pair], first_s: int | None = None) -> Floats:
    return np.array([[scored.severity(first_s) for scored in pair] for pair in pairs])


def _condition(scored: ScoredRecording) -> tuple[str, ...]:
    entry = scored.entry
    return entry.person, str(entry.stage), entry.cells.get("medication", "").lower()


def _repeats(recordings: Sequence[ScoredRecording]) -> list[Pair]:
    """Each person's first two recordings of one task. A copy of a file is no repeat."""
    return _first_for_each_person(
        (first, second)
        for index, second in enumerate(recordings)
        for first in recordings[:index]
        if _condition(first) == _condition(second)
        and task_of(first.entry) == task_of(second.entry)
        and not np.array_equal(first.scores, second.scores)
    )


def _usual_and_dual(recordings: Sequence[ScoredRecording]) -> list[Pair]:
    return _first_for_each_person(
        (usual, dual)
        for dual in recordings
        if is_dual_task(dual.entry)
        for usual in recordings
        if _condition(usual) == _condition(dual) and not is_dual_task(usual.entry)
    )


def _first_for_each_person(pairs: Iterable[Pair]) -> list[Pair]:
    found: dict[str, Pair] = {}
    for pair in pairs:
        found.setdefault(pair[0].entry.person, pair)
    return list(found.values())
