"""What the readers of handwriting share: rows in, and the frames of a live tablet out."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame, Stream
from pdstream.kinds.pen import PEN_AXES, PEN_KIND
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.reader import BLOCK_ROWS, Rows, SampleTable
from pdstream.recordings.tables.sample_times import LONGEST_GAP_S, PAUSE_S

KIND, COLUMNS = PEN_KIND.name, 7
X_NAMES, Y_NAMES = "x|x_.*", "y|y_.*"
TIME_NAMES, PRESSURE_NAMES = "time|t|time_?stamp|time_.*", "pressure|p"
LONGEST_FRAME_S = 0.1
# The rate is that of about the first quarter of an hour.
RATE_BLOCKS = 50
# The seconds from the row before to each row, and the axes. One that is not given is NaN.
Movement = tuple[Floats, Mapping[str, Floats]]


def whole_rows(table: SampleTable, columns: list[int]) -> Iterator[Rows]:
    """Yields the rows that lack no value. Samples come unevenly anyway, so none is a gap."""
    for rows in table.blocks(columns):
        is_lacking = np.isnan(rows.values).any(axis=1)
        table.notes.add_repair("a value is missing; the row is left out", rows.lines[is_lacking])
        if not is_lacking.all():
            yield rows.pick(~is_lacking)


def require_among(
    table: SampleTable, rows: Rows, place: int, allowed: tuple[int, ...], columns: list[int]
) -> None:
    """Refuses a column's values unless they are allowed. `place` counts among `columns`."""
    values = rows.values[:, [place]]
    table.refuse(Rows(rows.lines, values), ~np.isin(values, allowed), [columns[place]])


def largest_values(table: SampleTable, blocks: Iterable[Rows]) -> Floats:
    """Returns each column's largest value, which shows its unit."""
    largest, count = np.full(COLUMNS, -np.inf), 0
    for rows in blocks:
        largest, count = np.maximum(largest, rows.values.max(axis=0)), count + len(rows.lines)
    if count < 2:
        raise InputError(f"{table.path}: no pen movement. Check that it was saved or copied whole.")
    return largest


def with_changes(blocks: Iterable[Rows]) -> Iterator[tuple[Rows, Floats]]:
    """Yields each block, with each row's difference from the row before."""
    last = None
    for rows in blocks:
        yield rows, np.diff(rows.values, axis=0, prepend=rows.values[:1] if last is None else last)
        last = rows.values[-1:]


def median_step(steps: Iterable[Floats]) -> float:
    """Returns the median step of time, or zero if time never moves."""
    first = np.concatenate(list(islice(steps, RATE_BLOCKS)))
    return float(np.median(first[first > 0])) if (first > 0).any() else 0.0


def paused_at_breaks(table: SampleTable, rows: Rows, steps_s: Floats) -> Floats:
    """Replaces each step at which the clock was reset by a short pause."""
    is_break = (steps_s < 0) | (steps_s > LONGEST_GAP_S)
    mended = f"time steps backwards or leaps; taken as a pause of {PAUSE_S:g} s"
    table.notes.add_repair(mended, rows.lines[is_break])
    return np.where(is_break, PAUSE_S, steps_s)


def azimuth_rad(tenths_deg: Floats) -> Floats:
    """Converts Wintab's azimuth, in tenths of a degree, to that of Pointer Events.

    Wintab counts clockwise from the tablet's top, and Pointer Events from its right.

    >>> np.degrees(azimuth_rad(np.array([900.0, 1350.0, 0.0]))).tolist()
    [0.0, 45.0, 270.0]
    """
    radians: Floats = np.radians((tenths_deg / 10 - 90) % 360)
    return radians


def pen_recording(
    table: SampleTable, movements: Callable[[], Iterator[Movement]], pressure_unit: str, make: str
) -> Recording:
    if not (step_s := median_step(steps_s for steps_s, _ in movements())):
        raise InputError(f"{table.path}: its time never moves. Check the order of its columns.")
    units = ("s", "count", "count", "full_scale", pressure_unit, "rad", "rad", "flag", "flag")
    stream = Stream(KIND, IRREGULAR, ("time", *PEN_AXES), units, make=make)
    recording = Recording.of_frames(
        str(table.path), KIND, lambda: table.notes.logged_after(_frames(stream, movements()))
    )
    return replace(recording, source_rate_hz=round(1 / step_s, 6))


def _frames(stream: Stream, movements: Iterator[Movement]) -> Iterator[Frame]:
    def frame(rows: Floats) -> Frame:
        return Frame(stream, float(rows[0, 0]), np.c_[rows[:, 0] - rows[0, 0], rows[:, 1:]])

    held, last_s = np.empty((0, len(stream.channels))), 0.0
    for steps_s, axes in movements:
        times_s, missing = np.cumsum(np.r_[last_s, steps_s])[1:], np.full(len(steps_s), np.nan)
        rows = np.column_stack([times_s, *(axes.get(axis, missing) for axis in PEN_AXES)])
        held, last_s = np.concatenate([held, rows]), times_s[-1]
        while (end := np.searchsorted(held[:, 0], held[0, 0] + LONGEST_FRAME_S - 1e-6)) < len(held):
            yield frame(held[:end])
            held = held[end:]
        # Only if time stands still.
        if len(held) > BLOCK_ROWS:
            yield frame(held[:-1])
            held = held[-1:]
    yield frame(held)
