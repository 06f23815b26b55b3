"""Scores whole recordings, through the operators that a live stream goes through."""

import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pdstream.errors import InputError
from pdstream.estimate import Estimate
from pdstream.models.bundle import load_model, read_description
from pdstream.models.estimator import Estimator
from pdstream.pipeline import Pipeline
from pdstream.plugins import pipeline_for
from pdstream.recordings.files import open_recording
from pdstream.recordings.recording import Recording

log = logging.getLogger(__name__)


class Summary(NamedTuple):
    estimate: Estimate
    simulated: bool


def estimator_for(recording: Recording, pipeline_name: str | None, model: Path | None) -> Estimator:
    pipeline = pipeline_for(recording, pipeline_name)
    return Estimator(pipeline, load_model(model or bundle_for(recording, pipeline), pipeline))


def bundle_for(recording: Recording, pipeline: Pipeline) -> Path:
    """The one that ran when the recording was made, if it can be found; else the shipped one."""
    if not (used := recording.models.get(pipeline.name)):
        return pipeline.shipped_bundle
    for folder in (pipeline.shipped_bundle, Path(used.folder or pipeline.shipped_bundle)):
        with suppress(InputError):
            if read_description(folder).arrays_sha256 == used.sha256:
                return folder
    log.warning(
        "%s: made with %s, which is not here now. The shipped one is used, so the "
        "estimates may differ from those shown live. Name the other with --model.",
        recording.name,
        f"the model at {used.folder}" if used.folder else "another release's model",
    )
    return pipeline.shipped_bundle


def score(
    path: str | os.PathLike[str],
    *,
    pipeline: str | None = None,
    model: str | os.PathLike[str] | None = None,
) -> Estimate:
    """The summary of one recording. Raises `InputError` for a file that cannot be read."""
    return summarise(Path(path), pipeline, None if model is None else Path(model)).estimate


def summarise(path: Path, pipeline_name: str | None, model: Path | None) -> Summary:
    recording, simulated = open_recording(path), False
    estimator = estimator_for(recording, pipeline_name, model)
    for frame in recording.frames(estimator.pipeline.kind):
        estimator.push(frame)
        simulated |= bool(frame.stream.simulated)
    return Summary(estimator.summary(), simulated)
