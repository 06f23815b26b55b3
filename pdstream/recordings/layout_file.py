"""Turns what `--layout` names, a built-in layout or a table of positions, into a stream's."""

import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.limits import MOST_CHANNELS
from pdstream.kinds.layouts import LAYOUTS, ZONE_ENDS, parse_sites, site_at, sites_text
from pdstream.kinds.soles import zone_named
from pdstream.recordings.tables.cells import to_number
from pdstream.recordings.tables.records import Record, read_records

ALIASES = {"x": "x_[cm]?m|outwards", "y": "y_[cm]?m|forwards", "sensor": "name|number|channel"}
# Positions in a unit of length are scaled so that the last and first sensors lie here.
HINDMOST, FOREMOST = 0.1, 0.9


def resolve_layout(named: str, folder: Path = Path()) -> str:
    """The `layout` of a stream. A relative path is taken from `folder`. Raises `InputError`."""
    if (name := re.sub("[ -]", "_", named.strip().lower())) in LAYOUTS:
        return name
    with suppress(InputError):
        return sites_text(parse_sites(named))
    if os.path.isfile(folder / named):  # noqa: PTH113  Path's raises for a name that is too long.
        return _read_positions(folder / named)
    raise InputError(
        f"--layout {named}: neither a file nor a built-in layout. Name a table of positions, or "
        f"one of: {', '.join(LAYOUTS)}."
    )


def _read_positions(path: Path) -> str:
    records = read_records(path, ("x", "y"), ALIASES)
    if not 0 < len(records) <= MOST_CHANNELS // 2:
        raise InputError(
            f"{path}: {len(records)} sensors. Give a row for each sensor of one foot, up to the "
            f"limit of {MOST_CHANNELS // 2}."
        )
    records = _in_order(path, records)
    x, y, area_cm2 = np.array(
        [[_number(record, name) for name in ("x", "y", "area_cm2")] for record in records]
    ).T
    if area_cm2.min() < 0 or area_cm2.any() != area_cm2.all():
        raise InputError(f"{path}: give every sensor an area_cm2 above zero, or none.")
    if y.min() < 0 or y.max() > 1:
        # Only the front, in any unit; or only the back, in millimetres.
        if y.min() > 0.4 * y.max() or not np.ptp(y) or (y.min() >= 0 and 35 < y.max() < 130):
            raise InputError(
                f"{path}: its sensors, from y = {y.min():g} to {y.max():g}, seem not to span a "
                "sole. Give x and y as shares of the sole's length, with y from 0 at the heel to 1."
            )
        scale = (FOREMOST - HINDMOST) / np.ptp(y)
        x, y = (x - (x.min() + x.max()) / 2) * scale, HINDMOST + (y - y.min()) * scale
    return sites_text(map(site_at, x, y, area_cm2, map(_zone, records)))


def _in_order(path: Path, records: list[Record]) -> list[Record]:
    """The rows by the numbers in their `sensor` column, or as they stand if it has none."""
    digits = [re.findall(r"(\d+)(?:[.,]0+)?", row.get("sensor", "")) for _, row in records]
    if not all(digits) or any(zone_named(row["sensor"].lower()) for _, row in records):
        return records
    numbers = [int(each[-1]) for each in digits]
    if sorted(numbers) != list(range(min(numbers), min(numbers) + len(numbers))):
        raise InputError(
            f"{path}: its sensors' numbers repeat or skip. Give one row for each sensor of one "
            "foot; the other is its mirror image."
        )
    return [records[at] for at in np.argsort(numbers)]


def _number(record: Record, column: str) -> float:
    place, row = record
    if column == "area_cm2" and not row.get(column):
        return 0.0
    if (number := to_number(row[column])) is None or not np.isfinite(number):
        raise InputError(f"{place}: {column} is {row[column]!r}, which is no number. Correct it.")
    return number


def _zone(record: Record) -> str:
    place, row = record
    if not (named := row.get("zone", "").lower()):
        return zone_named(row.get("sensor", "").lower()) or ""
    if not (zone := zone_named(named)):
        raise InputError(f"{place}: the zone {named!r}. Use one of: {', '.join(ZONE_ENDS)}.")
    return zone
