"""Works out from a table's first lines how it is written, and where its numbers start."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import chain, dropwhile, islice
from pathlib import Path

from pdstream.errors import InputError
from pdstream.limits import MOST_CHANNELS
from pdstream.recordings.cells import (
    COMMENT,
    DELIMITERS,
    HEAD_LINES,
    declared_delimiter,
    filled_width,
    split_cells,
    thousands_mark,
    to_measurement,
    to_number,
)
from pdstream.recordings.table import Line, Table
from pdstream.recordings.text import read_lines

# Spelled as a number, if not as one that can be read. Its row is data, and never a header.
NUMERAL = re.compile(r"[(+-]?\d[\d.,' \xa0]*[)-]?|NA|N/A|#N/A|null")
Cells = list[list[str]]


def find_table(path: Path) -> Table:
    """Its data starts at the first line that is mostly numbers."""
    unread = read_lines(path)
    head = list(islice((each for each in unread if each[1].strip()), HEAD_LINES))
    declared = next(filter(None, (declared_delimiter(line) for _, line in head[:3])), None)
    written = [each for each in head if not declared_delimiter(each[1])]
    delimiter = declared if declared in DELIMITERS else _delimiter([line for _, line in written])
    above, first_line, rows = _parted(path, written, delimiter)

    def lines() -> Iterator[Line]:
        every = read_lines(path) if path.is_file() else chain(head, unread)
        return dropwhile(lambda each: each[0] < first_line, every)

    # The commonest, since any one row may lack its last cells.
    [(width, _)] = Counter(map(filled_width, rows)).most_common(1) or [(0, 0)]
    header = _header(above, width, delimiter)
    return Table(
        path=path,
        lines=lines,
        delimiter=delimiter,
        thousands=_thousands(rows),
        above=above,
        header=header,
        first_line=first_line,
        first_row=rows[0] if rows else [],
        width=max(map(filled_width, header[-2:]), default=width),
        margin=min((len(row) - filled_width(row[::-1]) for row in rows), default=0),
    )


def _parted(path: Path, lines: list[Line], delimiter: str | None) -> tuple[Cells, int, Cells]:
    """What is above the numbers, the line that they start at, and their rows."""
    above, first_line, rows = Cells(), sys.maxsize, Cells()
    for number, line in lines:
        is_comment = COMMENT.match(line)
        cells = split_cells(line.lstrip("#/") if is_comment else line, delimiter)
        if filled_width(cells := [cell.strip() for cell in cells]) > MOST_CHANNELS:
            raise InputError(f"{path}, line {number}: over the limit of {MOST_CHANNELS} columns.")
        if not any(cells) or (is_comment and rows):
            continue
        if rows and sum(map(bool, cells)) > max(map(len, rows)) and not _is_data(cells, []):
            # Those were settings, above the header.
            above, first_line, rows = above + rows, sys.maxsize, []
        if not is_comment and (rows or _is_data(cells, above[-1] if above else [])):
            first_line = min(first_line, number)
            rows.append(cells)
        else:
            above.append(cells)
    return above, first_line, rows


def _header(above: Cells, width: int, delimiter: str | None) -> Cells:
    """A title falls into cells too, if it holds the delimiter, but not into so many."""
    header = []
    for row in above:
        count = sum(map(bool, row))
        is_wide = filled_width(row) >= width - 1 or (delimiter and count >= max(6, width / 2))
        if count > 2 and is_wide:
            header.append(row)
    return [row for row in header if delimiter or len(row) == len(header[-1])]


def _delimiter(lines: list[str]) -> str | None:
    last = "".join(lines[-3:])
    delimiter = next((mark for mark in DELIMITERS if last.count(mark) > 2), None)
    if delimiter == "," and any(
        _are_numbers(each, None) > _are_numbers(each, ",") for each in lines[-3:]
    ):
        return None
    return None if delimiter == "\t" and _are_padded(lines) else delimiter


def _are_numbers(line: str, delimiter: str | None) -> bool:
    return all(to_measurement(cell.strip()) is not None for cell in split_cells(line, delimiter))


def _are_padded(lines: list[str]) -> bool:
    """Whether tabs only line the columns up, or alternate with spaces."""
    if not re.search(r"\t\t|[\d\t] +[-\d\t]", "".join(lines)):
        return False
    data = [line.strip() for line in lines if _are_numbers(line, None)]
    if len({len(line.split()) for line in data}) != 1:
        return False
    is_mixed = not all(_are_numbers(line, "\t") for line in data)
    is_doubled = not any(re.search(r"\S *\t *\S", line) for line in data)
    return is_mixed or is_doubled or len({line.count("\t") for line in data}) > 1


def _is_data(cells: list[str], above: list[str]) -> bool:
    filled = list(filter(None, cells))
    # The header that pandas gives to columns with no names.
    counts = [[str(n) for n in range(first, first + len(filled))] for first in (0, 1)]
    if len(filled) > 5 and filled in counts:
        return False
    numbers = sum(to_number(c) is not None or bool(NUMERAL.fullmatch(c)) for c in filled)
    # Under a header, a time alone will do.
    is_under_header = len(cells) == len(above) == sum(map(bool, above)) > 2
    return (is_under_header and numbers == len(filled)) or numbers > max(2, len(filled) / 2)


def _thousands(rows: Cells) -> str | None:
    cells = list(chain(*rows))
    # With no comma, the first plain fraction settles it.
    if "," not in "".join(cells) and any(re.fullmatch(r"-?0\.\d+", cell) for cell in cells):
        return ","
    return thousands_mark(cells)
