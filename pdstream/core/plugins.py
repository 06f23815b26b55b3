"""Finds what the installed packages add, through their entry points."""

import logging
from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from pdstream.core.errors import InputError

if TYPE_CHECKING:
    from pdstream.core.pipeline import AnyPipeline

log = logging.getLogger(__name__)
PIPELINES, DEVICES = "pdstream.pipelines", "pdstream.devices"
KINDS, READERS, MEASURES = "pdstream.kinds", "pdstream.readers", "pdstream.measures"
SHIPPED_PIPELINES = "pdstream_pipelines"


class Named(Protocol):
    """A declaration, which is looked up by its name."""

    @property
    def name(self) -> str: ...


Declared = TypeVar("Declared", bound=Named)


def pipeline_names() -> list[str]:
    return sorted(installed_plugins(PIPELINES).names)


def load_pipeline(name: str) -> "AnyPipeline":
    return cast("AnyPipeline", load_plugin(PIPELINES, "pipeline", name))


def load_plugin(group: str, noun: str, name: str) -> Any:
    """Loads one entry point. Raises `InputError` if there is none of that name."""
    installed = installed_plugins(group)
    if name not in installed.names:
        choices = ", ".join(sorted(installed.names))
        raise InputError(f"there is no {noun} '{name}'. Choose from: {choices}.")
    return installed[name].load()


def load_declarations(
    group: str, expected: type[Declared], shipped: Iterable[Declared] = ()
) -> dict[str, Declared]:
    """All the declarations of a group, by name. An entry point gives one, or a list of them.

    pdstream's own come first. One that is broken, or takes a name that is in use, is left out
    with a warning, so that one package's fault does not stop the rest.
    """
    found = {each.name: each for each in shipped}
    points = installed_plugins(group)
    for point in sorted(points, key=lambda p: (not p.module.startswith(SHIPPED_PIPELINES), p.name)):
        place = f"the entry point '{point.name}' of {group} ({point.value})"
        try:
            loaded = point.load()
        except Exception as error:
            log.warning("%s is left out: %s: %s", place, type(error).__name__, error)
            continue
        for each in loaded if isinstance(loaded, list | tuple) else [loaded]:
            if not isinstance(each, expected):
                log.warning("%s is left out: it is no %s.", place, expected.__name__)
            elif found.setdefault(each.name, each) != each:
                log.warning("%s: '%s' is declared already. Give it another name.", place, each.name)
    return found


def installed_plugins(group: str) -> EntryPoints:
    return _entry_points().select(group=group)


# Looking reads a file of every package, so it is done once for all the groups.
_entry_points = cache(entry_points)
