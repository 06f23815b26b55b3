"""Works out which columns of a table are the time, the 16 forces and the two totals."""

import re
from itertools import chain
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.insole import INSOLE_KIND, INSOLES, SENSORS
from pdstream.kinds.labels import channel_named
from pdstream.recordings.tables.columns import (
    TIME,
    Column,
    find_column,
    likeliest_time,
    named_columns,
    only_column,
    parse_map,
    require_distinct,
)
from pdstream.recordings.tables.reader import SampleTable

# The sensors, with or without a time before them and two totals after.
WIDTHS = range(16, 20)
TOTALS = ("left_total", "right_total")
FOOT_WORDS = ("left|links|gauche|izquierd", "right|rechts|droit|derech")
MAP_CURE = "Name an insole's in a header, as time and left_1 to right_8, or give --columns."


class InsoleLayout(NamedTuple):
    """The columns of an insole table that hold its time, forces and totals."""

    time: Column | None
    forces: list[Column]
    # Both, or none.
    totals: list[Column]


def names_forces(table: SampleTable, column_map: str | None) -> bool:
    is_mapped = any(key in INSOLES.channels for key in parse_map(column_map))
    return is_mapped or sum(map(bool, map(_key, named_columns(table)))) >= SENSORS


def is_insole_wide(table: SampleTable) -> bool:
    return len(_data_columns(table)) in WIDTHS


def layout_by_name(table: SampleTable, column_map: str | None) -> InsoleLayout:
    columns = named_columns(table)
    chosen = {key: find_column(table, columns, name) for key, name in parse_map(column_map).items()}
    found: dict[str | None, list[Column]] = {}
    for column in columns:
        if column not in chosen.values():
            found.setdefault(TIME if column.is_time else _key(column), []).append(column)
    first = 0 if "left_0" in found and "left_8" not in found else 1
    forces = []
    for number, key in enumerate(INSOLES.channels):
        named = found.get(f"{FEET[number // SENSORS]}_{number % SENSORS + first}", [])
        forces.append(chosen.get(key) or only_column(table, key, named))
    require_distinct(table, forces)
    if (spare := found.get(f"left_{SENSORS + first}")) and len(chosen) < len(forces):
        raise InputError(
            f"{table.path}: {spare[0].name} is a ninth sensor, where the pipelines take eight a "
            "foot. Pick them with --columns left_1=NAME and so on."
        )
    time = chosen[TIME] if TIME in chosen else likeliest_time(found.get(TIME, []))
    totals = [found[key][0] for key in TOTALS if key in found]
    return InsoleLayout(time, forces, totals if len(totals) == len(FEET) else [])


def layout_by_position(
    table: SampleTable, first_rows: Floats, column_map: str | None
) -> InsoleLayout:
    """Assigns the columns by position, in PhysioNet's order.

    `first_rows` hold `positional_columns`, and must agree with that order.
    """
    columns, place = _data_columns(table), f"{table.path}, line {table.first_line}"
    values = dict(zip(columns, first_rows.T, strict=True))
    has_time = len(columns) % 2 == 1
    time, rest = (columns[0], columns[1:]) if has_time else (None, columns)
    if not has_time and (rest[0].is_time or _rises(values[rest[0]])):
        raise InputError(
            f"{place}: {len(columns)} columns, of which the first is a time. An insole walk has "
            f"16 sensors after it, and two totals or none. {MAP_CURE}"
        )
    if TIME in (mapped := parse_map(column_map)):
        time = find_column(table, columns, mapped[TIME])
    layout = InsoleLayout(time, rest[:16], rest[16:])
    if layout.totals:
        by_foot = InsoleLayout(time, rest[:8] + rest[9:17], [rest[8], rest[17]])
        sums = [
            are_sums(np.c_[*(values[c] for c in each.forces + each.totals)])
            for each in (layout, by_foot)
        ]
        layout = by_foot if sums == [False, True] else layout
    if (layout.totals and not has_time and not any(sums)) or not _are_in_order(layout.forces):
        raise InputError(
            f"{place}: neither names nor totals show what its {len(columns)} columns hold. "
            + MAP_CURE
        )
    if _names_right_first(table):
        raise InputError(f"{place}: the right foot is named before the left. {MAP_CURE}")
    if layout.forces[0].name:
        table.notes.add_assumption(
            f"the sensors by their place, from {layout.forces[0].name!r} as left_1"
        )
    return layout


def positional_columns(table: SampleTable) -> list[int]:
    return [column.index for column in _data_columns(table)]


def are_sums(values: Floats) -> bool:
    """Whether the two totals after 16 forces are the sums of each foot's."""
    sums = values[:, :16].reshape(-1, len(FEET), SENSORS).sum(axis=2)
    return bool(np.nansum(np.abs(sums - values[:, 16:])) <= 0.05 * np.nansum(np.abs(sums)))


def _data_columns(table: SampleTable) -> list[Column]:
    """Returns the columns, without the row numbers that R and pandas put under an empty name."""
    columns = named_columns(table)[table.margin : table.width]
    is_numbered = len(columns) > 1 and bool(columns[1].name) and not columns[0].name
    return columns[is_numbered:]


def _key(column: Column) -> str | None:
    return channel_named(INSOLE_KIND, column.name)


def _names_right_first(table: SampleTable) -> bool:
    text = " ".join(chain(*table.above[-3:])).lower()
    left, right = (re.search(names, text) for names in FOOT_WORDS)
    return bool(left and right and right.start() < left.start())


def _rises(values: Floats) -> bool:
    return len(values) > 100 and bool(np.mean(np.diff(values) > 0) > 0.9)


def _are_in_order(columns: list[Column]) -> bool:
    """Whether the columns have no names, or names numbered in order on each foot.

    `ch1` to `ch16` are in order.
    """
    if not any(column.name for column in columns):
        return True
    numbers = [re.findall(r"\d+", column.words)[-1:] for column in columns]
    by_foot = np.reshape([float(each[0]) if each else np.nan for each in numbers], (len(FEET), -1))
    return bool((np.diff(by_foot) == 1).all())
