"""Finds an insole's sensors, unit and layout in an LSL stream."""

from collections.abc import Sequence

from pdstream.acquisition.transports.link import LinkError
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.insole import SENSORS, find_insole_channels
from pdstream.kinds.labels import label_unit, label_words, sides_named
from pdstream.kinds.soles import TOTAL, find_sole, numbered
from pdstream.lsl.description import LslStreamInfo
from pdstream_devices.lsl.settings import StreamSettings
from pdstream_devices.lsl.signals import INSOLE_UNIT_CHOICES, insole_unit, listed

NAME_THEM = "Name them in `channels`, as { left_1 = 1 } or { left_heel = 1 }."


def sensor_columns(
    table: StreamSettings, described: LslStreamInfo, given: dict[str, int]
) -> dict[str, int]:
    """The place of each sensor: of those that the config names, or else by the labels."""
    by_place = {at: name for name, at in given.items()}
    labels = [by_place.get(at, "") for at in range(len(described.labels))]
    if not given:
        labels = _with_foot(table, described.labels)
    try:
        found = find_insole_channels(labels)
    except ValueError as error:
        raise LinkError(
            f"its labels do not make an insole: {error}. {NAME_THEM} {listed(described.labels)}"
        ) from error
    feet = (table.foot,) if table.foot else FEET
    if not found or not found.places.keys() >= set(feet):
        foot = next(foot for foot in feet if not found or foot not in found.places)
        cure = NAME_THEM
        if not table.foot and (found or find_insole_channels(_on("left", described.labels))):
            cure = f'If it is of one foot, give foot = "left" or "right". {NAME_THEM}'
        sensor = found.sensors[0] if found else 1
        raise LinkError(f"it has no channel for {foot}_{sensor}. {cure} {listed(described.labels)}")
    return {
        f"{foot}_{sensor}": at
        for foot in feet
        for sensor, at in zip(found.sensors, found.places[foot], strict=True)
    }


def _with_foot(table: StreamSettings, labels: Sequence[str]) -> list[str]:
    """The labels, with the config's foot before them if they name none."""
    if not table.foot or any(sides_named(label_words(label)) for label in labels):
        return list(labels)
    if not any(labels) and (table.layout or len(labels) == 1):
        return _on(table.foot, numbered(len(labels)) if table.layout else [TOTAL])
    footed = _on(table.foot, labels)
    numbers = [label for label in footed if label_words(label)[-1:].isdecimal()]
    try:
        found = find_insole_channels(numbers)
    except ValueError:
        return footed
    # Eight would be taken for PhysioNet's, and a maker's own numbers say nothing of their places.
    is_guess = found and found.sensors == numbered(SENSORS) and not table.layout
    return list(labels) if is_guess else footed


def _on(foot: str, labels: Sequence[str]) -> list[str]:
    return [label_words(label) and f"{foot} {label}" for label in labels]


def sensor_units(
    table: StreamSettings, described: LslStreamInfo, columns: dict[str, int]
) -> list[tuple[str, float]]:
    """Our unit for each sensor, and the factor that converts to it."""
    units = []
    for name, at in columns.items():
        stated = table.units or described.units[at] or label_unit(described.labels[at])
        if not (unit := insole_unit(stated)):
            cause = f"is in '{stated}', which is unknown" if stated else "has no unit"
            raise LinkError(f"{name} {cause}. Give one in `units`: {INSOLE_UNIT_CHOICES}.")
        units.append(unit)
    if len(kinds := sorted({own for own, _ in units})) > 1:
        raise LinkError(
            f"its sensors are in {' and '.join(kinds)}, which cannot be added. Choose those of "
            "one unit in `channels`."
        )
    return units


def sole_layout(table: StreamSettings, described: LslStreamInfo, columns: dict[str, int]) -> str:
    """The config's layout, or else the one that a pdstream put on its outlet."""
    sensors = list(dict.fromkeys(name.partition("_")[2] for name in columns))
    is_as_sent = all(described.labels[at] == name for name, at in columns.items())
    is_whole = len(described.labels) in (len(sensors), len(FEET) * len(sensors))
    layout = table.layout or (described.own.get("layout", "") if is_as_sent and is_whole else "")
    try:
        find_sole(sensors, layout)
    except InputError as error:
        raise LinkError(str(error)) from error
    return layout
