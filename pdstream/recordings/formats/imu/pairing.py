"""Pairs the files of two feet by their names, and joins their samples in one stream."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame
from pdstream.core.limits import LOWEST_SENSOR_RATE_HZ
from pdstream.kinds.imu import IMU_SIGNALS, PLACEMENTS, SHANK, imu_stream, unsupported_placement
from pdstream.recordings.formats.imu.file_names import placement_of_file
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.recording import Recording
from pdstream.recordings.two_feet import CLOCK_TOLERANCE, TimedFile, join_files, start_delays_s

log = logging.getLogger(__name__)
RATE_TOLERANCE = 0.001
# Counts from when each unit was switched on are one clock only if they all but agree.
LONGEST_COUNTED_LEAD_S = 2.0
ONLY_MOTION = "only the feet's acceleration and rotation are exported, in m/s² and °/s."


@dataclass(frozen=True)
class ImuFile(TimedFile):
    """One IMU file's samples in m/s² and degrees a second: six columns for each foot in it."""

    make: str = ""
    # Empty for one unit that does not say which foot it was on.
    feet: tuple[str, ...] = ()
    # What was assumed, where the file does not say.
    notes: Sequence[str] = ()
    # More of that, as phrases that share one line after "taking".
    taken: Sequence[str] = ()
    # Empty if its content does not say where it was worn.
    placement: str = ""


def open_feet(
    path: Path,
    files: Mapping[str, Path],
    read_motion: Callable[[Path, ReadOptions], ImuFile],
    options: ReadOptions,
) -> Recording:
    """Reads each foot's file, and joins them in one recording."""
    options.require_rate("IMU's", LOWEST_SENSOR_RATE_HZ)
    motions = {}
    for foot, file in files.items():
        motion = read_motion(file, options)
        placement, taken = _placement(motion, options.placement)
        motions[foot] = replace(motion, placement=placement, taken=[*motion.taken, *taken])
    return imu_recording(path, motions)


def imu_recording(path: Path, motions: Mapping[str, ImuFile]) -> Recording:
    """Joins the feet's files into one recording.

    It always has both feet, as `FrameAssembler` would make it: a foot that is missing is NaN.
    """
    first, *others = motions.values()
    stream = imu_stream(
        first.rate_hz, make=" and ".join(sorted({m.make for m in motions.values()}))
    )
    if len(shanks := {motion.placement == SHANK for motion in motions.values()}) > 1:
        raise InputError(
            f"{first.path}: of it and {others[0].path.name}, one was worn on a foot and one on a "
            "shank. Rename one, so that each is read alone."
        )
    stream = replace(stream, placement=SHANK if shanks.pop() else "")
    notes = list(dict.fromkeys(note for motion in motions.values() for note in _notes(motion)))
    if first.feet != FEET and not others:
        notes.append(
            f"{path}: one unit alone, read as the {min(motions)} {stream.placement or 'foot'}. To "
            "pair two files, name them alike but for 'left' and 'right'."
        )
    if others and abs(others[0].rate_hz / first.rate_hz - 1) > CLOCK_TOLERANCE:
        raise InputError(
            f"{first.path}: {first.rate_hz:g} Hz, where {others[0].path.name} has "
            f"{others[0].rate_hz:g} Hz. Record both feet at one rate."
        )
    delays_s, apart = start_delays_s(first, others[0]) if others else ((0, 0), [])
    notes += apart

    def frames() -> Iterator[Frame]:
        parts = [motions.get(foot) for foot in FEET]
        is_whole = first.feet == FEET
        blocks = first.blocks() if is_whole else join_files(parts, delays_s, len(IMU_SIGNALS))
        yield from (Frame(stream, block.start / first.rate_hz, block.samples) for block in blocks)
        # Only now, so that a damaged file gets its error and nothing else.
        while notes:
            log.warning("%s", notes.pop(0))

    return Recording.of_frames(str(path), stream.kind, frames)


def _notes(motion: ImuFile) -> list[str]:
    taken = [f"taking {', '.join(motion.taken)}."] if motion.taken else []
    return [f"{motion.path}: {note}" for note in (*taken, *motion.notes)]


def _placement(motion: ImuFile, asked: str | None) -> tuple[str, list[str]]:
    """Where a file's units were worn, by --placement, its content or its name; and a note."""
    named = motion.placement or placement_of_file(motion.path)
    source = "its columns say" if motion.placement else "its name says"
    if asked and named and asked != named:
        return asked, [f"the IMU as on the {asked} ({source} {named})"]
    if not asked and named not in (None, *PLACEMENTS):
        raise InputError(
            f"{motion.path}: by its name, {unsupported_placement(named or '')} If the name "
            "misleads, give --placement."
        )
    is_guess = named == SHANK and not (asked or motion.placement)
    return asked or named or "", ["the IMU as on the shank (by its name)"] if is_guess else []
