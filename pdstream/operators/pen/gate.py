"""Tells a pen that draws from one that rests, or that cannot be read."""

import numpy as np

from pdstream.operators.pen.motion import PRESSURE, XY, MotionSegment

# A pen is still if in a second it stays within this share of the drawing, or its own jitter.
STILL_SHARE, STILL_JITTERS = 0.005, 6


def is_moving(motion: MotionSegment, drawing_size: float) -> bool:
    reach = np.ptp(motion.signals[:, 0, XY], axis=0).max()
    jitter = np.sqrt(np.mean(motion.jitter**2))
    return bool(reach > max(STILL_SHARE * drawing_size, STILL_JITTERS * jitter))


def lacks_pressure(motion: MotionSegment) -> bool:
    pressures = motion.signals[motion.is_down, 0, PRESSURE]
    return bool(len(pressures) and not pressures.mean() > 0)
