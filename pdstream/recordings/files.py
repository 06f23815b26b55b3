"""Finds recordings and opens them."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats
from pdstream.bus.frames import INSOLES
from pdstream.errors import InputError
from pdstream.recordings import insole_table, mcap_reader
from pdstream.recordings.options import AS_IT_SAYS, ReadOptions
from pdstream.recordings.recording import Recording

SUFFIXES = (".txt", ".tsv", ".txt.gz", ".tsv.gz", ".mcap")
# Files that sit beside recordings in a data set, and are not recordings.
COMPANIONS = ("demographics", "format", "license", "licence", "manifest", "readme", "sha256sums")


def open_recording(path: Path, options: ReadOptions = AS_IT_SAYS) -> Recording:
    """Faults in the content are raised as the frames are read."""
    if path.is_dir():
        raise InputError(f"{path}: a folder, where one recording is expected.")
    if mcap_reader.is_mcap(path):
        return mcap_reader.open_mcap(path)
    return Recording.of_frames(str(path), INSOLES.kind, partial(insole_table.read_frames, path))


def read_samples(path: Path, kind: str) -> Floats:
    """All of one kind of data at once, with NaN in its gaps."""
    frames = list(open_recording(path).frames(kind))
    if not frames:
        raise InputError(f"{path}: holds no {kind} data.")
    rate_hz, width = frames[0].stream.rate_hz, len(frames[0].stream.channels)
    samples = np.full((round(frames[-1].end_s * rate_hz), width), np.nan)
    for frame in frames:
        samples[round(frame.t * rate_hz) :][: len(frame.samples)] = frame.samples
    return samples


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    """Files as they are given, and the recordings anywhere below each folder."""
    found: list[Path] = []
    for path in paths:
        inside = sorted(filter(_is_recording, path.rglob("*"))) if path.is_dir() else [path]
        if not inside:
            raise InputError(f"{path}: no recordings ({', '.join(SUFFIXES)}) in this folder.")
        found += inside
    return list(dict.fromkeys(found))


def _is_recording(path: Path) -> bool:
    name = path.name.lower()
    return (
        name.endswith(SUFFIXES)
        and name.split(".")[0] not in ("", *COMPANIONS)
        and not path.is_dir()
    )
