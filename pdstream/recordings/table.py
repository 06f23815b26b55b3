"""Tables of numbers in text, under any number of header rows."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstream.arrays import Floats
from pdstream.errors import InputError
from pdstream.recordings.text import read_lines

HEAD_LINES, BLOCK_ROWS = 60, 2000
# A spreadsheet's errors start with the same mark.
COMMENT = re.compile(r"//|#(?![A-Z/0]+[!?]|N/A|#+[,;\t])")
# Spelled as a number, if not as one that can be read. Its row is data, and never a header.
NUMERAL = re.compile(r"[(+-]?\d[\d.,' \xa0]*[)-]?|NA|N/A|#N/A|null")
# The comma comes after the others, because beside them it is a decimal comma.
DELIMITERS = ("\t", ";", "|", ",")
MISSING = ("", "na", "n/a", "#n/a", "null", "none")
# Room for nanoseconds since 1970.
LARGEST_VALUE = 1e19


class Rows(NamedTuple):
    lines: list[int]
    values: Floats


@dataclass(frozen=True)
class Table:
    path: Path
    # None for runs of spaces.
    delimiter: str | None
    # Titles and header rows, as cells.
    above: list[list[str]]
    first_line: int
    # Empty if no row of numbers was found.
    first_row: list[str]

    @property
    def header(self) -> list[list[str]]:
        return [row for row in self.above if sum(map(bool, row)) > 2]

    @property
    def width(self) -> int:
        return _filled(self.header[-1] if self.header else self.first_row)

    def blocks(self, columns: Sequence[int]) -> Iterator[Rows]:
        """Those columns, with NaN for an empty cell."""
        rows = self._rows(columns)
        while block := list(islice(rows, BLOCK_ROWS)):
            lines, values = [line for line, _ in block], np.array([row for _, row in block])
            self.refuse(Rows(lines, values), np.abs(values) > LARGEST_VALUE, columns)
            yield Rows(lines, values)

    def refuse(self, rows: Rows, bad: NDArray[np.bool], columns: Sequence[int]) -> None:
        if bad.any():
            row, column = np.argwhere(bad)[0]
            value = rows.values[row, column]
            fault = "no value" if np.isnan(value) else f"{value:g} is not a possible value"
            raise InputError(
                f"{self.path}, line {rows.lines[row]}, column {columns[column] + 1}: {fault}. "
                "Repair or remove that line."
            )

    def _rows(self, columns: Sequence[int]) -> Iterator[tuple[int, list[float]]]:
        width = max(self.width, max(columns) + 1)
        # R leaves its row names out of the header, which would shift every column by one.
        widest = max(map(len, self.header), default=len(self.first_row))
        for number, line in islice(read_lines(self.path), self.first_line - 1, None):
            cells = _split(line, self.delimiter)
            if not any(map(str.strip, cells)) or COMMENT.match(line):
                continue
            if len(cells) < width or _filled(cells) > max(width, widest):
                cure = "Repair or remove that line" if line.endswith("\n") else "Copy it again"
                raise InputError(
                    f"{self.path}, line {number}: {len(cells)} column{'s' * (len(cells) > 1)}, "
                    f"where the table has {width}. {cure}."
                )
            try:
                yield number, [float(cells[column]) for column in columns]
            except ValueError:
                yield number, [self._number(number, cells, column) for column in columns]

    def _number(self, line: int, cells: list[str], column: int) -> float:
        cell = cells[column].strip()
        value = math.nan if cell.lower() in MISSING else to_number(cell)
        if value is None:
            raise InputError(
                f"{self.path}, line {line}, column {column + 1}: {cell[:20]!r} is not a number. "
                "Repair or remove that line."
            )
        return value


def find_table(path: Path) -> Table:
    """Its data starts at the first line that is mostly numbers."""
    lines = [
        (number, line)
        for number, line in islice(read_lines(path), HEAD_LINES)
        if line.strip() and not line.lstrip('"').startswith("sep=")
    ]
    last = "".join(line for _, line in lines[-3:])
    delimiter = next((mark for mark in DELIMITERS if last.count(mark) > 2), None)
    if delimiter == "," and re.search(r"\d,\d+ +-?\d+,\d", last):
        delimiter = None
    above: list[list[str]] = []
    for number, line in lines:
        is_comment = COMMENT.match(line)
        cells = [c.strip() for c in _split(line.lstrip("#/") if is_comment else line, delimiter)]
        numbers = sum(to_number(c) is not None or bool(NUMERAL.fullmatch(c)) for c in cells)
        if numbers > max(2, sum(map(bool, cells)) / 2) and not is_comment:
            return Table(path, delimiter, above, number, cells)
        if any(cells):
            above.append(cells)
    return Table(path, delimiter, above, HEAD_LINES + 1, [])


def to_number(cell: str) -> float | None:
    """A date with a time of day gives seconds since 1970.

    >>> [to_number(cell) for cell in ("1,5", "1970-01-01 00:01:00.25", "left")]
    [1.5, 60.25, None]
    """
    with suppress(ValueError):
        if ":" not in cell:
            return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        moment = datetime.fromisoformat(cell.replace("/", "-"))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def _split(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:
        quoted = csv.reader([line.strip("\n")], delimiter=delimiter or " ", skipinitialspace=True)
        return next(quoted)
    return line.rstrip("\n").split(delimiter)


def _filled(cells: list[str]) -> int:
    """How many there are, but for empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count
