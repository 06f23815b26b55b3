"""Summaries of how smoothly a pen moves and presses, free of the tablet's units."""

import numpy as np

from pdstream.arrays import Floats
from pdstream.operators.pen.motion import PRESSURE, X, Y

QUANTILES = (0.25, 0.5, 0.9)
# Acceleration is left out: on a slow stroke, it is mostly the rounding of the position.
SERIES = {
    "movement": ("speed_departure",),
    "pressure": ("pressure_slope", "pressure_bend", "pressure_departure"),
}
FEATURE_NAMES = {
    block: tuple(f"log_{name}_p{100 * quantile:.0f}" for name in names for quantile in QUANTILES)
    for block, names in SERIES.items()
}
# Keeps the logarithm finite for a perfectly even stroke.
FLOOR = 0.01


def kinematic_blocks(signals: Floats) -> dict[str, Floats]:
    """Of pen-down frames. Movement is relative to the mean speed, and pressure to its mean.

    None of it depends on where the drawing lies, which way it faces, or how large it is.
    """
    speed = np.hypot(signals[:, 1, X], signals[:, 1, Y])
    movement = speed[None] / speed.mean() - 1
    level, slope, bend = signals[:, :, PRESSURE].T
    pressure = np.array([slope, bend, level - level.mean()]) / level.mean()
    return {"movement": _log_quantiles(movement), "pressure": _log_quantiles(pressure)}


def _log_quantiles(series: Floats) -> Floats:
    logs: Floats = np.log(np.quantile(np.abs(series), QUANTILES, axis=1).T.ravel() + FLOOR)
    return logs
