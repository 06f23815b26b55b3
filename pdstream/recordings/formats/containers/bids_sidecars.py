"""The files that describe a Motion-BIDS table: its JSON, its channels and its time of start."""

import json
import math
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_DOCUMENT_BYTES
from pdstream.kinds.imu import IMU_KIND, placement_named
from pdstream.kinds.labels import channel_named
from pdstream.recordings.formats.containers.selection import known_channel
from pdstream.recordings.formats.containers.signals import check_signal_count
from pdstream.recordings.tables.records import read_records
from pdstream.recordings.tables.units import SCALES, unit_named
from pdstream.recordings.text import read_lines

NA = "n/a"
# With those of the drafts, which published data sets still have.
IMU_TYPES = {"ACCEL": "accel", "ACC": "accel", "GYRO": "gyro", "ANGVEL": "gyro"}
OTHER_TYPES = ("ANGACCEL", "JNTANG", "LATENCY", "MAGN", "ORNT", "POS", "VEL")
# The data set's, the subject's, the session's and `motion`.
FOLDER_LEVELS = 4
Channel = dict[str, str]


def entities(path: Path) -> set[str]:
    """The pairs of key and label in a file's name, such as `sub-01`."""
    return set(path.name.split("_")[:-1])


def sidecars(path: Path, ending: str) -> list[Path]:
    """The files that apply to a table by BIDS's inheritance, from the most general on."""
    found: list[Path] = []
    for folder in path.absolute().parents[:FOLDER_LEVELS]:
        own = (file for file in folder.glob(f"*{ending}") if entities(file) <= entities(path))
        own = (file for file in own if file.name.rpartition("_")[2] == ending)
        found[:0] = sorted(own, key=lambda file: (len(entities(file)), file))
        if not re.fullmatch("motion|(sub|ses)-.*", folder.name):
            break
    return found


def read_description(path: Path) -> dict[str, Any]:
    """The keys of a table's JSON files. A nearer file's come before a more general one's."""
    description: dict[str, Any] = {}
    for file in sidecars(path, "motion.json"):
        text = "".join(line for _, line in read_lines(file, LARGEST_DOCUMENT_BYTES))
        try:
            description |= dict(json.loads(text).items())
        except (ValueError, AttributeError, RecursionError) as error:
            line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
            raise InputError(
                f"{file}{line}: not a JSON object, as BIDS needs. Repair it."
            ) from error
    return description


def number_in(value: object) -> float | None:
    """The number that a key or a cell holds, or None for anything else, such as `n/a`."""
    with suppress(ValueError, OverflowError):
        if isinstance(value, str | int | float) and math.isfinite(number := float(value)):
            return number
    return None


def own_keys(description: dict[str, Any]) -> dict[str, Any]:
    """What pdstream's own export says of a stream. It is empty for another's data set."""
    return own if isinstance(own := description.get("pdstream"), dict) else {}


def read_channels(path: Path) -> list[Channel]:
    """A row for each of a table's columns, with the cells that have a value."""
    if not (files := sidecars(path, "channels.tsv")):
        name = re.sub(r"motion\.tsv.*", "channels.tsv", path.name)
        raise InputError(
            f"{path}: a Motion-BIDS table, whose columns are named in {name}, which is missing. "
            "Copy it beside it."
        )
    rows = [cells for _, cells in read_records(files[-1], ["name", "type"])]
    check_signal_count(files[-1], len(rows))
    return [
        {key: cell for key, cell in row.items() if cell.lower() not in ("", NA)} for row in rows
    ]


def channel_meaning(channel: Channel) -> str:
    """A label in pdstream's words for a channel; empty if it is neither an IMU's nor a load.

    >>> channel_meaning({"name": "s1", "type": "GYRO", "component": "y", "placement": "LeftAnkle"})
    'left_shank_gyro_y'
    """
    name, kind = channel.get("name", ""), channel.get("type", "").upper()
    texts = [channel.get("placement", ""), channel.get("tracked_point", ""), name]
    if sensor := IMU_TYPES.get(kind):
        axis = channel.get("component", name[-1:]).lower()
        sided = (channel_named(IMU_KIND, f"{text}_accel_x") or "" for text in texts)
        side = next((each.partition("_")[0] for each in sided if each.count("_") == 2), None)
        part = next(filter(None, map(placement_named, texts)), None)
        return "_".join(filter(None, [side, part, sensor, axis]))
    if kind in OTHER_TYPES:
        return ""
    is_load = unit_named(channel.get("units", "")) in {*SCALES["force"], *SCALES["pressure"]}
    # The tracked point may be all that names a load's foot, or where an IMU was worn.
    placed = f"{texts[0] or texts[1]}_{name}"
    if channel_named(IMU_KIND, name) or (is_load and not known_channel(name)):
        return placed
    return name


def acquisition_s(path: Path) -> float | None:
    """When a table's first sample was taken, by the `scans.tsv` of its session."""
    for file in sidecars(path, "scans.tsv"):
        with suppress(InputError, ValueError):
            for _, row in read_records(file, ["filename", "acq_time"]):
                if row["filename"].rpartition("/")[2] == path.name:
                    date = datetime.fromisoformat(row["acq_time"])
                    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    return None
