"""Joins the samples of several files, such as one for each foot, on one grid."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from pdstream.core.arrays import Floats
from pdstream.operators.aligner import Aligner, GridBlock

# Well within the time for which the aligner waits for the other foot.
LONGEST_BLOCK_S = 1.0
# Two units that are set to one rate may be so far apart by their own clocks.
CLOCK_TOLERANCE = 0.02
LONGEST_HEAD_START_S = 600.0


@dataclass(frozen=True)
class TimedFile:
    """One file's samples, and its clock."""

    path: Path
    rate_hz: float
    blocks: Callable[[], Iterator[GridBlock]]
    _: KW_ONLY
    # Of its first sample, on its own clock.
    start_s: float | None = None
    # The period of a clock that wraps.
    wrap_s: float | None = None
    # If the other foot starts further off, it has another clock.
    longest_lead_s: float = LONGEST_HEAD_START_S


def start_delays_s(left: TimedFile, right: TimedFile) -> tuple[tuple[float, float], list[str]]:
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
    parts: Sequence[TimedFile | None], delays_s: Sequence[float], width: int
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
