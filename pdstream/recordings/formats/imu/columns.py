"""Works out which column of an IMU table holds which signal, and where its units were worn."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.imu import (
    FOOT,
    IMU_KIND,
    IMU_SIGNALS,
    PLACEMENTS,
    SHANK,
    placement_named,
    unsupported_placement,
)
from pdstream.kinds.labels import BRACKETED, channel_named
from pdstream.recordings.tables.cells import to_number
from pdstream.recordings.tables.clock import TimeColumns, find_timing
from pdstream.recordings.tables.columns import (
    Column,
    find_column,
    named_columns,
    only_column,
    parse_map,
    require_distinct,
)
from pdstream.recordings.tables.reader import SampleTable

# Among columns for one signal: on the foot or the shank by that name, with gravity, calibrated,
# and with the range for a heel strike.
PREFERRED = ("foot", "shank", "^(?!.*free)", "(^|_)cal(_|$)", "(^|_)wr(_|$)")
# The body's axes: from side to side, from back to front, and upwards.
BODY_AXES = {"ml": "x", "ap": "y", "si": "z", "v": "z", "vt": "z"}
BODY_AXIS = re.compile(f"(?<![a-z])({'|'.join(BODY_AXES)})(?![a-z])")
# Columns that hold no signal.
BOOKKEEPING = re.compile(
    "(utc_)?(year|month|day|hour|minute|second|nano|valid)|date|epoch?|status(_word)?|corrupt|"
    "(.*_)?id|subject|rssi|clip_count.*"
)
AXIS_OR_NUMBER = re.compile(r"[ _.-]*((?<=[a-z])[WXYZ]|(?<![A-Za-z])([wxyzWXYZENU]|q?\d+))$")
MOST_NAMED = 8


@dataclass(frozen=True)
class ImuLayout:
    """The columns of an IMU table that hold its signals and its time."""

    # Empty for one unit that does not say which foot it was on.
    feet: tuple[str, ...]
    # Six for each foot, in the order of IMU_SIGNALS.
    signals: list[Column]
    timing: TimeColumns
    # Empty if the columns do not say.
    placement: str = ""


def names_signals(table: SampleTable) -> bool:
    return sum(bool(_key(column)) for column in named_columns(table)) >= 3


def find_layout(
    table: SampleTable, column_map: str | None, placement: str | None = None
) -> ImuLayout:
    """Finds the signals. Of several placements it takes the one asked for, or else the feet."""
    columns, mapped = named_columns(table), parse_map(column_map)
    chosen = {key: find_column(table, columns, name) for key, name in mapped.items()}
    named = [column for column in columns if _key(column) and column not in chosen.values()]
    picked = [column for key, column in chosen.items() if column and key.endswith(IMU_SIGNALS)]
    part = _placement(table, [c for c in picked if _key(c)] or named, placement, bool(picked))
    candidates: dict[str, list[Column]] = {}
    for column in named:
        if (placement_named(column.name) or "") == part:
            candidates.setdefault(_key(column) or "", []).append(column)

    def feet_in(keys: list[str]) -> tuple[str, ...]:
        return tuple(foot for foot in FEET if any(key.startswith(foot) for key in keys))

    is_one_unit = any(key in IMU_SIGNALS for key in mapped)
    feet = () if is_one_unit else feet_in([*mapped, *candidates])
    keys = [f"{foot}_{signal}" for foot in feet for signal in IMU_SIGNALS] or list(IMU_SIGNALS)
    signals = [chosen.get(key) or _best(table, key, candidates.get(key, [])) for key in keys]
    require_distinct(table, signals)
    return ImuLayout(feet, signals, find_timing(table, signals, column_map), part)


def has_body_axes(column: Column) -> bool:
    """Whether it is named as `ACC ML` is. Such names are used all over the body."""
    return bool(_key(column)) and not channel_named(IMU_KIND, column.name)


def unused_signals(table: SampleTable, used: Sequence[Column]) -> list[str]:
    """Names the other columns that hold numbers, with one name for a sensor's axes."""
    places = {column.index for column in used}
    own = {placement_named(column.name) for column in used}
    names = []
    for column in named_columns(table):
        is_timing = column.is_time or column.counts_packets or column.counts_rows
        if column.index in places or is_timing or BOOKKEEPING.fullmatch(column.words):
            continue
        cells = ("".join(row[column.index :][:1]) for row in (table.first_row, table.later_row))
        if column.name and any(to_number(cell) is not None for cell in cells):
            name = BRACKETED.sub("", column.name).strip()
            part = placement_named(name) if _key(column) else None
            names.append(part if part and part not in own else AXIS_OR_NUMBER.sub("", name) or name)
    return list(dict.fromkeys(names))


def unused_note(names: Iterable[str]) -> list[str]:
    """The warning that names unused signals, if there are any."""
    names = [name[:30] for name in names]
    more = f" and {len(names) - MOST_NAMED} more" if names[MOST_NAMED:] else ""
    return [f"not used: {', '.join(names[:MOST_NAMED])}{more}."] if names else []


def _placement(
    table: SampleTable, columns: list[Column], asked: str | None, is_picked: bool
) -> str:
    """The placement to read, of those that the columns name. Empty for columns that name none."""
    parts = list(dict.fromkeys(placement_named(column.name) or "" for column in columns))
    if is_picked and asked and len(parts) == 1:
        return parts[0]
    order = (asked, "", *PLACEMENTS) if asked else (FOOT, "", SHANK)
    if (part := next((part for part in order if part in parts), None)) is None and parts:
        raise InputError(f"{table.path}: {unsupported_placement(*parts)}")
    return part or ""


def _key(column: Column) -> str | None:
    if key := channel_named(IMU_KIND, column.name):
        return key
    words, count = BODY_AXIS.subn(lambda axis: BODY_AXES[axis[0]], column.words)
    return channel_named(IMU_KIND, words) if count and re.search("acc|gyr", words) else None


def _best(table: SampleTable, key: str, candidates: list[Column]) -> Column:
    candidates = [c for c in candidates if not has_body_axes(c)] or candidates
    for pattern in PREFERRED:
        candidates = [c for c in candidates if re.search(pattern, c.words)] or candidates
    return only_column(table, key, candidates)
