"""Finds recordings and opens them."""

import logging
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame
from pdstream.core.limits import check_size
from pdstream.kinds.insole import INSOLES
from pdstream.recordings.detect import Format, recognise, unknown_format_error
from pdstream.recordings.discover import is_recording
from pdstream.recordings.export_metadata import described_makes, is_named_simulated
from pdstream.recordings.formats.imu import egait
from pdstream.recordings.formats.imu import pairing as feet
from pdstream.recordings.formats.imu import shimmer as shimmer_sd
from pdstream.recordings.formats.imu import table as imu_table
from pdstream.recordings.formats.imu.columns import find_layout
from pdstream.recordings.formats.imu.egait import find_calibration
from pdstream.recordings.formats.insole import table as insole_table
from pdstream.recordings.formats.mcap import reader as mcap_reader
from pdstream.recordings.formats.pen.spiral import open_spiral
from pdstream.recordings.formats.pen.svc import open_svc
from pdstream.recordings.formats.video import open_video, pictures_in
from pdstream.recordings.options import DEFAULT_OPTIONS, LOWEST_RATE_HZ, ReadOptions
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.dialect import find_table

log = logging.getLogger(__name__)
LARGEST_HELD_BYTES = 4 * 2**30
IMU_FORMATS = (Format.EGAIT, Format.SHIMMER, Format.IMU_TABLE)


def open_recording(path: Path, options: ReadOptions = DEFAULT_OPTIONS) -> Recording:
    """Opens a recording in any format.

    Faults in the content are raised here, or as the frames are read.
    """
    path = _only_recording(path, options)
    found = recognise(path, options)
    if found is None:
        raise unknown_format_error(path)
    recording = _opened(path, found, options)
    is_marked = is_named_simulated(path) and found not in (Format.MCAP, Format.XDF)
    return recording.as_simulated() if is_marked else recording


def _opened(path: Path, found: Format, options: ReadOptions) -> Recording:
    if found in IMU_FORMATS:
        options.require_rate("IMU's", LOWEST_RATE_HZ)
        files = _feet(path, found, options).items()
        motions = {foot: _read_motion(file, found, options) for foot, file in files}
        return feet.imu_recording(path, motions)
    if found == Format.INSOLE:
        frames = partial(insole_table.read_frames, find_table(path), options)
        return Recording.of_frames(str(path), INSOLES.kind, frames)
    if found == Format.VIDEO:
        return open_video(path, options.rate_hz)
    if found == Format.XDF:
        from pdstream.recordings.formats.xdf.reader import open_xdf

        return open_xdf(path, options)
    if options != DEFAULT_OPTIONS:
        log.warning("%s: --rate, --columns and --units do not apply to such a file.", path)
    if found == Format.AUDIO:
        # Its libraries take a while to load.
        from pdstream.recordings.formats.audio import open_audio

        return open_audio(path)
    if found == Format.MCAP:
        return mcap_reader.open_mcap(path)
    return (open_svc if found == Format.SVC else open_spiral)(find_table(path))


def open_in_visit(path: Path, options: ReadOptions) -> Recording:
    """Opens one of a visit's files, and applies the options only if it needs them.

    Among files of several kinds, the options are meant for those that need them.
    """
    only = _only_recording(path, options)
    found = recognise(only, options)
    needs_them = only.is_dir() or found in (*IMU_FORMATS, Format.XDF)
    if found == Format.INSOLE and only.is_file():
        try:
            next(insole_table.read_frames(find_table(only), DEFAULT_OPTIONS))
        except InputError:
            needs_them = True
    return open_recording(path, options if needs_them else DEFAULT_OPTIONS)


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
            raise InputError(
                f"{path}: no recordings (insole, IMU, sound, pen, video or .mcap) in this folder."
            )
        for file in inside:
            found.setdefault(source_files(file, options)[0], file)
    return list(found.values())


def source_files(
    path: Path, options: ReadOptions = DEFAULT_OPTIONS, *, strict: bool = False
) -> list[Path]:
    """Lists every file that the recording is read from; the same for either foot of a pair."""
    files = [path]
    try:
        files = [path := _only_recording(path, options)]
        if (found := recognise(path, options)) in IMU_FORMATS:
            files = list(_feet(path, found, options).values())
        if path.is_dir():
            files = list(pictures_in(path).values())
        if found == Format.EGAIT:
            files += [calibration for file in files for calibration in find_calibration(file)]
        if found == Format.INSOLE:
            files += described_makes(path)
    except InputError:
        # Otherwise, opening it says what is wrong.
        if strict:
            raise
    return files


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
    if count != 1 or recognise(found[0], options) not in IMU_FORMATS:
        raise InputError(f"{path}: a folder, where one recording is expected. Name a file in it.")
    return found[0]


def _is_clip(path: Path, inside: list[Path], options: ReadOptions) -> bool:
    """Whether a folder is a clip of pictures.

    Notes may lie among a clip's pictures. Among real recordings, pictures are figures.
    """
    return bool(pictures_in(path)) and not any(recognise(file, options) for file in inside)


def _feet(path: Path, found: Format, options: ReadOptions) -> dict[str, Path]:
    """Returns a walk's files by foot.

    A table whose columns name both feet, or another than its name does, has no partner.
    """
    files = feet.pair(path)
    if found == Format.IMU_TABLE:
        for foot, file in files.items():
            named = find_layout(find_table(file), options.columns).feet
            if named not in ((), (foot,)):
                own = find_layout(find_table(path), options.columns).feet
                return {own[0] if own else (feet.side(path) or FEET)[0]: path}
    return files


def _read_motion(path: Path, found: Format, options: ReadOptions) -> feet.ImuFile:
    if found == Format.EGAIT:
        return egait.read_motion(path, options)
    if found == Format.SHIMMER:
        return shimmer_sd.read_motion(path, options)
    return imu_table.read_motion(find_table(path), options)
