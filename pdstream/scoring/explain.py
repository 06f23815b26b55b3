"""Why one recording got its summary."""

from pathlib import Path
from typing import Any

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.estimate import Estimate
from pdstream.estimation.estimator import AnyEstimator, Estimator
from pdstream.estimation.predictor import Predictor
from pdstream.estimation.stream_estimator import StreamEstimator
from pdstream.models.attribution import Explanation, explain, largest_first
from pdstream.models.fusion import joined_features
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.recording import Recording
from pdstream.scoring.score import chosen_name, estimator_for, open_visit


def explain_visit(
    paths: list[Path], pipeline_name: str | None, model: Path | None, options: ReadOptions
) -> tuple[Estimate, list[dict[str, Any]]]:
    """The summary, and for each score behind it, SHAP values that add up to that score."""
    name = chosen_name(pipeline_name, model) or "visibility"
    recording = open_visit(paths, name, options)
    estimator = estimator_for(recording, name, model)
    for frame in recording.frames(*estimator.pipeline.kinds):
        estimator.push(frame)
    summary = estimator.summary()
    if summary.state != "ok":
        return summary, []
    explanations = _explanations(estimator, recording)
    if not any(explanations.values()):
        raise InputError(
            "SHAP explanations are for forests. Use --pipeline visibility, or a model trained "
            "with --classifier forest."
        )
    return summary, [
        {
            "modality": modality,
            "target": target,
            "base": found.base,
            "score": found.base + float(found.values.sum(axis=1).mean()),
            "shap": largest_first(found.names, found.values.mean(axis=0)),
        }
        for modality, by_target in explanations.items()
        for target, found in by_target.items()
    ]


def _explanations(
    estimator: AnyEstimator, recording: Recording
) -> dict[str, dict[str, Explanation]]:
    """The explanation of each score behind a summary.

    As a summary is made: a head takes the mean features, and a part takes each second.
    """
    if isinstance(estimator, Estimator):
        return {estimator.pipeline.name: _by_second(estimator.predictor, recording)}
    predictors = {
        name: m.predictor
        for name, m in estimator.modalities.items()
        if m.predictor.mean_inference()
    }
    if not (head := estimator.model.heads.get(frozenset(predictors))):
        return {name: _by_second(predictor, recording) for name, predictor in predictors.items()}
    means = {
        name: {block: values[None] for block, values in predictor.accumulator.mean_blocks.items()}
        for name, predictor in predictors.items()
    }
    parts = [predictor.pipeline for predictor in predictors.values()]
    return {"+".join(predictors): explain(head, joined_features(estimator.model, means), parts)}


def _by_second(predictor: Predictor, recording: Recording) -> dict[str, Explanation]:
    """Explains each second. It reads the recording again, since an estimator keeps only sums."""
    modality, rows = StreamEstimator(predictor.pipeline, predictor.model), []
    for frame in recording.frames(predictor.pipeline.kind):
        for _ in modality.push(frame):
            rows += [modality.predictor.inference.blocks] if modality.predictor.inference else []
    features = {block: np.array([row[block] for row in rows]) for block in rows[0]}
    return (
        explain(predictor.model.classifier, features, [predictor.pipeline])
        if predictor.model
        else {}
    )
