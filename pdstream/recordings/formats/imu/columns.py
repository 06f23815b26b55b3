"""Works out which column of an IMU table holds which signal."""

from dataclasses import dataclass

from pdstream.core.frames import FEET
from pdstream.kinds.imu import IMU_KIND, IMU_SIGNALS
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

# Among columns for one signal: on the foot, calibrated, and with the range for a heel strike.
PREFERRED = ("foot", "cal", "wr")


@dataclass(frozen=True)
class ImuLayout:
    """The columns of an IMU table that hold its signals and its time."""

    # Empty for one unit that does not say which foot it was on.
    feet: tuple[str, ...]
    # Six for each foot, in the order of IMU_SIGNALS.
    signals: list[Column]
    time: Column | None


def names_signals(table: SampleTable) -> bool:
    return sum(_key(column) not in (None, TIME) for column in named_columns(table)) >= 3


def find_layout(table: SampleTable, column_map: str | None) -> ImuLayout:
    columns, mapped = named_columns(table), parse_map(column_map)
    chosen = {key: find_column(table, columns, name) for key, name in mapped.items()}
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
    require_distinct(table, signals)
    time = chosen[TIME] if TIME in chosen else likeliest_time(candidates.get(TIME, []))
    return ImuLayout(feet, signals, time)


def _key(column: Column) -> str | None:
    return channel_named(IMU_KIND, column.name) or (TIME if column.is_time else None)


def _best(table: SampleTable, key: str, candidates: list[Column]) -> Column:
    for word in PREFERRED:
        candidates = [c for c in candidates if word in c.words.split("_")] or candidates
    return only_column(table, key, candidates)
