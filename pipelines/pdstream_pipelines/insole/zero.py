"""Finds what each sensor of an insole reads with the foot in the air.

Readings are `(foot, sensor, time)`, and zeros `(foot, sensor)`.
"""

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.operators.quantiles import quantiles

# A foot is in the air for over a fifth of any walk.
SWING_SHARE = 0.1
# A swing is a flat trough: of its time under the higher level, much is under the lower. For a
# sine, as in swaying, that share is 0.5, and the levels are shares of the range.
LOWER_LEVEL, HIGHER_LEVEL, FLAT_SHARE = 0.08, 0.3, 0.62
FLATTER_BY, LONGEST_SWING_SHARE = 0.15, 0.48
# Of the two feet's loads. In real walks it is about -0.94.
SWAY_CORRELATION = -0.993
# Noise takes a sensor whose zero is right this far below it, as a share of body weight.
NOISE_SHARE = 0.01


def swing_readings(readings: Floats) -> Floats:
    """Each sensor's mean while its foot bears least. Unlike a minimum, noise does not bias it."""
    totals = readings.sum(axis=1)
    [level] = quantiles(totals, [SWING_SHARE])
    is_lowest = (totals <= level[:, None])[:, None]
    means: Floats = (readings * is_lowest).sum(axis=2) / is_lowest.sum(axis=2)
    return means


def shows_swings(readings: Floats) -> bool:
    """Whether the feet's loads rest on a floor, as they do in the air and not in swaying.

    Only then is that floor a zero: taken from a person who stands, it would be their weight.
    """
    return _flatness(_levels(readings)) > FLAT_SHARE


def is_upside_down(readings: Floats) -> bool:
    """Whether the swings lie at the top, as from a sensor on a pull-up resistor.

    A saturated foot switch has a flat top too, but that lasts for most of the stride.
    """
    levels = _levels(readings)
    is_flatter = _flatness(1 - levels) > max(FLAT_SHARE, _flatness(levels) + FLATTER_BY)
    return is_flatter and bool(np.mean(levels > 1 - HIGHER_LEVEL) < LONGEST_SWING_SHARE)


def _levels(readings: Floats) -> Floats:
    """Each foot's load, from 0 at its floor to 1 at its peak. NaN if it has no range."""
    totals = readings.sum(axis=1)
    floor, peak = quantiles(totals, [SWING_SHARE / 2, 1 - SWING_SHARE / 2])[..., None]
    levels: Floats = (totals - floor) / np.where(peak > floor, peak - floor, np.nan)
    return levels


def _flatness(levels: Floats) -> float:
    if np.isnan(levels).any():
        return 0.0
    return float(np.mean((levels < LOWER_LEVEL).sum(axis=1) / (levels < HIGHER_LEVEL).sum(axis=1)))


def is_swaying(readings: Floats) -> bool:
    """Whether one foot only takes up what the other gives off. A walk has double support."""
    if len(readings) < 2:
        return False
    totals = readings.sum(axis=1)
    left, right = totals - totals.mean(axis=1, keepdims=True)
    return bool(left @ right < SWAY_CORRELATION * np.sqrt((left @ left) * (right @ right)))


def feature_offsets(readings: Floats, zeros: Floats) -> Floats:
    """The zeros that a model's features were fitted with: each sensor's least reading."""
    least = readings.min(axis=2)
    body_weight = (readings.mean(axis=2) - zeros).sum()
    offsets: Floats = np.where(zeros < -NOISE_SHARE * body_weight, least, np.maximum(least, 0))
    return offsets
