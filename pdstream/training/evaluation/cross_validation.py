"""Cross-validation: every fold fits a whole model anew, without the rows that it is tested on."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pdstream.core.arrays import Flags, Floats, Integers
from pdstream.core.pipeline import INDICES, VOTES
from pdstream.jobs.parallel import Workers, map_in_order
from pdstream.models.attribution import Explanation, GroupShap, explain, importance
from pdstream.models.model import FittedModel
from pdstream.models.scales import StageScale
from pdstream.models.scores import indices
from pdstream.training.data.cohort import CohortEntry
from pdstream.training.data.labels import WindowLabels
from pdstream.training.data.windows import CohortWindows
from pdstream.training.deep.ensemble import rolling_votes, segment_votes
from pdstream.training.deep.report import ClassifiedSegments, network_report
from pdstream.training.evaluation import metrics, report
from pdstream.training.evaluation.metrics import Predictions
from pdstream.training.evaluation.report import ratings_report
from pdstream.training.evaluation.retest import ScoredRecording, change_report
from pdstream.training.evaluation.splits import Split, draw_test_sets, units_of
from pdstream.training.fit.model import fit_model
from pdstream.training.progress import ProgressTracker, no_progress
from pdstream.training.recipe import DEFAULT_FOLDS, Recipe


@dataclass(frozen=True)
class FoldResult:
    """One fold's model, and its output on the rows that it did not see."""

    model: FittedModel
    labels: WindowLabels
    rows: Integers
    scores: Floats
    is_familiar: Flags
    distances: report.Distances
    # Of a forest, a row for each person.
    explanations: dict[str, Explanation] = field(default_factory=dict)
    # Of any model that a bundle can hold: the same by clinical theme.
    attributions: dict[str, Explanation] = field(default_factory=dict)
    classified: ClassifiedSegments | None = None
    # What a model's raters gave each row.
    indices: Floats | None = None

    def recordings(self, entries: list[CohortEntry]) -> list[ScoredRecording]:
        """The tested recordings that have a second that a stream would score."""
        numbers = np.where(self.is_familiar, self.labels.recording, -1)
        return [
            ScoredRecording(entries[number], self.model.classifier, self.scores[numbers == number])
            for number in np.unique(numbers[numbers >= 0])
        ]

    def predictions(self, units: Integers) -> Predictions:
        """A prediction for each unit, from the mean of its scores, as a recording's summary is."""
        grades = self.model.classifier.grade(self.labels.means(units[self.rows], self.scores))
        # A person's stage may change between visits; the figures use that of the first listed.
        labels = self.labels[np.unique(units[self.rows], return_index=True)[1]]
        return Predictions.of(labels, grades)


def evaluate(
    windows: CohortWindows,
    recipe: Recipe,
    split: Split = "person",
    fold_count: int = DEFAULT_FOLDS,
    jobs: Workers = None,
    track: ProgressTracker = no_progress,
) -> dict[str, Any]:
    """Cross-validates a pipeline, and gives the object that `evaluate --json` prints."""
    if split == "window":
        # A copy's seconds cannot be matched with its original's.
        windows = replace(windows, observed=[replace(o, copies=()) for o in windows.observed])
    folds = cross_validate(windows, recipe, split, fold_count, jobs, track)
    return report_on(windows, recipe, split, folds)


def cross_validate(
    windows: CohortWindows,
    recipe: Recipe,
    split: Split = "person",
    fold_count: int = DEFAULT_FOLDS,
    jobs: Workers = None,
    track: ProgressTracker = no_progress,
) -> dict[str, FoldResult]:
    tests = draw_test_sets(windows.labels, windows.entries, split, fold_count, recipe.seed)
    held_out = map_in_order(partial(_hold_out, windows, recipe), list(tests.values()), jobs)
    return dict(zip(tests, track(held_out, len(tests), "Folds"), strict=True))


def report_on(
    windows: CohortWindows, recipe: Recipe, split: Split, by_name: dict[str, FoldResult]
) -> dict[str, Any]:
    labels, folds = windows.labels, list(by_name.values())

    def pooled(unit: Split) -> Predictions:
        return Predictions.joined([fold.predictions(units_of(labels, unit)) for fold in folds])

    stages = known_stages(labels, [fold.model for fold in folds])
    by_person = pooled("person")
    # With a leaky split, a person is in several folds.
    by_person = by_person[np.unique(by_person.person, return_index=True)[1]]
    found = {
        "pipeline": windows.pipeline.name,
        "families": list(recipe.families),
        "classifier": windows.pipeline.learner or recipe.classifier or windows.pipeline.classifier,
        "split": split,
        "folds": len(folds),
        **report.core_report([windows], pooled(split), by_person, stages, recipe),
        "unfamiliar_share": 1 - np.concatenate([fold.is_familiar for fold in folds]).mean(),
        "scored_recording_share": scored_recording_share(folds),
    }
    if windows.pipeline.ivector_memory_frames:
        found["extractor"] = {
            "trained_on": recipe.population,
            "nested": recipe.nested,
            "sizes": [report.extractor_size(fold.model) for fold in folds],
        }
        found["references"] = report.reference_report([f.distances for f in folds], [windows])
    if classified_folds := [fold.classified for fold in folds if fold.classified]:
        is_staged = stages is not None
        found["network"] = network_report(
            classified_folds, labels, recipe.network, is_staged=is_staged
        )
    if windows.pipeline.rated:
        found["scale"] = folds[0].model.classifier.scale_name
        found |= _ratings_report(windows, folds, split)
    if shap := importance([fold.explanations for fold in folds]):
        found["shap"] = shap
    if themes := importance([fold.attributions for fold in folds]):
        found["shap_by_theme"] = themes
    if split in ("person", "site"):
        recordings = [scored for fold in folds for scored in fold.recordings(windows.entries)]
        found |= change_report(recordings, recipe.seed)
        found["single_recording"] = metrics.figures(pooled("recording"), stages)
        found["single_second"] = metrics.figures(pooled("window"), stages)
    if split == "site":
        by_site = (fold.predictions(labels.person) for fold in folds)
        found |= report.site_report(dict(zip(by_name, by_site, strict=True)), stages)
    return dict(report.json_ready(found))


def known_stages(labels: WindowLabels, models: list[FittedModel]) -> Floats | None:
    if not all(isinstance(model.classifier.scale, StageScale) for model in models):
        return None
    return np.unique(labels.stage[~np.isnan(labels.stage) & ~labels.is_young])


def scored_recording_share(folds: list[FoldResult]) -> float:
    """The share of recordings that get a summary.

    A recording gets none if most of its seconds are `unfamiliar`.
    """
    recordings = np.concatenate([fold.labels.recording for fold in folds])
    votes = np.concatenate([np.where(fold.is_familiar, 1, -1) for fold in folds])
    return float(np.mean(np.bincount(recordings, votes)[np.unique(recordings)] >= 0))


def predict_held_out(
    windows: CohortWindows, model: FittedModel, test: Flags
) -> tuple[FoldResult, dict[str, Floats]]:
    """Applies a model to the test rows. It gives the result, and the features of those rows."""
    test = test & ~windows.labels.is_copy & ~windows.labels.is_young
    features, labels = windows.features(model.extractor, test), windows.labels[test]
    classified = None
    if model.network:
        votes, of_segment = segment_votes(windows, model.network, test), windows.frame_rows
        features[VOTES], tested = rolling_votes(windows, votes)[test], test[of_segment]
        tested &= of_segment >= 0
        classified = ClassifiedSegments(
            model.network, of_segment[tested], votes[tested].argmax(axis=1)
        )
    if model.raters:
        features[INDICES] = indices(model.raters, features)
    scores, is_familiar = model.classifier.scores(features), model.classifier.is_familiar(features)
    distances = {}
    if model.references:
        ivectors = labels.means(labels.person, features["ivector"])
        distances = report.distances_of(model, np.unique(labels.person), ivectors)
    held = FoldResult(model, labels, np.flatnonzero(test), scores, is_familiar, distances)
    return replace(held, classified=classified, indices=features.get(INDICES)), features


def _ratings_report(
    windows: CohortWindows, folds: list[FoldResult], split: Split
) -> dict[str, Any]:
    """Compares the predicted ratings with the clinician's.

    A rating is of one recording, since a person may be filmed on and off their drugs.
    """
    units = units_of(windows.labels, "window" if split == "window" else "recording")
    found = Predictions.joined([fold.predictions(units) for fold in folds])
    firsts = [f.rows[np.unique(units[f.rows], return_index=True)[1]] for f in folds]
    means = [f.labels.means(units[f.rows], f.indices) for f in folds if f.indices is not None]
    recordings = windows.labels.original[np.concatenate(firsts)]
    return ratings_report(windows, recordings, np.concatenate(means), found)


def _hold_out(windows: CohortWindows, recipe: Recipe, test: Flags) -> FoldResult:
    held, features = predict_held_out(windows, fit_model(windows, ~test, recipe), test)
    means = {name: held.labels.means(held.labels.person, rows) for name, rows in features.items()}
    classifier, attributions = held.model.classifier, {}
    if GroupShap.can_explain(classifier):
        group_shap = GroupShap(classifier, windows.pipeline)
        values = group_shap.attributions(means)
        attributions[group_shap.target] = Explanation(group_shap.names, 0.0, values)
    return replace(
        held, explanations=explain(classifier, means, [windows.pipeline]), attributions=attributions
    )
