"""Works out which of a stream's channels is which of ours, and refuses to guess."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pdstream.acquisition.transports.link import LinkError
from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET, IRREGULAR
from pdstream.core.kind import UNCALIBRATED, Kind
from pdstream.core.limits import is_possible_rate
from pdstream.kinds.imu import IMU_KIND
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.labels import label_unit, label_words, labelled_channels, on_foot, stray_numbers
from pdstream.kinds.registry import find_kind
from pdstream.lsl.description import LslStreamInfo
from pdstream_devices.lsl.insoles import sensor_columns, sensor_units, sole_layout
from pdstream_devices.lsl.placement import of_one_placement, placement_of
from pdstream_devices.lsl.settings import UNUSED, StreamSettings
from pdstream_devices.lsl.signals import conversions, given_units, listed, signal_names, unit_of


@dataclass(frozen=True)
class LslChannelMap:
    """The map from an LSL stream's channels and units to ours."""

    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    # For each of our channels, its place in the stream, and what to multiply it by.
    columns: tuple[int, ...]
    scales: tuple[float, ...]
    # Whether its sensors' order is taken from the maker's numbers.
    is_order_assumed: bool = False
    layout: str = ""
    placement: str = ""

    def convert(self, samples: Floats) -> Floats:
        converted: Floats = samples[:, self.columns] * np.array(self.scales)
        return converted


def find_layout(table: StreamSettings, described: LslStreamInfo) -> LslChannelMap:
    if described.format == "string":
        raise LinkError('it carries text. Give it kind = "markers".')
    kind = find_kind(table.kind)
    rate_hz, given = _rate_hz(table, kind, described), _given_columns(table, described)
    layout = placement = ""
    if not kind:
        columns = given or _own_labels(described)
        found = [(table.units or described.units[at] or "unknown", 1.0) for at in columns.values()]
    elif kind.name == INSOLE_KIND.name:
        columns = _insole_columns(table, described, given)
        found = sensor_units(table, described, columns)
        layout = sole_layout(table, described, columns)
    else:
        is_imu = kind.name == IMU_KIND.name
        usable = of_one_placement(table, described) if is_imu else described
        columns = _signal_columns(table, kind, usable, given)
        placement = placement_of(table, described, columns) if is_imu else ""
        found = [_unit(table, kind, described, name, at) for name, at in columns.items()]
    is_standard = kind and kind.is_numbered and [*columns] == signal_names(kind, table.foot)
    is_order_assumed = bool(is_standard and not layout) and any(
        name not in given and label_words(described.labels[at]) != name
        for name, at in columns.items()
    )
    units, scales = zip(*found, strict=True)
    places = tuple(columns.values())
    return LslChannelMap(
        rate_hz, tuple(columns), units, places, scales, is_order_assumed, layout, placement
    )


def _insole_columns(
    table: StreamSettings, described: LslStreamInfo, given: dict[str, int]
) -> dict[str, int]:
    # Of eight numbered sensors, the config may name some and leave the rest to the labels.
    if given.keys() <= INSOLE_KIND.units().keys():
        with suppress(LinkError):
            return _signal_columns(table, INSOLE_KIND, described, given)
    return sensor_columns(table, described, given)


def _rate_hz(table: StreamSettings, kind: Kind | None, described: LslStreamInfo) -> float:
    rate_hz = described.rate_hz if table.rate_hz is None else table.rate_hz
    if not kind:
        return rate_hz if is_possible_rate(rate_hz) else IRREGULAR
    if not kind.rates_hz:
        return IRREGULAR
    lowest_hz, highest_hz = kind.rates_hz
    if rate_hz == IRREGULAR:
        raise LinkError(f"it names no rate, and {kind.name} data needs one. Give `rate_hz`.")
    if not lowest_hz <= rate_hz <= highest_hz:
        raise LinkError(
            f"it samples at {rate_hz:g} Hz, and {kind.name} data is taken at {lowest_hz:g} to "
            f"{highest_hz:g} Hz. Change its rate, or only record it, as another `kind`."
        )
    return rate_hz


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
                f"label, or a number from 1 to {len(labels)}. {listed(labels)}"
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
    table: StreamSettings, kind: Kind, described: LslStreamInfo, given: dict[str, int]
) -> dict[str, int]:
    """The place of each of our channels. What the config leaves out is found by the labels."""
    labels, names = described.labels, signal_names(kind, table.foot)
    if len(names) == len(labels) == 1:
        return {names[0]: 0}
    found: dict[str, list[int]] = {}
    if not isinstance(table.channels, list):
        free = ["" if at in given.values() else label for at, label in enumerate(labels)]
        for name, places in labelled_channels(kind, free).items():
            found.setdefault(on_foot(kind, name, table.foot), []).extend(places)
    if (stray := stray_numbers(kind, found)) and not given.keys() >= set(names):
        raise LinkError(
            f"it has a sensor {labels[found[stray[0]][0]]}, where {kind.name} data has 1 to "
            f"{len(kind.channels)}. Choose them in `channels`, as {{ {names[0]} = 1 }}."
        )
    found |= {on_foot(kind, name, table.foot): [at] for name, at in given.items()}
    for name in names:
        if len(found.get(name, ())) == 1:
            continue
        feet = [foot for foot in FEET if set(signal_names(kind, foot)) & set(found)]
        is_one_unit = len(feet) == 1 or bool(kind.channels.keys() & found)
        if kind.is_per_foot and not table.foot and is_one_unit:
            cure = 'If it is of one foot, give foot = "left" or "right"; or else name them'
        else:
            cure = "Name them" if len(names) > 1 else "Choose one"
        count = f"{len(found[name])} channels" if name in found else "no channel"
        raise LinkError(
            f"it has {count} for {name}. {cure} in `channels`, as {{ {name} = 1 }}. "
            f"{listed(labels)}"
        )
    return {name: found[name][0] for name in names}


def _unit(
    table: StreamSettings, kind: Kind, described: LslStreamInfo, name: str, at: int
) -> tuple[str, float]:
    """Our unit for that channel, and the factor that converts to it."""
    own, stated = kind.units()[name], described.units[at]
    if not own:
        if not stated:
            raise LinkError(f"it gives no unit for {name}. Only record it, as another `kind`.")
        return stated, 1.0
    stated = stated or label_unit(described.labels[at])
    if not (unit := given_units(kind, table.units).get(own) or unit_of(kind, stated, own)):
        cause = f"{name} is in '{stated}', which is unknown" if stated else f"{name} has no unit"
        raise LinkError(f"{cause}. Give one in `units`: {' or '.join(conversions(kind, own))}.")
    return UNCALIBRATED if unit == UNCALIBRATED else own, conversions(kind, own)[unit]
