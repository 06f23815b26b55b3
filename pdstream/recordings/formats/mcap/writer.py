"""Writes a recording in small checksummed chunks, so that a crash costs only the last."""

import errno
import os
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import IO, cast

from mcap.writer import Writer

from pdstream.bus.wire import Message
from pdstream.recordings.formats.mcap import schema
from pdstream.recordings.formats.mcap.schema import RecordingHeader

FLUSH_S = 0.25
# A flush survives the process; only a sync survives a power cut.
SYNC_S = 2.0


class McapWriter:
    """Writes messages to a new MCAP recording.

    Methods raise `OSError`. After that the file is closed, and ends with a whole chunk.
    """

    def __init__(self, path: Path, header: RecordingHeader) -> None:
        self.path, self._sink = path, _AtomicAppendFile(path)
        self._writer = Writer(cast(IO[bytes], self._sink))
        self._channels: dict[str, int] = {}
        self._began_unix_ns, self._began_s = time.time_ns(), time.monotonic()
        self._flushed_s = self._synced_s = self._began_s
        self._writer.start()
        header = header.model_copy(update={"pdstream_version": version("pdstream")})
        self._writer.add_metadata(schema.METADATA, {schema.HEADER_KEY: header.model_dump_json()})
        self._writer.flush()
        self._header_bytes = self._sink.saved_bytes

    @property
    def holds_messages(self) -> bool:
        return self._sink.saved_bytes > self._header_bytes

    def write(self, message: Message, sequence: int) -> None:
        if message.topic not in self._channels:
            self._channels[message.topic] = self._writer.register_channel(
                message.topic, "msgpack", 0
            )
        # Not the wall clock itself, which may be stepped back.
        now_ns = self._began_unix_ns + round((time.monotonic() - self._began_s) * 1e9)
        data = schema.pack(message, sequence)
        self._writer.add_message(
            self._channels[message.topic], now_ns, data, now_ns, sequence % 2**32
        )

    def flush_if_due(self) -> None:
        """Flushes and syncs at their intervals.

        Call it often, whether or not anything was written.
        """
        now_s = time.monotonic()
        if now_s - self._flushed_s >= FLUSH_S:
            self._flushed_s = now_s
            is_sync_due = now_s - self._synced_s >= SYNC_S
            self._synced_s = now_s if is_sync_due else self._synced_s
            self._writer.flush()
            self._sink.flush(sync=is_sync_due)

    def close(self) -> None:
        if self._sink.is_open:
            # Apart, so that a disk with no room for the index still gets the last chunk.
            self._writer.flush()
            self._writer.finish()
            self._sink.flush(sync=True)
            self._sink.close()


class _AtomicAppendFile:
    """A file that only its owner can read, and that grows by whole flushes or not at all."""

    def __init__(self, path: Path) -> None:
        self._path, self._unsaved = path, bytearray()
        self._file: IO[bytes] | None = None
        self.saved_bytes = 0

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def write(self, data: bytes) -> None:
        self._unsaved += data

    def tell(self) -> int:
        return self.saved_bytes + len(self._unsaved)

    def flush(self, *, sync: bool = False) -> None:
        unsaved, self._unsaved = self._unsaved, bytearray()
        if not self._file:
            self._create(unsaved)
            return
        try:
            written = 0
            while written < len(unsaved):
                written += self._file.write(unsaved[written:])
            if sync:
                os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self.saved_bytes)
            self.close()
            raise OSError(error.errno, error.strerror, str(self._path)) from error
        self.saved_bytes += len(unsaved)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()

    def _create(self, header: bytearray) -> None:
        """Creates the file by a rename, so that there is never a recording without its header."""
        draft = self._path.with_name(f".{self._path.name}.{os.getpid()}")
        try:
            draft.touch(0o600, exist_ok=False)
            draft.write_bytes(header)
            if self._path.exists():
                raise OSError(errno.EEXIST, os.strerror(errno.EEXIST))
            draft.rename(self._path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise OSError(error.errno, error.strerror, str(self._path)) from error
        self._file, self.saved_bytes = self._path.open("ab", buffering=0), len(header)
