"""Finds a table's clock: its time column, its packet counter, or the rate in its header."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.limits import HIGHEST_SENSOR_RATE_HZ, LOWEST_SENSOR_RATE_HZ
from pdstream.recordings.tables import jitter, sample_times
from pdstream.recordings.tables.cells import to_measurement
from pdstream.recordings.tables.columns import (
    COUNTER,
    TIME,
    Column,
    find_column,
    likeliest_time,
    named_columns,
    parse_map,
)
from pdstream.recordings.tables.counters import rows_per_count, unwrapped_steps
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.tables.units import SCALES

# Where time has no unit. Outside these, ticks of a unit's own clock would pass for one.
USUAL_RATES_HZ = (20.0, 1100.0)
# A format's reader may give a column this unit, which is never guessed.
TENTHS_OF_MS = "0.1 ms"
TIME_UNITS = SCALES["time"] | {TENTHS_OF_MS: 1e-4}
# A unit's own clock may be off by so much from the rate that it was set to.
STATED_TOLERANCE = 0.03
LONGEST_STEP = 100
STATED_RATE = re.compile(
    r"(?:^\W*(?:rate|frequency|fs)|\b(?:sampl(?:e|ing)|update|output|acquisition|data|frame)"
    r"[ _]?(?:rate|freq(?:uency)?))[ _]?(?:[(\[]?hz[)\]]?)?[\s:=,;|]*"
    r"(\d+(?:\.\d+|,\d+(?= ?k?hz|\s*$))?) ?(k?)(?:hz|(?=\s*(?:[,;|]|$)))",
    re.IGNORECASE,
)


class TimeColumns(NamedTuple):
    """The columns that may say when each row was sampled."""

    time: Column | None = None
    counter: Column | None = None

    @property
    def columns(self) -> list[Column]:
        """Those that there are. They come before the signals in the rows that are read."""
        return [column for column in self if column]


class TableClock(NamedTuple):
    """A table's sample rate, and how its time and its counter convert to seconds."""

    rate_hz: float
    # Seconds to a unit of the time column. None if no such column is used.
    scale_s: float | None = None
    # The first time or, with none, the first count.
    origin: float = 0.0
    # In words, where the unit of time had to be inferred.
    guess: str = ""
    # The step of stamps that several rows share, as when they are rounded or each is a packet's.
    shared_s: float = 0.0
    # Whether the stamps are too uneven to show each lost sample by a long step.
    jitters: bool = False
    # The rows that share each count of the counter. Zero if no counter is used.
    rows_per_count: int = 0
    # Columns before the signals, used or not; the time is the first and the counter the last.
    leading: int | None = None


def find_timing(
    table: SampleTable, signals: Sequence[Column], column_map: str | None = None
) -> TimeColumns:
    """Finds the time and the counter among the columns that are not signals."""
    columns, mapped = named_columns(table), parse_map(column_map)
    chosen = {key: find_column(table, columns, name) for key, name in mapped.items()}
    spare = [column for column in columns if column not in (*signals, *chosen.values())]
    rows = table.first_row, table.later_row
    cells = {c: [to_measurement("".join(row[c.index :][:1])) for row in rows] for c in spare}
    numeric = [column for column in spare if cells[column] != [None, None]]
    filled = [column for column in numeric if not np.isnan(np.array(cells[column], float)).all()]
    times = [c for c in filled if c.is_time] or [c for c in spare if c.is_time]
    time = chosen.get(TIME, likeliest_time(times))
    counters = [column for column in numeric if column.counts_packets]
    # Each unit of a table may have its own, and then none times the rows.
    counters = counters if len(counters) == 1 else []
    if time is None or (time in numeric and time not in filled):
        counters = counters or [column for column in numeric if column.counts_rows]
        # pandas saves a table's index, which is its times or its row numbers, under no name.
        if table.header and numeric and (index := numeric[0]).index == 0 and not index.name:
            counters = counters or [index]
            time = time or (None if TIME in mapped else index)
    return TimeColumns(time, chosen.get(COUNTER, counters[0] if counters else None))


def stated_rate(table: SampleTable) -> float | None:
    """Returns the sample rate that the lines above a table state, if they state one alone."""
    lines = ((table.delimiter or " ").join(cells).rstrip(",;|\t ") for cells in table.above)
    rates = {
        float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
        for line in lines
        for found in STATED_RATE.finditer(line[:400])
    }
    rates = {rate for rate in rates if LOWEST_SENSOR_RATE_HZ <= rate <= HIGHEST_SENSOR_RATE_HZ}
    return rates.pop() if len(rates) == 1 else None


def read_clock(
    table: SampleTable,
    timing: TimeColumns,
    first_rows: Floats,
    given_hz: float | None,
    unit: str | None = None,
) -> TableClock:
    """Finds a table's rate, and which of its time and its counter place its rows.

    `first_rows` hold `timing.columns` and then the signals. `unit` is that of the time, where the
    user or the format gives it.
    """
    leading, (time, counter) = len(timing.columns), timing
    counts = first_rows[:, leading - 1] if counter else np.empty(0)
    per_count, counts = rows_per_count(counts), np.rint(counts)
    stamps = first_rows[:, 0] if time else np.empty(0)
    stamps = stamps[~np.isnan(stamps)]
    if time and len(stamps):
        # Under no name, whole numbers are row numbers, and only fractions are seconds.
        is_passed_over = not (time.name or unit or (stamps % 1).any()) and counter is not None
        if not is_passed_over and not (per_count and np.ptp(stamps) == 0):
            rows = np.delete(first_rows, 1, axis=1) if counter else first_rows
            counts = counts if per_count and time != counter else np.empty(0)
            return _timed_clock(table, time, rows, counts, given_hz, unit)._replace(leading=leading)
    if time and time.name and not len(stamps) and not (given_hz or stated_rate(table)):
        raise InputError(
            f"{table.path}, column {time.index + 1}: its time column, {time.name!r}, is empty, so "
            "its rate is unknown. Give --rate in Hz."
        )
    if counter and counter.counts_packets and not per_count and np.isfinite(counts).sum() > 1:
        table.notes.add_assumption(f"no row as lost, since {counter.name!r} does not rise by ones")
    origin = counts[~np.isnan(counts)][0] if per_count else 0.0
    clock = untimed_clock(table, given_hz)
    return clock._replace(origin=origin, rows_per_count=per_count, leading=leading)


def untimed_clock(table: SampleTable, given_hz: float | None) -> TableClock:
    """Returns the clock of a table with no times: the rate in its header, or the user's."""
    if stated_hz := stated_rate(table):
        sample_times.check_rate(table.path, stated_hz, given_hz, "its header gives")
    if (rate_hz := given_hz or stated_hz) is None:
        raise InputError(
            f"{table.path}: no time column, so its rate is unknown. Give --rate in Hz."
        )
    return TableClock(rate_hz)


def find_clock(
    table: SampleTable, column: Column, first_rows: Floats, given_hz: float | None, unit: str | None
) -> TableClock:
    """Does as `read_clock`, for a table with a time column and no counter."""
    return read_clock(table, TimeColumns(column), first_rows, given_hz, unit)


def _timed_clock(
    table: SampleTable,
    column: Column,
    rows: Floats,
    counts: Floats,
    given_hz: float | None,
    unit: str | None,
) -> TableClock:
    """Finds the rate and the unit of a time column. `counts` is empty if there is no counter."""
    is_timed = ~np.isnan(rows[:, 0])
    rows, counts = rows[is_timed], counts[is_timed] if len(counts) else counts
    # Rows that were written twice are no packet.
    is_new = np.diff(np.nan_to_num(rows), axis=0, prepend=np.inf).any(axis=1)
    shared = sample_times.shared_step(rows[is_new, 0])
    times = rows[:, 0] if shared else rows[is_new, 0]
    step, per_count = sample_times.usual_step(times), rows_per_count(counts)
    unit = unit or (column.unit if column.unit in TIME_UNITS else None)
    # Milliseconds at 1 kHz look the same.
    if not unit and step == 1:
        if not (given_hz or stated_rate(table)):
            raise InputError(f"{table.path}: its time column counts samples. Give --rate in Hz.")
        rate_hz = untimed_clock(table, given_hz).rate_hz
        return TableClock(rate_hz, 1 / rate_hz, times[0])
    steady = jitter.without_leaps(times)
    if jitters := jitter.is_jittery(steady):
        step = jitter.find_period(steady)
    if per_count and (jitters or shared):
        counted_step = _counted_step(rows[:, 0], counts, per_count)
        # A count that shows no loss where the stamps do was made by whatever saved the rows.
        if counted_step and not (jitters and _hides_losses(steady, step, counts)):
            step, jitters = counted_step, True
        else:
            per_count = 0
    name, scale_s = _time_unit(table, column, step, unit, is_still=np.ptp(times) == 0)
    rate_hz = sample_times.round_rate(1 / (step * scale_s))
    if jitters and not per_count:
        rate_hz = jitter.settle_rate(steady * scale_s, step * scale_s)
    sample_times.check_rate(table.path, rate_hz, given_hz)
    guesses = [] if unit else [f"time in {name} ({rate_hz:g} Hz)"]
    if (stated_hz := stated_rate(table)) and abs(stated_hz / rate_hz - 1) > STATED_TOLERANCE:
        guesses.append(f"its times' {rate_hz:g} Hz (its header says {stated_hz:g})")
    shared_s = 0.0 if jitters else shared * scale_s
    return TableClock(rate_hz, scale_s, times[0], ", ".join(guesses), shared_s, jitters, per_count)


def _counted_step(times: Floats, counts: Floats, per_count: int) -> float:
    """The time between samples, as the slope of the stamps over the counts."""
    times, counts = times[~np.isnan(counts)], counts[~np.isnan(counts)]
    steps = unwrapped_steps(counts, USUAL_RATES_HZ[1])
    # Over the longest stretch in which neither is set anew, and no wrap is hidden in a gap.
    rough = jitter.rough_period(times) or np.ptp(times) / len(times)
    is_leap = (np.abs(steps) > LONGEST_STEP) | (np.abs(np.diff(times)) > 2 * LONGEST_STEP * rough)
    edges = np.r_[0, np.flatnonzero(is_leap) + 1, len(times)]
    longest = slice(*edges[np.diff(edges).argmax() :][:2])
    numbers = per_count * np.r_[0, np.cumsum(steps)][longest]
    numbers -= numbers.mean()
    products = float(numbers @ (times[longest] - times[longest][0]))
    return products / float(numbers @ numbers) if products > 0 else 0.0


def _hides_losses(times: Floats, step: float, counts: Floats) -> bool:
    is_unbroken = not (unwrapped_steps(counts[~np.isnan(counts)], USUAL_RATES_HZ[1]) > 1).any()
    return is_unbroken and jitter.find_losses(times, step)[0].sum() > 0.002 * len(times)


def _time_unit(
    table: SampleTable, column: Column, step: float, unit: str | None, is_still: bool
) -> tuple[str, float]:
    """The unit in which that step gives a sensor's rate, and its length in seconds."""
    lowest_hz, highest_hz = (
        (LOWEST_SENSOR_RATE_HZ, HIGHEST_SENSOR_RATE_HZ) if unit else USUAL_RATES_HZ
    )
    for name, scale_s in (TIME_UNITS if unit else SCALES["time"]).items():
        if 1 / highest_hz <= step * scale_s <= 1.01 / lowest_hz and unit in (None, name):
            return name, scale_s
    place, cure = f"{table.path}, column {column.index + 1}", "--columns time=none and --rate."
    if is_still:
        raise InputError(f"{place}: every row has the same time. Give {cure}")
    if not step:
        raise InputError(
            f"{place}: time does not move forward. Sort the rows by time, or give {cure}"
        )
    raise InputError(
        f"{place}: time steps by {step:.4g}{f' {unit}' if unit else ''}, which is no sensor's "
        f"rate. Give its unit with --units, or {cure}"
    )
