"""Finds recordings and opens them."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from pdstream.bus.frames import INSOLES, Recording
from pdstream.errors import InputError
from pdstream.recordings import insole_table

SUFFIXES = (".txt", ".tsv", ".txt.gz", ".tsv.gz")
# Files that sit beside recordings in a data set, and are not recordings.
COMPANIONS = ("demographics", "format", "license", "licence", "manifest", "readme", "sha256sums")


def open_recording(path: Path) -> Recording:
    """Faults in the content are raised as the frames are read."""
    if path.is_dir():
        raise InputError(f"{path}: a folder, where one recording is expected.")
    return Recording(str(path), INSOLES, partial(insole_table.read_frames, path))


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
