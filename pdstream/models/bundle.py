"""A model bundle on disk: `model.json`, `arrays.npz`, `CARD.md` and any network. Never pickle."""

import hashlib
import io
import json
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, overload

import numpy as np
from pydantic import BaseModel

from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_DOCUMENT_BYTES, check_size
from pdstream.core.measures import prefixed_name
from pdstream.core.pipeline import NO_BUNDLES, AnyPipeline, FusedPipeline, ModelIdentity, Pipeline
from pdstream.core.plugins import load_pipeline
from pdstream.models.card import ModelCard
from pdstream.models.model import FittedModel, FusedModel
from pdstream.models.serialization import Arrays, pack, unpack, unpack_fused
from pdstream.models.validation import check_fused, check_model

FORMAT_VERSION = 1
DESCRIPTION, ARRAYS, CARD = "model.json", "arrays.npz", "CARD.md"
NETWORK = "network.onnx"
# A folder of mixed recordings needs a model for each kind, and a fusion those of its parts.
MOST_CACHED = 8


def model_summary(folder: Path) -> dict[str, Any]:
    description = read_description(folder)
    card = description.card
    pipeline, ranges = load_pipeline(card.pipeline), card.control_ranges
    is_shipped = folder == pipeline.shipped_bundle
    if isinstance(pipeline, FusedPipeline) and is_shipped and not card.people:
        ranges = {
            prefixed_name(part.name, measure): own
            for part in pipeline.parts
            for measure, own in read_description(part.shipped_bundle).card.control_ranges.items()
        }
    results = card.results.get("person", {})
    return {
        **card.model_dump(include={"evidence", "scale", "credit", "people", "limits"}),
        "kinds": list(pipeline.kinds),
        "sha256": description.arrays_sha256,
        "shipped": is_shipped,
        "auc": results.get("auc"),
        "retest": results.get("retest"),
        "control_ranges": ranges,
    }


class BundleDescription(BaseModel):
    """The content of a bundle's `model.json`: versions, checksums and the card."""

    format_version: int
    feature_version: int
    # Of a fused model. A part that is not listed is at version 1.
    part_feature_versions: dict[str, int] = {}
    arrays_sha256: str
    network_sha256: str | None = None
    card: ModelCard


@dataclass(frozen=True)
class _BundleContent:
    """The bytes of a bundle, as a cache key.

    It is equal wherever the content is, so a bundle is decoded once, and again only if it changes.
    """

    folder: Path = field(compare=False)
    description: BundleDescription = field(hash=False)
    arrays: bytes
    onnx: bytes = field(hash=False)
    is_fused: bool


def save_bundle(folder: Path, model: FittedModel | FusedModel | None, card: ModelCard) -> None:
    """Writes a bundle.

    Files are written aside and then moved in, so a full disk spoils no earlier bundle.
    """
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **(pack(model) if model else {}))
    onnx = model.network.onnx if isinstance(model, FittedModel) and model.network else None
    parts = model.parts if isinstance(model, FusedModel) else {}
    description = BundleDescription(
        format_version=FORMAT_VERSION,
        feature_version=(model or load_pipeline(card.pipeline)).feature_version,
        part_feature_versions={name: part.feature_version for name, part in parts.items()},
        arrays_sha256=hashlib.sha256(buffer.getvalue()).hexdigest(),
        network_sha256=hashlib.sha256(onnx).hexdigest() if onnx else None,
        card=card,
    )
    files = {
        ARRAYS: buffer.getvalue(),
        **({NETWORK: onnx} if onnx else {}),
        CARD: card.markdown().encode(),
        DESCRIPTION: description.model_dump_json(indent=1).encode() + b"\n",
    }
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder) as draft:
        for name, content in files.items():
            Path(draft, name).write_bytes(content)
        for name in files:
            Path(draft, name).replace(folder / name)


def read_description(folder: Path) -> BundleDescription:
    if folder.parent == NO_BUNDLES:
        return _untrained(folder.name)
    path = folder / DESCRIPTION
    content = _read(path)
    try:
        values = json.loads(content)
        if values["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: format version {values['format_version']}, where this pdstream reads "
                f"up to {FORMAT_VERSION}. Upgrade pdstream."
            )
        return BundleDescription.model_validate(values)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: damaged, or not a model's. Copy the bundle again.") from error


@overload
def load_model(folder: Path, pipeline: Pipeline) -> FittedModel | None: ...
@overload
def load_model(folder: Path, pipeline: FusedPipeline) -> FusedModel: ...
def load_model(folder: Path, pipeline: AnyPipeline) -> FittedModel | FusedModel | None:
    """Loads and checks a bundle's model.

    It gives None from a bundle that holds only a card: its pipeline ships with no model.
    """
    description = read_description(folder)
    if description.card.pipeline != pipeline.name:
        raise InputError(
            f"{folder}: a model for the pipeline '{description.card.pipeline}', "
            f"not '{pipeline.name}'."
        )
    if folder.parent == NO_BUNDLES:
        return None
    onnx = _read(folder / NETWORK) if description.network_sha256 else b""
    is_fused = isinstance(pipeline, FusedPipeline)
    model = _decoded(_BundleContent(folder, description, _read(folder / ARRAYS), onnx, is_fused))
    if isinstance(pipeline, FusedPipeline) and isinstance(model, FusedModel) and not model.parts:
        shipped = {part.name: load_model(part.shipped_bundle, part) for part in pipeline.parts}
        model = replace(model, parts={name: part for name, part in shipped.items() if part})
    try:
        as_trained(pipeline, model)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    return model


def as_trained(pipeline: AnyPipeline, model: FittedModel | FusedModel | None) -> AnyPipeline:
    """The pipeline with the features that the model was fitted on. Raises `InputError`."""
    if isinstance(pipeline, Pipeline):
        return pipeline.at_version(model.feature_version) if model else pipeline
    if not isinstance(model, FusedModel):
        return pipeline
    if model.feature_version > pipeline.feature_version:
        raise InputError(
            f"fitted on version {model.feature_version} of the features, where the pipeline "
            f"'{pipeline.name}' computes version {pipeline.feature_version}. Upgrade pdstream."
        )
    return pipeline.at_versions({name: part.feature_version for name, part in model.parts.items()})


def check_bundle(folder: Path, pipeline_name: str | None) -> BundleDescription:
    """Checks that the bundle loads for the named pipeline, or else for its own."""
    description = read_description(folder)
    load_model(folder, load_pipeline(pipeline_name or description.card.pipeline))
    return description


def identify(folder: Path) -> ModelIdentity:
    description = read_description(folder)
    is_shipped = folder == load_pipeline(description.card.pipeline).shipped_bundle
    where = None if is_shipped else str(folder.resolve())
    return ModelIdentity(folder=where, sha256=description.arrays_sha256)


def _untrained(pipeline_name: str) -> BundleDescription:
    pipeline = load_pipeline(pipeline_name)
    card = ModelCard(
        pipeline=pipeline_name,
        evidence="experimental",
        scale="reference_percentile",
        credit="Nothing is fitted for it.",
        people={},
        recordings=0,
        makes=[],
        command=f"pdstream train MANIFEST --pipeline {pipeline_name} --out DIR",
        results={},
        limits=["It has no model, and gives measures alone.", *pipeline.limits],
    )
    return BundleDescription(
        format_version=FORMAT_VERSION,
        feature_version=pipeline.feature_version,
        arrays_sha256="",
        card=card,
    )


@lru_cache(maxsize=MOST_CACHED)
def _decoded(stored: _BundleContent) -> FittedModel | FusedModel | None:
    description, path = stored.description, stored.folder / ARRAYS
    _check_sum(path, stored.arrays, description.arrays_sha256)
    if description.network_sha256:
        _check_sum(stored.folder / NETWORK, stored.onnx, description.network_sha256)
    try:
        arrays = _arrays(stored.arrays)
        if not stored.is_fused:
            return _checked_model(arrays, description, stored.onnx) if arrays else None
        fused = unpack_fused(arrays, description.card, description.feature_version)
        versions = description.part_feature_versions
        parts = {
            name: replace(part, feature_version=versions.get(name, 1))
            for name, part in fused.parts.items()
        }
        fused = replace(fused, parts=parts)
        check_fused(fused)
    # Whatever zipfile and NumPy run into, on arrays of any shape.
    except Exception as error:
        raise InputError(f"{path}: not a model's arrays ({error}). Train it again.") from error
    return fused


def _checked_model(arrays: Arrays, description: BundleDescription, onnx: bytes) -> FittedModel:
    model = unpack(arrays, description.card, description.feature_version, onnx)
    check_model(model)
    return model


def _arrays(content: bytes) -> Arrays:
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        if sum(part.file_size for part in stored.zip.infolist()) > LARGEST_DOCUMENT_BYTES:
            raise ValueError(f"they unzip to over {LARGEST_DOCUMENT_BYTES // 2**20} MiB")
        arrays = {name: stored[name] for name in stored}
    if any(array.dtype != np.float64 or not np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("some are not finite numbers")
    return arrays


def _check_sum(path: Path, content: bytes, sha256: str) -> None:
    if hashlib.sha256(content).hexdigest() != sha256:
        raise InputError(f"{path}: the checksum does not match. Copy the bundle again.")


def _read(path: Path) -> bytes:
    cure = "Name a folder that `pdstream train` wrote."
    try:
        # Reading a pipe or a device might never end.
        if not path.is_file():
            raise InputError(f"{path}: no such file. {cure}")
        check_size(path, path.stat().st_size, LARGEST_DOCUMENT_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or '').lower()}. {cure}") from error
