"""Reads small tables of named columns, such as manifests and demographics, as text."""

import csv
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_DOCUMENT_BYTES, MOST_CHANNELS
from pdstream.recordings.tables.cells import (
    COMMENT,
    DELIMITERS,
    HEAD_LINES,
    declared_delimiter,
    filled_width,
    split_cells,
)
from pdstream.recordings.tables.workbook import is_workbook, read_sheets
from pdstream.recordings.text import read_lines

log = logging.getLogger(__name__)
BRACKETED = re.compile(r"[(\[].*[)\]]")
Row = tuple[str, list[str]]
# A delimiter, and the rows that it gives.
SplitRows = tuple[str | None, Iterator[Row]]
Record = tuple[str, dict[str, str]]


class HeaderRow(NamedTuple):
    """A row that may be the table's header, and the required names that it lacks."""

    missing: list[str]
    place: str
    names: list[str]
    # With any empty cells at its end.
    width: int


def read_records(
    path: Path, required: Sequence[str], aliases: Mapping[str, str] | None = None
) -> list[Record]:
    """Returns each row that is not empty: its place, for errors, and its cells by name.

    The names are in lower case.

    `aliases` give, for a column's name, a pattern of the other names that it goes by.
    """
    nearest: HeaderRow | None = None
    has_sheets = is_workbook(path)
    ways = _sheets(path) if has_sheets else _ways_to_split(path)
    for delimiter, rows in ways:
        header = _nearest_header(rows, required, aliases or {})
        if header and not header.missing:
            for _, other in ways if has_sheets else ():
                if (also := _nearest_header(other, required, aliases or {})) and not also.missing:
                    log.warning("%s: left out, as only the first such sheet is read.", also.place)
            return _records(header, list(rows), required, delimiter == ",")
        if header and (nearest is None or len(header.missing) < len(nearest.missing)):
            nearest = header
    if nearest is None:
        raise InputError(f"{path}: the file is empty.")
    raise InputError(
        f"{nearest.place}: no column '{nearest.missing[0]}'. A header must name: "
        f"{', '.join(required)}."
    )


def _nearest_header(
    rows: Iterator[Row], required: Sequence[str], aliases: Mapping[str, str]
) -> HeaderRow | None:
    """Finds the row that lacks the fewest required names. It stops at one that lacks none."""
    headers = []
    for place, cells in islice(rows, HEAD_LINES):
        names = _names(cells, aliases)
        headers.append(
            HeaderRow([name for name in required if name not in names], place, names, len(cells))
        )
        if not headers[-1].missing:
            break
    return min(headers, key=lambda header: len(header.missing), default=None)


def _sheets(path: Path) -> Iterator[SplitRows]:
    for name, rows in read_sheets(path).items():
        yield None, ((f"{path}, sheet {name!r}, row {number}", cells) for number, cells in rows)


def _ways_to_split(path: Path) -> Iterator[SplitRows]:
    """Yields the rows as each delimiter splits them. The header shows which is right."""
    lines = [line for _, line in read_lines(path, LARGEST_DOCUMENT_BYTES)]
    declared = next(filter(None, map(declared_delimiter, lines[:3])), None)
    lines[:3] = ["\n" if declared_delimiter(line) else line for line in lines[:3]]
    head = "".join(lines[:HEAD_LINES])
    for delimiter in [declared] if declared else sorted(DELIMITERS, key=head.count, reverse=True):
        yield delimiter, _split(path, lines, delimiter)
    spaced = ((f"{path}, line {n}", split_cells(line, None)) for n, line in enumerate(lines, 1))
    yield None, (row for row in spaced if row[1])


def _split(path: Path, lines: list[str], delimiter: str) -> Iterator[Row]:
    """Splits lines into rows. A quoted cell may hold line breaks."""
    reader, first = csv.reader([*lines, "\n", "\0"], delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            place, first = f"{path}, line {first}", reader.line_num + 1
            if cells == ["\0"]:
                return
            # Between two stray marks, whole rows would pass for one cell.
            below = (cell.partition("\n")[2] for cell in cells)
            if any(
                "\0" in text or text.count(delimiter) >= max(2, len(cells) - 1) for text in below
            ):
                raise InputError(f"{place}: a quotation mark is never closed. Close or remove it.")
            if any(cells := [cell.strip() for cell in cells]):
                yield place, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {first}: {error}. Check its quotation marks.") from error


def _names(cells: list[str], aliases: Mapping[str, str]) -> list[str]:
    """Normalises a header's cells to column names, and applies the aliases.

    >>> _names(["Age (years)", "H&Y", ""], {"hoehn_yahr": "h_y"})
    ['age', 'hoehn_yahr']
    """
    whole = [_plain(cell) for cell in cells[: min(filled_width(cells), MOST_CHANNELS)]]
    short = [_plain(BRACKETED.sub("", cell[:200])) for cell in cells[: len(whole)]]
    names = [s if short.count(s) == 1 else w for s, w in zip(short, whole, strict=True)]
    for name, pattern in aliases.items():
        others = [at for at, other in enumerate(names) if re.fullmatch(pattern, other)]
        if name not in names and len(others) == 1:
            names[others[0]] = name
    return names


def _plain(name: str) -> str:
    return re.sub(r"[\s&-]+", "_", name.lower().lstrip("#").strip())


def _records(
    header: HeaderRow, rows: list[Row], required: Sequence[str], has_commas: bool
) -> list[Record]:
    names, records = header.names, list[Record]()
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{header.place}: two columns are named '{repeated[0]}'. Rename one.")
    usual = max(header.width, min((len(cells) for _, cells in rows), default=0))
    for number, (place, cells) in enumerate(rows):
        if COMMENT.match(cells[0]) and filled_width(cells) < len(required):
            continue
        if any(cells[len(names) :]) or (has_commas and _is_split(cells, usual)):
            raise InputError(
                f"{place}: more cells than the header names. Quote any with a comma or a space."
            )
        record = dict(zip(names, cells + [""] * len(names), strict=False))
        is_blank = all(BRACKETED.sub("", record[name][:200]) in ("", "-") for name in required)
        holds_units = number == 0 and is_blank and not any(c[:1].isdigit() for c in cells)
        if not holds_units:
            records.append((place, record))
    return records


def _is_split(cells: list[str], usual: int) -> bool:
    """Whether a decimal comma with no quotes has made the row longer than the others."""
    return len(cells) > usual and any(a.isdecimal() and b.isdecimal() for a, b in pairwise(cells))
