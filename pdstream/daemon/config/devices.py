"""Reads the `[devices]` of a config, and checks that no two of them conflict."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdstream.acquisition.driver import DeviceSettings, SourceTable, device_names, load_device
from pdstream.acquisition.transports.link import SIMULATED
from pdstream.core.errors import InputError
from pdstream.core.extras import require_extra
from pdstream.core.frames import FEET
from pdstream.daemon.config.tables import NAME, read_table, require_known
from pdstream.kinds.registry import default_pipelines

Devices = dict[str, DeviceSettings]


def read_devices(tables: dict[str, Any], origin: str, folder: Path) -> Devices:
    require_known(tables, device_names(), "[devices] has no device")
    devices = {name: _device(name, table, origin, folder) for name, table in tables.items()}
    _require_own_ports(devices)
    _require_own_kinds(devices, source_kinds(devices))
    for name in devices:
        if extra := load_device(name).extra:
            require_extra(extra, f"[devices.{name}]")
    return devices


def source_kinds(devices: Devices) -> dict[str, str]:
    kinds = (load_device(name).kinds(settings) for name, settings in devices.items())
    return {source: kind for own in kinds for source, kind in own.items()}


def require_own_units(stations: Mapping[str, Devices]) -> None:
    """Refuses a unit that two stations share, since one person's data would be filed under two.

    A stream on a network may serve several.
    """
    owners: dict[tuple[str, str], str] = {}
    for station, devices in stations.items():
        for name, settings in devices.items():
            device = load_device(name)
            for port in () if device.examine else settings.ports().values():
                owner = owners.setdefault((name if device.probe else "", port), station)
                if port != SIMULATED and owner != station:
                    raise InputError(
                        f"stations {owner} and {station} both have their {name} on {port}. "
                        "Change one."
                    )


def _device(name: str, values: object, origin: str, folder: Path) -> DeviceSettings:
    device, place = load_device(name), f"devices.{name}"
    if not (table := device.source_table) or not isinstance(values, dict):
        return read_table(device.settings, values, place, folder)
    # A table within it is a further source, unless it is the value of a key.
    named = [key for key in values if isinstance(values[key], dict)]
    if "kind" in values:
        named = [key for key in named if key not in table.model_fields]
    own = {key: value for key, value in values.items() if key not in named}
    sources = {name: read_table(table, own, place, folder)} if own or not named else {}
    for key in named:
        if not re.fullmatch(NAME, key):
            raise InputError(f"[{place}] {key!r}: name it with up to 32 letters, digits, - and _.")
        sources[f"{name}_{key}"] = read_table(table, values[key], f"{place}.{key}", folder)
    return device.settings.model_validate({"sources": sources, "origin": origin})


def _require_own_ports(devices: Devices) -> None:
    owners: dict[str, str] = {}
    for name, settings in devices.items():
        # A library's own names, such as `default`, may coincide.
        device = load_device(name)
        for source, port in () if device.probe or device.examine else settings.ports().items():
            if port != SIMULATED and owners.setdefault(port, source) != source:
                raise InputError(f"{owners[port]} and {source} are both on {port}. Change one.")


def _require_own_kinds(devices: Devices, kinds: dict[str, str]) -> None:
    """Refuses two sources of one kind, unless they are a pair of feet.

    A pipeline takes all frames of its kind, and would shuffle two sensors into one signal.
    """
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
