"""Reads Motion-BIDS: a table with no header for each tracking system, and its sidecars."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.imu import IMU_KIND, placement_named
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.labels import channel_named
from pdstream.recordings.formats.containers import bids_sidecars
from pdstream.recordings.formats.containers.assembly import signals_reader
from pdstream.recordings.formats.containers.bids_sidecars import NA, Channel, entities, sidecars
from pdstream.recordings.formats.containers.selection import known_channel
from pdstream.recordings.formats.containers.signals import Signal, SignalBlock, SignalFile
from pdstream.recordings.formats.imu.pairing import LONGEST_HEAD_START_S, RATE_TOLERANCE
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import FileProbe
from pdstream.recordings.tables.columns import Column
from pdstream.recordings.tables.reader import Line, Rows, SampleTable
from pdstream.recordings.tables.timing import RATE_BLOCKS, TableClock, find_clock, sample_runs
from pdstream.recordings.tables.units import SCALES, unit_named
from pdstream.recordings.text import plain_name, read_lines

ENDING, FORMAT = "_motion.tsv", "a Motion-BIDS table"
# The key under which pdstream's own export describes a stream.
OWN_KEY = "pdstream"


def _number(value: object) -> float | None:
    with suppress(ValueError, OverflowError):
        if isinstance(value, str | int | float) and math.isfinite(number := float(value)):
            return number
    return None


def _own(description: dict[str, Any]) -> dict[str, Any]:
    return own if isinstance(own := description.get(OWN_KEY), dict) else {}


def _table(path: Path, channels: list[Channel], description: dict[str, Any]) -> SampleTable:
    """The table of samples. Its form is fixed, as rows of `n/a` would mislead a guess at it."""
    names, missing = [each.get("name", "") for each in channels], description.get("MissingValues")
    is_worded = isinstance(missing, str) and missing.strip() and _number(missing) is None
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


def _clock(
    table: SampleTable, channels: list[Channel], description: dict[str, Any], notes: list[str]
) -> tuple[TableClock, list[int]]:
    """The table's clock, and its column of latencies if those time it."""
    stated = [
        description.get("SamplingFrequency"),
        *(c.get("sampling_frequency") for c in channels),
    ]
    stated_hz = next(filter(None, map(_number, stated)), None)
    # pdstream's own export has a row for every sample that was due.
    if stated_hz and _own(description):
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
        if not (rate_hz := _number(description.get("SamplingFrequencyEffective")) or stated_hz):
            return TableClock(math.nan), []
        clock = TableClock(rate_hz)
    if stated_hz and abs(clock.rate_hz / stated_hz - 1) <= RATE_TOLERANCE:
        return clock._replace(rate_hz=stated_hz), columns
    if stated_hz:
        notes.append(f"taking its effective rate, {clock.rate_hz:g} Hz, and not {stated_hz:g} Hz.")
    return clock, columns


def _describe_table(path: Path, options: ReadOptions) -> SignalFile:
    channels, description = bids_sidecars.read_channels(path), bids_sidecars.read_description(path)
    own, notes = _own(description), list[str]()
    if (
        own.get("kind", IMU_KIND.name) not in (IMU_KIND.name, INSOLE_KIND.name)
        and not options.columns
    ):
        raise InputError(
            f"{path}: a Motion-BIDS export of {own['kind']} data, and only insoles and IMUs are "
            "read from that format. Use the original, or export that with --to xdf."
        )
    table = _table(path, channels, description)
    clock, times = _clock(table, channels, description, notes)
    if math.isnan(rate_hz := clock.rate_hz):
        if not (rate_hz := options.rate_hz or 0):
            raise InputError(
                f"{path}: {FORMAT} with no SamplingFrequency in a _motion.json. Add it, or give "
                "--rate in Hz."
            )
        clock = TableClock(rate_hz)
    kept = [at for at, each in enumerate(channels) if each.get("type", "").upper() != "LATENCY"]
    signals = [
        Signal(
            each.get("name", ""),
            each.get("units", ""),
            rate_hz,
            bids_sidecars.channel_meaning(each),
        )
        for each in map(channels.__getitem__, kept)
    ]

    def read(places: Sequence[int]) -> Iterator[SignalBlock]:
        used = [channels[kept[place]] for place in places]
        _require_one_rate(path, used, _number(description.get("SamplingFrequency")))
        is_bad = [channel.get("status", "").lower() == "bad" for channel in used]
        for channel in (channel for channel, bad in zip(used, is_bad, strict=True) if bad):
            notes.append(f"{channel.get('name')} is marked bad, and is kept as a gap.")
        columns = [*times, *(kept[place] for place in places)]
        runs = sample_runs(table, table.blocks(columns), columns, clock)
        for start, values in table.notes.logged_after(runs):
            yield SignalBlock(start / rate_hz, list(np.where(is_bad, np.nan, values).T))

    return SignalFile(
        path,
        FORMAT,
        signals,
        read,
        notes,
        # Another's name for a model may be one that pdstream gives to other sensors.
        make=str(own.get("make", description.get("ManufacturersModelName", ""))) if own else "",
        layout=str(own.get("layout", "")),
        is_simulated=description.get("Simulated") is True or "Simulated_" in path.name,
        explains_gaps=True,
    )


def _require_one_rate(path: Path, channels: list[Channel], table_hz: float | None) -> None:
    rates_hz = [table_hz, *(_number(channel.get("sampling_frequency")) for channel in channels)]
    if (known := sorted(filter(None, rates_hz))) and known[-1] > 1.01 * known[0]:
        raise InputError(
            f"{path}: {FORMAT} whose sidecars give both {known[0]:g} and {known[-1]:g} Hz for "
            "the feet's channels. Save them at one rate."
        )


def _lone_sensor(path: Path) -> tuple[str, set[tuple[bool, str | None]]] | None:
    """If a table is of one side alone: that side, and the kinds and placements of its sensors."""
    with suppress(InputError):
        meanings = map(bids_sidecars.channel_meaning, bids_sidecars.read_channels(path))
        named = {meaning: name for meaning in meanings if (name := known_channel(meaning))}
        sides = {name.partition("_")[0] for name in named.values()}
        if len(sides) == 1 and (side := sides.pop()) in FEET:
            imus = [meaning for meaning in named if channel_named(IMU_KIND, meaning)]
            return side, {(True, placement_named(each)) for each in imus} or {(False, None)}
    return None


def walk_tables(path: Path) -> list[Path]:
    """A table, and the other foot's if each foot is a tracking system of one recording."""

    def recording(file: Path) -> set[str]:
        return {entity for entity in entities(file) if not entity.startswith("tracksys-")}

    tables = sorted(filter(_is_table, path.parent.glob(f"*{ENDING}*")))
    tables = [file for file in tables if recording(file) == recording(path)]
    if len(tables) < 2 or not (own := _lone_sensor(path)):
        return [path]
    alike = [(found[0], f) for f in tables if (found := _lone_sensor(f)) and found[1] == own[1]]
    return (
        [file for _, file in sorted(alike)]
        if sorted(dict(alike)) == [*FEET] and len(alike) == 2
        else [path]
    )


def describe_motion(path: Path, options: ReadOptions) -> list[SignalFile]:
    # Columns that are named by hand are those of the one table.
    tables = [path] if options.columns else walk_tables(path)
    files = [_describe_table(table, options) for table in tables]
    if len(files) == 1:
        return files
    starts_s = [
        _number(_own(bids_sidecars.read_description(table)).get("first_sample_s"))
        for table in tables
    ]
    if None in starts_s:
        starts_s = [bids_sidecars.acquisition_s(table) for table in tables]
    left_s, right_s = starts_s
    if left_s is None or right_s is None or abs(right_s - left_s) > LONGEST_HEAD_START_S:
        files[0].notes.append(f"taken to start together with {tables[1].name}.")
        return files
    return [
        _delayed(files[0], max(0, left_s - right_s)),
        _delayed(files[1], max(0, right_s - left_s)),
    ]


def _delayed(file: SignalFile, delay_s: float) -> SignalFile:
    def read(places: Sequence[int]) -> Iterator[SignalBlock]:
        return (block._replace(start_s=block.start_s + delay_s) for block in file.read(places))

    return replace(file, read=read)


def _is_table(path: Path) -> bool:
    return plain_name(path).name.endswith(ENDING)


def _recognise(file: FileProbe) -> bool:
    """Whether it is named as BIDS names a table. Any other `_motion.tsv` has its own header."""
    if not _is_table(file.path):
        return False
    has_entities = any(entity.startswith("tracksys-") for entity in entities(file.path))
    return bool(sidecars(file.path, "channels.tsv")) or (
        has_entities and not (file.table and file.table.header)
    )


def _source_files(path: Path, _: ReadOptions) -> list[Path]:
    tables, endings = walk_tables(path), ("channels.tsv", "motion.json", "scans.tsv")
    return [*tables, *(file for t in tables for ending in endings for file in sidecars(t, ending))]


MOTION_BIDS_READER = signals_reader("Motion-BIDS", describe_motion, _recognise, (), _source_files)
