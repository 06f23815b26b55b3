"""Reads the text tables of insole makers: lines of facts, a row of names, and rows of samples."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_SIGNAL
from pdstream.kinds.insole import FORCE, PRESSURE
from pdstream.recordings.formats.insole.vendors.tracks import Report, Sample, Track
from pdstream.recordings.reader import FileProbe
from pdstream.recordings.tables.cells import (
    COMMENT,
    DELIMITERS,
    filled_width,
    split_cells,
    thousands_mark,
    to_measurement,
)
from pdstream.recordings.tables.units import conversions_to, unit_named
from pdstream.recordings.text import read_lines

# The names lie within so many lines, and the rows below them show how numbers are written.
HEAD_LINES, FIRST_ROWS = 200, 30
LABEL = re.compile(r"(?P<name>.*?)\s*(?:\[(?P<unit>[^\]]*)\])?")
# Pedar's peak and mean pictures, below the samples.
SUMMARIES = ("MPP", "MVP")
DAMAGED = "a damaged line; left out"


def head_has(file: FileProbe, pattern: bytes) -> bool:
    """Whether a file's first bytes have a pattern, in any encoding of text."""
    return bool(re.search(pattern, file.head.replace(b"\0", b""), re.IGNORECASE))


def split_label(label: str) -> tuple[str, str]:
    """A column's name and its unit.

    >>> split_label("left angular X[dps]"), split_label("time")
    (('left angular X', 'dps'), ('time', ''))
    """
    found = LABEL.fullmatch(label.strip())
    return (found["name"], found["unit"] or "") if found else (label, "")


def scale_to(wanted: str, unit: str) -> float | None:
    """The factor from a unit as a file spells it, or None if it is of another quantity.

    >>> scale_to("kPa", "N/cm²"), scale_to("kPa", "N")
    (10.0, None)
    """
    # The superscript may have been through another code page.
    plain = re.sub(r"(?<=cm)[^\0-~]+$", "2", unit)
    return conversions_to(wanted).get(unit_named(plain) or "")


def parse_numbers(cells: Sequence[str], thousands: str) -> list[float] | None:
    """The cells' values, with NaN for an empty one. None if one is no possible number."""
    with suppress(ValueError):
        if thousands != "." or "." not in "".join(cells):
            plain = [cell.replace(",", ".") for cell in cells] if thousands == "." else cells
            values = list(map(float, plain))
            if sum(map(abs, values)) <= LARGEST_SIGNAL and "_" not in "".join(cells):
                return values
    parsed = [to_measurement(cell.strip(), thousands) for cell in cells]
    values = [value for value in parsed if value is not None and not abs(value) > LARGEST_SIGNAL]
    return values if len(values) == len(cells) else None


@dataclass(frozen=True)
class TextExport:
    """A maker's text table: what stands above its samples, and how its rows are written."""

    path: Path
    # The format, as an error names it.
    form: str
    # The lines above the row of names, without the blank ones.
    above: list[str]
    labels: list[str]
    label_line: int
    # None for runs of spaces and tabs.
    delimiter: str | None
    # Whether empty cells only set the columns apart, and hold no place.
    is_packed: bool
    thousands: str = ""
    # With the empty cells at a row's end.
    usual_cells: int = 0
    # Counts of cells that a row may stop at, if an editor has removed its last separators.
    row_ends: Collection[int] = ()

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.label_line}: {self.form} {cause}")

    def split(self, line: str) -> list[str]:
        cells = split_cells(line, self.delimiter)
        return [cell for cell in cells if cell.strip()] if self.is_packed else cells

    def scales(self, columns: Sequence[int], wanted: Sequence[str]) -> Floats:
        """The factors from the columns' stated units to those wanted."""
        scales = []
        for column, own in zip(columns, wanted, strict=True):
            if (scale := scale_to(own, split_label(self.labels[column])[1])) is None:
                quantity = {FORCE: "force", PRESSURE: "pressure"}.get(own, "motion")
                raise self.error(
                    f"whose column {column + 1}, {self.labels[column][:40]!r}, has no known unit "
                    f"of {quantity}. Export it in {own}."
                )
            scales.append(scale)
        return np.array(scales)

    def track(
        self, time: int, columns: Sequence[int], scales: Floats, lost_mark: float | None = None
    ) -> Track:
        """The track of some columns. A sample is lost if all are empty, or all are `lost_mark`."""
        time_scale = scale_to("s", split_label(self.labels[time])[1] or "s")
        if time_scale is None:
            raise self.error(f"whose column {time + 1} is in no unit of time. Export it in s.")

        def samples(report: Report) -> Iterator[Sample]:
            for line, cells in self._rows(report):
                values = parse_numbers([cells[at] for at in (time, *columns)], self.thousands)
                if values is None:
                    report(line, DAMAGED)
                elif all(math.isnan(value) or value == lost_mark for value in values[1:]):
                    continue
                elif math.isnan(values[0]):
                    report(line, "no time; left out")
                else:
                    yield Sample(line, values[0] * time_scale, scales * values[1:])

        return Track(self.path, samples)

    def _is_whole(self, count: int, filled: int) -> bool:
        """Whether a row of so many cells has each in its own column."""
        width = len(self.labels)
        if filled >= width or count == self.usual_cells >= width:
            return filled <= width
        # Among rows that keep their last separators, one that is a cell short has lost it.
        return filled == count in self.row_ends and not count + 1 == width <= self.usual_cells

    def _rows(self, report: Report) -> Iterator[tuple[int, list[str]]]:
        width, before = len(self.labels), list[str]()
        for number, line in dropwhile(lambda e: e[0] <= self.label_line, read_lines(self.path)):
            cells = self.split(line)
            filled = filled_width(cells)
            if not filled or COMMENT.match(line) or cells[0].strip() in SUMMARIES:
                continue
            if cells[0].strip() == self.labels[0]:
                report(number, "a second table begins; it is not read")
                return
            if not self._is_whole(len(cells), filled):
                report(number, DAMAGED)
            elif not line.endswith("\n") and _is_cut(cells, before):
                report(number, "the last line is cut; left out")
            else:
                before = cells
                yield number, cells + [""] * (width - len(cells))


def _is_cut(cells: list[str], before: list[str]) -> bool:
    """Whether a last line has fewer cells than the one before, or a last number that is shorter."""
    if len(cells) != len(before):
        return filled_width(cells) < filled_width(before)
    own, usual = (re.split("[.,]", row[-1].strip() + ".")[1] for row in (cells, before))
    return len(own) < len(usual)


def find_export(path: Path, form: str, names: str, *, is_packed: bool = False) -> TextExport:
    """Finds the row of names, which is the first line that matches the pattern `names`."""
    lines = (each for each in read_lines(path) if each[1].strip(' \t\n,;"'))
    above: list[str] = []
    for number, written in islice(lines, HEAD_LINES):
        line = written.replace("\N{NO-BREAK SPACE}", " ")
        if re.search(names, line, re.IGNORECASE):
            delimiter = next((mark for mark in DELIMITERS if mark in line), None)
            delimiter = None if is_packed and delimiter == "\t" else delimiter
            export = TextExport(path, form, above, [], number, delimiter, is_packed)
            cells = [cell.strip() for cell in export.split(re.sub(r" +\[", "[", line))]
            cells[0] = cells[0].lstrip("# ")
            rows = [export.split(line) for _, line in islice(lines, FIRST_ROWS)]
            [(usual, _)] = Counter(map(len, rows)).most_common(1) or [(0, 0)]
            return replace(
                export,
                labels=cells[: filled_width(cells)],
                thousands=thousands_mark([cell.strip() for row in rows for cell in row]) or "",
                usual_cells=usual,
            )
        above.append(line)
    raise InputError(
        f"{path}: {form} with no row of column names. Check that it was saved or copied whole, or "
        "export it again."
    )
