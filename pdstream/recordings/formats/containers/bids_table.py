"""A Motion-BIDS table of samples, and its clock."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pdstream.core.errors import InputError
from pdstream.recordings.formats.containers.bids_sidecars import (
    NA,
    Channel,
    number_in,
    own_keys,
)
from pdstream.recordings.formats.imu.pairing import RATE_TOLERANCE
from pdstream.recordings.tables.columns import Column
from pdstream.recordings.tables.reader import Line, Rows, SampleTable
from pdstream.recordings.tables.timing import RATE_BLOCKS, TableClock, find_clock
from pdstream.recordings.tables.units import SCALES, unit_named
from pdstream.recordings.text import read_lines

FORMAT = "a Motion-BIDS table"


def motion_table(path: Path, channels: list[Channel], description: dict[str, Any]) -> SampleTable:
    """The table of samples. Its form is fixed, as rows of `n/a` would mislead a guess at it."""
    names, missing = [each.get("name", "") for each in channels], description.get("MissingValues")
    is_worded = isinstance(missing, str) and missing.strip() and number_in(missing) is None
    gap = re.compile(f"(?<![^\t])(?:{NA}|{re.escape(str(missing)) if is_worded else NA})(?!\\S)")

    def lines() -> Iterator[Line]:
        for number, line in read_lines(path):
            if "," in line:
                raise InputError(
                    f"{path}, line {number}: a comma, where Motion-BIDS has tabs between cells "
                    "and a point in numbers. Save it so."
                )
            # Data sets from before the standard repeat the names above the numbers.
            if number > 1 or line.strip().replace('"', "").split("\t") != names:
                yield number, gap.sub("nan", line) if is_worded or NA in line else line

    first_line, line = next((each for each in lines() if each[1].strip()), (0, ""))
    cells = line.rstrip("\n").split("\t")
    if not line:
        raise InputError(f"{path}: {FORMAT} with no samples. Check that it was copied whole.")
    if len(cells) < len(names) or any(map(str.strip, cells[len(names) :])):
        raise InputError(
            f"{path}, line {first_line}: {len(cells)} columns between tabs, where its Motion-BIDS "
            f"channels.tsv lists {len(names)}. Check that the two belong together."
        )
    return SampleTable(
        path=path,
        lines=lines,
        delimiter="\t",
        thousands=",",
        above=[],
        header=[],
        first_line=first_line,
        first_row=cells,
        width=len(names),
    )


def motion_clock(
    table: SampleTable, channels: list[Channel], description: dict[str, Any], notes: list[str]
) -> tuple[TableClock, list[int]]:
    """The table's clock, and its column of latencies if those time it."""
    stated = [
        description.get("SamplingFrequency"),
        *(c.get("sampling_frequency") for c in channels),
    ]
    stated_hz = next(filter(None, map(number_in, stated)), None)
    # pdstream's own export has a row for every sample that was due.
    if stated_hz and own_keys(description):
        return TableClock(stated_hz), []
    clock, columns = None, []
    for at, channel in enumerate(channels):
        if channel.get("type", "").upper() == "LATENCY" and not clock:
            head = Rows.joined(list(islice(table.blocks([at, *range(table.width)]), RATE_BLOCKS)))
            unit = unit_named(channel.get("units", ""))
            if np.isfinite(head.values[:, 0]).sum() > 1:
                time = Column(at, "latency", unit if unit in SCALES["time"] else "s")
                clock, columns = find_clock(table, time, head.values, None, None), [at]
    if not clock:
        if not (rate_hz := number_in(description.get("SamplingFrequencyEffective")) or stated_hz):
            return TableClock(math.nan), []
        clock = TableClock(rate_hz)
    if stated_hz and abs(clock.rate_hz / stated_hz - 1) <= RATE_TOLERANCE:
        return clock._replace(rate_hz=stated_hz), columns
    if stated_hz:
        notes.append(f"taking its effective rate, {clock.rate_hz:g} Hz, and not {stated_hz:g} Hz.")
    return clock, columns
