"""Finds the installed pipelines and devices through their entry points."""

from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, cast

from pdstream.bus.frames import Recording
from pdstream.errors import InputError
from pdstream.pipeline import Pipeline

PIPELINES, DEVICES = "pdstream.pipelines", "pdstream.devices"


@dataclass(frozen=True)
class Device:
    # Simulated data for `pdstream demo`, and what it shows.
    demo: Recording
    demo_story: str


def pipeline_names() -> list[str]:
    return sorted(entry_points(group=PIPELINES).names)


def load_pipeline(name: str) -> Pipeline:
    return cast(Pipeline, _load(PIPELINES, "pipeline", name))


def load_device(name: str) -> Device:
    return cast(Device, _load(DEVICES, "device", name))


def pipeline_for(recording: Recording, name: str | None) -> Pipeline:
    """The named pipeline, or else the one named after the recording's kind of data."""
    pipeline = load_pipeline(name or recording.stream.kind)
    if pipeline.kind != recording.stream.kind:
        raise InputError(
            f"{recording.name}: holds {recording.stream.kind} data, where the pipeline "
            f"'{pipeline.name}' takes {pipeline.kind} data. Choose another with --pipeline."
        )
    return pipeline


def _load(group: str, noun: str, name: str) -> Any:
    installed = entry_points(group=group)
    if name not in installed.names:
        choices = ", ".join(sorted(installed.names))
        raise InputError(f"there is no {noun} '{name}'. Choose from: {choices}.")
    return installed[name].load()
