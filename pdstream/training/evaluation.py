"""Cross-validation: every fold fits a whole model anew, without the rows that it is tested on."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from pdstream.arrays import Flags, Floats, Integers
from pdstream.errors import InputError
from pdstream.models.model import Classifier
from pdstream.parallel import map_in_order
from pdstream.training import metrics
from pdstream.training.cohort import Entry
from pdstream.training.fitting import Recipe, fit_model, has_stages
from pdstream.training.folds import stratified_folds
from pdstream.training.metrics import Predictions
from pdstream.training.progress import Track, untracked
from pdstream.training.windows import Labels, Windows

Split = Literal["person", "site", "recording", "window"]
DEFAULT_FOLDS = 10
FEWEST_TO_FIT = 3


@dataclass(frozen=True)
class HeldOut:
    """One fold's classifier, and what it made of the rows that it did not see."""

    classifier: Classifier
    labels: Labels
    rows: Integers
    scores: Floats
    is_familiar: Flags

    def predictions(self, units: Integers) -> Predictions:
        """One for each unit, from the mean of its scores, as a recording's summary is."""
        _, first_rows, unit = np.unique(units[self.rows], return_index=True, return_inverse=True)
        weights, labels = self.labels.weights, self.labels[first_rows]
        sums = np.column_stack([np.bincount(unit, weights * score) for score in self.scores.T])
        grades = self.classifier.grade(sums / np.bincount(unit, weights)[:, None])
        # A person's stage may change between visits; the figures use that of the first listed.
        truth = labels.person, labels.is_pd, labels.stage
        return Predictions(*truth, grades.pd_probability, grades.severity, grades.intervals)


def evaluate(
    windows: Windows,
    recipe: Recipe,
    split: Split = "person",
    fold_count: int = DEFAULT_FOLDS,
    jobs: int | None = None,
    track: Track = untracked,
) -> dict[str, Any]:
    """The object that `evaluate --json` prints."""
    labels = windows.labels
    units = {
        "person": labels.person,
        "recording": labels.recording,
        "window": np.arange(len(labels.person)),
    }
    unit = "person" if split == "site" else split
    tests = _test_sets(windows, split, units[unit], fold_count, recipe.seed)
    held_out = map_in_order(partial(_hold_out, windows, recipe), list(tests.values()), jobs)
    folds = list(track(held_out, len(tests), "Folds"))

    on_stage_scale = all(fold.classifier.scale_name == "hoehn_yahr" for fold in folds)
    known = labels.stage[~np.isnan(labels.stage)]
    stages = np.unique(known) if has_stages(labels) and on_stage_scale else None
    predictions = _pooled(folds, units[unit])
    names = ["control", "pd"] if stages is None else [f"{stage:g}" for stage in stages]
    report = {
        "pipeline": windows.pipeline.name,
        "families": list(recipe.families),
        "split": split,
        "folds": len(folds),
        "seed": recipe.seed,
        "people": len(np.unique(predictions.person)),
        "recordings": len(np.unique(labels.recording[~labels.is_young])),
        "recordings_left_out": windows.left_out,
        **metrics.figures(predictions, stages),
        "unfamiliar_share": 1 - np.concatenate([fold.is_familiar for fold in folds]).mean(),
        "scored_recording_share": _scored_recording_share(folds),
        "intervals_95": metrics.bootstrap(predictions, stages, recipe.seed),
        "confusion": {"labels": names, "counts": metrics.confusion(predictions, stages).tolist()},
        "calibration": metrics.calibration(predictions),
    }
    if unit == "person":
        report["single_recording"] = metrics.figures(_pooled(folds, units["recording"]), stages)
        report["single_second"] = metrics.figures(_pooled(folds, units["window"]), stages)
    if split == "site":
        report["sites"] = {
            site: metrics.figures(fold.predictions(labels.person), stages)
            for site, fold in zip(tests, folds, strict=True)
        }
        aucs = [site["auc"] for site in report["sites"].values() if not np.isnan(site["auc"])]
        report["worst_site_auc"] = min(aucs, default=np.nan)
    return {name: _plain(value) for name, value in report.items()}


def _test_sets(
    windows: Windows, split: Split, units: Integers, fold_count: int, seed: int
) -> dict[str, Flags]:
    labels = windows.labels
    adults = ~labels.is_young
    if split == "site":
        check_sites(windows.entries)
        folds = np.array([entry.site for entry in windows.entries])[labels.recording]
    else:
        folds = np.full(len(units), -1)
        folds[adults] = stratified_folds(units[adults], labels[adults], fold_count, seed)
    tests = {str(fold): adults & (folds == fold) for fold in np.unique(folds[adults])}
    for name, test in tests.items():
        for group, members in (("patients", labels.is_pd), ("controls", adults & ~labels.is_pd)):
            count = len(np.unique(labels.person[members & ~test]))
            if count < FEWEST_TO_FIT:
                raise InputError(
                    f"without {'site' if split == 'site' else 'fold'} {name}, {count} {group} are "
                    f"left to train on, where {FEWEST_TO_FIT} are needed. Use --split person."
                )
    return tests


def check_sites(entries: list[Entry]) -> None:
    site_of: dict[str, str] = {}
    for entry in entries:
        if not entry.site:
            raise InputError(f"{entry.file}: no site in the manifest, which --split site needs.")
        if site_of.setdefault(entry.person, entry.site) != entry.site:
            raise InputError(
                f"{entry.person} is at two sites, so --split site would train on them."
            )


def _hold_out(windows: Windows, recipe: Recipe, test: Flags) -> HeldOut:
    model = fit_model(windows, ~test, recipe)
    features, classifier = windows.features(model.extractor, test), model.classifier
    scores, is_familiar = classifier.scores(features), classifier.is_familiar(features)
    return HeldOut(classifier, windows.labels[test], np.flatnonzero(test), scores, is_familiar)


def _pooled(folds: list[HeldOut], units: Integers) -> Predictions:
    columns = zip(*(vars(fold.predictions(units)).values() for fold in folds), strict=True)
    return Predictions(*(np.concatenate(column) for column in columns))


def _scored_recording_share(folds: list[HeldOut]) -> float:
    """A recording gets no summary if most of its seconds are `unfamiliar`."""
    recordings = np.concatenate([fold.labels.recording for fold in folds])
    votes = np.concatenate([np.where(fold.is_familiar, 1, -1) for fold in folds])
    return float(np.mean(np.bincount(recordings, votes)[np.unique(recordings)] >= 0))


def _plain(value: Any) -> Any:
    """Rounded, and with None for NaN, which JSON does not have."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return None if np.isnan(value) else round(float(value), 4)
    return value
