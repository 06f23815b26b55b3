"""Measures the upper body of a walker who faces right."""

from collections.abc import Callable

import numpy as np

from pdstream.arrays import Flags, Floats
from pdstream.operators.video.sightings import SIDE

# Heights, as shares of an upright person's.
HIP, SHOULDER_BLADE, NECK_TO_BROW = 0.54, 0.76, np.linspace(0.82, 0.95, 8)
PELVIS, HALF_DEPTH = np.linspace(0.51, 0.57, 5), 0.07
# A swinging arm covers a pixel for less of the time than the trunk does.
BACK_SHARE, CORE_SHARES = 0.7, (0.7, 0.95)
STEEPEST = np.radians(65)
ROWS = np.arange(SIDE)


def upper_bodies(silhouettes: Flags) -> Floats:
    """The paper's half-length portraits, a row each, of a walker who faces right."""
    return silhouettes[:, : SIDE // 2].reshape(len(silhouettes), -1).astype(float)


def trunk_inclination_deg(silhouettes: Flags) -> float:
    """The trunk's angle from the vertical; forwards is positive. NaN if the trunk is not seen.

    It is the mean of two lines, since the arms bend them in opposite ways: that of the back,
    and that from the middle of the hips to the middle of the head and neck.

    >>> rows, columns = np.indices((SIDE, SIDE))
    >>> round(trunk_inclination_deg((abs(columns - 40 + 0.5 * rows) < 5)[None]))
    27
    """
    shares = silhouettes.mean(axis=0)
    is_seen = shares.max(axis=1) > 0
    if is_seen[: SIDE // 2].mean() < 0.7:
        return np.nan
    rows, shares = ROWS[is_seen], shares[is_seen] / shares[is_seen].max(axis=1, keepdims=True)
    core, first = np.interp(shares, CORE_SHARES, (0, 1)), (shares > BACK_SHARE).argmax(axis=1)
    middles = np.array([_middle_of_widest_run(row) for row in core])
    inner, outer = (shares[np.arange(len(rows)), at.clip(0)] for at in (first, first - 1))
    back = first - (inner - BACK_SHARE) / np.maximum(inner - outer, 1 - BACK_SHARE)

    def back_slope(angle: float) -> float:
        heights = np.linspace(HIP, SHOULDER_BLADE, 12)
        at = _rows(heights, angle) - SIDE * HALF_DEPTH * np.sin(angle)
        # Theil and Sen's slope, which a notch in the outline does not tilt.
        columns, (one, other) = np.interp(at, rows, back), np.triu_indices(len(at), 3)
        return float(-np.median((columns[one] - columns[other]) / (at[one] - at[other])))

    def middle_slope(angle: float) -> float:
        upper, lower = _rows(NECK_TO_BROW, angle), _rows(PELVIS, angle)
        ahead = np.interp(upper, rows, middles).mean() - np.interp(lower, rows, middles).mean()
        return float(ahead / (lower.mean() - upper.mean()))

    return float(np.degrees(_settled(back_slope) + _settled(middle_slope)) / 2)


def _middle_of_widest_run(shares: Floats) -> float:
    """The centre of a row's widest run, which leaves out a hand that hangs clear of the body."""
    runs = np.cumsum(shares == 0)
    return float(np.average(ROWS, weights=shares * (runs == np.bincount(runs, shares).argmax())))


def _rows(heights: Floats, angle: float) -> Floats:
    """Where those points of the trunk's axis are, in a walker who leans by that angle."""
    leaning = HIP + (heights - HIP) * np.cos(angle)
    return np.asarray(SIDE * (1 - leaning / (HIP + (1 - HIP) * np.cos(angle))) - 0.5)


def _settled(slope: Callable[[float], float]) -> float:
    """Iterates to the trunk's angle, since the rows of the hips and shoulders depend on it."""
    angle = 0.0
    for _ in range(4):
        angle = float(np.clip(np.arctan(slope(angle)), -STEEPEST, STEEPEST))
    return angle
