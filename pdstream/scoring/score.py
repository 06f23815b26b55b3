"""Scores whole recordings, through the operators that a live stream goes through."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pdstream.core.errors import InputError
from pdstream.core.estimate import Estimate
from pdstream.core.pipeline import AnyPipeline, FusedPipeline
from pdstream.core.plugins import load_pipeline, pipeline_names
from pdstream.estimation.estimator import AnyEstimator, make_estimator
from pdstream.kinds.registry import default_pipelines
from pdstream.models.bundle import load_model, read_description
from pdstream.recordings.opening import find_recordings, open_in_visit, open_recording
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.recording import Recording, concatenate_recordings

log = logging.getLogger(__name__)


class Summary(NamedTuple):
    """A recording's summary estimate, and whether its data was simulated."""

    estimate: Estimate
    simulated: bool


def estimator_for(
    recording: Recording,
    pipeline_name: str | None,
    model: Path | None,
    locate: Callable[[str], Path] = Path,
) -> AnyEstimator:
    """The estimator for a recording. `locate` finds the folder of a model that it names."""
    pipeline = pipeline_for(recording, chosen_name(pipeline_name, model))
    bundle = model or bundle_for(recording, pipeline, locate)
    return make_estimator(pipeline, load_model(bundle, pipeline))


def chosen_name(pipeline_name: str | None, model: Path | None) -> str | None:
    """The pipeline that the user chose, by its name or through a model."""
    return pipeline_name or (read_description(model).card.pipeline if model else None)


def bundle_for(
    recording: Recording, pipeline: AnyPipeline, locate: Callable[[str], Path] = Path
) -> Path:
    """The bundle that ran when the recording was made, if it is found; else the shipped one."""
    if not (used := recording.models.get(pipeline.name)):
        return pipeline.shipped_bundle
    for folder in [pipeline.shipped_bundle, *([locate(used.folder)] if used.folder else [])]:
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


def bundles_for(recording: Recording) -> dict[str, Path]:
    """The bundle of every pipeline that ran on a recording, or that usually takes its data."""
    ran = [name for name in recording.models if name in pipeline_names()]
    pipelines = map(load_pipeline, dict.fromkeys([*ran, *default_pipelines(recording.kinds)]))
    suited = (each for each in pipelines if set(each.kinds) & set(recording.kinds))
    return {pipeline.name: bundle_for(recording, pipeline) for pipeline in suited}


def find_visits(
    paths: list[Path], pipeline_name: str | None, options: ReadOptions, *, together: bool
) -> list[list[Path]]:
    """The files of each summary. Files are fused only where they can hardly be two people's."""
    files = find_recordings(paths, options)
    if not together and len(files) > 1 and _is_fused(pipeline_name):
        with suppress(InputError):
            kinds = [kind for file in files for kind in open_in_visit(file, options).kinds]
            together = len(set(kinds)) == len(kinds)
            if len(set(kinds)) > 1 and not together:
                log.warning("each file is scored alone. If they are one visit, add --together.")
    return [files] if together else [[file] for file in files]


def _is_fused(pipeline_name: str | None) -> bool:
    return pipeline_name is not None and isinstance(load_pipeline(pipeline_name), FusedPipeline)


def open_visit(paths: list[Path], pipeline_name: str | None, options: ReadOptions) -> Recording:
    """Opens one recording; for a fused pipeline, also a folder or several files, end to end."""
    is_fused = _is_fused(pipeline_name)
    if len(paths) == 1 and not (is_fused and paths[0].is_dir()):
        return open_recording(paths[0], options)
    if not is_fused:
        raise InputError("only a fused pipeline joins several files. Add --pipeline multimodal.")
    recordings = [open_in_visit(file, options) for file in find_recordings(paths, options)]
    for recording in recordings:
        pipeline_for(recording, pipeline_name)
    return concatenate_recordings(" + ".join(map(str, paths)), recordings)


def score(
    path: str | os.PathLike[str],
    *,
    pipeline: str | None = None,
    model: str | os.PathLike[str] | None = None,
    rate: float | None = None,
    columns: str | None = None,
    units: str | None = None,
    layout: str | os.PathLike[str] | None = None,
    make: str | None = None,
    placement: str | None = None,
) -> Estimate:
    """The summary of one recording. Raises `InputError` for a file that cannot be read."""
    bundle = None if model is None else Path(model)
    named = None if layout is None else os.fspath(layout)
    options = ReadOptions(rate, columns, units, named, make, placement)
    return summarise([Path(path)], pipeline, bundle, options).estimate


def summarise(
    paths: list[Path],
    pipeline_name: str | None,
    model: Path | None,
    options: ReadOptions = DEFAULT_OPTIONS,
    locate: Callable[[str], Path] = Path,
) -> Summary:
    recording, simulated = open_visit(paths, chosen_name(pipeline_name, model), options), False
    estimator = estimator_for(recording, pipeline_name, model, locate)
    for frame in recording.frames(*estimator.pipeline.kinds):
        estimator.push(frame)
        simulated |= bool(frame.stream.simulated)
    return Summary(estimator.summary(), simulated)


def pipeline_for(recording: Recording, name: str | None) -> AnyPipeline:
    """The named pipeline, or else the first that suits the recording."""
    holds = f"{recording.name}: holds {' and '.join(recording.kinds) or 'no'} data"
    names = [name] if name else default_pipelines(recording.kinds)
    if not names:
        raise InputError(f"{holds}, and no pipeline takes that.")
    pipeline = load_pipeline(names[0])
    if not set(pipeline.kinds) & set(recording.kinds):
        raise InputError(
            f"{holds}, where the pipeline '{pipeline.name}' takes "
            f"{' or '.join(pipeline.kinds)} data. Choose another with --pipeline."
        )
    return pipeline
