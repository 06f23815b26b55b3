"""A table's columns as its header names them, and as `--columns` picks them."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from pdstream.core.errors import InputError
from pdstream.kinds.imu import IMU_KIND
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.labels import channel_named, label_words
from pdstream.kinds.registry import lab_kinds
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.tables.units import unit_named

TIME, COUNTER, NO_COLUMN = "time", "counter", "none"
LONGEST_NAME = 200
IMU_KEYS = (*IMU_KIND.channels, *IMU_KIND.units())
TABLE_FORM = (
    "Write SIGNAL=COLUMN once for each signal: time; counter; accel_x to gyro_z, with left_ or "
    "right_ before it; or an insole's, such as left_1, left_heel or left_total."
)
TIMES = (
    r"^(?:t|secs?|seconds|millis|ms|elapsed|zeit|temps|tiempo)(?:_(?:s|ms|us))?$|"
    r"(?:^|_)time(?:_?stamps?)?(?:_|$)"
)
# A unit numbers its packets itself. Samples and frames may be numbered by whatever saved them.
NUMBER = "(?:_?(?:count(?:er)?|cnt|id|index|idx|no|nr|num|number))"
PACKET_COUNTERS = rf"(?:^|_)(?:(?:packet|pkt|seq|sequence){NUMBER}?|(?:sample|frame)?counter)$"
ROW_COUNTERS = rf"(?:(?:n_)?samples?|frames?){NUMBER}?|{NUMBER}"


@dataclass(frozen=True)
class Column:
    """One column of a table: its position, and the name and unit in its header."""

    index: int
    name: str
    unit: str | None

    @property
    def words(self) -> str:
        """The name in snake case, without its unit: `LeftAccX [g]` gives `left_acc_x`."""
        return label_words(self.name)

    @property
    def is_time(self) -> bool:
        return bool(re.search(TIMES, self.words))

    @property
    def counts_packets(self) -> bool:
        return bool(re.search(PACKET_COUNTERS, self.words)) and not self.words.startswith("step")

    @property
    def counts_rows(self) -> bool:
        return bool(re.fullmatch(ROW_COUNTERS, self.words))


def named_columns(table: SampleTable) -> list[Column]:
    columns, header = [], table.header[-3:]
    if header and all(map(unit_named, filter(None, header[0]))):
        header = [[], *header]
    stacks = zip_longest(*header, [""] * table.width, fillvalue="")
    for index, cells in enumerate(stacks):
        # Below the names, a row may hold units.
        units = [unit_named(cell) for cell in cells[1:]]
        names = [
            cell for cell, unit in zip(cells, [None, *units], strict=True) if cell and not unit
        ]
        name = "_".join(names)[:LONGEST_NAME]
        endings = [name[mark.end() :] for mark in re.finditer(r"[_ (\[]", name)]
        unit = next(filter(None, [*units, *map(unit_named, endings)]), None)
        columns.append(Column(index, name, unit))
    return columns


def likeliest_time(candidates: list[Column]) -> Column | None:
    """Picks the time column: the first candidate, unless it only dates the recording."""
    return min(candidates, key=lambda column: "date" in column.words, default=None)


def column_positions(table: SampleTable, patterns: Sequence[str]) -> list[int]:
    """Returns the positions of a format's fixed columns, which a header may reorder."""
    words = [column.words for column in named_columns(table)]
    found = [[at for at, name in enumerate(words) if re.fullmatch(each, name)] for each in patterns]
    places = [each[0] for each in found if len(each) == 1]
    if len(set(places)) == len(patterns):
        return places
    if any(each and at not in each for at, each in enumerate(found)):
        usual = ", ".join(pattern.split("|")[0] for pattern in patterns)
        raise InputError(
            f"{table.path}: its header is in another order, and does not name each of: {usual}."
        )
    return list(range(len(patterns)))


def is_insole_key(key: str) -> bool:
    """Whether a key of `--columns` is an insole's sensor, zone or total.

    >>> [is_insole_key(key) for key in ("left_17", "right_heel", "left_total", "left_accel_x")]
    [True, True, True, False]
    """
    return channel_named(INSOLE_KIND, key) == key


def parse_map(
    column_map: str | None, keys: Container[str] | None = None, form: str = TABLE_FORM
) -> dict[str, str]:
    """Parses `--columns` into a column's name for each signal.

    >>> parse_map("left_accel_x=ax1, time=1")
    {'left_accel_x': 'ax1', 'time': '1'}
    """
    items = list(filter(str.strip, (column_map or "").split(",")))
    if keys is None:
        # Those of a lab's kinds are meant for its own readers.
        keys = {
            *(TIME, COUNTER, *IMU_KEYS),
            *filter(is_insole_key, (item.partition("=")[0].strip() for item in items)),
            *(key for kind in lab_kinds().values() for key in kind.units()),
        }
    mapped = {}
    for item in items:
        key, _, name = map(str.strip, item.partition("="))
        if key not in keys or not name or key in mapped:
            raise InputError(f"--columns: cannot use {item.strip()!r}. {form}")
        mapped[key] = name
    return mapped


def find_column(table: SampleTable, columns: list[Column], name: str) -> Column | None:
    """Finds a column by its name, or by its number from 1."""
    found = [column for column in columns if column.name.lower() == name.lower()]
    found = found or [column for column in columns if str(column.index + 1) == name]
    if len(found) != 1 and name != NO_COLUMN:
        raise InputError(
            f"{table.path}: {len(found) or 'no'} columns named {name!r}, as --columns has it. "
            f"Give one name, or a number from 1 to {table.width}. {_listed(columns)}".strip()
        )
    return found[0] if found else None


def only_column(table: SampleTable, key: str, candidates: list[Column]) -> Column:
    if len(candidates) != 1:
        found = f"{len(candidates)} columns" if candidates else "no column"
        raise InputError(
            f"{table.path}: {found} for {key}. Name one with --columns {key}=NAME. "
            f"{_listed(candidates or named_columns(table))}".strip()
        )
    return candidates[0]


def require_distinct(table: SampleTable, signals: list[Column]) -> None:
    if len(set(signals)) < len(signals):
        raise InputError(
            f"{table.path}: --columns gives one column for two signals. Name each once."
        )


def _listed(columns: list[Column]) -> str:
    names = [column.name[:40] for column in columns if column.name]
    return f"It has {', '.join(names[:14])}{', ...' if names[14:] else '.'}" if names else ""
