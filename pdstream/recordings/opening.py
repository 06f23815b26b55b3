"""Finds recordings and opens them."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import Frame
from pdstream.core.limits import check_size
from pdstream.kinds.registry import lab_kinds
from pdstream.recordings.described import as_described
from pdstream.recordings.detect import known_formats, recognise, unknown_format_error
from pdstream.recordings.discover import is_recording
from pdstream.recordings.export_metadata import exported_kind, is_named_simulated
from pdstream.recordings.formats.video import pictures_in
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.possible_values import refusing_impossible
from pdstream.recordings.reader import Reader
from pdstream.recordings.recording import Recording

log = logging.getLogger(__name__)
LARGEST_HELD_BYTES = 4 * 2**30


def open_recording(path: Path, options: ReadOptions = DEFAULT_OPTIONS) -> Recording:
    """Opens a recording in any format.

    Faults in the content are raised here, or as the frames are read.
    """
    path, reader = find_reader(path, options)
    if options.describes_table and not reader.takes_options:
        log.warning("%s: --rate, --columns and --units do not apply to such a file.", path)
    recording = as_described(reader.open(path, options), options)
    recording = refusing_impossible(recording, reader)
    # Stored messages say for themselves whether they are simulated.
    is_marked = is_named_simulated(path) and not reader.stored_messages
    return recording.as_simulated() if is_marked else recording


def find_reader(path: Path, options: ReadOptions) -> tuple[Path, Reader]:
    """The recording that a path stands for, and its reader. Raises `InputError`."""
    path = _only_recording(path, options)
    if not (reader := recognise(path, options)):
        raise unknown_format_error(path)
    # A wrist's columns may be named as a foot's are.
    if reader.is_ambiguous and lab_kinds() and (kind := exported_kind(path)) in lab_kinds():
        raise InputError(
            f"{path}: an export of {kind} data, which is not read from a table. Use the original, "
            "or export that with --to xdf."
        )
    return path, reader


def open_in_visit(path: Path, options: ReadOptions) -> Recording:
    """Opens one of a visit's files, and applies the options only if it needs them.

    Among files of several kinds, the options are meant for those that need them.
    """
    only, reader = find_reader(path, options)
    needs_them = reader.needs_options(only) if reader.needs_options else reader.takes_options
    bare = replace(options, rate_hz=None, columns=None, units=None)
    return open_recording(path, options if needs_them else bare)


def read_samples(path: Path, kind: str) -> Floats:
    """Reads all of one kind of data at once, with NaN in its gaps."""
    return with_gaps(read_frames(path, kind))


def read_frames(path: Path, kind: str, options: ReadOptions = DEFAULT_OPTIONS) -> list[Frame]:
    if frames := list(open_recording(path, options).frames(kind)):
        return frames
    raise InputError(f"{path}: holds no {kind} data.")


def with_gaps(frames: list[Frame]) -> Floats:
    rate_hz, width = frames[0].stream.rate_hz, len(frames[0].stream.channels)
    count = round(frames[-1].end_s * rate_hz)
    check_size("the recording with its gaps", 8 * width * count, LARGEST_HELD_BYTES)
    samples = np.full((count, width), np.nan)
    for frame in frames:
        samples[round(frame.t * rate_hz) :][: len(frame.samples)] = frame.samples
    return samples


def find_recordings(paths: Iterable[Path], options: ReadOptions = DEFAULT_OPTIONS) -> list[Path]:
    """Lists the files that are given, and the recordings below each folder.

    A pair of feet is listed only once.
    """
    found: dict[Path, Path] = {}
    for path in paths:
        inside = [path]
        if path.is_dir():
            inside = [file for file in sorted(path.rglob("*")) if is_recording(file, options)]
        if _is_clip(path, inside, options):
            inside = [path]
        if not inside:
            raise InputError(f"{path}: no recordings in this folder. {known_formats()}.")
        listed = set(inside)
        for file in inside:
            first = source_files(file, options)[0]
            # A record goes by its header, and not by whichever of its files sorts first.
            found.setdefault(first, first if first in listed else file)
    return list(found.values())


def source_files(
    path: Path, options: ReadOptions = DEFAULT_OPTIONS, *, strict: bool = False
) -> list[Path]:
    """Lists every file that the recording is read from; the same for either foot of a pair."""
    files: list[Path] = []
    try:
        path = _only_recording(path, options)
        if (reader := recognise(path, options)) and reader.source_files:
            # Those that were found before an error are kept.
            files.extend(reader.source_files(path, options))
    except InputError:
        # Otherwise, opening it says what is wrong.
        if strict:
            raise
    return files or [path]


def _only_recording(path: Path, options: ReadOptions) -> Path:
    """Resolves a folder to the one recording in it.

    A folder stands for the files of a walk's two feet, if it holds no other recording.
    """
    if not path.is_dir():
        return path
    found = [file for file in sorted(path.rglob("*")) if is_recording(file, options)]
    if _is_clip(path, found, options):
        return path
    count = len({source_files(file, options)[0] for file in found})
    reader = recognise(found[0], options) if count == 1 else None
    if not (reader and reader.pairs_feet):
        raise InputError(f"{path}: a folder, where one recording is expected. Name a file in it.")
    return found[0]


def _is_clip(path: Path, inside: list[Path], options: ReadOptions) -> bool:
    """Whether a folder is a clip of pictures.

    Notes may lie among a clip's pictures. Among real recordings, pictures are figures.
    """
    return bool(pictures_in(path)) and not any(recognise(file, options) for file in inside)
