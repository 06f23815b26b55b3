"""Pairs the files of two feet by their names, and joins their samples in one stream."""

import heapq
import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET, Frame
from pdstream.core.limits import LOWEST_SENSOR_RATE_HZ
from pdstream.kinds.imu import IMU_SIGNALS, imu_stream
from pdstream.operators.aligner import Aligner, GridBlock
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.recording import Recording

log = logging.getLogger(__name__)
# As a word, which "upright" is not and "walkLeft" and "leftfoot" are; or else as a lone letter.
SIDES = (
    re.compile(r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[LR]))(?i:left|right)(?=foot|[^a-z]|$)"),
    re.compile(r"(?<![A-Za-z])[LRlr](?=[Ff]?(?![A-Za-z]))"),
)
OTHER = {"left": "right", "right": "left", "l": "r", "r": "l"}
# Well within the time for which the aligner waits for the other foot.
LONGEST_BLOCK_S = 1.0
RATE_TOLERANCE = 0.001
LONGEST_HEAD_START_S = 600.0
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


def side(path: Path) -> tuple[str, Path] | None:
    """Returns the foot that a file's name or its folder's gives, and the other foot's file.

    >>> foot, other = side(Path("upright_Left.dat"))
    >>> foot, other.name
    ('left', 'upright_Right.dat')
    """
    for named, pattern in [(path, SIDES[0]), (path, SIDES[1]), (path.parent, SIDES[0])]:
        if matches := list(pattern.finditer(named.name)):
            word, (start, end) = matches[-1][0], matches[-1].span()
            other = OTHER[word.lower()]
            other = other.upper() if word.isupper() else other.title() if word.istitle() else other
            renamed = named.with_name(named.name[:start] + other + named.name[end:])
            return FEET[word[0] in "rR"], renamed if named is path else renamed / path.name
    return None


def pair(path: Path) -> dict[str, Path]:
    """Returns the files of a walk by foot, left first. A file that names no foot is the left."""
    foot, other = side(path) or (FEET[0], None)
    files = {foot: path}
    if other:
        names = (other.name, f"{other.name}.gz", other.name.removesuffix(".gz"))
        found = [other.with_name(name) for name in names if other.with_name(name).is_file()]
        files |= {OTHER[foot]: found[0]} if found else {}
    return dict(sorted(files.items()))


def open_feet(
    path: Path,
    files: Mapping[str, Path],
    read_motion: Callable[[Path, ReadOptions], ImuFile],
    options: ReadOptions,
) -> Recording:
    """Reads each foot's file, and joins them in one recording."""
    options.require_rate("IMU's", LOWEST_SENSOR_RATE_HZ)
    return imu_recording(path, {foot: read_motion(file, options) for foot, file in files.items()})


def imu_recording(path: Path, motions: Mapping[str, ImuFile]) -> Recording:
    """Joins the feet's files into one recording.

    It always has both feet, as `FrameAssembler` would make it: a foot that is missing is NaN.
    """
    first, *others = motions.values()
    stream = imu_stream(
        first.rate_hz, make=" and ".join(sorted({m.make for m in motions.values()}))
    )
    notes = [f"{motion.path}: {note}" for motion in motions.values() for note in motion.notes]
    if first.feet != FEET and not others:
        notes.append(
            f"{path}: one unit alone, read as the {min(motions)} foot. To pair two files, name "
            "them alike but for 'left' and 'right'."
        )
    if others and abs(others[0].rate_hz / first.rate_hz - 1) > RATE_TOLERANCE:
        raise InputError(
            f"{first.path}: {first.rate_hz:g} Hz, where {others[0].path.name} has "
            f"{others[0].rate_hz:g} Hz. Record both feet at one rate."
        )
    delays = _delays(first, others[0]) if others else (0, 0)

    def frames() -> Iterator[Frame]:
        blocks = first.blocks() if first.feet == FEET else _joined(motions, delays, first.rate_hz)
        yield from (Frame(stream, block.start / first.rate_hz, block.samples) for block in blocks)
        # Only now, so that a damaged file gets its error and nothing else.
        while notes:
            log.warning("%s", notes.pop(0))

    return Recording.of_frames(str(path), stream.kind, frames)


def _delays(left: ImuFile, right: ImuFile) -> tuple[int, int]:
    """How many samples after the earlier foot each starts."""
    if left.start_s is None or right.start_s is None:
        return 0, 0
    lead_s = right.start_s - left.start_s
    if abs(lead_s) > LONGEST_HEAD_START_S:
        log.warning(
            "%s: its clock and that of %s are %.0f s apart; taken to start together.",
            *(left.path, right.path.name, abs(lead_s)),
        )
        return 0, 0
    lead = round(lead_s * left.rate_hz)
    return max(0, -lead), max(0, lead)


def _joined(
    motions: Mapping[str, ImuFile], delays: tuple[int, int], rate_hz: float
) -> Iterator[GridBlock]:
    length = max(1, int(LONGEST_BLOCK_S * rate_hz))

    def pieces(foot: str) -> Iterator[tuple[int, int, Floats]]:
        part = FEET.index(foot)
        for start, samples in motions[foot].blocks():
            for at in range(0, len(samples), length):
                yield delays[part] + start + at, part, samples[at : at + length]

    aligner, end = Aligner(rate_hz, len(FEET), len(IMU_SIGNALS), 0.0), 0
    for start, part, samples in heapq.merge(*map(pieces, motions), key=lambda piece: piece[0]):
        yield from aligner.push(part, start / rate_hz, samples)
        end = max(end, start + len(samples))
    yield from aligner.advance(end / rate_hz)
