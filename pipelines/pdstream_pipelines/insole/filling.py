"""Fills a gap in one insole's readings from the like moments of the strides before it."""

from functools import partial

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.bridging import Bridging, straight_line
from pdstream.operators.like_moments import find_like_moments

LONGEST_GAP_S = 0.2
# How far back a like moment is looked for, and how much on each side of the gap is compared.
MEMORY_S, BEFORE_S, AFTER_S = 4.0, 0.4, 0.05
# Up to this length a line does as well, and is much quicker.
LINE_S = 0.012


def insole_bridging(rate_hz: float) -> Bridging:
    return Bridging(LONGEST_GAP_S, partial(_fill, rate_hz), MEMORY_S, AFTER_S)


def _fill(rate_hz: float, rows: Floats, gap: slice) -> Floats:
    """A line would put a heel strike in the gap at its start, and a toe-off at its end."""
    line, first = straight_line(rows, gap), gap.start - round(BEFORE_S * rate_hz)
    if len(line) <= LINE_S * rate_hz or first < len(rows) - first:
        return line
    totals = rows.sum(axis=1, keepdims=True)
    if not (span := np.nanmax(totals) - np.nanmin(totals)):
        return line
    totals, inner, past = (
        totals / span,
        slice(gap.start - first, gap.stop - first),
        rows[: gap.start],
    )
    like = find_like_moments(totals[: gap.start], totals[first:], inner, rate_hz).blend(past)
    # Shifted to meet the samples on both sides, and never to below the sensor's zero.
    filled = line + like[inner] - straight_line(like, inner)
    floor: Floats = np.fmin.reduce(rows, axis=0)
    return np.maximum(filled, floor)
