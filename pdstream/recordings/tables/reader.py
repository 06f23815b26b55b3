"""Reads a table of numbers block by block, and logs what was assumed or repaired."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pdstream.core.arrays import Floats, Integers
from pdstream.core.errors import InputError
from pdstream.recordings.tables.cells import (
    AMBIGUOUS_NUMBER,
    COMMENT,
    filled_width,
    split_cells,
    thousands_mark,
    to_measurement,
)

log = logging.getLogger(__name__)
Item = TypeVar("Item")
BLOCK_ROWS = 2000
# Room for nanoseconds since 1970.
LARGEST_VALUE = 1e19
REPAIR = "Repair or remove that line."
Line = tuple[int, str]


class ReadWarnings:
    """Collects what a reader assumed or repaired, and logs it once, in few lines."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._assumed: dict[str, None] = {}
        # The first line of each kind of fault, and the count.
        self._faults: dict[str, tuple[int, int]] = {}
        self._is_logged = False

    def add_assumption(self, what: str) -> None:
        self._assumed[what] = None

    def add_repair(self, what: str, lines: Integers) -> None:
        if len(lines):
            first, count = self._faults.get(what, (int(lines[0]), 0))
            self._faults[what] = first, count + len(lines)

    def logged_after(self, items: Iterable[Item]) -> Iterator[Item]:
        """Passes the items on, and then logs the warnings.

        They come only at the end, so that a damaged file gets its error and nothing else.
        """
        self._faults.clear()
        yield from items
        if self._is_logged:
            return
        self._is_logged = True
        if self._assumed:
            log.warning("%s: taking %s.", self._path, ", ".join(self._assumed))
        for what, (line, count) in self._faults.items():
            others = f" and {count - 1:,} more" if count > 1 else ""
            log.warning("%s, line %d%s: %s.", self._path, line, others, what)


class Rows(NamedTuple):
    """A block of a table's rows: their line numbers and their values."""

    lines: Integers
    values: Floats

    def pick(self, rows: slice | Integers | NDArray[np.bool] | np.bool) -> "Rows":
        return Rows(self.lines[rows], self.values[rows])

    @staticmethod
    def joined(blocks: Sequence["Rows"]) -> "Rows":
        return Rows(*map(np.concatenate, zip(*blocks, strict=True)))


def with_margins(blocks: Iterable[Rows], margin: int) -> Iterator[tuple[Rows, slice]]:
    """Yields each row once in a slice of some rows, which reach `margin` further on both sides.

    They reach less far at the ends of the table.
    """
    held, done = list[Rows](), 0
    for block in blocks:
        rows = Rows.joined([*held, block])
        if (end := len(rows.lines) - margin) > done:
            yield rows, slice(done, end)
            rows, done = rows.pick(slice(max(0, end - margin), None)), min(end, margin)
        held = [rows]
    if held and len(held[0].lines) > done:
        yield held[0], slice(done, len(held[0].lines))


@dataclass(frozen=True)
class SampleTable:
    """A text table of numbers: how it is written, its header, and a reader of its rows."""

    path: Path
    # From its first row of numbers on. Those of a pipe can be had only once.
    lines: Callable[[], Iterator[Line]]
    # None for runs of spaces.
    delimiter: str | None
    # The mark that is not its decimal mark, as `thousands_mark` gives it for the first rows.
    thousands: str | None
    # Titles and header rows, as cells.
    above: list[list[str]]
    # Those of them that name its columns, or give their units.
    header: list[list[str]]
    first_line: int
    # Empty if no row of numbers was found.
    first_row: list[str]
    # As its header has it, or else its first rows.
    width: int
    # Empty columns to the left of it.
    margin: int = 0
    # The last row that was looked at, since any cell of the first may be damaged.
    later_row: Sequence[str] = ()

    @cached_property
    def notes(self) -> ReadWarnings:
        return ReadWarnings(self.path)

    def blocks(self, columns: Sequence[int]) -> Iterator[Rows]:
        """Yields blocks of those columns, with NaN for an empty cell.

        A last line that is cut is left out.
        """
        filler = f'{self.delimiter or ""}" \t\n'
        lines = (each for each in self.lines() if each[1].strip(filler))
        lines = (each for each in lines if not COMMENT.match(each[1]))
        block, table = list(islice(lines, BLOCK_ROWS)), self
        while block:
            following = list(islice(lines, BLOCK_ROWS))
            if len(following) < 2:
                block, following = block + following, []
                if self._is_cut([line for _, line in block[-20:]], columns):
                    self.notes.add_repair(
                        "the last line is cut; left out", np.array([block.pop()[0]])
                    )
            if table.thousands is None:
                table = replace(self, thousands=self._later_thousands(block, columns))
            rows = Rows(np.array([number for number, _ in block]), table._values(block, columns))
            self.refuse(rows, np.abs(rows.values) > LARGEST_VALUE, columns)
            yield rows
            block = following

    def refuse(self, rows: Rows, bad: NDArray[np.bool], columns: Sequence[int]) -> None:
        if bad.any():
            row, column = np.argwhere(bad)[0]
            value = rows.values[row, column]
            fault = "no value" if np.isnan(value) else f"{value:g} is not a possible value"
            raise InputError(
                f"{self.path}, line {rows.lines[row]}, column {columns[column] + 1}: {fault}. "
                + REPAIR
            )

    def _later_thousands(self, block: list[Line], columns: Sequence[int]) -> str | None:
        marked = (each for each in block if self._may_hold_marks(each[1]))
        rows = {number: split_cells(line, self.delimiter) for number, line in marked}
        if (
            mark := thousands_mark([cell.strip() for row in rows.values() for cell in row])
        ) is None:
            for column in columns:
                cells = [(n, "".join(row[column:][:1]).strip()) for n, row in rows.items()]
                doubtful = [each for each in cells if AMBIGUOUS_NUMBER.fullmatch(each[1])]
                if doubtful and not _is_clock([cell for _, cell in doubtful], len(block)):
                    raise InputError(
                        f"{self.path}, line {doubtful[0][0]}, column {column + 1}: "
                        f"{doubtful[0][1]!r} may be a fraction or thousands. Save it with no "
                        "thousands separators, and other than three decimals."
                    )
                # Times that began as whole numbers have passed 999.
                if doubtful and "".join(self.first_row[column:][:1]).isdecimal():
                    return doubtful[0][1][-4]
        return mark

    def _may_hold_marks(self, line: str) -> bool:
        return "." in line or ("," in line and (self.delimiter != "," or '"' in line))

    def _values(self, block: list[Line], columns: Sequence[int]) -> Floats:
        # NumPy reads plain numbers several times as fast, and gives up on anything else.
        with suppress(ValueError, IndexError):
            lines = [line for _, line in block]
            if self.thousands == ".":
                lines = [line.replace(".", "?").replace(",", ".") for line in lines]
            values = np.loadtxt(lines, delimiter=self.delimiter, comments=None, ndmin=2)
            if values.shape == (len(block), self.width):
                return values[:, columns]
        return np.array([self._row(number, line, columns) for number, line in block])

    def _row(self, number: int, line: str, columns: Sequence[int]) -> list[float]:
        cells = self._cells(number, line, max(self.width, max(columns) + 1))
        if self.thousands != "." and "_" not in line:
            with suppress(ValueError):
                return [float(cells[column]) for column in columns]
        return [self._number(number, cells[column].strip(), column) for column in columns]

    def _cells(self, number: int, line: str, width: int) -> list[str]:
        cells = split_cells(line, self.delimiter)
        # R leaves its row names out of the header, which would shift every column by one.
        if width <= len(cells) and filled_width(cells) <= max(width, self._widest):
            return cells
        if self.delimiter == "\t" and len(line.split()) == width:
            return line.split()
        cure = REPAIR
        if self.delimiter == "," and len(cells) > width and "." not in line:
            cure = "If commas mark its decimals too, save it with semicolons between the cells."
        raise InputError(
            f"{self.path}, line {number}: {len(cells)} column{'s' if len(cells) > 1 else ''}, "
            f"where the table has {width}. {cure}"
        )

    @cached_property
    def _widest(self) -> int:
        return max(map(len, self.header), default=len(self.first_row))

    def _number(self, line: int, cell: str, column: int) -> float:
        if (value := to_measurement(cell, self.thousands or "")) is None:
            raise InputError(
                f"{self.path}, line {line}, column {column + 1}: {cell[:20]!r} is not a number. "
                + REPAIR
            )
        return value

    def _is_cut(self, lines: list[str], columns: Sequence[int]) -> bool:
        """Whether the last line is truncated.

        A cut within its last number shows only as too few decimals.
        """
        *others, last = (split_cells(line, self.delimiter) for line in lines)
        if not others or len(lines[-1].split()) == self.width > len(last):
            return False
        if len(last) < self.width or lines[-1].endswith("\n"):
            return len(last) < self.width
        *usual, ending = (_decimals(row[self.width - 1 :][:1]) for row in (*others, last))
        cell = last[self.width - 1].strip()
        is_broken = to_measurement(cell) is None and self.width - 1 in columns
        return is_broken or cell in ("", "-") or (len(set(usual)) == 1 and ending < usual[0])


def _is_clock(cells: list[str], rows: int) -> bool:
    """Whether the cells rise as times do.

    Times give the same rate whether their mark stands for a fraction or for thousands.
    """
    digits = [int(re.sub("[.,]", "", cell)) for cell in cells]
    return len(digits) > rows / 2 > 2 and digits == sorted(digits) and digits[0] < digits[-1]


def _decimals(cells: list[str]) -> int:
    return len("".join(cells).strip().replace(",", ".").partition(".")[2])
