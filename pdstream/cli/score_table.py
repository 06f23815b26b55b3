"""The table that `score --table` writes: a row for each recording, and one value in each cell."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

from pdstream.core.atomic_write import check_destination, save
from pdstream.core.errors import InputError
from pdstream.recordings.export.text import safe_cell
from pdstream.recordings.text import first_bytes
from pdstream.scoring.score import Summary

DELIMITERS = {".csv": ",", ".tsv": "\t"}
COLUMNS = (
    *("file", "pipeline", "state", "reason", "severity", "interval_low", "interval_high", "scale"),
    *("pd_probability", "evidence", "duration_s", "simulated", "notes"),
)
# The state of a file that could not be read.
UNREADABLE = "error"
HELD_BYTES = 2**24


@contextmanager
def score_table(path: Path | None) -> Iterator[Callable[[str, Summary | InputError], None]]:
    """Gives a function that adds a row. A run that is interrupted keeps the rows that it has."""
    if path is None:
        yield lambda file, outcome: None
        return
    check_destination(path, "--table", tuple(DELIMITERS))
    delimiter = DELIMITERS[path.suffix.lower()]
    start = delimiter.join(COLUMNS[:3]).encode()
    if path.exists() and path.stat().st_size and first_bytes(path, len(start)) != start:
        raise InputError(f"--table {path}: it exists, and is no table of scores. Name another.")
    names: set[str] = set()
    # The columns are known only at the end, and a million rows would not fit in memory.
    with SpooledTemporaryFile(HELD_BYTES, "w+", dir=str(path.parent)) as rows:

        def add_row(file: str, outcome: Summary | InputError) -> None:
            row = {"file": file} | _cells(outcome)
            names.update(row)
            rows.write(json.dumps(row, default=str) + "\n")

        try:
            yield add_row
        finally:
            if rows.tell():
                rows.seek(0)
                save(_lines(map(json.loads, rows), names, delimiter), path)


def _cells(outcome: Summary | InputError) -> dict[str, Any]:
    if isinstance(outcome, InputError):
        return {"state": UNREADABLE, "reason": str(outcome)}
    estimate = outcome.estimate
    cells = {name: value for name, value in vars(estimate).items() if name in COLUMNS}
    cells["interval_low"], cells["interval_high"] = estimate.interval or (None, None)
    # R and pandas both read these two words as logical values.
    cells["simulated"] = str(outcome.simulated).upper()
    cells |= {"duration_s": estimate.t, "notes": "; ".join(estimate.notes)}
    cells |= {f"stage_{stage}": share for stage, share in (estimate.stages or {}).items()}
    cells |= {f"distance_{name}": far for name, far in (estimate.reference_distance or {}).items()}
    for name, part in (estimate.modalities or {}).items():
        cells[f"{name}_pd_probability"] = part.get("pd_probability")
    return estimate.measures | cells


def _lines(rows: Iterable[dict[str, Any]], found: set[str], delimiter: str) -> Iterator[str]:
    names = [*COLUMNS, *sorted(found - set(COLUMNS))]
    for row in chain([{name: name for name in names}], rows):
        writer = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n")
        cells = map(row.get, names)
        writer.writerow(safe_cell(cell) if isinstance(cell, str) else cell for cell in cells)
        yield text.getvalue()
