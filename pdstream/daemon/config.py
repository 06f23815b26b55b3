"""Reads `config.toml`, and names what is wrong with it."""

import hashlib
import re
import socket
import tomllib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field, ValidationError

from pdstream.acquisition.driver import DeviceSettings, SourceTable
from pdstream.bus.doors import check_endpoint
from pdstream.bus.frames import FEET, PEN_PAD
from pdstream.bus.wire import STATION
from pdstream.daemon.tasks import USUAL_TASKS, Task
from pdstream.errors import InputError
from pdstream.extras import require_extra
from pdstream.limits import LARGEST_DOCUMENT_BYTES
from pdstream.links.link import SIMULATED
from pdstream.plugins import default_pipelines, device_names, load_device, pipeline_names
from pdstream.recordings.text import read_lines
from pdstream.settings import Table, explain

DEFAULT_PATH = Path("config.toml")
Kind = TypeVar("Kind", bound=Table)
Text = Annotated[str, Field(min_length=1)]
NAME = r"^[A-Za-z0-9_-]{1,32}$"


class Bus(Table):
    publish: str = "tcp://127.0.0.1:5555"
    control: str = "tcp://127.0.0.1:5556"
    keys: Text | None = None


class Recordings(Table):
    folder: Text = "recordings"
    audio: bool = True
    rotate_minutes: Annotated[float, Field(ge=0.01)] = 60.0


class LslOutlets(Table):
    # Every source, or those that are listed.
    raw: bool | list[str] = False
    markers: bool = False
    estimates: bool = False

    @property
    def is_on(self) -> bool:
        return bool(self.raw or self.markers or self.estimates)


class PipelineSettings(Table):
    model: Text | None = None


class _Top(Table):
    station: Annotated[str, Field(pattern=NAME)] = STATION
    bus: dict[str, Any] = Field(default_factory=dict)
    recording: dict[str, Any] = Field(default_factory=dict)
    lsl: dict[str, Any] = Field(default_factory=dict)
    devices: dict[str, Any] = Field(default_factory=dict)
    pipelines: dict[str, Any] | None = None
    tasks: Any = None


HOMES: dict[str, type[Table]] = {
    "under [bus]": Bus,
    "under [recording]": Recordings,
    "under [lsl]": LslOutlets,
    "at the top, before any table": _Top,
}


@dataclass(frozen=True)
class Config:
    path: Path
    station: str
    bus: Bus
    recording: Recordings
    devices: dict[str, DeviceSettings]
    pipelines: dict[str, PipelineSettings]
    tasks: tuple[Task, ...]
    lsl: LslOutlets
    # Tells this daemon's outlets from any other's, and outlasts a restart.
    origin: str
    # As it was written, for the recordings.
    values: dict[str, Any]

    def resolve(self, path: str) -> Path:
        """A relative path starts at the config's own folder."""
        return self.path.absolute().parent / Path(path).expanduser()

    @cached_property
    def source_kinds(self) -> dict[str, str]:
        return _source_kinds(self.devices)

    @property
    def device_kinds(self) -> list[str]:
        return list(dict.fromkeys(self.source_kinds.values()))

    @property
    def keys(self) -> Path | None:
        return self.resolve(self.bus.keys) if self.bus.keys else None


def load_config(path: Path) -> Config:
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
        return _parse(path, values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse(path: Path, values: dict[str, Any]) -> Config:
    top = _table(_Top, values, "")
    bus = _table(Bus, top.bus, "bus")
    for endpoint in (bus.publish, bus.control):
        check_endpoint(endpoint, has_keys=bus.keys is not None)
    if bus.publish == bus.control:
        raise InputError("[bus] publish and control are the same endpoint. Give each its own.")
    _require_known(top.devices, device_names(), "[devices] has no device")
    identity = socket.gethostname(), str(path.resolve()), bus.publish
    origin = hashlib.sha256(repr(identity).encode()).hexdigest()[:12]
    devices = {name: _device(name, table, origin) for name, table in top.devices.items()}
    _require_own_ports(devices)
    kinds = _source_kinds(devices)
    _require_own_kinds(devices, kinds)
    for name in devices:
        if extra := load_device(name).extra:
            require_extra(extra, f"[devices.{name}]")
    tables = top.pipelines
    if tables is None:
        tables = {name: {} for name in default_pipelines(kinds.values())}
    _require_known(tables, pipeline_names(), "[pipelines] has no pipeline")
    pipelines = {
        name: _table(PipelineSettings, table, f"pipelines.{name}") for name, table in tables.items()
    }
    recording = _table(Recordings, top.recording, "recording")
    for written in (recording.folder, bus.keys, *(each.model for each in pipelines.values())):
        # As "C:\temp\new" does.
        if written and min(written) < " ":
            raise InputError(f"{written!r} holds a tab or the like.{_toml_hint('backslash')}")
    tasks, lsl = _tasks(top.tasks), _outlets(top.lsl, kinds)
    return Config(path, top.station, bus, recording, devices, pipelines, tasks, lsl, origin, values)


def _device(name: str, values: object, origin: str) -> DeviceSettings:
    device, place = load_device(name), f"devices.{name}"
    if not (table := device.source_table) or not isinstance(values, dict):
        return _table(device.settings, values, place)
    # A table within it is a further source, unless it is the value of a key.
    named = [key for key in values if isinstance(values[key], dict)]
    if "kind" in values:
        named = [key for key in named if key not in table.model_fields]
    own = {key: value for key, value in values.items() if key not in named}
    sources = {name: _table(table, own, place)} if own or not named else {}
    for key in named:
        if not re.fullmatch(NAME, key):
            raise InputError(f"[{place}] {key!r}: name it with up to 32 letters, digits, - and _.")
        sources[f"{name}_{key}"] = _table(table, values[key], f"{place}.{key}")
    return device.settings.model_validate({"sources": sources, "origin": origin})


def _source_kinds(devices: dict[str, DeviceSettings]) -> dict[str, str]:
    kinds = (load_device(name).kinds(settings) for name, settings in devices.items())
    return {source: kind for own in kinds for source, kind in own.items()}


def _outlets(values: object, sources: Iterable[str]) -> LslOutlets:
    outlets = _table(LslOutlets, values, "lsl")
    known = [*sources, PEN_PAD]
    for name in outlets.raw if isinstance(outlets.raw, list) else ():
        if name not in known:
            raise InputError(f"[lsl] raw: no source '{name}'. Choose from: {', '.join(known)}.")
    if outlets.is_on:
        require_extra("lsl", "[lsl]")
    return outlets


def _tasks(tables: object) -> tuple[Task, ...]:
    if tables is None:
        return USUAL_TASKS
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("tasks is a list of tables. Write [[tasks]] above the keys of each.")
    tasks = tuple(_table(Task, table, f"tasks, number {n}") for n, table in enumerate(tables, 1))
    for name, count in Counter(task.name for task in tasks).items():
        if count > 1:
            raise InputError(f"two tasks are named '{name}'. Rename one.")
    return tasks


def _table(kind: type[Kind], values: object, name: str) -> Kind:
    if not isinstance(values, dict):
        raise InputError(f"{name} is a table. Write [{name}], with its keys on the lines below.")
    place = f"[{name}] " if name else ""
    _require_known(values, kind.model_fields, f"{place}has no key")
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{place}{explain(error)}") from error


def _require_known(given: Iterable[str], known: Iterable[str], complaint: str) -> None:
    choices = list(known)
    for name in given:
        if name in choices:
            continue
        home = next((home for home, kind in HOMES.items() if name in kind.model_fields), None)
        [nearest] = get_close_matches(name.lower(), choices, n=1, cutoff=0)
        hint = f"It belongs {home}." if home else f"Did you mean '{nearest}'?"
        raise InputError(f"{complaint} '{name}'. {hint} Choose from: {', '.join(choices)}.")


def _require_own_ports(devices: dict[str, DeviceSettings]) -> None:
    owners: dict[str, str] = {}
    for name, settings in devices.items():
        # A library's own names, such as `default`, may coincide.
        device = load_device(name)
        for source, port in () if device.probe or device.examine else settings.ports().items():
            if port != SIMULATED and owners.setdefault(port, source) != source:
                raise InputError(f"{owners[port]} and {source} are both on {port}. Change one.")


def _require_own_kinds(devices: dict[str, DeviceSettings], kinds: dict[str, str]) -> None:
    """A pipeline takes all frames of its kind, and would shuffle two sensors into one signal."""
    tables: dict[str, SourceTable] = {}
    for name, settings in devices.items():
        tables |= vars(settings)["sources"] if load_device(name).source_table else {}
    for source, table in tables.items():
        for other, kind in kinds.items():
            is_pair = other in tables and {table.foot, tables[other].foot} == set(FEET)
            if kind == table.kind and other != source and not is_pair and default_pipelines([kind]):
                raise InputError(
                    f"{source} and {other} both give {kind} data, which a pipeline would mix. "
                    f'Give each its own `foot`, or only record one, as kind = "{kind}_2".'
                )


def _toml_hint(cause: str) -> str:
    if "hex value" in cause or "backslash" in cause.lower() or "Unescaped" in cause:
        return " Put a path with backslashes in single quotes."
    return " Put text in straight quotes." if "Invalid value" in cause else ""
