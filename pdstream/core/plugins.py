"""Finds the installed pipelines and devices through their entry points."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any, cast

from pdstream.core.errors import InputError
from pdstream.core.pipeline import AnyPipeline

PIPELINES, DEVICES = "pdstream.pipelines", "pdstream.devices"
# By kind of data. Where a recording holds several, the first here is its default.
USUAL_PIPELINES = {"insole": "insole", "imu": "imu", "audio": "speech", "pen": "handwriting"}


def pipeline_names() -> list[str]:
    return sorted(installed_plugins(PIPELINES).names)


def load_pipeline(name: str) -> AnyPipeline:
    return cast(AnyPipeline, load_plugin(PIPELINES, "pipeline", name))


def default_pipelines(kinds: Iterable[str]) -> list[str]:
    """A lab's own kind of data goes to the pipeline of the same name."""
    given, installed = list(kinds), pipeline_names()
    ordered = [kind for kind in dict.fromkeys([*USUAL_PIPELINES, *given]) if kind in given]
    return [name for kind in ordered if (name := USUAL_PIPELINES.get(kind, kind)) in installed]


def load_plugin(group: str, noun: str, name: str) -> Any:
    installed = installed_plugins(group)
    if name not in installed.names:
        choices = ", ".join(sorted(installed.names))
        raise InputError(f"there is no {noun} '{name}'. Choose from: {choices}.")
    return installed[name].load()


@cache
def installed_plugins(group: str) -> EntryPoints:
    """Looking reads a file of every package."""
    return entry_points(group=group)
