"""Tables whose rows come from several units, which a column tells apart."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from pdstream.core.errors import InputError
from pdstream.recordings.tables.cells import COMMENT, split_cells
from pdstream.recordings.tables.columns import Column, named_columns
from pdstream.recordings.tables.reader import Line, SampleTable

UNIT_COLUMNS = "(sole|insole|sensor|device|unit|imu|node)(_?(id|name|no|number))?|side|foot"
# A unit has at least so many of the first rows. Fewer are damaged rows.
FIRST_ROWS, FEWEST_ROWS = 2000, 20


def one_unit(table: SampleTable) -> SampleTable:
    """Returns the table, unless the rows of several units alternate in it."""
    for column in named_columns(table):
        if re.fullmatch(UNIT_COLUMNS, column.words):
            cells = [_cell(table, line, column) for _, line in islice(table.lines(), FIRST_ROWS)]
            names = sorted(name for name in set(cells) if cells.count(name) >= FEWEST_ROWS and name)
            if 1 < len(names) < 30 and sum(map(str.__ne__, cells, cells[1:])) > FEWEST_ROWS:
                raise InputError(
                    f"{table.path}: its rows are of {len(names)} units, by {column.name!r}. Save "
                    "each foot's in its own file, named alike but for 'left' and 'right'."
                )
    return table


def count_rows(table: SampleTable, column: Column) -> dict[str, int]:
    """Counts the rows that have each of a column's values, for its first few values."""
    counts: dict[str, int] = {}
    for _, line in table.lines():
        if (cell := _cell(table, line, column)) and (cell in counts or len(counts) < FIRST_ROWS):
            counts[cell] = counts.get(cell, 0) + 1
    return counts


def rows_where(table: SampleTable, column: Column, is_kept: Callable[[str], bool]) -> SampleTable:
    """Returns the table with only the rows whose cell in that column passes a test."""

    def lines() -> Iterator[Line]:
        return (each for each in table.lines() if is_kept(_cell(table, each[1], column)))

    return replace(table, lines=lines)


def _cell(table: SampleTable, line: str, column: Column) -> str:
    cells = [] if COMMENT.match(line) else split_cells(line, table.delimiter)
    return "".join(cells[column.index :][:1]).strip()
