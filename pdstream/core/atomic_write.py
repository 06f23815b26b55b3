"""Writes a file that the user named, such as a report or a table of scores."""

import os
from collections.abc import Iterable
from pathlib import Path
from tempfile import NamedTemporaryFile

from pdstream.core.errors import InputError


def check_destination(
    path: Path, option: str, suffixes: tuple[str, ...] = (".html", ".htm")
) -> None:
    """Before the long work. The ending keeps a slip from replacing a recording."""
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{option} {path}: name a file that ends in {suffixes[0]}.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{option} {path}: its folder is missing, or cannot be written to.")


def save(text: str | Iterable[str], path: Path) -> None:
    """Whole or not at all, and readable by its owner alone, as recordings are."""
    try:
        with NamedTemporaryFile(dir=path.parent, prefix=".draft-", delete=False) as file:
            draft = Path(file.name)
        try:
            with draft.open("w", encoding="utf-8", errors="replace", newline="\n") as content:
                content.writelines([text] if isinstance(text, str) else text)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}.") from error
