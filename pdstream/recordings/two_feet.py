"""Joins the samples of two feet, each from its own file, on one grid."""

import heapq
import logging
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.operators.aligner import Aligner, GridBlock

log = logging.getLogger(__name__)
LONGEST_HEAD_START_S = 600.0
# Well within the time for which the aligner waits for the other foot.
LONGEST_BLOCK_S = 1.0


def start_delays(
    left: tuple[Path, float | None], right: tuple[Path, float | None], rate_hz: float
) -> tuple[int, int]:
    """How many samples after the earlier foot each starts, from each file and its first time."""
    (left_path, left_s), (right_path, right_s) = left, right
    if left_s is None or right_s is None:
        return 0, 0
    if abs(lead_s := right_s - left_s) > LONGEST_HEAD_START_S:
        log.warning(
            "%s: its clock and that of %s are %.0f s apart; taken to start together.",
            *(left_path, right_path.name, abs(lead_s)),
        )
        return 0, 0
    lead = round(lead_s * rate_hz)
    return max(0, -lead), max(0, lead)


def join_feet(
    blocks: Mapping[str, Iterable[GridBlock]], delays: tuple[int, int], rate_hz: float, width: int
) -> Iterator[GridBlock]:
    """Blocks of both feet, with NaN where one is missing. Each foot starts after its delay."""
    length = max(1, int(LONGEST_BLOCK_S * rate_hz))

    def pieces(foot: str) -> Iterator[tuple[int, int, Floats]]:
        part = FEET.index(foot)
        for start, samples in blocks[foot]:
            for at in range(0, len(samples), length):
                yield delays[part] + start + at, part, samples[at : at + length]

    aligner, end = Aligner(rate_hz, len(FEET), width, 0.0), 0
    for start, part, samples in heapq.merge(*map(pieces, blocks), key=lambda piece: piece[0]):
        yield from aligner.push(part, start / rate_hz, samples)
        end = max(end, start + len(samples))
    yield from aligner.advance(end / rate_hz)
