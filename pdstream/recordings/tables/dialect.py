"""Works out from a table's first lines how it is written, and where its numbers start."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import chain, dropwhile, islice
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.core.limits import MOST_CHANNELS
from pdstream.recordings.tables.cells import (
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
from pdstream.recordings.tables.reader import Line, SampleTable
from pdstream.recordings.tables.units import unit_named
from pdstream.recordings.text import read_lines

# Spelled as a number, if not as one that can be read. Its row is data, and never a header.
NUMERAL = re.compile(r"[(+-]?\d[\d.,' \xa0]*[)-]?|NA|N/A|#N/A|null")
NAME_WITH_UNIT = re.compile(r"\S+(?: +[(\[][^\s)\]]*[)\]])?")
FEW_WORDS = 8
NARROW, FEWEST_NARROW_ROWS = 2, 10
Cells = list[list[str]]


def find_table(path: Path) -> SampleTable:
    """Detects a table's delimiter and header.

    Its data starts at the first line that is mostly numbers.
    """
    unread = read_lines(path)
    head = list(islice((each for each in unread if each[1].strip()), HEAD_LINES))
    declared = next(filter(None, (declared_delimiter(line) for _, line in head[:3])), None)
    written = [each for each in head if not declared_delimiter(each[1])]
    delimiter = declared if declared in DELIMITERS else _delimiter([line for _, line in written])
    first_line, rows, width = _data(path, written, delimiter)
    # Two numbers with decimal commas pass for four cells.
    if width <= 2 * NARROW and (narrow := _narrow_data(written, declared)):
        (delimiter, first_line, rows), width = narrow, NARROW
    above = [_header_cells(line, delimiter, width) for n, line in written if n < first_line]
    above = [cells for cells in above if any(cells)]

    def lines() -> Iterator[Line]:
        every = read_lines(path) if path.is_file() else chain(head, unread)
        return dropwhile(lambda each: each[0] < first_line, every)

    header = _header(above, width, delimiter)
    if header and len(header[-1]) == width - 1 and _are_numbered(rows):
        header = [["", *row] for row in header]
    return SampleTable(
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
        later_row=rows[-1] if rows else [],
    )


def _data(path: Path, lines: list[Line], delimiter: str | None) -> tuple[int, Cells, int]:
    """Returns the line that the numbers start at, their rows, and their usual width."""
    rows, is_data, last = dict[int, list[str]](), dict[int, bool](), list[str]()
    for number, line in lines:
        cells = [
            cell.strip()
            for cell in split_cells(line.lstrip("#/") if COMMENT.match(line) else line, delimiter)
        ]
        if filled_width(cells) > MOST_CHANNELS:
            raise InputError(f"{path}, line {number}: over the limit of {MOST_CHANNELS} columns.")
        if any(cells) and not COMMENT.match(line):
            rows[number], is_data[number] = cells, _is_data(cells, last)
        last = cells if any(cells) and not is_data.get(number) else last
    # The commonest, since any one row may lack its last cells.
    widths = Counter(_width(rows[n]) for n in rows if is_data[n])
    [(width, _)] = widths.most_common(1) or [(0, 0)]
    names = [n for n in rows if not is_data[n] and filled_width(rows[n]) >= width]
    for number, cells in rows.items():
        # A title or a setting may be mostly numbers too.
        is_worded = to_measurement(cells[0]) is None
        is_title = _width(cells) != width and (is_worded or number < max(names, default=0))
        if is_data[number] and not is_title:
            return number, [row for n, row in rows.items() if n >= number], width
    return sys.maxsize, [], 0


def _narrow_data(lines: list[Line], declared: str | None) -> tuple[str | None, int, Cells] | None:
    """Finds a table of two columns: its delimiter, the line that it starts at, and its rows.

    So few numbers are a table only under a header, or they might be settings or decimal commas.
    """
    for delimiter in [declared] if declared else [*DELIMITERS, None]:
        names, first_line, rows = False, 0, list[list[str]]()
        for number, line in lines:
            cells = [cell.strip() for cell in split_cells(line.lstrip("#/"), delimiter)]
            if (is_comment := COMMENT.match(line)) and rows:
                continue
            numbers = [to_measurement(cell) is not None for cell in cells]
            is_narrow = filled_width(cells) <= NARROW <= len(cells)
            if names and is_narrow and all(numbers) and not is_comment:
                first_line = first_line or number
                rows.append(cells)
            elif len(rows) < FEWEST_NARROW_ROWS and any(cells):
                names, first_line, rows = is_narrow and not any(numbers[:NARROW]), 0, []
        if len(rows) >= FEWEST_NARROW_ROWS:
            return delimiter, first_line, rows
    return None


def _width(cells: list[str]) -> int:
    """Returns a row's width. That of a row with only a time is counted by its separators."""
    return filled_width(cells) if filled_width(cells) > 1 else len(cells)


def _header_cells(line: str, delimiter: str | None, width: int) -> list[str]:
    """Splits a line above the numbers into cells.

    A header may be separated otherwise than its numbers, as those that NumPy writes are.
    """
    line = line.lstrip("#/") if COMMENT.match(line) else line
    ways = [split_cells(line, mark) for mark in (delimiter, *DELIMITERS) if mark]
    # A title of a few words is too likely to have as many as a narrow table has columns.
    if delimiter is None or width > FEW_WORDS:
        ways += [split_cells(line, None), NAME_WITH_UNIT.findall(line)]
    fitting = (way for way in ways if filled_width(way) == width > 0)
    own = split_cells(line, delimiter)
    cells = own if delimiter and len(own) >= width else next(fitting, own)
    return [cell.strip() for cell in cells]


def _are_numbered(rows: Cells) -> bool:
    """Whether the first column numbers the rows, as R does under no name."""
    firsts = [int(row[0]) if row[0].isdecimal() and len(row[0]) < 12 else -1 for row in rows]
    return (
        len(rows) > 2 and firsts[0] >= 0 and firsts == list(range(firsts[0], firsts[0] + len(rows)))
    )


def _header(above: Cells, width: int, delimiter: str | None) -> Cells:
    """Picks the header rows from those above the numbers.

    A title falls into cells too, if it holds the delimiter, but not into so many.
    """
    if width == NARROW:
        has_units = len(above) > 1 and all(map(unit_named, above[-1][:NARROW]))
        return above[-2:] if has_units else above[-1:]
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
    # Columns named 0, 1, 2 and so on, as by pandas, or sensors numbered after a time column.
    counted = filled[to_number(filled[0]) is None :]
    if len(counted) > 5 and any(
        all(cell == str(first + n % period) for n, cell in enumerate(counted))
        for first in (0, 1)
        for period in (8, MOST_CHANNELS)
    ):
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
