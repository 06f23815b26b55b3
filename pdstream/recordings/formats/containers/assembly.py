"""Makes a recording of the insoles and IMUs in files of labelled signals."""

import heapq
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from pdstream.bus.wire import STATION, Message, frame_message
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame, Stream
from pdstream.core.limits import LARGEST_SIGNAL
from pdstream.kinds.registry import find_kind
from pdstream.recordings.formats.containers.selection import Selection, select_streams
from pdstream.recordings.formats.containers.signals import SignalFile
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.reader import FileProbe, Reader
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.sample_times import check_rate
from pdstream.recordings.two_feet import LONGEST_BLOCK_S

log = logging.getLogger(__name__)
Describe = Callable[[Path, ReadOptions], Sequence[SignalFile]]


def signals_reader(
    name: str,
    describe: Describe,
    recognise: Callable[[FileProbe], float],
    suffixes: tuple[str, ...] = (),
    source_files: Callable[[Path, ReadOptions], Iterable[Path]] | None = None,
) -> Reader:
    """The reader of a format of labelled signals. `describe` gives the files of one recording."""

    def needs_options(path: Path) -> bool:
        try:
            open_signals(path, describe(path, ReadOptions()), ReadOptions())
        except InputError:
            return True
        return False

    return Reader(
        name=name,
        read_recording=lambda path, options: open_signals(path, describe(path, options), options),
        recognise=recognise,
        suffixes=suffixes,
        source_files=source_files,
        takes_options=True,
        needs_options=needs_options,
        pairs_feet=source_files is not None,
    )


def open_signals(path: Path, files: Sequence[SignalFile], options: ReadOptions) -> Recording:
    """One recording of all the insoles and IMUs in files that share a clock."""
    selections = [each for file in files for each in select_streams(file, options)]
    for selection in selections:
        _check_rate(selection, options.rate_hz)
    kinds = [selection.stream.kind for selection in selections]
    _require_alike(selections)
    logged: set[str] = set()

    def messages() -> Iterator[Message]:
        sources = [_frames(each, kinds.count(each.stream.kind) > 1) for each in selections]
        if len(sources) > 1:
            sources = [(p for f in each for p in f.split(LONGEST_BLOCK_S)) for each in sources]
        for frame in heapq.merge(*sources, key=lambda frame: frame.t):
            yield frame_message(f"raw/{STATION}/{frame.stream.kind}", frame)
        # Only now, so that a damaged file gets its error and nothing else.
        for note in (f"{file.path}: {note}" for file in files for note in file.notes):
            if note not in logged:
                logged.add(note)
                log.warning("%s", note)

    return Recording(str(path), tuple(dict.fromkeys(kinds)), messages)


def _require_alike(selections: list[Selection]) -> None:
    """Refuses two feet's files that cannot be joined in one stream."""
    for one, other in combinations(selections, 2):
        is_pair = one.stream.kind == other.stream.kind
        if is_pair and _of_both_feet(one.stream) != _of_both_feet(other.stream):
            raise InputError(
                f"{one.file.path}: its rate, sensors or units are not those of the other foot's "
                f"{other.file.path.name}. Record both feet alike, or move one file away."
            )


def _check_rate(selection: Selection, given_hz: float | None) -> None:
    file, stream = selection.file, selection.stream
    kind = find_kind(stream.kind)
    assert kind
    assert kind.rates_hz
    lowest_hz, highest_hz = kind.rates_hz
    if not lowest_hz <= stream.rate_hz <= highest_hz:
        raise InputError(
            f"{file.path}: {file.format}, but its {kind.sensor} signals are at {stream.rate_hz:g} "
            f"Hz. Export them at {lowest_hz:g} to {highest_hz:g} Hz."
        )
    check_rate(file.path, stream.rate_hz, given_hz)


def _frames(selection: Selection, has_partner: bool) -> Iterator[Frame]:
    """Yields a selection's frames. With no partner for its one foot, the other foot is NaN."""
    file = selection.file
    stream = replace(selection.stream, make=file.make, simulated=file.is_simulated)
    lone_foot, count, missing = None if has_partner else stream.foot, 0, 0
    if lone_foot:
        stream = _of_both_feet(stream)
        file.notes.append(f"its {stream.kind} signals are of the {lone_foot} side alone.")
    for start, samples in selection.blocks():
        samples[~(np.abs(samples) <= LARGEST_SIGNAL)] = np.nan
        count, missing = count + len(samples), missing + np.isnan(samples).any(axis=1).sum()
        if lone_foot:
            feet = [samples if f == lone_foot else np.full_like(samples, np.nan) for f in FEET]
        if len(samples):
            yield Frame(stream, start / stream.rate_hz, np.hstack(feet) if lone_foot else samples)
    if not count:
        raise InputError(
            f"{file.path}: {file.format} with no samples. Check that it was saved or copied whole."
        )
    if missing and not file.explains_gaps:
        file.notes.append(
            f"{missing:,} of {count:,} {stream.kind} samples lack a valid value; kept as gaps."
        )


def _of_both_feet(stream: Stream) -> Stream:
    names = [channel.partition("_")[2] for channel in stream.channels]
    channels = tuple(f"{foot}_{name}" for foot in FEET for name in names)
    return replace(stream, channels=channels, units=stream.units * len(FEET))
