"""The model that each of a config's pipelines is to run."""

from pathlib import Path

from pdstream.daemon.config import Config
from pdstream.daemon.pen_pad import STREAM
from pdstream.errors import InputError
from pdstream.models.bundle import load_model
from pdstream.plugins import load_pipeline


def checked_bundle(config: Config, name: str) -> Path:
    """Raises unless the bundle loads, and a device or the pen pad can feed its pipeline."""
    pipeline, model = load_pipeline(name), config.pipelines[name].model
    if not set(pipeline.kinds) & set(config.device_kinds) and pipeline.kinds != (STREAM.kind,):
        raise InputError(
            f"{config.path}: [pipelines.{name}] takes {' or '.join(pipeline.kinds)} data, "
            "and no device gives that. Add the device, or remove the pipeline."
        )
    folder = config.resolve(model) if model else pipeline.shipped_bundle
    load_model(folder, pipeline)
    return folder
