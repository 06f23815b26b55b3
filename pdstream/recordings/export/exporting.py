"""Reads a recording through, and gives it to the writer of one format."""

import logging
from collections.abc import Iterable
from pathlib import Path

from pdstream.bus.wire import Message
from pdstream.core.errors import InputError
from pdstream.recordings.described import as_described
from pdstream.recordings.export.bids import write_bids
from pdstream.recordings.export.bids_dataset import BidsLabels
from pdstream.recordings.export.csv_files import write_csv
from pdstream.recordings.export.folder import open_export_folder
from pdstream.recordings.export.spooling import spool_recording
from pdstream.recordings.export.text import LONGEST_NAME, ascii_words
from pdstream.recordings.export.wav_files import write_wav
from pdstream.recordings.export.xdf_file import write_xdf
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.opening import find_reader, open_recording
from pdstream.recordings.options import DEFAULT_OPTIONS, ReadOptions
from pdstream.recordings.possible_values import refusing_impossible
from pdstream.recordings.recording import Recording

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
    file, reader = find_reader(path, options)
    if reader.stored_messages:
        header, messages = reader.stored_messages(file, options)
        stored = Recording(str(file), tuple(header.kinds), lambda: iter(messages))
        return header, refusing_impossible(as_described(stored, options), reader).messages(), []
    recording = open_recording(file, options)
    caveats = reader.export_caveats(file) if reader.export_caveats else []
    return RecordingHeader(kinds=list(recording.kinds)), recording.messages(), caveats


def _file_stem(stem: str, *, simulated: bool) -> str:
    """Makes a safe stem for the files' names.

    A file of samples may be passed on alone, so its name says that they are simulated.
    """
    parts = ("_".join(ascii_words(part)) for part in stem.split("-"))
    stem = "-".join(filter(None, parts))[: 2 * LONGEST_NAME] or "recording"
    return f"{stem}_simulated" if simulated and not stem.endswith("_simulated") else stem
