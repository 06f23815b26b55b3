"""How a line of any table is cut into cells, and how a cell spells a number."""

import csv
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

# Titles and headers lie within this many lines.
HEAD_LINES = 60
# The comma comes after the others, because beside them it is a decimal comma.
DELIMITERS = ("\t", ";", "|", ",")
# Excel's way to name the delimiter.
DECLARATION = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)
# A spreadsheet's errors start with the same mark.
COMMENT = re.compile(r"//|#(?![A-Z/0]+[!?]|N/A|#+[,;\t])")
MISSING = ("", "-", ".", "na", "n/a", "#n/a", "nan", "null", "none")
# Either a fraction or thousands.
AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\u2019 \xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
FRACTION = re.compile(r"[+-]?[\d.,' ]*([.,])\d+(?:[eE][+-]?\d+)?")
# A date in a local order is passed over, since a rate and gaps do not need it.
TIME_OF_DAY = re.compile(
    r"(?:\d\d?[./-]\d\d?[./-]\d{2,4} +)?(?:(\d{1,3}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)"
)


def declared_delimiter(line: str) -> str | None:
    return found[1] if (found := DECLARATION.fullmatch(line)) and found[1] != '"' else None


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """Splits a line into cells: at the delimiter or, with none, at runs of spaces."""
    if '"' not in line:
        return line.rstrip("\n").split(delimiter)
    line = line.strip("\n") if delimiter else line.strip().replace("\t", " ")
    return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))


def filled_width(cells: list[str]) -> int:
    """Counts the cells, without the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def thousands_mark(cells: Sequence[str]) -> str | None:
    """Finds which of `.` and `,` is not the decimal mark.

    It is empty if both are decimal marks, and None if the cells do not show.

    >>> [thousands_mark(cells) for cells in (["0,125"], ["1,000,000"], ["1.250", "7"])]
    ['.', ',', None]
    """
    clear = [
        each
        for cell in cells
        if not AMBIGUOUS_NUMBER.fullmatch(cell) and (each := FRACTION.fullmatch(cell))
    ]
    decimal = {each[1] for each in clear if each[0].count(each[1]) == 1}
    grouping = (GROUPED.fullmatch(each[0]) for each in clear)
    if len(decimal) == 2:
        return ""
    if shown := next((each[1] for each in grouping if each and each[1] in ".,"), None):
        return shown
    other = "".join({".", ","} - decimal) if decimal else None
    # Beside fractions, a column or two may be whole thousands. More were written another way.
    doubtful = (
        sum(other in cell and bool(AMBIGUOUS_NUMBER.fullmatch(cell)) for cell in cells)
        if other
        else 0
    )
    return other if doubtful <= len(cells) / 4 else None


def to_number(cell: str, thousands: str = "") -> float | None:
    """Parses a cell as a number, or a time as seconds. None if it is neither.

    `thousands` is the mark that is not the decimal mark in its table.

    >>> [to_number(cell) for cell in ("1,5", "1.234,5", "1:00.25", "1970-01-01 00:01:00", "left")]
    [1.5, 1234.5, 60.25, 60.0, None]
    >>> to_number("1,250"), to_number("1,250", thousands=",")
    (1.25, 1250.0)
    """
    if thousands != "." and cell.replace(".", "", 1).isdecimal():
        return float(cell)
    cell = cell.replace("\N{MINUS SIGN}", "-")
    grouped = GROUPED.fullmatch(cell)
    if grouped and (grouped[1] == thousands or not AMBIGUOUS_NUMBER.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
    with suppress(ValueError, OverflowError):
        if ":" not in cell:
            return None if "_" in cell else float(cell.replace(",", "."))
        if clock := TIME_OF_DAY.fullmatch(cell):
            minutes = 60 * int(clock[1] or 0) + int(clock[2])
            return 60 * minutes + float(clock[3].replace(",", "."))
        moment = datetime.fromisoformat(cell.replace("/", "-"))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def to_measurement(cell: str, thousands: str = "") -> float | None:
    """Parses a cell as `to_number` does, but gives NaN for a missing value."""
    return math.nan if cell.lower() in MISSING else to_number(cell, thousands)
