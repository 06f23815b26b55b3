"""The folder that an export goes to. Its files appear whole and together, or not at all."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from pdstream.core.errors import InputError

LOCK = ".pdstream-export.lock"


class ExportFolder:
    """An export's output folder. Files are written as drafts, and published together.

    Names are relative, with `/` between their parts.
    """

    def __init__(self, out: Path, drafts: Path) -> None:
        self.out, self.drafts = out, drafts
        self._new: dict[Path, Path] = {}
        self._shared: dict[Path, Callable[[bytes | None], bytes]] = {}

    @property
    def paths(self) -> list[Path]:
        return list(self._new)

    def new(self, name: str) -> Path:
        """Returns the draft's path for a file that must not exist yet."""
        if os.path.lexists(path := self._inside(name)) or path in self._new:
            raise _exists(path)
        self._new[path] = self.drafts / str(len(self._new))
        return self._new[path]

    def extend(self, name: str, extended: Callable[[bytes | None], bytes]) -> None:
        """Adds to a file that exports share.

        `extended` is given what the file holds, and only adds to it.
        """
        self._shared[path := self._inside(name)] = extended
        # So that a refusal comes before the long part.
        extended(_read_if_exists(path))

    def publish(self) -> None:
        with ExitStack() as locked, ExitStack() as undoing:
            if self._shared:
                locked.enter_context(FileLock(self.out / LOCK))
            for path, draft in self._new.items():
                _create(path, draft, undoing)
            for number, (path, extended) in enumerate(self._shared.items()):
                draft, spare = (self.drafts / f"{use}-{number}" for use in ("shared", "spare"))
                draft.write_bytes(content := extended(held := _read_if_exists(path)))
                if held is None:
                    _create(path, draft, undoing)
                elif content != held:
                    shutil.copy2(path, spare)
                    shutil.copymode(path, draft)
                    draft.replace(path)
                    undoing.callback(spare.replace, path)
            undoing.pop_all()

    def _inside(self, name: str) -> Path:
        if Path(name).anchor or ".." in Path(name).parts:
            raise ValueError(f"{name!r} leads out of the folder")
        return self.out / name


@contextmanager
def open_export_folder(out: Path) -> Iterator[ExportFolder]:
    with ExitStack() as undoing:
        try:
            _make_folders(out, undoing)
            # In the same file system, so that a rename moves each file whole.
            drafts = tempfile.TemporaryDirectory(prefix=".pdstream-export-", dir=out)
        except OSError as error:
            cause = "not a folder" if out.is_file() else (error.strerror or "").lower()
            raise InputError(
                f"{out}: {cause}. Give --out a folder that you can write to."
            ) from None
        try:
            with drafts:
                yield (folder := ExportFolder(out, Path(drafts.name)))
                folder.publish()
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(out)) from error
        undoing.pop_all()


def _create(path: Path, draft: Path, undoing: ExitStack) -> None:
    _make_folders(path.parent, undoing)
    try:
        # A rename alone would replace a file that has appeared since, and FAT has no links.
        path.touch(exist_ok=False)
    except FileExistsError:
        raise _exists(path) from None
    undoing.callback(path.unlink)
    draft.replace(path)


def _make_folders(path: Path, undoing: ExitStack) -> None:
    for folder in [*reversed(path.parents), path]:
        if not folder.is_dir():
            folder.mkdir(exist_ok=True)
            undoing.callback(_remove_if_empty, folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _read_if_exists(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None


def _exists(path: Path) -> InputError:
    return InputError(f"{path}: exists already. Move it away, or export to another folder.")
