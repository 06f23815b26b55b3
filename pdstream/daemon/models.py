"""The model that each of a config's pipelines is to run."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pdstream.core.errors import InputError
from pdstream.core.pipeline import ModelIdentity
from pdstream.core.plugins import load_pipeline
from pdstream.daemon.config.load import Config
from pdstream.daemon.pen_pad import STREAM
from pdstream.models.bundle import identify, load_model, model_summary


class CheckedBundle(NamedTuple):
    """A model bundle that is known to load: its folder, identity and facts."""

    folder: Path
    identity: ModelIdentity
    facts: dict[str, Any]


def checked_bundle(config: Config, name: str) -> CheckedBundle:
    """Finds and checks the bundle of one of the config's pipelines.

    Raises unless the bundle loads, and a device or the pen pad can feed its pipeline.
    """
    pipeline, model = load_pipeline(name), config.pipelines[name].model
    is_fed = set(pipeline.kinds) & set(config.device_kinds) or pipeline.kinds == (STREAM.kind,)
    if not is_fed and not config.remote:
        raise InputError(
            f"{config.path}: {config.label}[pipelines.{name}] takes "
            f"{' or '.join(pipeline.kinds)} data, and no device gives that. "
            "Add the device, or remove the pipeline."
        )
    return _checked(name, config.resolve(model) if model else pipeline.shipped_bundle)


@cache
def _checked(name: str, folder: Path) -> CheckedBundle:
    """Loads a bundle to check it: once, however many stations run it."""
    load_model(folder, load_pipeline(name))
    return CheckedBundle(folder, identify(folder), model_summary(folder))
