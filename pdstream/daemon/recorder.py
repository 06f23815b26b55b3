"""Records in a thread of its own, so that a slow or full disk holds up nothing else."""

import secrets
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pdstream.bus.wire import Message
from pdstream.core.clock import Clock
from pdstream.core.errors import InputError
from pdstream.daemon.config.tables import RecordingSettings
from pdstream.recordings.formats.mcap.schema import RECORDED_TOPICS, RecordingHeader
from pdstream.recordings.formats.mcap.writer import McapWriter

# Several minutes of all four devices.
QUEUE_MESSAGES = 50_000
BATCH_S, RETRY_S = 0.13, 2.0
LOW_SPACE_MB = 100
CLOSING_S = 10.0


class _Series(NamedTuple):
    """The files of one visit, or of the time between two."""

    stem: str
    visit: dict[str, str | None] | None
    kinds: list[str]


class Recorder:
    """Writes a station's messages to MCAP files, with new files for each visit."""

    def __init__(
        self, folder: Path, settings: RecordingSettings, header: RecordingHeader, clock: Clock
    ) -> None:
        self._folder, self._settings, self._header, self._clock = folder, settings, header, clock
        prepare_folder(folder)
        # Those that the next series will hold.
        self.kinds = header.kinds
        self.keeps_audio = settings.audio
        self._queue: deque[tuple[Message, int] | _Series] = deque()
        self._closing = threading.Event()
        self._series, self._parts = _Series("", None, []), 0
        self._file: McapWriter | None = None
        self._opened_s, self._retry_s = 0.0, 0.0
        self.devices: dict[str, Any] = {}
        self._fault: str | None = None
        self._free_mb: int | None = None
        self._overflowed = self._unwritten = 0
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def begin(self, visit: dict[str, str | None] | None) -> Path:
        """Starts a new file, and returns its path."""
        now = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ")
        stem = f"{now}-{secrets.token_hex(2)}-{'visit' if visit else 'run'}"
        series = _Series(stem, visit, self.kinds)
        self._queue.append(series)
        return self._path(series, 1)

    def put(self, message: Message, sequence: int) -> None:
        is_audio = message.is_raw and message.body["kind"] == "audio"
        if not message.topic.startswith(RECORDED_TOPICS) or (is_audio and not self.keeps_audio):
            return
        if len(self._queue) < QUEUE_MESSAGES:
            self._queue.append((message, sequence))
        else:
            self._overflowed += 1

    def report(self) -> dict[str, Any]:
        problem, file = self._fault, self._file
        if not self._thread.is_alive():
            problem = "the recorder has stopped. Restart the daemon."
        elif len(self._queue) > QUEUE_MESSAGES / 10:
            problem = "the disk is not keeping up. Record to a faster one."
        elif not problem and self._free_mb is not None and self._free_mb < LOW_SPACE_MB:
            problem = f"under {LOW_SPACE_MB} MB are free in {self._folder}. Make room."
        return {
            "file": file and str(file.path),
            "free_mb": self._free_mb,
            "unrecorded_messages": self._overflowed + self._unwritten,
            "problem": problem,
        }

    def close(self) -> None:
        self._closing.set()
        self._thread.join(CLOSING_S)

    def _run(self) -> None:
        is_last = False
        while not is_last:
            # In batches, because waking for each message costs more than writing it.
            is_last = self._closing.wait(BATCH_S)
            for _ in range(len(self._queue)):
                self._attempt(partial(self._process_item, self._queue.popleft()))
            if self._file:
                self._attempt(self._file.flush_if_due)
        self._attempt(self._close_file)

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
        except OSError as error:
            self._fail(error)

    def _process_item(self, item: tuple[Message, int] | _Series) -> None:
        if isinstance(item, _Series):
            self._series, self._parts, self._retry_s = item, 0, 0.0
            self._open_next()
        else:
            self._write(*item)

    def _write(self, message: Message, sequence: int) -> None:
        now_s = self._clock.now_s()
        if message.body.get("event") == "connected":
            self.devices[message.source] = message.body["device"]
        self._unwritten += 1
        is_old = now_s - self._opened_s >= 60 * self._settings.rotate_minutes
        if is_old if self._file else now_s >= self._retry_s:
            self._open_next()
        if not self._file:
            return
        self._file.write(message, sequence)
        self._unwritten -= 1
        if now_s >= self._retry_s:
            self._retry_s = now_s + RETRY_S
            self._check_file(self._file)

    def _check_file(self, file: McapWriter) -> None:
        if not file.path.exists():
            # It was moved or deleted while open; what follows would be lost with it.
            self._open_next()
        self._free_mb = shutil.disk_usage(self._folder).free // 10**6
        if file.holds_messages:
            self._fault = None

    def _open_next(self) -> None:
        self._close_file()
        changes = {
            "clock_zero_unix_s": time.time() - self._clock.now_s(),
            "previous": self._path(self._series, self._parts).name if self._parts else None,
            "visit": self._series.visit,
            "kinds": self._series.kinds,
            "devices": self.devices,
        }
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = self._path(self._series, self._parts + 1)
        self._file = McapWriter(path, self._header.model_copy(update=changes))
        self._parts, self._opened_s = self._parts + 1, self._clock.now_s()

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _fail(self, error: OSError) -> None:
        self._fault = (
            f"nothing is being recorded in {self._folder}: {(error.strerror or '').lower()}. "
            "Make room or mend the disk; recording then resumes by itself."
        )
        file, self._file, self._retry_s = self._file, None, self._clock.now_s() + RETRY_S
        with suppress(OSError):
            if file and not file.holds_messages:
                # Or each attempt would leave a header behind.
                file.path.unlink()
                self._parts -= 1
            elif file:
                file.close()
            self._free_mb = shutil.disk_usage(self._folder).free // 10**6

    def _path(self, series: _Series, part: int) -> Path:
        return self._folder / f"{series.stem}-{part:03}.mcap"


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        probe = folder / f".{secrets.token_hex(8)}"
        probe.touch(0o600)
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"{folder}: {(error.strerror or '').lower()}. Set [recording] folder to one that "
            "this user can write to."
        ) from error
