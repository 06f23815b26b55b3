"""Finds the installed pipelines and devices through their entry points."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import TYPE_CHECKING, Any, cast

from pdstream.core.errors import InputError
from pdstream.core.pipeline import AnyPipeline
from pdstream.recordings.recording import Recording

if TYPE_CHECKING:
    from pdstream.acquisition.driver import Device

PIPELINES, DEVICES = "pdstream.pipelines", "pdstream.devices"
# By kind of data. Where a recording holds several, the first here is its default.
USUAL_PIPELINES = {"insole": "insole", "imu": "imu", "audio": "speech", "pen": "handwriting"}


def pipeline_names() -> list[str]:
    return sorted(_installed(PIPELINES).names)


def device_names() -> list[str]:
    return sorted(_installed(DEVICES).names)


def load_pipeline(name: str) -> AnyPipeline:
    return cast(AnyPipeline, _load(PIPELINES, "pipeline", name))


def load_device(name: str) -> "Device":
    return cast("Device", _load(DEVICES, "device", name))


def default_pipelines(kinds: Iterable[str]) -> list[str]:
    """A lab's own kind of data goes to the pipeline of the same name."""
    given, installed = list(kinds), pipeline_names()
    ordered = [kind for kind in dict.fromkeys([*USUAL_PIPELINES, *given]) if kind in given]
    return [name for kind in ordered if (name := USUAL_PIPELINES.get(kind, kind)) in installed]


def pipeline_for(recording: Recording, name: str | None) -> AnyPipeline:
    """The named pipeline, or else the first that suits the recording."""
    holds = f"{recording.name}: holds {' and '.join(recording.kinds) or 'no'} data"
    names = [name] if name else default_pipelines(recording.kinds)
    if not names:
        raise InputError(f"{holds}, and no pipeline takes that.")
    pipeline = load_pipeline(names[0])
    if not set(pipeline.kinds) & set(recording.kinds):
        raise InputError(
            f"{holds}, where the pipeline '{pipeline.name}' takes "
            f"{' or '.join(pipeline.kinds)} data. Choose another with --pipeline."
        )
    return pipeline


def _load(group: str, noun: str, name: str) -> Any:
    installed = _installed(group)
    if name not in installed.names:
        choices = ", ".join(sorted(installed.names))
        raise InputError(f"there is no {noun} '{name}'. Choose from: {choices}.")
    return installed[name].load()


@cache
def _installed(group: str) -> EntryPoints:
    """Looking reads a file of every package."""
    return entry_points(group=group)
