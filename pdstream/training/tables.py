"""Reads small tables that have a header row: manifests and demographics."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from pdstream.errors import InputError
from pdstream.recordings.text import read_lines


def read_table(path: Path, required: Sequence[str]) -> list[tuple[str, dict[str, str]]]:
    """Each row that is not empty: its place, for errors, and its cells by lower-case name."""
    lines = [line for _, line in read_lines(path)]
    header = next((line for line in lines if line.strip()), "")
    if not header:
        raise InputError(f"{path}: the file is empty.")
    reader = csv.reader(lines, delimiter=max(",;\t", key=header.count), skipinitialspace=True)
    try:
        rows = [(f"{path}, line {reader.line_num}", [c.strip() for c in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}.") from error
    (place, names), *body = [row for row in rows if any(row[1])] or rows
    names = [re.sub(r"[\s&-]+", "_", name.lower()) for name in names]
    while names and not names[-1]:
        names.pop()
    if missing := [name for name in required if name not in names]:
        raise InputError(
            f"{place}: no column '{missing[0]}'. The first row must name: {', '.join(required)}."
        )
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{place}: two columns are named '{repeated[0]}'. Rename one.")
    for place, cells in body:
        if any(cells[len(names) :]):
            raise InputError(f"{place}: more cells than the header names. Quote any with a comma.")
    return [
        (place, dict(zip(names, cells + [""] * len(names), strict=False))) for place, cells in body
    ]
