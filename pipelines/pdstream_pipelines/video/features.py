"""Features of a walk seen from the side: posture, and the step sizes' rhythm and spectrum."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Flags, Floats
from pdstream.kinds.video.detections import SIDE
from pdstream_pipelines.video.passes import PersonTrack

# Heights, as shares of an upright person's.
HIP, SHOULDER_BLADE, NECK_TO_BROW = 0.54, 0.76, np.linspace(0.82, 0.95, 8)
PELVIS, HALF_DEPTH = np.linspace(0.51, 0.57, 5), 0.07
# A swinging arm covers a pixel for less of the time than the trunk does.
BACK_SHARE, CORE_SHARES = 0.7, (0.7, 0.95)
STEEPEST = np.radians(65)
ROWS = np.arange(SIDE)
# The shins and ankles. Lower rows would take in what is left of a shadow.
LEG_ROWS = slice(50, 61)
KNEES_DOWN = slice(44, SIDE)
SLOWEST_HZ, FASTEST_HZ, COARSE_HZ = 0.7, 3.6, 0.03
SPECTRUM_HZ = np.arange(0.5, 4.1, 0.25)
# Windows of one length give the same spectrum however long a pass is.
SPECTRUM_WINDOW_S = 2.0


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


class StepSeries(NamedTuple):
    """The step size over time in one pass."""

    times_s: Floats
    sizes: Floats


class StepRhythm(NamedTuple):
    """The rate and amplitude of the sinusoid that fits the step sizes best."""

    rate_hz: float
    # The share of the series' variance that it explains.
    clarity: float
    # In the person's heights.
    amplitude: float


def step_sizes(silhouettes: Flags) -> Floats:
    """How far the legs reach across, in the person's heights. NaN where none are seen."""
    legs = silhouettes[:, LEG_ROWS]
    is_seen = np.asarray(legs.any(axis=2))
    reach = SIDE - legs[:, :, ::-1].argmax(axis=2) - legs.argmax(axis=2)
    counts = np.where(is_seen.any(axis=1), is_seen.sum(axis=1), np.nan)
    return np.asarray((reach * is_seen).sum(axis=1) / counts / SIDE)


def leg_spreads(silhouettes: Flags) -> Floats:
    """The legs' mean distance from the trunk's middle, in the person's heights. NaN if unseen.

    It follows the steps even when only one leg shows, or only the shoes.
    """
    counts = silhouettes[:, KNEES_DOWN].sum(axis=1)
    totals = np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)
    return np.asarray(counts @ np.abs(ROWS - ROWS.mean()) / totals / SIDE)


def step_series(
    passes: Sequence[PersonTrack], size_of: Callable[[Flags], Floats] = step_sizes
) -> list[StepSeries]:
    pairs = ((each.times_s, size_of(each.silhouettes)) for each in passes)
    found = (StepSeries(t[sizes > 0] - t[0], sizes[sizes > 0]) for t, sizes in pairs)
    return [series for series in found if len(series.sizes) > 5]


def find_rhythm(all_series: Sequence[StepSeries], pictures_hz: float) -> StepRhythm:
    """The one rate whose sinusoid, with a phase for each pass, fits them best.

    A Fourier bin would be 20% wide on a pass of three seconds.
    """
    rates_hz = np.arange(SLOWEST_HZ, min(FASTEST_HZ, 0.48 * pictures_hz), COARSE_HZ)
    explained = sum(_explained(series, rates_hz, harmonics=1) for series in all_series)
    coarse_hz, best = rates_hz[np.argmax(explained)], float(np.max(explained))
    rates_hz = coarse_hz * np.linspace(0.94, 1.06, 49)
    refined = sum(_explained(series, rates_hz, harmonics=2) for series in all_series)
    total = sum(len(series.sizes) * series.sizes.var() for series in all_series)
    count = sum(len(series.sizes) for series in all_series)
    rate_hz = float(rates_hz[np.argmax(refined)])
    return StepRhythm(rate_hz, best / (total + 1e-12), float(np.sqrt(2 * max(best, 0) / count)))


def spectrum(all_series: Sequence[StepSeries]) -> Floats:
    """The mean step size, and then the root of the power at each of `SPECTRUM_HZ`."""
    powers = []
    for times_s, sizes in all_series:
        spare_s = max(0.0, times_s[-1] - SPECTRUM_WINDOW_S)
        waves = np.exp(-2j * np.pi * times_s[:, None] * SPECTRUM_HZ)
        for start_s in np.linspace(0, spare_s, 1 + round(2 * spare_s / SPECTRUM_WINDOW_S)):
            shares = (times_s - start_s) / (times_s[-1] - spare_s)
            taper = np.sin(np.pi * shares.clip(0, 1)) + 1e-9
            mean = np.average(sizes, weights=taper)
            powers.append(np.r_[mean, np.abs(taper * (sizes - mean) @ waves) / taper.sum()] ** 2)
    return np.asarray(np.sqrt(np.mean(powers, axis=0)))


def _explained(series: StepSeries, rates_hz: Floats, harmonics: int) -> Floats:
    """The sum of squares that a least-squares fit removes, at each rate."""
    phases = (
        2 * np.pi * np.multiply.outer(np.outer(rates_hz, series.times_s), range(1, harmonics + 1))
    )
    waves = np.concatenate([np.sin(phases), np.cos(phases)], axis=2)
    waves -= waves.mean(axis=1, keepdims=True)
    moments = waves.mT @ series.sizes[:, None]
    weights = np.linalg.solve(waves.mT @ waves + 1e-3 * np.eye(2 * harmonics), moments)
    return np.asarray((weights * moments).sum(axis=(1, 2)))
