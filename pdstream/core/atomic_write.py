"""Writes a file whole or not at all, such as a report, a table of scores or a cache entry."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pdstream.core.errors import InputError


def check_destination(
    path: Path, option: str, suffixes: tuple[str, ...] = (".html", ".htm")
) -> None:
    """Before the long work. The ending keeps a slip from replacing a recording."""
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{option} {path}: name a file that ends in {suffixes[0]}.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{option} {path}: its folder is missing, or cannot be written to.")


@contextmanager
def draft_of(path: Path, permissions: int = 0o666) -> Iterator[Path]:
    """An empty file beside `path`, which takes its place if the block ends with no error."""
    draft = path.with_name(f".draft-{uuid.uuid4().hex}")
    draft.touch(permissions, exist_ok=False)
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def save(text: str | Iterable[str], path: Path) -> None:
    """Whole or not at all, and readable by its owner alone, as recordings are."""
    try:
        with (
            draft_of(path, 0o600) as draft,
            draft.open("w", encoding="utf-8", errors="replace", newline="\n") as content,
        ):
            content.writelines([text] if isinstance(text, str) else text)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}.") from error
