"""Works out from a table's first lines how it is written, and where its numbers start."""

import re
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
    TWO_WAY,
    decimal_marks,
    declared_delimiter,
    filled_width,
    split_cells,
    to_number,
)
from pdstream.recordings.table import Line, Table, header_rows
from pdstream.recordings.text import read_lines

# Spelled as a number, if not as one that can be read. Its row is data, and never a header.
NUMERAL = re.compile(r"[(+-]?\d[\d.,' \xa0]*[)-]?|NA|N/A|#N/A|null")


def find_table(path: Path) -> Table:
    """Its data starts at the first line that is mostly numbers."""
    unread = read_lines(path)
    head = list(islice(unread, HEAD_LINES))
    declared = next(filter(None, (declared_delimiter(line) for _, line in head[:3])), None)
    written = [each for each in head if each[1].strip() and not declared_delimiter(each[1])]
    delimiter = declared if declared in DELIMITERS else _delimiter([line for _, line in written])
    above: list[list[str]] = []
    rows: list[list[str]] = []
    first_line = HEAD_LINES + 1
    for number, line in written:
        is_comment = COMMENT.match(line)
        cells = [
            c.strip() for c in split_cells(line.lstrip("#/") if is_comment else line, delimiter)
        ]
        if len(cells) > MOST_CHANNELS and filled_width(cells) > MOST_CHANNELS:
            raise InputError(f"{path}, line {number}: over the limit of {MOST_CHANNELS} columns.")
        if any(cells) and not is_comment and (rows or _is_data(cells, above)):
            first_line = min(first_line, number)
            rows.append(cells)
        elif any(cells) and not rows:
            above.append(cells)
    is_pipe = not path.is_file()

    def lines() -> Iterator[Line]:
        every = chain(head, unread) if is_pipe else read_lines(path)
        return dropwhile(lambda each: each[0] < first_line, every)

    header = header_rows(above)
    # The commonest, since any one row may lack its last cells.
    widths = Counter(map(filled_width, rows)).most_common(1) or [(0, 0)]
    width = max(map(filled_width, header[-2:])) if header else widths[0][0]
    margin = min((len(row) - filled_width(row[::-1]) for row in rows), default=0)
    thousands = _thousands(path, first_line, delimiter, [cell for row in rows for cell in row])
    first_row = rows[0] if rows else []
    return Table(path, lines, delimiter, thousands, above, first_line, first_row, width, margin)


def _delimiter(lines: list[str]) -> str | None:
    last = "".join(lines[-3:])
    delimiter = next((mark for mark in DELIMITERS if last.count(mark) > 2), None)
    if delimiter == "," and re.search(r'\d,\d+"? +"?-?\d+("? |,\d)', last):
        return None
    return None if delimiter == "\t" and _are_padded(lines) else delimiter


def _are_padded(lines: list[str]) -> bool:
    """Whether tabs only line the columns up, or alternate with spaces."""
    data = [line.strip() for line in lines if None not in map(to_number, line.split())]
    if len({len(line.split()) for line in data}) != 1:
        return False
    cells = [line.split("\t") for line in data]
    is_mixed = any(to_number(cell.strip() or "0") is None for row in cells for cell in row)
    is_doubled = not any(re.search(r"\S *\t *\S", line) for line in data)
    return is_mixed or is_doubled or len(set(map(len, cells))) > 1


def _is_data(cells: list[str], above: list[list[str]]) -> bool:
    filled = list(filter(None, cells))
    # The header that pandas gives to columns with no names.
    counts = [[str(n) for n in range(first, first + len(filled))] for first in (0, 1)]
    if len(filled) > 5 and filled in counts and not header_rows(above):
        return False
    numbers = sum(to_number(c) is not None or bool(NUMERAL.fullmatch(c)) for c in filled)
    return numbers > max(2, len(filled) / 2)


def _thousands(path: Path, first_line: int, delimiter: str | None, cells: list[str]) -> str:
    if marks := decimal_marks(cells):
        return "".join({".", ","} - marks)
    doubtful = next((cell for cell in cells if "," in cell and TWO_WAY.fullmatch(cell)), None)
    if doubtful and delimiter != ";":
        raise InputError(
            f"{path}, from line {first_line}: {doubtful!r} may be a fraction or thousands. Save it "
            "with decimal points, and no thousands separators."
        )
    return ""
