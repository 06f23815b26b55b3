"""Looks up the kinds of data, pdstream's and a lab's, with their modalities and pipelines."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from pdstream.core.errors import InputError
from pdstream.core.kind import Kind
from pdstream.core.plugins import KINDS, load_declarations, load_pipeline, pipeline_names
from pdstream.kinds.audio import AUDIO_KIND
from pdstream.kinds.imu import IMU_KIND
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.pen import PEN_KIND
from pdstream.kinds.video.detections import VIDEO_KIND

# Where a recording holds several, the first here chooses its default pipeline.
SHIPPED_KINDS = (INSOLE_KIND, IMU_KIND, AUDIO_KIND, PEN_KIND, VIDEO_KIND)


@cache
def declared_kinds() -> dict[str, Kind]:
    """Every declared kind, by name. Data of any other kind is recorded and passed on as it is."""
    return load_declarations(KINDS, Kind, SHIPPED_KINDS)


def find_kind(name: str | None) -> Kind | None:
    return declared_kinds().get(name or "")


@cache
def lab_kinds() -> dict[str, Kind]:
    """The kinds that other packages declare, by name."""
    return {name: kind for name, kind in declared_kinds().items() if kind not in SHIPPED_KINDS}


def default_pipelines(kinds: Iterable[str]) -> list[str]:
    """The installed pipelines that take those kinds by default."""
    given, installed = list(kinds), pipeline_names()
    usual = {name: kind.pipeline or name for name, kind in declared_kinds().items()}
    ordered = [kind for kind in dict.fromkeys([*usual, *given]) if kind in given]
    names = (usual.get(kind, kind) for kind in ordered)
    return list(dict.fromkeys(name for name in names if name in installed))


def modality_kinds(modality: str) -> set[str]:
    """The kinds of data that a task's or a manifest's `modality` means.

    >>> sorted(modality_kinds("gait")), modality_kinds("imu")
    (['imu', 'insole', 'video'], {'imu'})
    """
    kinds = declared_kinds().values()
    return {kind.name for kind in kinds if modality in (kind.modality, kind.name)} or {modality}


def suits(modality: str | None, kinds: Iterable[str]) -> bool:
    """Whether a pipeline on those kinds of data is relevant to a task.

    >>> suits("gait", ["imu"]), suits("gait", ["audio"]), suits(None, ["audio"])
    (True, False, True)
    """
    return any(not modality or kind in modality_kinds(modality) for kind in kinds)


def check_modality(modality: str) -> str:
    """Raises `InputError` unless it is declared, or is the kind that some pipeline takes."""
    kinds = declared_kinds().values()
    known = [name for kind in kinds for name in (kind.modality, kind.name) if name]
    if modality not in known:
        known += _kinds_of_pipelines()
    if modality not in known:
        choices = ", ".join(dict.fromkeys(known))
        raise InputError(f"there is no modality {modality!r}. Use one of: {choices}")
    return modality


def _kinds_of_pipelines() -> list[str]:
    """A lab's pipeline may take a kind that nobody has declared."""
    kinds: list[str] = []
    for name in pipeline_names():
        # If one is broken, using it says so.
        with suppress(Exception):
            kinds += load_pipeline(name).kinds
    return kinds
