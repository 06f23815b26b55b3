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
    totals = readings.sum(axis=1)
    floor, peak = quantiles(totals, [SWING_SHARE / 2, 0.95])[..., None]
    if not (peak > floor).all():
        return False
    levels = (totals - floor) / (peak - floor)
    shares = (levels < LOWER_LEVEL).sum(axis=1) / (levels < HIGHER_LEVEL).sum(axis=1)
    return bool(shares.mean() > FLAT_SHARE)


def feature_offsets(readings: Floats, zeros: Floats) -> Floats:
    """The zeros that a model's features were fitted with: each sensor's least reading."""
    least = readings.min(axis=2)
    body_weight = (readings.mean(axis=2) - zeros).sum()
    offsets: Floats = np.where(zeros < -NOISE_SHARE * body_weight, least, np.maximum(least, 0))
    return offsets
