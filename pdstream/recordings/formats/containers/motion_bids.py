"""Reads Motion-BIDS: a table with no header for each tracking system, and its sidecars."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.kinds.imu import IMU_KIND, placement_named
from pdstream.kinds.insole import INSOLE_KIND
from pdstream.kinds.labels import channel_named
from pdstream.recordings.formats.containers import bids_sidecars
from pdstream.recordings.formats.containers.assembly import signals_reader
from pdstream.recordings.formats.containers.bids_sidecars import (
    Channel,
    entities,
    number_in,
    own_keys,
    sidecars,
)
from pdstream.recordings.formats.containers.bids_table import FORMAT, motion_clock, motion_table
from pdstream.recordings.formats.containers.selection import known_channel
from pdstream.recordings.formats.containers.signals import Signal, SignalBlock, SignalFile
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import FileProbe
from pdstream.recordings.tables.timing import TableClock, sample_runs
from pdstream.recordings.text import plain_name
from pdstream.recordings.two_feet import LONGEST_HEAD_START_S

ENDING = "_motion.tsv"


def _describe_table(path: Path, options: ReadOptions) -> SignalFile:
    channels, description = bids_sidecars.read_channels(path), bids_sidecars.read_description(path)
    own, notes = own_keys(description), list[str]()
    if (
        own.get("kind", IMU_KIND.name) not in (IMU_KIND.name, INSOLE_KIND.name)
        and not options.columns
    ):
        raise InputError(
            f"{path}: a Motion-BIDS export of {own['kind']} data, and only insoles and IMUs are "
            "read from that format. Use the original, or export that with --to xdf."
        )
    table = motion_table(path, channels, description)
    clock, times = motion_clock(table, channels, description, notes)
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
        _require_one_rate(path, used, number_in(description.get("SamplingFrequency")))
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
    rates_hz = [table_hz, *(number_in(channel.get("sampling_frequency")) for channel in channels)]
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
    is_pair = sorted(side for side, _ in alike) == [*FEET]
    return [file for _, file in sorted(alike)] if is_pair else [path]


def describe_motion(path: Path, options: ReadOptions) -> list[SignalFile]:
    # Columns that are named by hand are those of the one table.
    tables = [path] if options.columns else walk_tables(path)
    files = [_describe_table(table, options) for table in tables]
    if len(files) == 1:
        return files
    starts_s = [
        number_in(own_keys(bids_sidecars.read_description(table)).get("first_sample_s"))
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
