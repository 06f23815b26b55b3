"""Fills the short gaps of a stream, for analysis, and marks what it filled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Flags, Floats

# From the rows around a gap, `(time, channels)` with NaN where they are lost, and the gap's place
# among them, to the gap's rows. The rows next to the gap are never lost.
Fill = Callable[[Floats, slice], Floats]


def straight_line(rows: Floats, gap: slice) -> Floats:
    """Fills a gap with the line between its two neighbours."""
    count = gap.stop - gap.start
    shares = np.arange(1, count + 1)[:, None] / (count + 1)
    filled: Floats = rows[gap.start - 1] + shares * (rows[gap.stop] - rows[gap.start - 1])
    return filled


@dataclass(frozen=True)
class Bridging:
    """Which gaps are bridged, and how."""

    longest_s: float
    fill: Fill = straight_line
    # How much `fill` is given on each side of a gap: at least a sample.
    before_s: float = 0.0
    after_s: float = 0.0
    # The channels fall into so many equal parts, such as two feet, each with its own gaps.
    parts: int = 2


class BridgedBlock(NamedTuple):
    """Consecutive samples, after so many that stay missing."""

    missing: int
    samples: Floats
    # `(time, parts)`.
    is_bridged: Flags


class GapBridge:
    """Bridges the short gaps of an even stream. Longer ones stay NaN.

    It holds samples back only while a gap is open, so a whole stream is not delayed.

    >>> bridge = GapBridge(rate_hz=10.0, bridging=Bridging(longest_s=0.2, parts=1))
    >>> [block.samples.ravel().tolist() for block in bridge.push(np.array([[1.0], [np.nan]]))]
    [[1.0]]
    >>> [block.samples.ravel().tolist() for block in bridge.push(np.array([[4.0]]), missing=1)]
    [[2.0, 3.0, 4.0]]
    """

    def __init__(self, rate_hz: float, bridging: Bridging) -> None:
        self._fill, self._parts = bridging.fill, bridging.parts
        self._longest = max(1, round(bridging.longest_s * rate_hz))
        self._before = max(1, round(bridging.before_s * rate_hz))
        self._after = max(1, round(bridging.after_s * rate_hz))
        self.reset()

    def reset(self) -> None:
        # As received. The first `_given` are out already, and are kept as a gap's surroundings.
        self._held: Floats | None = None
        self._given = 0

    def push(self, samples: Floats, missing: int = 0) -> list[BridgedBlock]:
        """Takes `(time, channels)`, which follow so many missing samples."""
        # After this many, no gap before them is open, and nothing before them matters.
        blanks = min(missing, self._longest + self._before + self._after + 1)
        blank = np.full((blanks, samples.shape[1]), np.nan)
        if missing > blanks:
            blocks = [self._advance(blank, 0), self._advance(samples, missing - blanks)]
        else:
            blocks = [self._advance(np.concatenate([blank, samples]) if blanks else samples, 0)]
        return [block for block in blocks if len(block.samples)]

    def _advance(self, samples: Floats, missing: int) -> BridgedBlock:
        held = np.concatenate([samples[:0] if self._held is None else self._held, samples])
        held = held.astype(np.float64, copy=False)
        made, end = held, len(held)
        is_bridged = np.zeros((len(held), self._parts), dtype=bool)
        if not (is_finite := np.isfinite(held)).all():
            held[~is_finite] = np.nan
            made, width = held.copy(), held.shape[1] // self._parts
            for part in range(self._parts):
                columns = slice(part * width, (part + 1) * width)
                is_lost = np.asarray(~is_finite[:, columns].all(axis=1))
                for start, stop in self._short_gaps(is_lost):
                    if stop + self._after > len(held):
                        end = min(end, start)
                        break
                    first, lost = max(0, start - self._before), made[start:stop, columns]
                    around = held[first : stop + self._after, columns]
                    filled = self._fill(around, slice(start - first, stop - first))
                    np.copyto(lost, filled, where=np.isnan(lost))
                    is_bridged[start:stop, part] = True
        fresh = slice(self._given, end)
        kept_from = max(0, end - self._longest - self._before)
        self._held, self._given = held[kept_from:].copy(), end - kept_from
        return BridgedBlock(missing, made[fresh], is_bridged[fresh])

    def _short_gaps(self, is_lost: Flags) -> list[list[int]]:
        """The start and stop of each gap that may be bridged, and is not wholly out yet."""
        gaps = np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2)
        starts, stops = gaps.T
        is_short = (starts > 0) & (stops - starts <= self._longest) & (stops > self._given)
        short: list[list[int]] = gaps[is_short].tolist()
        return short


class BridgedShare:
    """The share of a walk's samples that were bridged, as a measure and a note.

    >>> share = BridgedShare()
    >>> share.add(0.0), share.add(0.05), share.notes
    ({'bridged_pct': 0.0}, {'bridged_pct': 5.0}, ('2.5% of the samples were lost, and bridged.',))
    """

    def __init__(self) -> None:
        self._sum, self._hops = 0.0, 0

    def add(self, hop_share: float) -> dict[str, float]:
        """Counts one hop, and returns its measure."""
        self._sum, self._hops = self._sum + hop_share, self._hops + 1
        return {"bridged_pct": 100 * hop_share}

    @property
    def notes(self) -> tuple[str, ...]:
        if not self._sum:
            return ()
        percent = np.format_float_positional(
            100 * self._sum / self._hops, precision=2, fractional=False, trim="-"
        )
        return (f"{percent}% of the samples were lost, and bridged.",)
