"""Fills in a template, and saves the page."""

import os
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pdstream import words
from pdstream.errors import InputError
from pdstream.web import readouts
from pdstream.web.visit_files import date_text


def rendered(template: str, **values: Any) -> str:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(words=words, readouts=readouts)
    made = f"pdstream {version('pdstream')}, {date_text(datetime.now(UTC))}"
    return templates.get_template(template).render(made=made, **values)


def check_destination(path: Path, option: str) -> None:
    """Before the long work. The ending keeps a slip from replacing a recording."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{option} {path}: name a file that ends in .html.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{option} {path}: its folder is missing, or cannot be written to.")


def save(page: str, path: Path) -> None:
    """Whole or not at all, and readable by its owner alone, as recordings are."""
    try:
        with NamedTemporaryFile(dir=path.parent, prefix=".report-", delete=False) as file:
            draft = Path(file.name)
        try:
            draft.write_text(page, encoding="utf-8", errors="replace")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}.") from error
