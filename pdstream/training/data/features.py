"""What a pipeline observed in one recording, in memory and on disk."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from pdstream.core.arrays import Flags, Floats, Integers, arrays_under
from pdstream.core.atomic_write import draft_of
from pdstream.training.data.recording_metadata import RecordingMetadata


@dataclass(frozen=True)
class RecordingFeatures:
    """A recording's observations as arrays: one row for each second that matters to a model."""

    frames: Floats
    frame_ends: Integers
    fresh_starts: Flags
    is_ok: Flags
    # One row for each `ok` second.
    blocks: dict[str, Floats]
    measures: dict[str, Floats]
    makes: tuple[str, ...]
    metadata: RecordingMetadata
    # Of its altered copies.
    copies: tuple["RecordingFeatures", ...] = ()

    def stretches(self, seconds: Integers) -> Iterator[tuple[Floats, Integers]]:
        """From each fresh start, the frames that those seconds need, and where each one ends."""
        starts = self.fresh_starts * np.r_[0, self.frame_ends[:-1]]
        origins, ends = np.maximum.accumulate(starts)[seconds], self.frame_ends[seconds]
        for origin in np.unique(origins):
            own = ends[origins == origin]
            yield self.frames[origin : own[-1]], own - origin


def load_observed(entry: Path) -> RecordingFeatures | None:
    """Reads a cache entry. It gives None if that is missing or damaged."""
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        entry.open("rb") as cached,
        np.load(cached, allow_pickle=False) as stored,
    ):
        return _restored(dict(stored))
    return None


def save_observed(observed: RecordingFeatures, entry: Path) -> None:
    """Writes a cache entry, whole or not at all."""
    with suppress(OSError), draft_of(entry) as draft, draft.open("wb") as content:
        np.savez(content, **_flattened(observed))


def _flattened(observed: RecordingFeatures) -> dict[str, Any]:
    arrays: dict[str, Any] = vars(observed) | vars(observed.metadata)
    arrays["copies"] = len(observed.copies)
    del arrays["metadata"]
    arrays |= {f"block.{name}": values for name, values in arrays.pop("blocks").items()}
    arrays |= {f"measure.{name}": values for name, values in arrays.pop("measures").items()}
    for number, copy in enumerate(observed.copies):
        arrays |= {f"{number}.{name}": values for name, values in _flattened(copy).items()}
    return arrays


def _restored(arrays: Mapping[str, Any], prefix: str = "") -> RecordingFeatures:
    own = arrays_under(prefix, arrays)
    return RecordingFeatures(
        own["frames"],
        own["frame_ends"],
        own["fresh_starts"],
        own["is_ok"],
        arrays_under("block.", own),
        arrays_under("measure.", own),
        tuple(own["makes"].tolist()),
        RecordingMetadata(*(own[trait.name][()] for trait in fields(RecordingMetadata))),
        tuple(_restored(arrays, f"{number}.") for number in range(own["copies"])),
    )
