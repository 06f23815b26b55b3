"""Pairs the files of two feet by their names, and joins their samples in one stream."""

import heapq
import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame
from pdstream.core.limits import LOWEST_SENSOR_RATE_HZ
from pdstream.kinds.imu import IMU_SIGNALS, PLACEMENTS, SHANK, imu_stream, unsupported_placement
from pdstream.operators.aligner import Aligner, GridBlock
from pdstream.recordings.formats.imu.file_names import pair, placement_of_file, side
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.recording import Recording

__all__ = ["ImuFile", "imu_recording", "join_files", "open_feet", "pair", "side"]

log = logging.getLogger(__name__)
# Well within the time for which the aligner waits for the other foot.
LONGEST_BLOCK_S = 1.0
RATE_TOLERANCE = 0.001
# Two units that are set to one rate may be so far apart by their own clocks.
CLOCK_TOLERANCE = 0.02
LONGEST_HEAD_START_S = 600.0
# Counts from when each unit was switched on are one clock only if they all but agree.
LONGEST_COUNTED_LEAD_S = 2.0
ONLY_MOTION = "only the feet's acceleration and rotation are exported, in m/s² and °/s."


@dataclass(frozen=True)
class ImuFile:
    """One IMU file's samples in m/s² and degrees a second: six columns for each foot in it."""

    path: Path
    rate_hz: float
    blocks: Callable[[], Iterator[GridBlock]]
    make: str = ""
    # Empty for one unit that does not say which foot it was on.
    feet: tuple[str, ...] = ()
    # Of its first sample, on its own clock.
    start_s: float | None = None
    # What was assumed, where the file does not say.
    notes: Sequence[str] = ()
    # More of that, as phrases that share one line after "taking".
    taken: Sequence[str] = ()
    # Empty if its content does not say where it was worn.
    placement: str = ""
    # The period of a clock that wraps.
    wrap_s: float | None = None
    # If the other foot starts further off, it has another clock.
    longest_lead_s: float = LONGEST_HEAD_START_S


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
    delays_s, apart = _delays_s(first, others[0]) if others else ((0, 0), [])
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


def _delays_s(left: ImuFile, right: ImuFile) -> tuple[tuple[float, float], list[str]]:
    """How long after the earlier foot each starts, and a note if their clocks do not say."""
    if left.start_s is None or right.start_s is None:
        return (0, 0), []
    lead_s = right.start_s - left.start_s
    if left.wrap_s:
        lead_s = (lead_s + left.wrap_s / 2) % left.wrap_s - left.wrap_s / 2
    if abs(lead_s) > min(left.longest_lead_s, right.longest_lead_s):
        return (0, 0), [
            f"{left.path}: its clock and that of {right.path.name} are {abs(lead_s):.1f} s apart; "
            "taken to start together, so the timing between the feet may be off."
        ]
    return (max(0, -lead_s), max(0, lead_s)), []


def join_files(
    parts: Sequence[ImuFile | None], delays_s: Sequence[float], width: int
) -> Iterator[GridBlock]:
    """Puts files of `width` columns side by side, on the first one's grid. None gives NaN."""
    files = {part: file for part, file in enumerate(parts) if file}
    rate_hz = next(iter(files.values())).rate_hz
    # In a piece, a clock at another rate must drift by well under a sample.
    drift = max(abs(file.rate_hz / rate_hz - 1) for file in files.values())
    length = max(1, int(min(LONGEST_BLOCK_S * rate_hz, 0.2 / drift if drift else math.inf)))

    def pieces(part: int) -> Iterator[tuple[float, int, Floats]]:
        file, delay = files[part], round(delays_s[part] * rate_hz)
        for start, samples in file.blocks():
            for at in range(0, len(samples), length):
                position = delay + (start + at) * (rate_hz / file.rate_hz)
                yield position, part, samples[at : at + length]

    aligner, end = Aligner(rate_hz, len(parts), width, 0.0), 0
    for start, part, samples in heapq.merge(*map(pieces, files), key=lambda piece: piece[0]):
        yield from aligner.push(part, start / rate_hz, samples)
        end = max(end, round(start) + len(samples))
    yield from aligner.advance(end / rate_hz)
