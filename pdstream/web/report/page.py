"""Fills in a template."""

from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pdstream import words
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
