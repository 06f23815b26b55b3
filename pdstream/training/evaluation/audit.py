"""Audits a cohort for confounds that predict the label, and for duplicated recordings."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pdstream.core.arrays import Flags, Floats
from pdstream.training.data.cohort import FEWEST_TO_FIT, CohortEntry, parse_number
from pdstream.training.data.recording_metadata import RecordingMetadata
from pdstream.training.data.windows import CohortWindows
from pdstream.training.evaluation import metrics
from pdstream.training.evaluation.metrics import Predictions

# Two recordings are duplicates if they share this many fingerprints, and this share of the
# shorter's.
FEWEST_SHARED, LEAST_SHARE = 5, 0.02
Recordings = Sequence[tuple[CohortEntry, RecordingMetadata]]
FOLDS = 5
# A confound rivals the model if its AUC is at least this high, and at most this far behind.
LOWEST_CONFOUND_AUC, MARGIN = 0.65, 0.15
NAMES = {"sample_rate": "sample rate", "recording_day": "recording day", "silence": "the silence"}


def find_duplicates(recordings: Recordings) -> list[list[CohortEntry]]:
    """Groups of recordings of different people that share a stretch of samples exactly."""
    pooled = np.sort(np.concatenate([metadata.fingerprints for _, metadata in recordings]))
    repeated, holders = set(pooled[1:][pooled[1:] == pooled[:-1]].tolist()), defaultdict(list)
    for index, (_, metadata) in enumerate(recordings):
        for fingerprint in repeated.intersection(metadata.fingerprints.tolist()):
            holders[fingerprint].append(index)
    shared = Counter(pair for indices in holders.values() for pair in combinations(indices, 2))
    groups: list[set[int]] = []
    for pair, count in shared.items():
        (one, first), (other, second) = (recordings[index] for index in pair)
        needed = LEAST_SHARE * min(len(first.fingerprints), len(second.fingerprints))
        if one.person != other.person and count >= max(FEWEST_SHARED, needed):
            touching = [group for group in groups if group & set(pair)]
            groups = [g for g in groups if g not in touching] + [set(pair).union(*touching)]
    return [[recordings[index][0] for index in sorted(group)] for group in sorted(groups, key=min)]


def audit(parts: Sequence[CohortWindows], predictions: Predictions, seed: int) -> dict[str, Any]:
    """Reports confounds and duplicated recordings. `predictions` has a row for each person."""
    is_positive, scores = predictions.is_pd, predictions.pd_probability
    if is_positive.all():
        # Among patients alone, the label is the more severe half.
        predictions = predictions[~np.isnan(predictions.stage)]
        cut = max(np.median(predictions.stage), predictions.stage.min() + 0.1)
        is_positive, scores = predictions.stage >= cut, predictions.severity
    model_auc = metrics.auc(is_positive, scores, np.ones(len(scores)))
    people = [parts[0].people[number] for number in predictions.person]
    by_part = {
        windows.pipeline.name: list(
            zip(windows.entries, (each.metadata for each in windows.observed), strict=True)
        )
        for windows in parts
    }
    recordings = [pair for pairs in by_part.values() for pair in pairs]
    site_of = {entry.person: entry.site for entry, _ in recordings}
    sites = np.array([site_of[person] for person in people])

    candidates = _of_people(recordings)
    for part, pairs in by_part.items():
        prefix = f"{part} " if len(parts) > 1 else ""
        candidates |= {prefix + name: values for name, values in _of_recordings(pairs).items()}
    confounds, warnings = {}, []
    for name, values in candidates.items():
        if (table := _by_person(values, people)) is None:
            continue
        found = _confound_aucs(table, is_positive, sites, seed)
        best = max((auc for auc in found.values() if not np.isnan(auc)), default=0.0)
        rivals = bool(best >= max(LOWEST_CONFOUND_AUC, model_auc - MARGIN))
        confounds[name.replace(" ", "_")] = found | {"rivals_model": rivals}
        if rivals:
            where = "" if best == found["auc"] else " within a site"
            words = " ".join(NAMES.get(word, word) for word in name.split())
            warnings.append(
                f"Confound: {words} alone predicts the label{where} with AUC {best:.2f}, against "
                f"the model's {model_auc:.2f}. The model may have learnt that, and not the disease."
            )
    duplicates = find_duplicates(recordings)
    if count := len({entry.person for group in duplicates for entry in group}):
        warnings.append(
            f"Duplicates: the recordings of {count} people repeat, in whole or in part, those of "
            "someone else. If the repeated part is analysed, it leaks across the folds."
        )
    return {
        "confounds": confounds,
        "duplicates": [[str(entry.file) for entry in group] for group in duplicates],
        "duplicated_people": count,
        "warnings": warnings,
    }


def _of_people(recordings: Recordings) -> dict[str, list[tuple[str, Any]]]:
    """The candidate confounds of people: a number or category for each recording that has one."""
    entries = [entry for entry, _ in recordings]
    return {
        "age": [(e.person, parse_number(e.cells.get("age", ""))) for e in entries],
        "sex": [(e.person, e.cells.get("sex", "").lower()[:1]) for e in entries],
        "site": [(e.person, e.site) for e in entries],
    }


def _of_recordings(recordings: Recordings) -> dict[str, list[tuple[str, Any]]]:
    def rate_hz(entry: CohortEntry, metadata: RecordingMetadata) -> str:
        return entry.cells.get("original_sample_rate") or f"{metadata.rate_hz:.3g}"

    return {
        "sample_rate": [(e.person, rate_hz(e, metadata)) for e, metadata in recordings],
        "duration": [(e.person, np.log1p(metadata.duration_s)) for e, metadata in recordings],
        "silence": [
            (e.person, metadata.silence) for e, metadata in recordings if len(metadata.silence)
        ],
        **{
            name: [(e.person, e.cells.get(name, "")) for e, _ in recordings]
            for name in ("task", "recording_day")
        },
    }


def _by_person(values: Iterable[tuple[str, Any]], people: list[str]) -> Floats | None:
    """Each person's mean, or share of each category; NaN if unknown. None if none is known."""
    known = [(p, v) for p, v in values if (v if isinstance(v, str) else np.isfinite(v).all())]
    categories = sorted({value for _, value in known if isinstance(value, str)})
    rows = defaultdict(list)
    for person, value in known:
        rows[person].append(np.array(categories) == value if categories else np.atleast_1d(value))
    if not rows:
        return None
    unknown = np.full(len(next(iter(rows.values()))[0]), np.nan)
    return np.array([np.mean(rows[p], axis=0) if p in rows else unknown for p in people])


def _confound_aucs(table: Floats, is_positive: Flags, sites: Floats, seed: int) -> dict[str, float]:
    """A confound's AUC, overall and within sites.

    Pooling sites can hide a confound that is plain within each.
    """
    found = {"auc": _held_out_auc(table, is_positive, seed)}
    if len(names := np.unique(sites)) > 1:
        within = [
            (auc, (sites == site).sum())
            for site in names
            if (auc := _held_out_auc(table[sites == site], is_positive[sites == site], seed)) >= 0
        ]
        aucs, sizes = np.reshape(within, (-1, 2)).T
        found["within_site_auc"] = float(np.average(aucs, weights=sizes)) if within else np.nan
    return found


def _held_out_auc(table: Floats, is_positive: Flags, seed: int) -> float:
    """The cross-validated AUC of a logistic regression, as a mean over folds.

    Pooled, the folds' differing intercepts would pull it under 0.5.
    """
    known = ~np.isnan(table).any(axis=1)
    table, is_positive = table[known], is_positive[known]
    fewest = int(min(is_positive.sum(), (~is_positive).sum()))
    if fewest < FEWEST_TO_FIT:
        return np.nan
    if not np.ptp(table, axis=0).any():
        return 0.5
    aucs = []
    folds = StratifiedKFold(min(FOLDS, fewest), shuffle=True, random_state=seed)
    for training, test in folds.split(table, is_positive):
        model = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced"))
        scores = model.fit(table[training], is_positive[training]).decision_function(table[test])
        aucs.append(metrics.auc(is_positive[test], scores.round(9), np.ones(len(test))))
    return float(np.mean(aucs))
