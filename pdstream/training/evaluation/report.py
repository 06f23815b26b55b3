"""The parts that every evaluation's report has."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.models.ivectors import mean_cosine_distance
from pdstream.models.model import FittedModel
from pdstream.training.data.cohort import PD
from pdstream.training.data.ratings import ratings_of, target_column
from pdstream.training.data.windows import CohortWindows
from pdstream.training.evaluation import metrics
from pdstream.training.evaluation.audit import audit
from pdstream.training.evaluation.metrics import Predictions, pearson
from pdstream.training.recipe import Recipe

# By reference set, each tested person's mean cosine distance to it.
Distances = dict[str, dict[int, float]]


def core_report(
    parts: Sequence[CohortWindows],
    predictions: Predictions,
    by_person: Predictions,
    stages: Floats | None,
    recipe: Recipe,
) -> dict[str, Any]:
    names = ["control", "pd"] if stages is None else [f"{stage:g}" for stage in stages]
    tested = [each.labels.original[~each.labels.is_young] for each in parts]
    return {
        "seed": recipe.seed,
        "scale": "reference_percentile" if stages is None else parts[0].stage_scale,
        "people": len(np.unique(predictions.person)),
        "recordings": sum(len(np.unique(recordings)) for recordings in tested),
        "recordings_left_out": sum(each.left_out for each in parts),
        **metrics.figures(predictions, stages),
        "intervals_95": metrics.bootstrap(predictions, stages, recipe.seed),
        "confusion": {"labels": names, "counts": metrics.confusion(predictions, stages).tolist()},
        "calibration": metrics.calibration(predictions),
        "roc": metrics.roc(predictions),
        **audit(parts, by_person, recipe.seed),
    }


def site_report(by_site: Mapping[str, Predictions], stages: Floats | None) -> dict[str, Any]:
    sites = {site: metrics.figures(found, stages) for site, found in by_site.items()}
    aucs = [site["auc"] for site in sites.values() if not np.isnan(site["auc"])]
    return {"sites": sites, "worst_site_auc": min(aucs, default=np.nan)}


def extractor_size(model: FittedModel) -> dict[str, int] | None:
    if model.extractor is None:
        return None
    gaussians, _, dimension = model.extractor.variability.loadings.shape
    return {"gaussians": gaussians, "dimension": dimension}


def distances_of(model: FittedModel, people: Iterable[int], ivectors: Floats) -> Distances:
    pairs = list(zip(people, ivectors, strict=True))
    return {
        group: {int(person): mean_cosine_distance(ivector, references) for person, ivector in pairs}
        for group, references in model.references.items()
    }


def reference_report(
    found: Iterable[Distances], parts: Sequence[CohortWindows]
) -> dict[str, dict[str, float]]:
    """The i-vector paper's severity: how the distance to each set follows the clinical scores.

    A person's distances in several modalities are averaged.
    """
    pooled: dict[str, dict[int, list[float]]] = {}
    for distances in found:
        for group, by_person in distances.items():
            for person, distance in by_person.items():
                pooled.setdefault(group, {}).setdefault(person, []).append(distance)
    entry_of = {entry.person: entry for each in parts for entry in reversed(each.entries)}
    report = {}
    for group, lists in pooled.items():
        entries = [entry_of[parts[0].people[person]] for person in lists]
        means = np.array([np.mean(distances) for distances in lists.values()])
        is_pd, ones = np.array([entry.group == PD for entry in entries]), np.ones(len(entries))
        report[group] = {"auc": metrics.auc(is_pd, -means if group == PD else means, ones)}
        for name in ("stage", "updrs"):
            scores = np.array([getattr(entry, name) for entry in entries])
            rows = is_pd & ~np.isnan(scores)
            report[group][f"spearman_{name}"] = metrics.spearman(
                scores[rows], means[rows], ones[rows]
            )
    return report


def json_ready(value: Any) -> Any:
    """The value made ready for JSON: rounded, and with None for NaN."""
    if isinstance(value, dict):
        return {name: json_ready(item) for name, item in value.items()}
    if isinstance(value, list):
        return [json_ready(item) for item in value]
    if isinstance(value, float):
        return None if np.isnan(value) else round(float(value), 4)
    return value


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
