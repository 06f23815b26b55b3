"""Packs the files that a job reads, and lays them out on a worker as they were on the client."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pdstream.core.errors import InputError
from pdstream.jobs.inputs import JobInput, file_digest
from pdstream.models.bundle import ARRAYS, DESCRIPTION, NETWORK

# What is sent is held in memory, on the client, the scheduler and the worker.
LARGEST_SENT_BYTES = 256 * 2**20
# In place of the name of the client's working folder, where its paths do not give that away.
UNNAMED = "_"


class FileReference(NamedTuple):
    """A file too large to send, which a worker may have on a shared disk."""

    path: Path
    sha256: bytes


# By where each goes, below the job's own folder.
Files = Mapping[str, bytes | FileReference]


@dataclass(frozen=True)
class JobPayload:
    """A job's recording and all the files that it reads, packed for a worker."""

    job_input: JobInput
    files: Files
    # For each of its paths, the two folders that stand for the client's root and its working one.
    roots: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, job_input: JobInput) -> "JobPayload":
        """Packs the files of a job.

        Raises `InputError` or `OSError` for what only the client can read, or find fault in.
        """
        places: dict[str, Path] = {}
        roots = []
        for number, files in enumerate(job_input.files()):
            # A folder's name may say which foot a file is of, but only if its path has that name.
            is_bare = any(file.parent == Path() for file in files)
            here = Path.cwd().parent / UNNAMED if is_bare else Path.cwd()
            roots.append(own := (str(number), f"{number}/{_below_root(here)}"))
            places |= {_place(file, *own): file for file in files}
        is_large = sum(file.stat().st_size for file in places.values()) > LARGEST_SENT_BYTES
        packed: dict[str, bytes | FileReference] = {
            place: FileReference(file.absolute(), file_digest(file))
            if is_large
            else file.read_bytes()
            for place, file in places.items()
        }
        for folder in job_input.recorded_models():
            packed |= bundle_files(folder)
        return cls(job_input, packed, tuple(roots))

    def unpack(self, folder: Path, shared: Files) -> JobInput:
        for place, content in {**shared, **self.files}.items():
            (target := folder / place).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, bytes):
                target.write_bytes(content)
            elif content.path.is_file() and file_digest(content.path) == content.sha256:
                target.unlink(missing_ok=True)
                target.symlink_to(content.path)
            else:
                raise InputError("it is too large to send, and the worker has no identical copy.")
        job_input, locate = self.job_input, partial(_bundle_copy, folder)
        pairs = zip(job_input.paths, self.roots, strict=True)
        paths = tuple(folder / _place(path, *own) for path, own in pairs)
        model = job_input.model and locate(str(job_input.model))
        return replace(job_input, paths=paths, model=model, locate=locate)

    def with_client_paths(self, message: str, folder: Path) -> str:
        """Rewrites a message with the client's paths in place of those of the copies."""
        for path, (root, here) in zip(self.job_input.paths, self.roots, strict=True):
            if not path.is_absolute():
                message = message.replace(f"{folder / here}{os.sep}", "")
            message = message.replace(f"{folder / root}{os.sep}", path.anchor or os.sep)
        if model := self.job_input.model:
            message = message.replace(str(_bundle_copy(folder, str(model))), str(model))
        return message


def bundle_files(folder: str) -> Files:
    files = (Path(folder, name) for name in (DESCRIPTION, ARRAYS, NETWORK))
    copy = _bundle_copy(Path(), folder)
    return {f"{copy}/{file.name}": file.read_bytes() for file in files if file.is_file()}


def _bundle_copy(root: Path, folder: str) -> Path:
    return root / f"model-{hashlib.sha256(ascii(folder).encode()).hexdigest()[:16]}"


def _place(path: Path, root: str, here: str) -> str:
    place = f"{root}/{_below_root(path)}" if path.is_absolute() else f"{here}/{path.as_posix()}"
    for step in (Path(place), *Path(place).parents[:-1]):
        if Path(os.path.normpath(step)).parts[:1] != (root,):
            raise InputError(f"{path}: it leads above the root folder.")
    return place


def _below_root(path: Path) -> str:
    return path.relative_to(path.anchor).as_posix()
