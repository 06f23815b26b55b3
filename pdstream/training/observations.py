"""Runs a pipeline's operators over recordings, and caches what they observe."""

import hashlib
import inspect
import logging
import os
import uuid
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import platformdirs

import pdstream
from pdstream.arrays import Flags, Floats, Integers
from pdstream.errors import InputError
from pdstream.parallel import map_in_order
from pdstream.pipeline import Observation, Pipeline
from pdstream.plugins import pipeline_for
from pdstream.recordings.files import open_recording
from pdstream.training.progress import Track

log = logging.getLogger(__name__)
BLOCK_PREFIX = "block_"


@dataclass(frozen=True)
class Observed:
    """A recording's observations as arrays: one row for each second that brought frames."""

    frames: Floats
    frame_ends: Integers
    fresh_starts: Flags
    is_ok: Flags
    # One row for each `ok` second.
    blocks: dict[str, Floats]
    makes: tuple[str, ...]

    def frame_observations(self) -> list[Observation]:
        """What a `StatisticsTracker` needs to see again."""
        chunks = np.split(self.frames, self.frame_ends[:-1])
        return [
            Observation(0.0, "ok", frames=frames, fresh_start=fresh_start)
            for frames, fresh_start in zip(chunks, self.fresh_starts, strict=False)
        ]


def observe_files(
    files: list[Path], pipeline: Pipeline, jobs: int | None, track: Track
) -> list[Observed]:
    root = Path(os.environ.get("PDSTREAM_CACHE") or platformdirs.user_cache_path("pdstream"))
    folder = root / "features" / f"{pipeline.name}-{_code_digest(pipeline)}"
    try:
        # Features are patient data.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        log.warning("%s: %s; features are not cached. Set PDSTREAM_CACHE.", folder, error.strerror)
    observed = map_in_order(partial(_observe_cached, pipeline, folder), files, jobs)
    return list(track(observed, len(files), "Features"))


def _code_digest(pipeline: Pipeline) -> str:
    """Changes with any code that shapes the features, so that a stale entry is never used."""
    engine = Path(pdstream.__file__).parent
    readers = "recordings/insole_table.py", "recordings/mcap_*.py", "bus/feed.py"
    sources = [path for pattern in ("operators/**/*.py", *readers) for path in engine.glob(pattern)]
    sources = [*sorted(sources), Path(__file__), Path(inspect.getfile(pipeline.make_observer))]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]


def _observe_cached(pipeline: Pipeline, folder: Path, file: Path) -> Observed:
    try:
        with file.open("rb") as content:
            entry = folder / f"{hashlib.file_digest(content, 'sha256').hexdigest()}.npz"
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}.") from error
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return _load(entry)
    observed = _observe(pipeline, file)
    with suppress(OSError):
        _save(observed, entry)
    return observed


def _observe(pipeline: Pipeline, file: Path) -> Observed:
    recording = open_recording(file)
    observer = pipeline_for(recording, pipeline.name).make_observer()
    seconds, makes = [], set()
    for frame in recording.frames(pipeline.kind):
        seconds += observer.push(frame)
        makes.add(frame.stream.make)
    framed = [second for second in seconds if second.frames is not None]
    chunks = [second.frames for second in seconds if second.frames is not None]
    ok = [second.blocks for second in framed if second.state == "ok"]
    return Observed(
        frames=np.concatenate(chunks or [np.empty(0)], dtype=np.float32),
        frame_ends=np.cumsum([len(chunk) for chunk in chunks], dtype=int),
        fresh_starts=np.array([second.fresh_start for second in framed], dtype=bool),
        is_ok=np.array([second.state == "ok" for second in framed], dtype=bool),
        blocks={name: np.array([row[name] for row in ok]) for name in (ok[0] if ok else ())},
        makes=tuple(sorted(makes)),
    )


def _save(observed: Observed, entry: Path) -> None:
    arrays = dict(vars(observed))
    arrays |= {BLOCK_PREFIX + name: values for name, values in arrays.pop("blocks").items()}
    draft = entry.with_name(f"{uuid.uuid4().hex}.part.npz")
    try:
        np.savez(draft, **arrays)
        draft.replace(entry)
    finally:
        draft.unlink(missing_ok=True)


def _load(entry: Path) -> Observed:
    with entry.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        names = [name for name in stored if name.startswith(BLOCK_PREFIX)]
        return Observed(
            stored["frames"],
            stored["frame_ends"],
            stored["fresh_starts"],
            stored["is_ok"],
            {name.removeprefix(BLOCK_PREFIX): stored[name] for name in names},
            tuple(stored["makes"].tolist()),
        )
