"""XDF, the files of Lab Streaming Layer. The reader is loaded when one is read."""

from collections.abc import Iterable
from pathlib import Path

from pdstream.bus.wire import Message
from pdstream.recordings.formats.mcap.schema import RecordingHeader
from pdstream.recordings.formats.xdf.chunks import MAGIC
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import Reader
from pdstream.recordings.recording import Recording


def _read(path: Path, options: ReadOptions) -> Recording:
    from pdstream.recordings.formats.xdf.reader import open_xdf

    return open_xdf(path, options)


def _stored_messages(path: Path, options: ReadOptions) -> tuple[RecordingHeader, Iterable[Message]]:
    from pdstream.recordings.formats.xdf.reader import XdfFile

    file = XdfFile(path, options)
    return file.header, file.messages()


XDF_READER = Reader(
    name="XDF",
    read_recording=_read,
    suffixes=(".xdf", ".xdfz"),
    recognise=lambda file: file.head.startswith(MAGIC),
    takes_options=True,
    stored_messages=_stored_messages,
)
