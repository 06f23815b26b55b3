"""The summaries that a run of `score` has made so far, kept so that the same command resumes."""

import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pdstream.core.cache import VARIABLE, cache_folder, prune
from pdstream.core.estimate import Estimate
from pdstream.jobs.fingerprint import code_digests, library_versions
from pdstream.jobs.inputs import JobInput
from pdstream.jobs.job import JobOutcome
from pdstream.scoring.score import Summary

log = logging.getLogger(__name__)


class Journal:
    """A file with a line of JSON for each finished summary.

    Until it is opened, or if it cannot be, it keeps none.
    """

    def __init__(self, command: object) -> None:
        self._name, self._code = f"{_digest(command)[:16]}.jsonl", ""
        self._file: BinaryIO | None = None
        self._path: Path | None = None
        self._is_writable = True
        # Of the latest line for each recording, by its name and then by its fingerprint.
        self._offsets: dict[str, tuple[str, int]] = {}

    def open(self) -> None:
        if not os.path.isdir(folder := cache_folder("scores")):  # noqa: PTH112
            return
        self._path = folder / self._name
        self._code = _digest((sorted(code_digests().items()), library_versions()))
        try:
            self._file = open(self._path, "a+b", opener=_privately)  # noqa: SIM115
            self._read(self._file)
        except OSError as error:
            self._give_up(error)
        prune(self._path)

    def find(self, job_input: JobInput) -> int | None:
        """Where its summary is, if nothing that shapes it has changed."""
        fingerprint, offset = self._offsets.pop(job_input.name, (None, None))
        return offset if fingerprint and fingerprint == job_input.fingerprint() else None

    def recall(self, offset: int) -> JobOutcome[Summary]:
        assert self._file
        self._file.seek(offset)
        entry = json.loads(self._file.readline())
        summary = Summary(Estimate.from_dict(entry["estimate"]), entry["simulated"])
        return JobOutcome(summary, None, tuple(entry["notices"]))

    def add(self, name: str, fingerprint: str, summary: Summary, notices: tuple[str, ...]) -> None:
        if not (self._file and self._is_writable):
            return
        entry = {"name": name, "fingerprint": fingerprint, "code": self._code, "notices": notices}
        values = {"estimate": vars(summary.estimate), "simulated": summary.simulated}
        try:
            # The newline comes first, so that a line which a crash has torn spoils no other.
            os.write(self._file.fileno(), b"\n" + json.dumps(entry | values).encode())
        except (OSError, TypeError) as error:
            self._give_up(error)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def remove(self) -> None:
        if self._path:
            with suppress(OSError):
                self._path.unlink()

    def _read(self, file: BinaryIO) -> None:
        offset = file.seek(0)
        for line in file:
            with suppress(ValueError, KeyError, TypeError):
                if (entry := json.loads(line))["code"] == self._code:
                    self._offsets[entry["name"]] = entry["fingerprint"], offset
            offset += len(line)

    def _give_up(self, error: Exception) -> None:
        self._is_writable, cause = False, getattr(error, "strerror", error)
        log.warning("%s: %s; this run could not be resumed. Set %s.", self._path, cause, VARIABLE)


@contextmanager
def keeping_journal(command: object) -> Iterator[Journal]:
    """Gives a run its journal, and removes that unless the run is interrupted.

    `command` is all that chose the results.
    """
    journal = Journal(command)
    try:
        yield journal
    finally:
        journal.close()
    journal.remove()


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()


def _privately(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
