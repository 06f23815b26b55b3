"""Runs a pipeline's operators over recordings, and caches what they observe."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pdstream.core.cache import cache_folder, prune
from pdstream.core.errors import InputError
from pdstream.core.frames import Frame
from pdstream.core.pipeline import Pipeline
from pdstream.core.plugins import READERS, installed_plugins
from pdstream.jobs.fingerprint import feature_digest
from pdstream.jobs.inputs import JobInput, file_digest
from pdstream.jobs.parallel import Workers, run_on_files
from pdstream.kinds.insole import make_for_models
from pdstream.recordings.export_metadata import is_named_simulated
from pdstream.recordings.formats.imu.file_names import side
from pdstream.recordings.opening import open_recording, source_files
from pdstream.recordings.options import ReadOptions
from pdstream.training.data.features import RecordingFeatures, load_observed, save_observed
from pdstream.training.data.recording_metadata import RecordingMetadata, recording_metadata
from pdstream.training.progress import ProgressTracker

Source = tuple[Path, ReadOptions]


def observe_files(
    sources: list[Source], pipeline: Pipeline, jobs: Workers, track: ProgressTracker
) -> list[RecordingFeatures]:
    """What the pipeline observes in each file. The cache is this machine's, wherever it runs."""
    folder = _cache_folder(pipeline)

    def numbered() -> Iterator[tuple[int, RecordingFeatures]]:
        missing = []
        for number, source in enumerate(sources):
            entry = folder and folder / _entry_name(source, _content_digest(source))
            if cached := entry and load_observed(entry):
                yield number, cached
            else:
                missing.append(number)
        job_inputs = [JobInput((sources[number][0],), sources[number][1]) for number in missing]
        for index, outcome in run_on_files(partial(_observe_input, pipeline), job_inputs, jobs):
            number, (digest, observed) = missing[index], outcome.unwrap()
            if folder:
                save_observed(observed, folder / _entry_name(sources[number], digest))
            yield number, observed

    found = dict(track(numbered(), len(sources), "Features"))
    return [found[number] for number in range(len(sources))]


def _cache_folder(pipeline: Pipeline) -> Path | None:
    """The folder of this version of the features. None if a stale entry could not be told."""
    if not (digest := feature_digest(pipeline)):
        return None
    folder = cache_folder("features", f"{pipeline.name}-{digest}")
    prune(folder)
    return folder


def _content_digest(source: Source) -> bytes:
    digest = hashlib.sha256(repr(source[1]).encode())
    try:
        for file in source_files(*source):
            digest.update(file_digest(file))
    except OSError as error:
        raise InputError(f"{error.filename or source[0]}: {error.strerror}.") from error
    return digest.digest()


def _entry_name(source: Source, digest: bytes) -> str:
    """The cache entry's name. A file's name may say its foot, and that it is simulated."""
    foot, _ = side(source[0]) or ("", None)
    simulated = "-simulated" if is_named_simulated(source[0]) else ""
    if installed_plugins(READERS):
        # A lab's reader may take anything from the path.
        digest = hashlib.sha256(digest + os.fsencode(source[0].absolute())).digest()
    return f"{digest.hex()}{foot}{simulated}.npz"


def _observe_input(pipeline: Pipeline, job_input: JobInput) -> tuple[bytes, RecordingFeatures]:
    digest = _content_digest(source := (job_input.paths[0], job_input.options))
    return digest, _observe(pipeline, source, np.random.default_rng(list(digest)))


def _observe(pipeline: Pipeline, source: Source, random: np.random.Generator) -> RecordingFeatures:
    recording = open_recording(*source)
    frames = list(recording.frames(pipeline.kind))
    # A duplicated test gives a shared file away, even one that is not analysed.
    table = recording.whole_table() if recording.whole_table else None
    metadata = recording_metadata(frames, recording.source_rate_hz, table)
    copies = pipeline.augment(frames, random) if pipeline.augment and frames else ()
    return replace(
        _observe_frames(pipeline, frames, metadata),
        copies=tuple(_observe_frames(pipeline, copy, metadata) for copy in copies),
    )


def _observe_frames(
    pipeline: Pipeline, frames: list[Frame], metadata: RecordingMetadata
) -> RecordingFeatures:
    observer = pipeline.make_observer()
    seconds = [
        second
        for frame in frames
        for second in observer.push(frame)
        if second.frames is not None or second.fresh_start or second.state == "ok"
    ]
    none = next((s.frames[:0] for s in seconds if s.frames is not None), np.empty((0, 0, 0)))
    chunks = [none if second.frames is None else second.frames for second in seconds]
    ok = [second for second in seconds if second.state == "ok"]
    measured = dict.fromkeys(name for second in ok for name in second.measures)
    return RecordingFeatures(
        frames=np.concatenate([none, *chunks], dtype=np.float32),
        frame_ends=np.cumsum([len(chunk) for chunk in chunks], dtype=int),
        fresh_starts=np.array([second.fresh_start for second in seconds], dtype=bool),
        is_ok=np.array([second.state == "ok" for second in seconds], dtype=bool),
        blocks={
            name: np.array([s.blocks[name] for s in ok]) for name in (ok[0].blocks if ok else ())
        },
        measures={name: np.array([s.measures.get(name, np.nan) for s in ok]) for name in measured},
        makes=tuple(sorted({make_for_models(frame.stream) for frame in frames})),
        metadata=metadata,
    )
