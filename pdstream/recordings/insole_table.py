"""Reads insole walks in PhysioNet's layout: time, 8 left and 8 right sensors, and two totals."""

import logging
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from pdstream.arrays import Floats, Integers
from pdstream.bus.frames import INSOLES, Frame
from pdstream.errors import InputError
from pdstream.recordings.text import read_lines

log = logging.getLogger(__name__)
COLUMNS = 19
BLOCK_ROWS = 2000
PERIOD_S = 1 / INSOLES.rate_hz
LONGEST_GAP_S = 3600.0
LARGEST_VALUE = 1e12


def read_frames(path: Path) -> Iterator[Frame]:
    """Runs of consecutive samples. A jump in the time column becomes a gap between frames."""
    rows = _rows(path)
    last_time_s, last_sample, warned = None, -1, False
    while block := list(islice(rows, BLOCK_ROWS)):
        lines, table = [line for line, _ in block], np.array([values for _, values in block])
        _check_values(path, lines, table)
        times_s, forces = table[:, 0], table[:, 1:17]
        before_s = times_s[0] - PERIOD_S if last_time_s is None else last_time_s
        steps = _sample_steps(path, lines, np.diff(times_s, prepend=before_s))
        samples = last_sample + np.cumsum(steps)
        last_time_s, last_sample = times_s[-1], samples[-1]
        if not warned and _totals_disagree(forces, table[:, 17:]):
            warned = True
            log.warning("%s: columns 18 and 19 are not the sums of 2-9 and 10-17; ignored.", path)
        for start, end in pairwise([0, *np.flatnonzero(steps[1:] > 1) + 1, len(table)]):
            yield Frame(INSOLES, float(samples[start] / INSOLES.rate_hz), forces[start:end])
    if last_time_s is None:
        raise InputError(f"{path}: the file is empty. Check that it was saved or copied whole.")


def _rows(path: Path) -> Iterator[tuple[int, list[float]]]:
    first = True
    for number, line in read_lines(path):
        cells = line.split()
        if not cells:
            continue
        if len(cells) != COLUMNS:
            raise InputError(f"{path}, line {number}: {_wrong_width(line, first)}")
        first = False
        try:
            yield number, list(map(float, cells))
        except ValueError:
            column = next(index for index, cell in enumerate(cells) if not _is_number(cell))
            raise InputError(
                f"{path}, line {number}, column {column + 1}: {cells[column][:20]!r} is not a "
                "number. Use numbers with a decimal point, and no header."
            ) from None


def _wrong_width(line: str, first: bool) -> str:
    width = len(line.split())
    found = f"{width} column{'s' * (width > 1)}"
    if first:
        return (
            f"{found}, where an insole walk has {COLUMNS} (time, 16 sensors and 2 totals), "
            "separated by tabs or spaces."
        )
    if width < COLUMNS and not line.endswith("\n"):
        return f"the file is cut after {found} of {COLUMNS}. Copy it again, or remove that line."
    return f"{found}, where the lines before have {COLUMNS}. Repair or remove that line."


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _check_values(path: Path, lines: list[int], table: Floats) -> None:
    """NaN marks a missing force, but every row needs its time."""
    bad = np.abs(table) > LARGEST_VALUE
    bad[:, 0] |= np.isnan(table[:, 0])
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"{path}, line {lines[row]}, column {column + 1}: {table[row, column]:g} is not a "
            "measurement. Repair or remove that line."
        )


def _sample_steps(path: Path, lines: list[int], steps_s: Floats) -> Integers:
    """How many sample periods lie between each row and the one before."""
    steps: Integers = np.rint(steps_s / PERIOD_S).astype(np.int64)
    regular = steps_s[steps == 1]
    mostly_regular = 2 * len(regular) > len(steps) or len(steps) < 3
    if not mostly_regular or (len(regular) > 100 and abs(regular.mean() / PERIOD_S - 1) > 0.01):
        typical_s = regular.mean() if mostly_regular else np.median(steps_s[1:])
        raise InputError(
            f"{path}, from line {lines[0]}: the time column steps by {typical_s:.4g}, where "
            f"{PERIOD_S:g} is expected. Give time in seconds, at {INSOLES.rate_hz:g} Hz."
        )
    wrong = (steps < 1) | (steps_s > LONGEST_GAP_S)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{path}, line {lines[row]}: time moves by {steps_s[row]:+.4g} s from the line "
            "before. Repair that line, or split the file there."
        )
    return steps


def _totals_disagree(forces: Floats, totals: Floats) -> bool:
    sums = forces.reshape(-1, 2, 8).sum(axis=2)
    return bool(np.nansum(np.abs(sums - totals)) > 0.05 * np.nansum(np.abs(sums)))
