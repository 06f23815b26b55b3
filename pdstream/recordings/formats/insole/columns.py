"""Works out which columns of a table are the time, an insole's sensors and the feet's totals."""

import re
from itertools import chain
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.insole import INSOLE_KIND, SENSORS, find_insole_channels
from pdstream.kinds.labels import channel_named, label_words, sides_named
from pdstream.kinds.layouts import layout_sites
from pdstream.kinds.soles import TOTAL, numbered
from pdstream.recordings.formats.imu.file_names import side
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.tables.columns import (
    TIME,
    Column,
    find_column,
    is_insole_key,
    named_columns,
    parse_map,
    require_distinct,
)
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.tables.timing import TimeColumns, find_timing

FOOT_WORDS = ("left|links|gauche|izquierd", "right|rechts|droit|derech")
# In a file that names its foot, a column with one of these words is that foot's.
LOAD_WORDS = re.compile(r"force|pressure|fsr|load|grf|heel|toe|foot$|hallux|met")
# Those of a force plate's or a treadmill's table.
PLATE_WORDS = re.compile(r"(^|_)(f_?[xyz]|force|for_[xyz]|v?grf|cop|pressure)(?![a-z])")
MAP_CURE = (
    "Name the columns in a header, as time and left_total, left_heel or left_1, and the same for "
    "right; or give --columns."
)


class InsoleColumns(NamedTuple):
    """The columns of an insole table that hold its time, sensors and totals."""

    timing: TimeColumns
    feet: tuple[str, ...]
    # The names of one foot's sensors.
    sensors: tuple[str, ...]
    # Of each foot in turn.
    loads: list[Column]
    # One for each foot, or none.
    totals: list[Column]

    @property
    def indices(self) -> list[int]:
        return [column.index for column in (*self.timing.columns, *self.loads, *self.totals)]


def count_named(table: SampleTable) -> int:
    """How many of a table's columns are named as an insole's."""
    named = [label for label in _labels(table) if channel_named(INSOLE_KIND, label)]
    # A lone `r` or `l1` may be anything.
    return 0 if len(named) == 1 and len(label_words(named[0])) < len("left_1") else len(named)


def is_mapped(column_map: str | None) -> bool:
    return any(map(is_insole_key, parse_map(column_map)))


def names_plates(table: SampleTable) -> bool:
    """Whether it has several columns of forces, whatever feet they are of."""
    return sum(bool(PLATE_WORDS.search(column.words)) for column in named_columns(table)) > 1


def is_insole_wide(table: SampleTable, layout: str | None = None) -> bool:
    """Whether it has both feet's sensors, with or without a time before and two totals after."""
    return len(_data_columns(table)) - len(FEET) * _sensor_count(layout) in range(4)


def columns_by_name(table: SampleTable, column_map: str | None) -> InsoleColumns:
    columns, mapped = named_columns(table), parse_map(column_map)
    chosen = {key: find_column(table, columns, name) for key, name in mapped.items()}
    picked = {key: column for key, column in chosen.items() if column and is_insole_key(key)}
    require_distinct(table, list(picked.values()))
    named = [
        (label, column)
        for label, column in zip(_labels(table), columns, strict=True)
        if column not in chosen.values()
    ]
    labelled = [*picked.items(), *(_beside(named, set(picked)) if picked else named)]
    try:
        found = find_insole_channels([label for label, _ in labelled])
    except ValueError as error:
        raise InputError(f"{table.path}: {error}. {MAP_CURE}") from error
    if not found:
        raise InputError(f"{table.path}: no column of an insole. {MAP_CURE}")
    loads = [labelled[place][1] for places in found.places.values() for place in places]
    totals = [labelled[place][1] for place in found.totals.values()]
    totals = totals if len(totals) == len(found.places) else []
    timing = find_timing(table, loads + totals, column_map)
    return InsoleColumns(timing, tuple(found.places), found.sensors, loads, totals)


def _beside(named: list[tuple[str, Column]], keys: set[str]) -> list[tuple[str, Column]]:
    """The named columns that go with those which the user picked: the rest of the same sole."""
    sensors = {key.partition("_")[2] for key in keys}
    is_numbered = any(map(str.isdecimal, sensors))
    if is_numbered and len(keys) >= len(FEET) * SENSORS:
        return []
    own = [(channel_named(INSOLE_KIND, label) or "", column) for label, column in named]
    first = 0 if any(name.endswith("_0") for name, _ in own) else 1
    kept = []
    for name, column in own:
        foot, _, sensor = name.partition("_")
        if sensor.isdecimal() and is_numbered:
            kept.append((f"{foot}_{int(sensor) + 1 - first}", column))
        elif sensor == TOTAL or (name and not (sensor.isdecimal() or sensors == {TOTAL})):
            kept.append((name, column))
    return [(name, column) for name, column in kept if name not in keys]


def columns_by_position(
    table: SampleTable, first_rows: Floats, options: ReadOptions
) -> InsoleColumns:
    """Assigns the columns by position, in PhysioNet's order.

    `first_rows` hold `positional_columns`, and must agree with that order.
    """
    columns, place = _data_columns(table), f"{table.path}, line {table.first_line}"
    values, count = dict(zip(columns, first_rows.T, strict=True)), _sensor_count(options.layout)
    has_time = len(columns) % 2 == 1
    time, rest = (columns[0], columns[1:]) if has_time else (None, columns)
    if not has_time and (rest[0].is_time or _rises(values[rest[0]])):
        raise InputError(
            f"{place}: {len(columns)} columns, of which the first is a time. An insole walk has "
            f"{2 * count} sensors after it, and two totals or none. {MAP_CURE}"
        )
    if TIME in (mapped := parse_map(options.columns)):
        time = find_column(table, columns, mapped[TIME])
    found = InsoleColumns(
        TimeColumns(time), FEET, numbered(count), rest[: 2 * count], rest[2 * count :]
    )
    if found.totals:
        by_foot = found._replace(
            loads=rest[:count] + rest[count + 1 : -1], totals=[rest[count], rest[-1]]
        )
        sums = [
            are_sums(np.c_[*(values[c] for c in each.loads + each.totals)], len(FEET))
            for each in (found, by_foot)
        ]
        found = by_foot if sums == [False, True] else found
    if (found.totals and not has_time and not any(sums)) or not _are_in_order(found.loads):
        raise InputError(
            f"{place}: neither names nor totals show what its {len(columns)} columns hold. "
            + MAP_CURE
        )
    if _names_right_first(table):
        raise InputError(f"{place}: the right foot is named before the left. {MAP_CURE}")
    if found.loads[0].name:
        table.notes.add_assumption(
            f"the sensors by their place, from {found.loads[0].name!r} as left_1"
        )
    return found


def positional_columns(table: SampleTable) -> list[int]:
    return [column.index for column in _data_columns(table)]


def are_sums(values: Floats, feet: int) -> bool:
    """Whether the totals after the sensors of so many feet are the sums of each foot's."""
    sums = values[:, :-feet].reshape(len(values), feet, -1).sum(axis=2)
    return bool(np.nansum(np.abs(sums - values[:, -feet:])) <= 0.05 * np.nansum(np.abs(sums)))


def unused_names(table: SampleTable, used: InsoleColumns) -> list[str]:
    spare = (column for column in named_columns(table) if column.index not in used.indices)
    return [each.name for each in spare if each.name and not (each.is_time or each.counts_rows)]


def _labels(table: SampleTable) -> list[str]:
    """The columns' names. Where none names a foot, those of loads take the file's."""
    names = [column.name for column in named_columns(table)]
    words = set(map(label_words, names))
    # A pen's table has a pressure too, and may be named for a hand.
    if any(map(sides_named, words)) or {"x", "y"} <= words or not (own := side(table.path)):
        return names
    return [f"{own[0]}_{name}" if LOAD_WORDS.search(label_words(name)) else name for name in names]


def _sensor_count(layout: str | None) -> int:
    return len(layout_sites(layout)) if layout else SENSORS


def _data_columns(table: SampleTable) -> list[Column]:
    """Returns the columns, without the row numbers that R and pandas put under an empty name."""
    columns = named_columns(table)[table.margin : table.width]
    is_numbered = len(columns) > 1 and bool(columns[1].name) and not columns[0].name
    return columns[is_numbered:]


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
