"""What a job reads from disk: enough to send it elsewhere, or to tell whether it has changed."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.models.bundle import DESCRIPTION, read_description
from pdstream.recordings.formats.mcap.reader import is_mcap, read_header
from pdstream.recordings.opening import source_files
from pdstream.recordings.options import ReadOptions


@dataclass(frozen=True, slots=True)
class JobInput:
    """The files that one job reads, with the options and the model that it reads them with."""

    # One recording, or the several of a visit.
    paths: tuple[Path, ...]
    options: ReadOptions
    # Whether it is scored, and with which bundle if the user chose one.
    needs_model: bool = False
    model: Path | None = None
    # Finds a model that a recording names. On a worker, that is in a copy of its folder.
    locate: Callable[[str], Path] = Path

    @property
    def name(self) -> str:
        return " + ".join(map(str, self.paths))

    def files(self) -> list[list[Path]]:
        """The files that are read, for each path. Raises `InputError` if that is not known."""
        found = [source_files(path, self.options, strict=True) for path in self.paths]
        # A pipe can be read only once.
        if not all(file.is_file() for files in found for file in files):
            raise InputError(f"{self.name}: not a file.")
        return found

    def recorded_models(self) -> list[str]:
        """The folders of the user's own models that ran as it was recorded, and are unchanged."""
        if self.model or not self.needs_model:
            return []
        headers = [read_header(path) for path in self.paths if is_mcap(path)]
        folders = []
        for used in (used for header in headers if header for used in header.models.values()):
            with suppress(InputError):
                if used.folder:
                    found = read_description(self.locate(used.folder)).arrays_sha256
                    folders += [used.folder] * (found == used.sha256)
        return folders

    def fingerprint(self) -> str | None:
        """A digest of the names and content of all that is read, or None if some cannot be."""
        digest = hashlib.sha256()
        try:
            bundles = [self.model] if self.model else map(self.locate, self.recorded_models())
            # A description holds the checksums of the rest of its bundle.
            for files in (*self.files(), [folder / DESCRIPTION for folder in bundles]):
                digest.update(ascii([(file.name, file_digest(file)) for file in files]).encode())
        except (InputError, OSError):
            return None
        return digest.hexdigest()


def file_digest(file: Path) -> bytes:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").digest()
