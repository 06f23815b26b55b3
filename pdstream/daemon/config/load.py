"""Reads `config.toml` into one `Config` for each station."""

import hashlib
import re
import socket
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pdstream.bus.endpoints import WILDCARD_HOST, check_endpoint
from pdstream.core.errors import InputError
from pdstream.core.extras import require_extra
from pdstream.core.limits import LARGEST_DOCUMENT_BYTES
from pdstream.core.plugins import pipeline_names
from pdstream.daemon.config.devices import Devices, read_devices, require_own_units, source_kinds
from pdstream.daemon.config.tables import (
    DEFAULT_TASKS,
    NAME,
    BusSettings,
    LslOutletSettings,
    PipelineSettings,
    RecordingSettings,
    RemoteSettings,
    StationTable,
    Task,
    TopLevelTable,
    read_table,
    require_known,
)
from pdstream.kinds.pen import PEN_PAD
from pdstream.kinds.registry import default_pipelines
from pdstream.recordings.text import read_lines

DEFAULT_PATH = Path("config.toml")
Item = TypeVar("Item")


@dataclass(frozen=True)
class Config:
    """The validated settings of one station."""

    path: Path
    station: str
    bus: BusSettings
    recording: RecordingSettings
    devices: Devices
    remote: RemoteSettings | None
    pipelines: dict[str, PipelineSettings]
    tasks: tuple[Task, ...]
    lsl: LslOutletSettings
    # Tells this daemon's outlets from any other's, and outlasts a restart.
    origin: str
    # As it would be written for this station alone, for the recordings.
    values: dict[str, Any]
    # Whether it is from a table under [stations].
    is_listed: bool

    def resolve(self, path: str) -> Path:
        """Makes a path absolute. A relative one starts at the config's own folder."""
        return self.path.absolute().parent / Path(path).expanduser()

    @cached_property
    def source_kinds(self) -> dict[str, str]:
        return source_kinds(self.devices)

    @property
    def device_kinds(self) -> list[str]:
        return list(dict.fromkeys(self.source_kinds.values()))

    @property
    def keys(self) -> Path | None:
        return self.resolve(self.bus.keys) if self.bus.keys else None

    @property
    def remote_keys(self) -> Path | None:
        return self.resolve(self.remote.keys) if self.remote and self.remote.keys else None

    @property
    def folder(self) -> Path:
        """The folder of the station's recordings."""
        return self.resolve(self.recording.folder) / (self.station if self.is_listed else "")

    @property
    def label(self) -> str:
        """The prefix that names the station in a message, if it is listed under [stations]."""
        return f"{self.station}: " if self.is_listed else ""

    @property
    def empty_error(self) -> str | None:
        """The error message if the config has nothing to run, or else None."""
        if self.devices or self.pipelines or self.remote:
            return None
        return f"{self.path}: {self.label}no devices. Find yours with `pdstream devices`."


def load_stations(path: Path) -> list[Config]:
    if not path.exists():
        # Notepad adds this ending, and Windows hides it.
        if (named := Path(f"{path}.txt")).exists():
            raise InputError(f"{path}: no such file. Take .txt off the name of {named.name}.")
        raise InputError(f"{path}: no such file. Write one with: pdstream init")
    text = "".join(line for _, line in read_lines(path, LARGEST_DOCUMENT_BYTES))
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_toml_hint(str(error))}") from error
    try:
        return _stations(path, values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def load_config(path: Path) -> Config:
    """Loads the first station's config, whose bus and keys are those of all."""
    return load_stations(path)[0]


def choose_station(stations: Mapping[str, Item], name: object) -> Item:
    """Picks a station by name. The name may be None if there is only one."""
    if name is None and len(stations) == 1:
        return next(iter(stations.values()))
    if isinstance(name, str) and name in stations:
        return stations[name]
    cause = "there are several stations" if name is None else "there is no such station"
    raise InputError(f"{cause}. Choose one with --station: {', '.join(stations)}.")


def _stations(path: Path, values: dict[str, Any]) -> list[Config]:
    top = read_table(TopLevelTable, values, "")
    bus = read_table(BusSettings, top.bus, "bus")
    for endpoint in (bus.publish, bus.control):
        check_endpoint(endpoint, has_keys=bus.keys is not None)
    if bus.publish == bus.control:
        raise InputError("[bus] publish and control are the same endpoint. Give each its own.")
    if top.stations is None:
        return [_station(path, values, bus, is_listed=False)]
    if not top.stations:
        raise InputError("[stations] is empty. Add one, such as [stations.room1.devices.insole].")
    for key in values.keys() & {"station", "devices", "remote"}:
        raise InputError(f"`{key}` cannot stand beside [stations]. Use [stations.NAME] for each.")
    shared = {key: value for key, value in values.items() if key != "stations"}
    configs: list[Config] = []
    for name, table in top.stations.items():
        # It names a folder, and some file systems ignore case.
        if not re.fullmatch(NAME, name) or name.lower() in (c.station.lower() for c in configs):
            raise InputError(
                f"[stations] {name!r}: give it a name of its own, "
                "of up to 32 letters, digits, - and _."
            )
        read_table(StationTable, table, f"stations.{name}")
        try:
            configs.append(_station(path, shared | table | {"station": name}, bus, is_listed=True))
        except InputError as error:
            raise InputError(f"station {name}: {error}") from error
    require_own_units({config.station: config.devices for config in configs})
    followed = Counter((c.remote.control, c.remote.station) for c in configs if c.remote)
    for (control, _), count in followed.items():
        if count > 1:
            raise InputError(f"{count} stations follow the same one at {control}. Keep one.")
    return configs


def _station(path: Path, values: dict[str, Any], bus: BusSettings, *, is_listed: bool) -> Config:
    top = read_table(TopLevelTable, values, "")
    identity = socket.gethostname(), str(path.resolve()), bus.publish
    origin = hashlib.sha256(repr(identity).encode()).hexdigest()[:12]
    devices, remote = read_devices(top.devices, origin, path.parent), _remote(top, bus)
    kinds, tables = source_kinds(devices), top.pipelines
    if tables is None:
        tables = {name: {} for name in default_pipelines(kinds.values())}
    require_known(tables, pipeline_names(), "[pipelines] has no pipeline")
    pipelines = {
        name: read_table(PipelineSettings, table, f"pipelines.{name}")
        for name, table in tables.items()
    }
    recording = read_table(RecordingSettings, top.recording, "recording")
    models = (each.model for each in pipelines.values())
    for written in (recording.folder, bus.keys, remote and remote.keys, *models):
        # As "C:\temp\new" does.
        if written and min(written) < " ":
            raise InputError(f"{written!r} holds a tab or the like.{_toml_hint('backslash')}")
    tasks, lsl = _tasks(top.tasks), _outlets(top.lsl, None if remote else kinds)
    parts = top.station, bus, recording, devices, remote, pipelines, tasks, lsl
    return Config(path, *parts, origin, values, is_listed)


def _remote(top: TopLevelTable, bus: BusSettings) -> RemoteSettings | None:
    if top.remote is None:
        return None
    remote = read_table(RemoteSettings, top.remote, "remote")
    for endpoint in (remote.publish, remote.control):
        check_endpoint(endpoint, has_keys=remote.keys is not None)
        if endpoint in (bus.publish, bus.control) or WILDCARD_HOST.search(endpoint):
            raise InputError(f"[remote] {endpoint}: give the address of the other daemon.")
    if top.devices:
        raise InputError("[remote] takes the place of [devices]. Put those in the other's config.")
    if top.pipelines is None:
        raise InputError("[remote] needs its pipelines listed. Add one such as [pipelines.insole].")
    return remote


def _outlets(values: object, sources: Iterable[str] | None) -> LslOutletSettings:
    """Reads the [lsl] table.

    `sources` is None where they are not known until another daemon answers.
    """
    outlets = read_table(LslOutletSettings, values, "lsl")
    if sources is not None and isinstance(outlets.raw, list):
        known = [*sources, PEN_PAD]
        for name in sorted(set(outlets.raw) - set(known)):
            raise InputError(f"[lsl] raw: no source '{name}'. Choose from: {', '.join(known)}.")
    if outlets.is_on:
        require_extra("lsl", "[lsl]")
    return outlets


def _tasks(tables: object) -> tuple[Task, ...]:
    if tables is None:
        return DEFAULT_TASKS
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("tasks is a list of tables. Write [[tasks]] above the keys of each.")
    tasks = tuple(
        read_table(Task, table, f"tasks, number {n}") for n, table in enumerate(tables, 1)
    )
    for name, count in Counter(task.name for task in tasks).items():
        if count > 1:
            raise InputError(f"two tasks are named '{name}'. Rename one.")
    return tasks


def _toml_hint(cause: str) -> str:
    if "hex value" in cause or "backslash" in cause.lower() or "Unescaped" in cause:
        return " Put a path with backslashes in single quotes."
    return " Put text in straight quotes." if "Invalid value" in cause else ""
