"""Works out which column of a table holds which signal, from its header and from `--columns`."""

import re
from dataclasses import dataclass
from itertools import zip_longest

from pdstream.bus.frames import FEET, IMU_SIGNALS
from pdstream.errors import InputError
from pdstream.recordings.imu_units import unit_named
from pdstream.recordings.table import Table

TIME, NO_COLUMN = "time", "none"
KEYS = (TIME, *IMU_SIGNALS, *(f"{foot}_{signal}" for foot in FEET for signal in IMU_SIGNALS))
SENSORS = {
    "accel": "(?:free_?)?acc(?:el(?:eration|erometer)?)?|a",
    "gyro": "gyr(?:o(?:scope)?)?|g|w|omega|ang(?:ular)?_?(?:vel(?:ocity)?|rate)|rotation_rate",
}
SIDES = {"left": "left(?:foot)?|l|lf|lt|lfoot", "right": "right(?:foot)?|r|rf|rt|rfoot"}
TIMES = r"^(?:t|secs?|seconds|millis|ms)(?:_(?:s|ms|us))?$|(?:^|_)time(?:_?stamps?)?(?:_|$)"
# Truong's: the foot, A for acceleration or R for rotation, and the axis.
TERSE = re.compile("([lr])([ar])([xyz])")
# Among columns for one signal: on the foot, calibrated, and with the range for a heel strike.
PREFERRED = ("foot", "cal", "wr")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    unit: str | None

    @property
    def words(self) -> str:
        """`LeftAccX [g]` gives `left_acc_x`."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[(\[].*[)\]]", " ", self.name)
        return "_".join(re.findall("[a-z0-9]+", spaced.lower()))


@dataclass(frozen=True)
class Layout:
    # Empty for one unit that does not say which foot it was on.
    feet: tuple[str, ...]
    # Six for each foot, in the order of IMU_SIGNALS.
    signals: list[Column]
    time: Column | None


def names_signals(table: Table) -> bool:
    return sum(_key(column) not in (None, TIME) for column in _columns(table)) >= 3


def signal_named(label: str) -> str | None:
    """
    >>> signal_named("LeftAccX [g]"), signal_named("gyr_z"), signal_named("Fz")
    ('left_accel_x', 'gyro_z', None)
    """
    return _key(Column(0, label, None))


def find_layout(table: Table, column_map: str | None) -> Layout:
    columns, mapped = _columns(table), parse_map(column_map)
    chosen = {key: _look_up(table, columns, name) for key, name in mapped.items()}
    candidates: dict[str, list[Column]] = {}
    for column in columns:
        if (key := _key(column)) and column not in chosen.values():
            candidates.setdefault(key, []).append(column)

    def feet_in(keys: list[str]) -> tuple[str, ...]:
        return tuple(foot for foot in FEET if any(key.startswith(foot) for key in keys))

    is_one_unit = any(key in IMU_SIGNALS for key in mapped)
    feet = () if is_one_unit else feet_in([*mapped, *candidates])
    keys = [f"{foot}_{signal}" for foot in feet for signal in IMU_SIGNALS] or list(IMU_SIGNALS)
    signals = [chosen.get(key) or _best(table, key, candidates.get(key, [])) for key in keys]
    if len(set(signals)) < len(signals):
        raise InputError(
            f"{table.path}: --columns gives one column for two signals. Name each once."
        )
    time = chosen[TIME] if TIME in chosen else next(iter(candidates.get(TIME, [])), None)
    return Layout(feet, signals, time)


def parse_map(column_map: str | None) -> dict[str, str]:
    """
    >>> parse_map("left_accel_x=ax1, time=1")
    {'left_accel_x': 'ax1', 'time': '1'}
    """
    mapped = {}
    for item in filter(str.strip, (column_map or "").split(",")):
        key, _, name = map(str.strip, item.partition("="))
        if key not in KEYS or not name or key in mapped:
            raise InputError(
                f"--columns: cannot use {item.strip()!r}. Write SIGNAL=COLUMN once for each "
                "signal: time, or accel_x to gyro_z, with left_ or right_ before it."
            )
        mapped[key] = name
    return mapped


def _columns(table: Table) -> list[Column]:
    columns = []
    stacks = zip_longest(*table.header[-3:], [""] * table.width, fillvalue="")
    for index, cells in enumerate(stacks):
        # Below the names, a row may hold units.
        units = [unit_named(cell) for cell in cells[1:]]
        names = [
            cell for cell, unit in zip(cells, [None, *units], strict=True) if cell and not unit
        ]
        name = "_".join(names)
        endings = [name[mark.end() :] for mark in re.finditer(r"[_ (\[]", name)]
        unit = next(filter(None, [*units, *map(unit_named, endings)]), None)
        columns.append(Column(index, name, unit))
    return columns


def _key(column: Column) -> str | None:
    words = column.words
    if terse := TERSE.fullmatch(words):
        return f"{FEET[terse[1] == 'r']}_{'accel' if terse[2] == 'a' else 'gyro'}_{terse[3]}"
    sides = [foot for foot, names in SIDES.items() if re.search(f"(^|_)({names})(_|$)", words)]
    for sensor, names in SENSORS.items():
        # With the axis first, a lone letter after it would be a unit, as in `x_g`.
        axis_last = rf"(?:{names})_?(?:ln_|wr_)?([xyz])"
        axis_first = rf"([xyz])_?(?=[a-z]{{3}})(?:{names})"
        if match := re.search(rf"(?:^|_)(?:{axis_last}|{axis_first})(?:_|$)", words):
            return "_".join([*sides[:1], sensor, match[1] or match[2]])
    return TIME if re.search(TIMES, words) else None


def _look_up(table: Table, columns: list[Column], name: str) -> Column | None:
    """By its name, or by its number from 1."""
    found = [column for column in columns if column.name.lower() == name.lower()]
    found = found or [column for column in columns if str(column.index + 1) == name]
    if len(found) != 1 and name != NO_COLUMN:
        raise InputError(
            f"{table.path}: {len(found) or 'no'} columns named {name!r}, as --columns has it. "
            f"Give one name, or a number from 1 to {table.width}. {_listed(columns)}".strip()
        )
    return found[0] if found else None


def _best(table: Table, key: str, candidates: list[Column]) -> Column:
    for word in PREFERRED:
        candidates = [c for c in candidates if word in c.words.split("_")] or candidates
    if len(candidates) != 1:
        found = f"{len(candidates)} columns" if candidates else "no column"
        raise InputError(
            f"{table.path}: {found} for {key}. Name one with --columns {key}=NAME. "
            f"{_listed(candidates or _columns(table))}".strip()
        )
    return candidates[0]


def _listed(columns: list[Column]) -> str:
    names = [column.name[:40] for column in columns if column.name]
    return f"It has {', '.join(names[:14])}{', ...' if names[14:] else '.'}" if names else ""
