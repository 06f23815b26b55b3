"""Reads a Tekscan ASCII movie: a header of keys and values, and a grid of cells for each frame."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Flags
from pdstream.core.errors import InputError
from pdstream.core.limits import LONGEST_LINE
from pdstream.recordings.formats.insole.vendors.text_export import HEAD_LINES, parse_numbers
from pdstream.recordings.formats.insole.vendors.tracks import Report, Sample
from pdstream.recordings.tables.cells import DELIMITERS, filled_width, split_cells, to_number
from pdstream.recordings.text import read_lines

FORM = "a Tekscan export"
# What a spreadsheet adds around the text of a line.
PADDING = ' \t\n,;|"'
# A cell that lies outside the sensor.
BLANK = "B"
# The CSV form adds the time since the start.
FRAME_LINE = re.compile(r"Frame\s+(\d{1,9})\b(?:[,;\t]\s*(\d{1,9}(?:\.\d+)?)[,;\t]{2})?")
# Those times are the computer's, and only a larger jump in them is a break.
SHORTEST_BREAK_S = 0.25
# The outline is the commonest among the first frames.
OUTLINE_FRAMES = 5


class MovieFrame(NamedTuple):
    """One frame's text."""

    line: int
    title: str
    rows: list[str]


@dataclass(frozen=True)
class TekscanMovie:
    """A movie's header, and a reader of its frames."""

    path: Path
    header: dict[str, str]
    last_header_line: int

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {FORM} {cause}")

    def number(self, key: str) -> float:
        """The positive number that begins a header's value."""
        value = to_number(re.split(r"[\s;]|,(?!\d)", self.header.get(key, ""))[0])
        if value is None or not 0 < value < LONGEST_LINE:
            raise self.error(f"with no usable {key} in its header. Export it again.")
        return value

    @cached_property
    def shape(self) -> tuple[int, int]:
        return round(self.number("ROWS")), round(self.number("COLS"))

    @cached_property
    def outline(self) -> Flags:
        """Which cells of the grid the sensor has."""
        grids = filter(None, map(self._cells, self._frames()))
        shown = Counter(tuple(c != BLANK for c in cells) for cells in islice(grids, OUTLINE_FRAMES))
        [(outline, _)] = shown.most_common(1) or [((), 0)]
        if not any(outline):
            raise self.error(
                f"with no whole frame of {self.shape[0]} rows and {self.shape[1]} columns. Check "
                "that it was saved or copied whole, and that its decimal mark is not its separator."
            )
        return np.reshape(outline, self.shape)

    def samples(self, report: Report) -> Iterator[Sample]:
        """Each frame's cells within the outline, row by row. A frame's number gives its time."""
        period_s, outline = self.number("SECONDS_PER_FRAME"), self.outline.ravel().tolist()
        breaks_s, last_lag_s = 0.0, None
        for frame in self._frames():
            title, cells = FRAME_LINE.match(frame.title), self._cells(frame)
            fits = [cell != BLANK for cell in cells] == outline
            loads = [cell for cell in cells if cell != BLANK]
            values = parse_numbers(loads, "") if fits and all(loads) else None
            if not title or values is None:
                report(frame.line, "a frame is cut or damaged; left out")
                continue
            time_s = int(title[1]) * period_s
            if title[2]:
                lag_s = float(title[2]) - time_s
                jump_s = 0.0 if last_lag_s is None else lag_s - last_lag_s
                # A stray time or number jumps one way and then back.
                breaks_s += round(jump_s / period_s) * period_s * (abs(jump_s) > SHORTEST_BREAK_S)
                last_lag_s = lag_s
            yield Sample(frame.line, time_s + breaks_s, np.array(values))

    def _frames(self) -> Iterator[MovieFrame]:
        frame = None
        lines = dropwhile(lambda each: each[0] <= self.last_header_line, read_lines(self.path))
        for number, line in lines:
            text = line.strip(PADDING)
            if text.startswith(("Frame", "@@")):
                if frame:
                    yield frame
                frame = MovieFrame(number, text, []) if text.startswith("Frame") else None
            elif text and frame and len(frame.rows) < 2 * self.shape[0]:
                frame.rows.append(line)
        if frame:
            yield frame

    def _cells(self, frame: MovieFrame) -> list[str]:
        """A frame's cells, or none if it has another shape."""
        height, width = self.shape
        delimiter = next((mark for mark in DELIMITERS if mark in "".join(frame.rows[:1])), None)
        rows = [split_cells(row, delimiter) for row in frame.rows]
        fits = [filled_width(row) == width for row in rows]
        # The next frame may follow, if its title is damaged or gone.
        if fits[:height] != [True] * height or (all(fits) and len(fits) % height):
            return []
        return [cell.strip() for row in rows[:height] for cell in row[:width]]


def read_movie(path: Path) -> TekscanMovie:
    """Reads the header. Raises `InputError` if it is not that of a movie."""
    header: dict[str, str] = {}
    is_comment = False
    for number, line in islice(read_lines(path), HEAD_LINES):
        key, value = [*re.split(r'[\s,;"]+', line.strip(PADDING), maxsplit=1), ""][:2]
        if key == "ASCII_DATA":
            movie = TekscanMovie(path, header, number)
            if (held := header.get("DATA_TYPE", "MOVIE")) != "MOVIE":
                raise movie.error(f"of {held[:30]} data, with no frames. Save the movie as ASCII.")
            return movie
        # The user's comments stand between the keys, and may begin with any word.
        is_comment = key.startswith("COMMENTS") or (is_comment and key != "START_FRAME")
        if not is_comment or key not in header:
            header[key] = value
    raise InputError(
        f"{path}: {FORM} whose header never ends in ASCII_DATA. Check that it was saved or copied "
        "whole."
    )
