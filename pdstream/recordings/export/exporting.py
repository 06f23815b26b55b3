"""Reads a recording through, and gives it to the writer of one format."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import soundfile

from pdstream.bus.wire import Message
from pdstream.core.errors import InputError
from pdstream.kinds.audio import AUDIO
from pdstream.recordings.detect import Format, recognise
from pdstream.recordings.export.bids import write_bids
from pdstream.recordings.export.bids_dataset import BidsLabels
from pdstream.recordings.export.csv_files import write_csv
from pdstream.recordings.export.folder import open_export_folder
from pdstream.recordings.export.spooling import spool_recording
from pdstream.recordings.export.text import LONGEST_NAME, ascii_words
from pdstream.recordings.export.wav_files import write_wav
from pdstream.recordings.export.xdf_file import write_xdf
from pdstream.recordings.formats.mcap import reader as mcap_reader
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.xdf.reader import XdfFile
from pdstream.recordings.opening import open_recording
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions

log = logging.getLogger(__name__)
WRITERS = {"csv": write_csv, "wav": write_wav, "xdf": write_xdf}
BIDS = "bids"
DEFAULT_LABELS = BidsLabels()


def export(
    path: Path,
    to: str,
    out: Path,
    options: ReadOptions = DEFAULT_OPTIONS,
    labels: BidsLabels = DEFAULT_LABELS,
) -> list[Path]:
    """Exports a recording, and returns the new files. It warns of what the format cannot hold."""
    if to not in (*WRITERS, BIDS):
        raise InputError(f"--to {to}: choose from {', '.join(WRITERS)} and {BIDS}.")
    if to != BIDS and labels != DEFAULT_LABELS:
        raise InputError("--subject, --session and --task are BIDS's labels. Add --to bids.")
    header, messages, caveats = _opened(path, options)
    stem = Path(path.absolute().name.removesuffix(".gz")).stem
    with open_export_folder(out) as folder:
        contents = spool_recording(str(path), header, messages, folder.drafts / "contents")
        if not (contents.tracks or contents.events or contents.estimates):
            raise InputError(f"{path}: holds no samples, events or estimates. Export another file.")
        if to == BIDS:
            caveats += write_bids(contents, folder, stem, labels)
        else:
            caveats += WRITERS[to](contents, folder, _file_stem(stem, simulated=contents.simulated))
    if header.previous:
        caveats.append("it is a later part of a long recording. Each part is exported on its own.")
    for caveat in caveats:
        log.warning("%s: %s", path, "".join(filter(str.isprintable, caveat)))
    return folder.paths


def _opened(
    path: Path, options: ReadOptions
) -> tuple[RecordingHeader, Iterable[Message], list[str]]:
    """Returns a file's header, all its messages, and the caveats of exporting it.

    A `Recording` leaves out the estimates that a file stores, since a replay makes its own.
    """
    found = None if path.is_dir() else recognise(path, options)
    if found == Format.XDF:
        file = XdfFile(path, options)
        return file.header, file.messages(), []
    recording = open_recording(path, options)
    if found == Format.MCAP:
        return (
            mcap_reader.read_header(path) or RecordingHeader(),
            mcap_reader.read_messages(path),
            [],
        )
    caveats = []
    if found == Format.AUDIO and not _is_mono_16_khz(path):
        caveats.append("its sound is exported as pdstream hears it: one channel, at 16 kHz.")
    if found in (Format.IMU_TABLE, Format.SHIMMER):
        caveats.append("only the feet's acceleration and rotation are exported, in m/s² and °/s.")
    if "video" in recording.kinds:
        caveats.append("its silhouettes are exported, and not its pictures.")
    return RecordingHeader(kinds=list(recording.kinds)), recording.messages(), caveats


def _is_mono_16_khz(path: Path) -> bool:
    """Whether the file is mono at the pipelines' rate already."""

    with suppress(soundfile.SoundFileError):
        sound = soundfile.info(path)
        return bool(sound.channels == 1 and sound.samplerate == AUDIO.rate_hz)
    return False


def _file_stem(stem: str, *, simulated: bool) -> str:
    """Makes a safe stem for the files' names.

    A file of samples may be passed on alone, so its name says that they are simulated.
    """
    parts = ("_".join(ascii_words(part)) for part in stem.split("-"))
    stem = "-".join(filter(None, parts))[: 2 * LONGEST_NAME] or "recording"
    return f"{stem}_simulated" if simulated and not stem.endswith("_simulated") else stem
