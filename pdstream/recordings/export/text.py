"""Formats a recording's values for JSON, a file's name, or a table that runs no formula."""

import csv
import json
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

# Spreadsheets for East Asia take the wide forms too.
SIGNS = "=+\\-@\uff1d\uff0b\uff0d\uff20"
OPENING = re.compile(rf"""[\t\r\n]|[\s\x00-\x1f\ufeff"]*[{SIGNS}]""")
# One that expects another separator starts a cell there. A plain number does no harm in it.
AFTER_SEPARATOR = re.compile(rf"""(?<=[,;\t\r\n])(?=[ "]*[{SIGNS}])(?! *-[\d.e+-]+(?:[,\]}}]|$))""")
DEEPEST = 20
LONGEST_NAME = 60
BLOCK_CELLS = 2**16
TIME_DECIMALS = 9


def safe_cell(text: str) -> str:
    """Puts an apostrophe wherever a formula could begin. It is for text, not for numbers.

    >>> safe_cell("=1+1"), safe_cell("turned;@door"), safe_cell("left - slow")
    ("'=1+1", "turned;'@door", 'left - slow')
    """
    return ("'" if OPENING.match(text) else "") + AFTER_SEPARATOR.sub("'", text)


def to_jsonable(value: Any, depth: int = 0) -> Any:
    """Converts a value to the types that JSON can hold.

    >>> to_jsonable({"a": (1.5, math.nan), 2: b"x"})
    {'a': [1.5, None], '2': "b'x'"}
    """
    if isinstance(value, dict | list | tuple) and depth == DEEPEST:
        return "(nested too deeply)"
    if isinstance(value, dict):
        return {str(key): to_jsonable(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_jsonable(item, depth + 1) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def as_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(to_jsonable(value), ensure_ascii=False, indent=indent)


def json_file(value: Any) -> bytes:
    return f"{as_json(value, 2)}\n".encode(errors="replace")


def ascii_words(text: str) -> list[str]:
    """Splits text into runs of ASCII letters and digits, which are safe in any file system.

    >>> ascii_words("../Müller 7")
    ['Muller', '7']
    """
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall("[A-Za-z0-9]+", "".join(letters))


def unique(names: Iterable[str], joint: str = "_", taken: Sequence[str] = ()) -> list[str]:
    """Numbers repeated names so that all differ, even where case is ignored.

    >>> unique(["x", "X", "time"], taken=["time"])
    ['x', 'X_2', 'time_2']
    """
    used, result = {name.lower() for name in taken}, []
    for name in names:
        own, number = name, 1
        while own.lower() in used:
            own = f"{name}{joint}{(number := number + 1)}"
        used.add(own.lower())
        result.append(own)
    return result


class TableWriter:
    """Writes CSV or TSV rows. Text is guarded against formulas, and numbers keep every digit."""

    def __init__(self, file: IO[str], separator: str, na_text: str) -> None:
        self._file, self._separator, self._na_text = file, separator, na_text
        self._writer = csv.writer(file, delimiter=separator, lineterminator="\n")

    def row(self, cells: Iterable[Any]) -> None:
        self._writer.writerow(map(self._cell, cells))

    def numbers(self, *parts: NDArray[Any]) -> None:
        """Writes arrays side by side. Stacking them would turn integers into floats."""
        step = max(1, BLOCK_CELLS // sum(part.shape[1] for part in parts))
        for start in range(0, len(parts[0]), step):
            columns = (column for part in parts for column in part[start : start + step].T.tolist())
            rows = zip(*(map(repr, column) for column in columns), strict=True)
            text = "\n".join(map(self._separator.join, rows))
            self._file.write(text.replace("nan", self._na_text) + "\n")

    def _cell(self, value: Any) -> str:
        if value is None or value in ("", [], {}):
            return self._na_text
        if isinstance(value, str | list | dict):
            text = value if isinstance(value, str) else as_json(value)
            # One row is one line, for the readers that know no quoting.
            return safe_cell(re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text))
        return as_json(value)


def open_text(path: Path) -> IO[str]:
    return path.open("w", encoding="utf-8", errors="replace", newline="")


def write_rows(
    path: Path, rows: Iterable[Iterable[Any]], separator: str = ",", na_text: str = ""
) -> None:
    with open_text(path) as file:
        table = TableWriter(file, separator, na_text)
        for row in rows:
            table.row(row)


def time_column(times_s: NDArray[Any]) -> NDArray[Any]:
    """Returns times as a column, without the rounding errors of their addition."""
    return np.round(times_s, TIME_DECIMALS)[:, None]
