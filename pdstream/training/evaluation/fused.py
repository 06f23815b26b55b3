"""Cross-validates a whole study: each modality alone, and both ways to fuse them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from pdstream.core.arrays import Flags
from pdstream.core.errors import InputError
from pdstream.jobs.parallel import Workers, map_in_order
from pdstream.models.attribution import Explanation, explain, importance
from pdstream.models.fusion import fuse, joined_features
from pdstream.models.model import FusedModel
from pdstream.training.data.cohort import PD, YOUNG_CONTROL
from pdstream.training.data.labels import WindowLabels
from pdstream.training.data.study import Study
from pdstream.training.evaluation import cross_validation, metrics, report
from pdstream.training.evaluation.cross_validation import FoldResult
from pdstream.training.evaluation.metrics import Predictions
from pdstream.training.evaluation.splits import Split, draw_test_sets, require_enough_left
from pdstream.training.fit.fusion import ModalityFeatures, fit_fused, shared_people
from pdstream.training.progress import ProgressTracker, no_progress
from pdstream.training.recipe import DEFAULT_FOLDS, Recipe

Fusion = Literal["features", "scores"]


@dataclass(frozen=True)
class FusedFold:
    """One fold's results: for each modality alone, and for each way to fuse them."""

    parts: dict[str, FoldResult]
    fusions: dict[str, Predictions]
    # Whether every person got a stage, and not only a percentile.
    is_staged: bool
    explanations: dict[str, Explanation]


def evaluate_study(
    study: Study,
    recipe: Recipe,
    split: Split = "person",
    fold_count: int = DEFAULT_FOLDS,
    fusion: Fusion = "features",
    jobs: Workers = None,
    track: ProgressTracker = no_progress,
) -> dict[str, Any]:
    """Cross-validates a study, and gives its report. The headline figures are those of `fusion`."""
    if len(study.parts) == 1:
        [(name, windows)] = study.parts.items()
        recipe = replace(recipe, families=study.families[name])
        alone = cross_validation.evaluate(windows, recipe, split, fold_count, jobs, track)
        return alone | {"pipeline": study.pipeline.name}
    if split not in ("person", "site"):
        raise InputError(
            f"--split {split}: fusion joins a person's recordings. Use person or site."
        )
    parts = list(study.parts.values())
    entry_of = {entry.person: entry for entry in reversed(study.entries)}
    entries = [entry_of[person] for person in parts[0].people]
    numbers, groups = np.arange(len(entries)), np.array([entry.group for entry in entries])
    staged = np.array([entry.stage for entry in entries])
    people = WindowLabels(numbers, numbers, groups == PD, staged, groups == YOUNG_CONTROL, numbers)
    tests = draw_test_sets(people, entries, split, fold_count, recipe.seed)
    for name, windows in study.parts.items():
        for fold, test in tests.items():
            rows = test[windows.labels.person]
            require_enough_left(windows.labels, rows, f"the {name} data of {fold}")
    held_out = map_in_order(partial(_hold_out, study, recipe), list(tests.values()), jobs)
    folds = list(track(held_out, len(tests), "Folds"))

    stages = cross_validation.known_stages(people, []) if all(f.is_staged for f in folds) else None
    fusions = {way: Predictions.joined([f.fusions[way] for f in folds]) for way in folds[0].fusions}
    singles = {name: [f.parts[name] for f in folds if name in f.parts] for name in study.parts}
    tried = [held for each in singles.values() for held in each]
    found = {
        "pipeline": study.pipeline.name,
        "families": [f"{part} {name}" for part, own in study.families.items() for name in own],
        "classifier": recipe.classifier or study.pipeline.classifier,
        "fusion": fusion,
        "split": split,
        "folds": len(folds),
        **report.core_report(parts, fusions[fusion], fusions[fusion], stages, recipe),
        "unfamiliar_share": 1 - np.concatenate([held.is_familiar for held in tried]).mean(),
        "scored_recording_share": np.mean(
            [cross_validation.scored_recording_share(each) for each in singles.values()]
        ),
        "fusions": {way: _brief(predictions) for way, predictions in fusions.items()},
        "modalities": {
            name: _brief(
                Predictions.joined([h.predictions(study.parts[name].labels.person) for h in each])
            )
            for name, each in singles.items()
        },
    }
    if references := report.reference_report([held.distances for held in tried], parts):
        found["references"] = references
    if shap := importance([fold.explanations for fold in folds]):
        found["shap"] = shap
    if split == "site":
        by_site = (fold.fusions[fusion] for fold in folds)
        found |= report.site_report(dict(zip(tests, by_site, strict=True)), stages)
    return dict(report.json_ready(found))


def _brief(predictions: Predictions) -> dict[str, float]:
    staged = predictions[~np.isnan(predictions.stage)]
    return {
        "people": len(predictions.person),
        **metrics.figures(predictions, None),
        "spearman": metrics.spearman(staged.stage, staged.severity, staged.weights),
    }


def _hold_out(study: Study, recipe: Recipe, test: Flags) -> FusedFold:
    """Fits and tests one fold. Each person is fused from whichever modalities they have."""
    model, parts, samples = fit_fused(study, ~test, recipe, heads=True), {}, {}
    for name, windows in study.parts.items():
        if (rows := test[windows.labels.person] & ~windows.labels.is_young).any():
            parts[name], features = cross_validation.predict_held_out(
                windows, model.parts[name], rows
            )
            samples[name] = ModalityFeatures(parts[name].labels, features)
    ways = {"features": model, "scores": replace(model, heads={})}
    predictions: dict[str, list[Predictions]] = {way: [] for way in ways}
    is_staged = True
    for person in np.unique(np.concatenate([s.labels.person for s in samples.values()]))[:, None]:
        own = {name: s for name, s in samples.items() if person in s.labels.person}
        means = {n: {k: s.means(person, v) for k, v in s.features.items()} for n, s in own.items()}
        scores = {name: s.means(person, parts[name].scores) for name, s in own.items()}
        labels = next(iter(own.values())).labels_of(person)
        for way, fusing in ways.items():
            grades = fuse(fusing, means, scores)
            predictions[way].append(Predictions.of(labels, grades))
            is_staged &= grades.staging is not None
    fusions = {way: Predictions.joined(each) for way, each in predictions.items()}
    return FusedFold(parts, fusions, is_staged, _explained(study, model, samples))


def _explained(
    study: Study, model: FusedModel, samples: dict[str, ModalityFeatures]
) -> dict[str, Explanation]:
    """SHAP values of the head that joins every modality, on the tested people who have them all."""
    head, people = model.heads.get(frozenset(study.parts)), shared_people(samples.values())
    if head is None or len(samples) < len(study.parts) or not len(people):
        return {}
    means = {n: {k: s.means(people, v) for k, v in s.features.items()} for n, s in samples.items()}
    return explain(
        head, joined_features(model, means), [each.pipeline for each in study.parts.values()]
    )
