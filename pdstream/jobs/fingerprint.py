"""Fingerprints of code: whether two installations, or one at two times, give the same results."""

import ast
import hashlib
import inspect
import re
import sys
from contextlib import suppress
from functools import cache, partial
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import joblib

from pdstream.core.pipeline import Pipeline
from pdstream.core.plugins import KINDS, PIPELINES, READERS, SHIPPED_PIPELINES, installed_plugins
from pdstream.jobs.inputs import file_digest
from pdstream.models.bundle import DESCRIPTION

ENGINE = "pdstream"
# Code, and the descriptions of bundles, which hold the checksums of their other files.
SHIPPED_SUFFIXES = (".py", ".json", ".so", ".pyd")
FILE_NAME = re.compile(r"[\w-][\w./-]{0,100}\.\w+")
LIBRARIES = (
    *("numba", "numpy", "onnxruntime", "opencv-python-headless", "river", "scikit-learn"),
    *("scipy", "shap", "soundfile", "soxr", "torch"),
)


class PackageFingerprint(NamedTuple):
    """A package's content, with that of the lab's other code that it imports."""

    digest: str
    # Of the libraries that it imports.
    versions: dict[str, str]


class NoSourceError(Exception):
    """Code or a value that cannot be told from another version of itself."""


@cache
def code_digests() -> dict[str, str]:
    """The digests of the engine and of each pipeline.

    A process keeps the first that it computes, as it keeps its code.
    """
    packages = [ENGINE, *_input_packages()]
    digests = {ENGINE: "".join(_package_fingerprint(package).digest for package in packages)}
    for point in installed_plugins(PIPELINES):
        package = _top_package(point.module)
        digests[point.name] = _package_fingerprint(package).digest
        if package != SHIPPED_PIPELINES:
            # Its bundle may be anywhere, or nowhere. If it is broken, using it says so.
            with suppress(Exception):
                described = (point.load().shipped_bundle / DESCRIPTION).read_bytes()
                digests[point.name] += hashlib.sha256(described).hexdigest()
    return digests


@cache
def library_versions() -> dict[str, str]:
    """The versions of those libraries that shape results and are installed."""
    versions = {}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def feature_digest(pipeline: Pipeline) -> str | None:
    """A digest that changes with anything that shapes a pipeline's features.

    It is None if some of the code has no file, as in a notebook.
    """
    modules: set[str] = set()
    try:
        makers = [_identity(maker, modules) for maker in (pipeline.make_observer, pipeline.augment)]
    except (NoSourceError, RecursionError):
        return None
    packages = sorted({_top_package(module) for module in modules} - sys.stdlib_module_names)
    if not all(map(_package_files, packages)):
        return None
    shaping = (
        (pipeline.kind, pipeline.feature_version, makers),
        (code_digests()[ENGINE], code_digests().get(pipeline.name), library_versions()),
        [_package_fingerprint(package) for package in (*packages, *_input_packages())],
        [_neighbours_digest(package) for package in packages],
    )
    return hashlib.sha256(ascii(shaping).encode()).hexdigest()[:16]


def _input_packages() -> list[str]:
    """Those of a lab's readers and kinds, which decide what samples any pipeline is given."""
    points = [*installed_plugins(READERS), *installed_plugins(KINDS)]
    return sorted({_top_package(point.module) for point in points})


@cache
def _neighbours_digest(name: str) -> str:
    """A digest of the modules beside a single module, which it may load by a computed name."""
    digest, files = hashlib.sha256(), _package_files(name)
    if files.keys() == {name}:
        for file in sorted(files[name].parent.glob("*.py")):
            with suppress(OSError):
                digest.update(file.read_bytes())
    return digest.hexdigest()


def _identity(value: object, modules: set[str]) -> object:
    """What tells one callable or argument from another. Adds the modules that define it."""
    if isinstance(value, partial):
        value = value.func, value.args, sorted(value.keywords.items())
    if isinstance(value, tuple | list):
        return [_identity(item, modules) for item in value]
    if inspect.ismethod(value):
        return _identity((value.__func__, value.__self__), modules)
    if inspect.isclass(value) or inspect.isfunction(value):
        modules.add(value.__module__)
        name = f"{value.__module__}.{value.__qualname__}"
        if inspect.isclass(value):
            # A class made by a function holds that function's arguments in its methods.
            methods = filter(inspect.isfunction, vars(value).values())
            return name, _identity(list(methods), modules) if "<locals>" in name else ()
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        held = [cell.cell_contents for variable, cell in cells if variable != "__class__"]
        # Lambdas share a name, and differ in their place.
        place = list(value.__code__.co_positions())
        return name, place, _identity((held, value.__defaults__, value.__kwdefaults__), modules)
    if callable(value):
        modules.add(type(value).__module__)
    try:
        return joblib.hash(value)
    except Exception as error:
        raise NoSourceError from error


@cache
def _package_fingerprint(name: str) -> PackageFingerprint:
    """A package's fingerprint, found without importing it. A lab's imports are followed."""
    digest = hashlib.sha256()
    versions: dict[str, str] = {}
    packages, seen = [name], {name, ENGINE}
    while packages:
        package = packages.pop(0)
        imported: set[str] = set()
        for place, file in sorted(_package_files(package).items()):
            with suppress(OSError):
                digest.update(ascii(place).encode() + file_digest(file))
                if file.suffix == ".py" and package not in (ENGINE, SHIPPED_PIPELINES):
                    packages_used, files_named = _references(file)
                    imported |= packages_used
                    digest.update(b"".join(map(file_digest, sorted(files_named))))
        for other in sorted(imported - seen - sys.stdlib_module_names):
            seen.add(other)
            if libraries := _libraries(other, importer=package):
                versions |= {library: metadata.version(library) for library in libraries}
            else:
                packages.append(other)
    return PackageFingerprint(digest.hexdigest(), versions)


def _package_files(name: str) -> dict[str, Path]:
    """The files of a top-level module or package, by their place in it."""
    if name == "__main__":
        script = getattr(sys.modules[name], "__file__", None)
        return {name: Path(script)} if script else {}
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return {}
    files = {name: Path(spec.origin)} if spec and spec.origin else {}
    for folder in map(Path, (spec and spec.submodule_search_locations) or ()):
        files |= {file.relative_to(folder).as_posix(): file for file in folder.rglob("*")}
    return {
        place: file
        for place, file in files.items()
        if _may_shape_results(name, place, file) and file.is_file()
    }


def _may_shape_results(package: str, place: str, file: Path) -> bool:
    if package in (ENGINE, SHIPPED_PIPELINES):
        return file.suffix in SHIPPED_SUFFIXES
    # A lab may keep coefficients in a file of any type.
    return not any(part == "__pycache__" or part.startswith(".") for part in place.split("/"))


def _references(file: Path) -> tuple[set[str], set[Path]]:
    """The packages that a module imports, and the files beside it that its strings name."""
    packages, files = set(), set()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            match node:
                case ast.Import(names=names):
                    packages |= {_top_package(alias.name) for alias in names}
                case ast.ImportFrom(module=str(module), level=0):
                    packages.add(_top_package(module))
                case ast.Call(func=function, args=[ast.Constant(value=str(module)), *_]) if (
                    ast.unparse(function).endswith("import_module")
                ):
                    packages.add(_top_package(module))
                case ast.Constant(value=str(text)) if FILE_NAME.fullmatch(text):
                    files |= {named} if (named := file.parent / text).is_file() else set()
    return packages - {""}, files


def _libraries(package: str, importer: str) -> list[str]:
    """The installed distributions that provide a package, unless it is the lab's own code."""
    providers = _distributions_by_package()
    names = set(providers.get(package, ())) - set(providers.get(importer, ()))
    return sorted(name for name in names if not _is_from_folder(name))


def _is_from_folder(distribution: str) -> bool:
    """Whether it was installed from a folder, whose code can change while its version stays."""
    origin = metadata.distribution(distribution).read_text("direct_url.json") or ""
    return '"dir_info"' in origin


_distributions_by_package = cache(metadata.packages_distributions)


def _top_package(module: str) -> str:
    return module.partition(".")[0]
