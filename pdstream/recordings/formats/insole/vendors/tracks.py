"""Joins the signals of two feet, each with its own times, into a recording."""

import heapq
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdstream.bus.wire import STATION, Message, frame_message
from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame, Stream
from pdstream.core.limits import HIGHEST_SENSOR_RATE_HZ, LOWEST_SENSOR_RATE_HZ
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.recording import Recording
from pdstream.recordings.tables.sample_times import (
    LONGEST_GAP_S,
    RATE_TOLERANCE,
    check_rate,
    round_rate,
    usual_step,
)

log = logging.getLogger(__name__)
# The rate of a stream, until the times of its first samples show it.
UNKNOWN_HZ = math.nan
RATE_SAMPLES = 2000
FRAME_SAMPLES = 256
# So many records in a row with earlier times are a clock that was set back, and not damage.
MOST_STRAYS = 20
# A little over a half, so that a foot that samples midway between the other's always rounds up.
ROUNDING = 0.51
NAMES = {"insole": "insole", "imu": "IMU"}


class Sample(NamedTuple):
    """One reading of all of a track's channels, and the line that it is from."""

    line: int
    time_s: float
    values: Floats


class LineFaults:
    """The lines that were left out of a recording's files, counted by their fault."""

    def __init__(self) -> None:
        # By file and fault, the first line and each track's count.
        self._found: dict[tuple[Path, str], tuple[int, Counter[object]]] = {}

    def add(self, track: "Track", line: int, fault: str) -> None:
        _, counts = self._found.setdefault((track.path, fault), (line, Counter()))
        counts[track] += 1

    def warnings(self) -> Iterator[str]:
        for (path, fault), (line, counts) in self._found.items():
            # Tracks that share a line each meet its fault.
            others = max(counts.values()) - 1
            yield f"{path}, line {line}{f' and {others:,} more' if others else ''}: {fault}."


Report = Callable[[int, str], None]


class Track(NamedTuple):
    """One foot's signals of one kind."""

    path: Path
    # Reads the file from its start, and reports each line that it leaves out.
    samples: Callable[[Report], Iterator[Sample]]


class TrackPair(NamedTuple):
    """A stream of both feet, and the track of each foot that the files hold."""

    stream: Stream
    tracks: Mapping[str, Track]


def joined_recording(
    path: Path, form: str, pairs: Iterable[TrackPair], notes: Sequence[str], options: ReadOptions
) -> Recording:
    """A recording of one kind or two. Each track is read on its own, so memory stays flat.

    `form` names the format. The notes are logged after the first whole reading.
    """
    if options.columns or options.units:
        log.warning("%s: --columns and --units do not apply to %s.", path, form)
    unread: list[str] = []
    found = [started for pair in pairs if (started := _started(path, pair, unread))]
    if not found:
        raise InputError(
            f"{path}: {form} with no samples that can be read. Check that it was saved or copied "
            "whole, or export it again."
        )
    notes = [*notes, f"too damaged to use: {', '.join(unread)}."] if unread else notes
    check_rate(path, found[0][0].stream.rate_hz, options.rate_hz)
    origin_s, is_logged = min(start_s for _, start_s in found), False

    def messages() -> Iterator[Message]:
        nonlocal is_logged
        faults, losses = LineFaults(), list[str]()
        kinds = [_frames(pair, origin_s, faults, losses) for pair, _ in found]
        for frame in heapq.merge(*kinds, key=lambda frame: frame.t):
            yield frame_message(f"raw/{STATION}/{frame.stream.kind}", frame)
        # Only now, so that a damaged file gets its error and nothing else.
        lost = [f"lost samples are kept as gaps: {', '.join(losses)}."] if losses else []
        said = [f"{path}: {note}" for note in (*notes, *_lone_feet(found), *lost)]
        for warning in () if is_logged else (*said, *faults.warnings()):
            log.warning("%s", warning)
        is_logged = True

    return Recording(str(path), tuple(pair.stream.kind for pair, _ in found), messages)


def _lone_feet(found: Sequence[tuple[TrackPair, float]]) -> Iterator[str]:
    lone = {pair.stream.kind: min(pair.tracks) for pair, _ in found if len(pair.tracks) == 1}
    if lone:
        named = " and ".join(f"the {foot} {NAMES[kind]}" for kind, foot in lone.items())
        yield f"one foot alone: {named}."


def _started(path: Path, pair: TrackPair, unread: list[str]) -> tuple[TrackPair, float] | None:
    """The pair with its rate and without empty tracks, and the time of its first sample.

    A track that is empty through damage is named in `unread`.
    """
    stated_hz = None if math.isnan(pair.stream.rate_hz) else pair.stream.rate_hz
    heads = {}
    for foot, track in pair.tracks.items():
        first = islice(_in_order(track, faults := LineFaults()), 2 if stated_hz else RATE_SAMPLES)
        if len(times_s := np.array([sample.time_s for sample in first])) > 1:
            heads[foot] = times_s
        elif any(faults.warnings()):
            unread.append(f"the {foot} {NAMES[pair.stream.kind]}")
    if not heads:
        return None
    longest_first = sorted(heads.values(), key=len, reverse=True)
    rates_hz = [stated_hz or round_rate(1 / usual_step(each)) for each in longest_first]
    if not LOWEST_SENSOR_RATE_HZ <= rates_hz[0] <= HIGHEST_SENSOR_RATE_HZ:
        raise InputError(
            f"{path}: {rates_hz[0]:g} samples a second, where pdstream takes "
            f"{LOWEST_SENSOR_RATE_HZ:g} to {HIGHEST_SENSOR_RATE_HZ:g}. Record at such a rate."
        )
    is_unequal = max(rates_hz) / min(rates_hz) > 1 + 5 * RATE_TOLERANCE
    if is_unequal and len(longest_first[-1]) > MOST_STRAYS:
        raise InputError(
            f"{path}: one foot has {rates_hz[0]:g} Hz and the other {rates_hz[1]:g} Hz. Record "
            "both feet at one rate."
        )
    tracks = {foot: pair.tracks[foot] for foot in heads}
    start_s = min(float(times_s[0]) for times_s in heads.values())
    return TrackPair(replace(pair.stream, rate_hz=rates_hz[0]), tracks), start_s


def _in_order(track: Track, faults: LineFaults) -> Iterator[Sample]:
    """The samples with rising times. One whose time does not fit between the others is left out."""
    samples = track.samples(lambda line, fault: faults.add(track, line, fault))
    end = Sample(0, math.inf, np.empty(0))
    last, strays = end._replace(time_s=-math.inf), 0
    for sample, following in pairwise(chain(samples, [end])):
        step_s = sample.time_s - last.time_s
        # loadsol writes a sample twice where it lacks the one before.
        if step_s == 0 and np.array_equal(sample.values, last.values, equal_nan=True):
            continue
        is_leap = LONGEST_GAP_S < step_s < math.inf
        if step_s <= 0 or is_leap or last.time_s < following.time_s < sample.time_s:
            faults.add(track, sample.line, "its time does not fit; left out")
            if (strays := strays + 1) > MOST_STRAYS:
                raise InputError(
                    f"{track.path}, after line {last.line}: time "
                    f"{'leaps by over an hour' if is_leap else 'stands still or steps back'}. "
                    "Split the file there, or export it again."
                )
            continue
        last, strays = sample, 0
        yield sample


def _placed(
    track: Track, origin_s: float, rate_hz: float, faults: LineFaults
) -> Iterator[tuple[int, Floats]]:
    """Each sample at the position that its own time gives, so that the feet never drift apart."""
    last = -1
    for line, time_s, values in _in_order(track, faults):
        position = math.floor((time_s - origin_s) * rate_hz + ROUNDING)
        if position > last:
            yield (last := position), values
        else:
            faults.add(track, line, f"too soon after the sample before at {rate_hz:g} Hz; left out")


def _frames(
    pair: TrackPair, origin_s: float, faults: LineFaults, losses: list[str]
) -> Iterator[Frame]:
    """Frames of both feet, with NaN where one lacks a sample and a gap where both do."""
    stream = pair.stream
    width, lost = len(stream.channels) // len(FEET), dict[str, str]()

    def counted(foot: str) -> Iterator[tuple[int, int, Floats]]:
        first, count, position = -1, 0, 0
        for position, values in _placed(pair.tracks[foot], origin_s, stream.rate_hz, faults):
            first, count = first if count else position, count + 1
            yield position, FEET.index(foot), values
        if count and (span := position - first + 1) > count:
            lost[foot] = f"{span - count:,} of the {foot} {NAMES[stream.kind]}'s {span:,}"

    merged = heapq.merge(*map(counted, pair.tracks), key=lambda each: each[0])
    for number, group in groupby(merged, key=lambda each: each[0] // FRAME_SAMPLES):
        block = np.full((FRAME_SAMPLES, len(FEET), width), np.nan)
        is_filled = np.zeros(FRAME_SAMPLES, dtype=bool)
        for position, part, values in group:
            block[position % FRAME_SAMPLES, part] = values
            is_filled[position % FRAME_SAMPLES] = True
        edges = np.flatnonzero(np.diff(is_filled, prepend=False, append=False))
        for start, end in edges.reshape(-1, 2).tolist():
            t = (number * FRAME_SAMPLES + start) / stream.rate_hz
            yield Frame(stream, t, block[start:end].reshape(end - start, -1))
    losses.extend(lost[foot] for foot in FEET if foot in lost)
