"""Runs a pipeline's operators over recordings, and caches what they observe."""

import hashlib
import inspect
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pdstream
from pdstream.arrays import Flags, Floats, Integers
from pdstream.bus.frames import Frame
from pdstream.errors import InputError
from pdstream.parallel import map_in_order
from pdstream.pipeline import Pipeline
from pdstream.recordings.files import open_recording, source_files
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.spiral_table import is_spiral, spiral_rows
from pdstream.training.cache import cache_folder
from pdstream.training.progress import Track
from pdstream.training.traits import Traits, find_traits

Source = tuple[Path, ReadOptions]
# All the code that shapes features, apart from the pipeline's own package.
SHAPING = (
    "operators/**/*.py",
    "recordings/*.py",
    "recordings/xdf/*.py",
    "bus/f*.py",
    "training/traits.py",
)


@dataclass(frozen=True)
class Observed:
    """A recording's observations as arrays: one row for each second that matters to a model."""

    frames: Floats
    frame_ends: Integers
    fresh_starts: Flags
    is_ok: Flags
    # One row for each `ok` second.
    blocks: dict[str, Floats]
    measures: dict[str, Floats]
    makes: tuple[str, ...]
    traits: Traits
    # Of its altered copies.
    copies: tuple["Observed", ...] = ()

    def stretches(self, seconds: Integers) -> Iterator[tuple[Floats, Integers]]:
        """From each fresh start, the frames that those seconds need, and where each one ends."""
        starts = self.fresh_starts * np.r_[0, self.frame_ends[:-1]]
        origins, ends = np.maximum.accumulate(starts)[seconds], self.frame_ends[seconds]
        for origin in np.unique(origins):
            own = ends[origins == origin]
            yield self.frames[origin : own[-1]], own - origin


def observe_files(
    sources: list[Source], pipeline: Pipeline, jobs: int | None, track: Track
) -> list[Observed]:
    folder = cache_folder("features", f"{pipeline.name}-{_code_digest(pipeline)}")
    observed = map_in_order(partial(_observe_cached, pipeline, folder), sources, jobs)
    return list(track(observed, len(sources), "Features"))


def _code_digest(pipeline: Pipeline) -> str:
    """Changes with any code that shapes the features, so that a stale entry is never used."""
    engine, own = Path(pdstream.__file__).parent, Path(inspect.getfile(pipeline.make_observer))
    sources = {path for pattern in SHAPING for path in engine.glob(pattern)}
    sources |= {Path(__file__), *own.parent.glob("*.py")}
    code = b"".join(source.read_bytes() for source in sorted(sources))
    return hashlib.sha256(code + pipeline.make_observer.__qualname__.encode()).hexdigest()[:16]


def _observe_cached(pipeline: Pipeline, folder: Path, source: Source) -> Observed:
    digest = hashlib.sha256(repr(source[1]).encode())
    try:
        for file in source_files(*source):
            with file.open("rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    except OSError as error:
        raise InputError(f"{error.filename or source[0]}: {error.strerror}.") from error
    entry = folder / f"{digest.hexdigest()}.npz"
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        entry.open("rb") as cached,
        np.load(cached, allow_pickle=False) as stored,
    ):
        return _restored(dict(stored))
    observed = _observe(pipeline, source, np.random.default_rng(list(digest.digest())))
    with suppress(OSError):
        _save(observed, entry)
    return observed


def _observe(pipeline: Pipeline, source: Source, random: np.random.Generator) -> Observed:
    recording, path = open_recording(*source), source[0]
    frames = list(recording.frames(pipeline.kind))
    # The pen's axes. A duplicated test gives a shared file away, even one that is not analysed.
    table = spiral_rows(path)[:, :5] if pipeline.kind == "pen" and is_spiral(path) else None
    traits = find_traits(frames, recording.source_rate_hz, table)
    copies = pipeline.augment(frames, random) if pipeline.augment and frames else ()
    return replace(
        _observe_frames(pipeline, frames, traits),
        copies=tuple(_observe_frames(pipeline, copy, traits) for copy in copies),
    )


def _observe_frames(pipeline: Pipeline, frames: list[Frame], traits: Traits) -> Observed:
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
    return Observed(
        frames=np.concatenate([none, *chunks], dtype=np.float32),
        frame_ends=np.cumsum([len(chunk) for chunk in chunks], dtype=int),
        fresh_starts=np.array([second.fresh_start for second in seconds], dtype=bool),
        is_ok=np.array([second.state == "ok" for second in seconds], dtype=bool),
        blocks={
            name: np.array([s.blocks[name] for s in ok]) for name in (ok[0].blocks if ok else ())
        },
        measures={name: np.array([s.measures.get(name, np.nan) for s in ok]) for name in measured},
        makes=tuple(sorted({frame.stream.make for frame in frames})),
        traits=traits,
    )


def _save(observed: Observed, entry: Path) -> None:
    draft = entry.with_name(f"{uuid.uuid4().hex}.part.npz")
    try:
        np.savez(draft, **_flattened(observed))
        draft.replace(entry)
    finally:
        draft.unlink(missing_ok=True)


def _flattened(observed: Observed) -> dict[str, Any]:
    arrays: dict[str, Any] = vars(observed) | vars(observed.traits)
    arrays["copies"] = len(observed.copies)
    del arrays["traits"]
    arrays |= {f"block.{name}": values for name, values in arrays.pop("blocks").items()}
    arrays |= {f"measure.{name}": values for name, values in arrays.pop("measures").items()}
    for number, copy in enumerate(observed.copies):
        arrays |= {f"{number}.{name}": values for name, values in _flattened(copy).items()}
    return arrays


def _under(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {name.removeprefix(prefix): v for name, v in arrays.items() if name.startswith(prefix)}


def _restored(arrays: Mapping[str, Any], prefix: str = "") -> Observed:
    own = _under(prefix, arrays)
    return Observed(
        own["frames"],
        own["frame_ends"],
        own["fresh_starts"],
        own["is_ok"],
        _under("block.", own),
        _under("measure.", own),
        tuple(own["makes"].tolist()),
        Traits(*(own[trait.name][()] for trait in fields(Traits))),
        tuple(_restored(arrays, f"{number}.") for number in range(own["copies"])),
    )
