"""Works out which of a stream's channels is which of ours, and refuses to guess."""

import re
from dataclasses import dataclass

import numpy as np

from pdstream.acquisition.transports.link import LinkError
from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET, IRREGULAR
from pdstream.core.limits import HIGHEST_RATE_HZ, is_possible_rate
from pdstream.kinds.imu import IMU_SIGNALS
from pdstream.lsl.description import LslStreamInfo
from pdstream.recordings.options import SENSOR_RATES_HZ
from pdstream_devices.lsl.settings import UNUSED, StreamSettings
from pdstream_devices.lsl.signals import (
    SCALES,
    SIGNALS,
    UNCALIBRATED,
    given_units,
    name_of,
    signal_names,
    unit_of,
)

RATES_HZ = SENSOR_RATES_HZ | {"audio": (8000, HIGHEST_RATE_HZ)}
UNEVEN_KINDS = ("pen", "video")
MOST_LISTED = 8


@dataclass(frozen=True)
class LslChannelMap:
    """The map from an LSL stream's channels and units to ours."""

    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    # For each of our channels, its place in the stream, and what to multiply it by.
    columns: tuple[int, ...]
    scales: tuple[float, ...]

    def convert(self, samples: Floats) -> Floats:
        converted: Floats = samples[:, self.columns] * np.array(self.scales)
        return converted


def find_layout(table: StreamSettings, described: LslStreamInfo) -> LslChannelMap:
    if described.format == "string":
        raise LinkError('it carries text. Give it kind = "markers".')
    rate_hz, given = _rate_hz(table, described), _given_columns(table, described)
    if table.kind not in SIGNALS:
        columns = given or _own_labels(described)
        units = [table.units or described.units[at] or "unknown" for at in columns.values()]
        scales = [1.0] * len(columns)
    else:
        columns = _signal_columns(table, described, given)
        found = [_unit(table, described, name, at) for name, at in columns.items()]
        units, scales = [unit for unit, _ in found], [scale for _, scale in found]
    return LslChannelMap(
        rate_hz, tuple(columns), tuple(units), tuple(columns.values()), tuple(scales)
    )


def _rate_hz(table: StreamSettings, described: LslStreamInfo) -> float:
    rate_hz = described.rate_hz if table.rate_hz is None else table.rate_hz
    if table.kind in UNEVEN_KINDS:
        return IRREGULAR
    if table.kind in RATES_HZ:
        lowest_hz, highest_hz = RATES_HZ[table.kind]
        if rate_hz == IRREGULAR:
            raise LinkError(f"it names no rate, and {table.kind} data needs one. Give `rate_hz`.")
        if not lowest_hz <= rate_hz <= highest_hz:
            raise LinkError(
                f"it samples at {rate_hz:g} Hz, and {table.kind} data is taken at {lowest_hz:g} to "
                f"{highest_hz:g} Hz. Change its rate, or only record it, as another `kind`."
            )
    return rate_hz if is_possible_rate(rate_hz) else IRREGULAR


def _given_columns(table: StreamSettings, described: LslStreamInfo) -> dict[str, int]:
    labels = described.labels
    if isinstance(table.channels, list):
        if len(table.channels) != len(labels):
            raise LinkError(
                f"it has {len(labels)} channels, and `channels` lists {len(table.channels)}. "
                f'Name each in turn, with "{UNUSED}" for one to leave out.'
            )
        return {name: at for at, name in enumerate(table.channels) if name != UNUSED}
    columns: dict[str, int] = {}
    for name, wanted in (table.channels or {}).items():
        found = [at for at, label in enumerate(labels) if wanted in (label, at + 1)]
        if len(found) != 1:
            raise LinkError(
                f"it has {len(found) or 'no'} channels called {wanted!r}. In `channels`, give one "
                f"label, or a number from 1 to {len(labels)}. {_listed(labels)}"
            )
        if found[0] in columns.values():
            raise LinkError(f"`channels` uses channel {found[0] + 1} twice. Name each once.")
        columns[name] = found[0]
    return columns


def _own_labels(described: LslStreamInfo) -> dict[str, int]:
    labels = described.labels
    numbered = [f"{label or 'channel'}_{at + 1}" for at, label in enumerate(labels)]
    columns = {
        label if label and labels.count(label) == 1 else numbered[at]: at
        for at, label in enumerate(labels)
    }
    # A name that was made up may be another's label.
    return columns if len(columns) == len(labels) else {n: at for at, n in enumerate(numbered)}


def _signal_columns(
    table: StreamSettings, described: LslStreamInfo, given: dict[str, int]
) -> dict[str, int]:
    """The column of each channel that the kind needs.

    What the config leaves out is looked for among the labels.
    """
    kind, labels = table.kind, described.labels
    if kind == "audio" and len(labels) == 1:
        return {"audio": 0}
    found: dict[str, list[int]] = {}
    for at, label in enumerate(labels):
        if at not in given.values() and not isinstance(table.channels, list):
            found.setdefault(_on_foot(table, name_of(kind, label) or ""), []).append(at)
    found |= {_on_foot(table, name): [at] for name, at in given.items()}
    names = signal_names(kind, table.foot)
    for name in names:
        if len(found.get(name, ())) == 1:
            continue
        feet = [foot for foot in FEET if set(signal_names(kind, foot)) & set(found)]
        if not table.foot and (len(feet) == 1 or (kind == "imu" and IMU_SIGNALS[0] in found)):
            cure = 'If it is of one foot, give foot = "left" or "right"; or else name them'
        else:
            cure = "Name them" if len(names) > 1 else "Choose one"
        count = f"{len(found[name])} channels" if name in found else "no channel"
        raise LinkError(
            f"it has {count} for {name}. {cure} in `channels`, as {{ {name} = 1 }}. "
            f"{_listed(labels)}"
        )
    return {name: found[name][0] for name in names}


def _on_foot(table: StreamSettings, name: str) -> str:
    """Prefixes an IMU signal's name with the configured foot.

    A bare number is the maker's own, and says nothing of where a sensor lies.
    """
    return f"{table.foot}_{name}" if table.foot and name in IMU_SIGNALS else name


def _unit(table: StreamSettings, described: LslStreamInfo, name: str, at: int) -> tuple[str, float]:
    """Our unit for that channel, and the scale to it."""
    own, stated = SIGNALS[table.kind][name], described.units[at]
    if not own:
        if not stated:
            raise LinkError(f"it gives no unit for {name}. Only record it, as another `kind`.")
        return stated, 1.0
    if not stated and (bracket := re.search(r"[(\[](.+)[)\]]", described.labels[at])):
        stated = bracket[1]
    unit = given_units(table.kind, table.units).get(own) or unit_of(stated)
    if unit not in SCALES[own]:
        cause = f"{name} is in '{stated}', which is unknown" if stated else f"{name} has no unit"
        raise LinkError(f"{cause}. Give one in `units`: {' or '.join(SCALES[own])}.")
    return UNCALIBRATED if unit == UNCALIBRATED else own, SCALES[own][unit]


def _listed(labels: tuple[str, ...]) -> str:
    if not any(labels):
        return f"Its {len(labels)} channels have no labels."
    return f"It has {', '.join(labels[:MOST_LISTED])}{', ...' if labels[MOST_LISTED:] else '.'}"
