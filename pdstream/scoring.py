"""Scores whole recordings, through the operators that a live stream goes through."""

import os
from pathlib import Path

from pdstream.bus.frames import Recording
from pdstream.estimate import Estimate
from pdstream.models.bundle import load_model
from pdstream.models.estimator import Estimator
from pdstream.plugins import pipeline_for
from pdstream.recordings.files import open_recording


def estimator_for(recording: Recording, pipeline_name: str | None, model: Path | None) -> Estimator:
    pipeline = pipeline_for(recording, pipeline_name)
    return Estimator(pipeline, load_model(model or pipeline.shipped_bundle, pipeline))


def score(
    path: str | os.PathLike[str],
    *,
    pipeline: str | None = None,
    model: str | os.PathLike[str] | None = None,
) -> Estimate:
    """The summary of one recording. Raises `InputError` for a file that cannot be read."""
    recording = open_recording(Path(path))
    estimator = estimator_for(recording, pipeline, None if model is None else Path(model))
    for frame in recording.frames():
        estimator.push(frame)
    return estimator.summary()
