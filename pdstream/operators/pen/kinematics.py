"""Summaries of how smoothly a pen moves and presses, free of the tablet's units."""

import numpy as np
import scipy

from pdstream.arrays import Floats
from pdstream.operators.order import quantiles
from pdstream.operators.pen.motion import PRESSURE, RATE_HZ, XY

QUANTILES = (0.25, 0.5, 0.9)
# Keeps the logarithm finite for a perfectly even stroke.
FLOOR = 0.01
# Over less, a slow stroke's change of speed is mostly the rounding of its position.
VELOCITY_FRAMES = RATE_HZ // 4
# Every spiral reaches this and words do not, so it tells the task and says nothing of the hand.
FULL_CIRCLING_PERCENT = 60.0


def _names(*series: str) -> tuple[str, ...]:
    return tuple(f"log_{name}_p{100 * quantile:.0f}" for name in series for quantile in QUANTILES)


FEATURE_NAMES = {
    "movement": (*_names("speed_departure"), "circling_percent"),
    "pressure": _names("pressure_slope", "pressure_bend", "pressure_departure"),
}


def kinematic_blocks(signals: Floats) -> dict[str, Floats]:
    """The movement and pressure features of pen-down frames.

    Movement is relative to the mean speed, and pressure to its mean.

    None of it depends on where the drawing lies, which way it faces, or how large it is.
    """
    velocity = scipy.ndimage.uniform_filter1d(signals[:, 1, XY].T, VELOCITY_FRAMES)
    speed = lengths(velocity)
    departure = _log_quantiles(speed[None] / speed.mean() - 1)
    level, slope, bend = signals[:, :, PRESSURE].T
    pressure = np.array([slope, bend, level - level.mean()]) / level.mean()
    return {
        "movement": np.r_[departure, _circling_percent(signals[:, 0, XY].T, velocity)],
        "pressure": _log_quantiles(pressure),
    }


def lengths(vectors: Floats) -> Floats:
    """The lengths of `(2, time)` vectors.

    `np.hypot` guards against overflow, and takes five times as long.
    """
    found: Floats = np.sqrt(vectors[0] ** 2 + vectors[1] ** 2)
    return found


def _circling_percent(positions: Floats, velocity: Floats) -> float:
    """How much of the area that the pen sweeps about the drawing's centre is swept one way."""
    x, y = positions - positions.mean(axis=1, keepdims=True)
    swept = x * velocity[1] - y * velocity[0]
    return min(float(100 * abs(swept.sum()) / (np.abs(swept).sum() or 1)), FULL_CIRCLING_PERCENT)


def _log_quantiles(series: Floats) -> Floats:
    logs: Floats = np.log(quantiles(np.abs(series), QUANTILES).T.ravel() + FLOOR)
    return logs
