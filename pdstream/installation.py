"""Tells whether two installations, or one at two times, would give the same results."""

import hashlib
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from pdstream.models.bundle import DESCRIPTION
from pdstream.plugins import PIPELINES

ENGINE, SHIPPED = "pdstream", "pdstream_pipelines"
# Code, and the descriptions of bundles, which hold the checksums of their other files.
SUFFIXES = (".py", ".json", ".so", ".pyd")
LIBRARIES = (
    *("numba", "numpy", "onnxruntime", "opencv-python-headless", "river", "scikit-learn"),
    *("scipy", "shap", "soundfile", "soxr", "torch"),
)


@cache
def code_digests() -> dict[str, str]:
    """Of the engine, and of each pipeline. A process keeps the first, as it keeps its code."""
    digests = {ENGINE: _package_digest(ENGINE)}
    for point in metadata.entry_points(group=PIPELINES):
        package = point.module.partition(".")[0]
        digests[point.name] = _package_digest(package)
        if package != SHIPPED:
            # Its bundle may be anywhere, or nowhere. If it is broken, using it says so.
            with suppress(Exception):
                described = (point.load().shipped_bundle / DESCRIPTION).read_bytes()
                digests[point.name] += hashlib.sha256(described).hexdigest()
    return digests


@cache
def library_versions() -> dict[str, str]:
    versions = {}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@cache
def _package_digest(name: str) -> str:
    """Without importing it."""
    spec, digest = find_spec(name), hashlib.sha256()
    files = {name: Path(spec.origin)} if spec and spec.origin else {}
    for folder in map(Path, (spec and spec.submodule_search_locations) or ()):
        files |= {file.relative_to(folder).as_posix(): file for file in folder.rglob("*")}
    for place, file in sorted(files.items()):
        if file.suffix in SUFFIXES and file.is_file():
            digest.update(ascii(place).encode() + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()
