"""Finds lost samples among stamps that jitter by as much as a period."""

from collections import deque

import numpy as np

from pdstream.core.arrays import Floats, Integers

REMEMBERED, FEWEST_STEPS = 400, 12
# Stamps jitter if this share of their steps is short by so many periods, and most are uneven.
SHORT_SHARE, SHORT_PERIODS, UNEVEN_PERIODS = 0.05, 0.2, 0.05
# So many stamps show a loss, and the newest so many whether it lasts.
LOOK_AHEAD_STAMPS = 30
# In standard errors: how sure a loss must be, and how far one stamp may pull the line.
SURE, OUTLYING = 4.0, 3.0
# How far a unit's period usually is from its stated one, as a share.
PERIOD_ERROR = 0.003
MAD_TO_SD = 1.4826


class JitterLossFinder:
    """Finds lost samples where no single step of the stamps can show one.

    A stamp's lateness is how many periods later it is than an even count of the samples would
    make it. Jitter scatters that about a line, and each loss raises it by one for good. So the
    losses are the steps of its isotonic regression (Barlow et al. 1972).

    >>> late = np.random.default_rng(0).uniform(-0.4, 0.4, 160) + 2 * (np.arange(160) >= 120)
    >>> finder = JitterLossFinder()
    >>> finder.remember(late[:100])
    >>> finder.is_jittery(), np.diff(finder.lost_by(late[100:])).nonzero()[0].tolist()
    (True, [19])
    """

    def __init__(self) -> None:
        self._late: deque[float] = deque(maxlen=REMEMBERED)

    def remember(self, late: Floats | list[float]) -> None:
        """Adds the lateness of samples that have been placed, without their losses."""
        self._late.extend(late)

    def is_jittery(self, late: Floats | None = None) -> bool:
        """Whether each stamp has an error of its own. `late` is of the samples that come next."""
        recent = np.fromiter(self._late, float)[-REMEMBERED // 4 :]
        steps = np.diff(recent if late is None else np.r_[recent, late])
        # No loss makes a step short. Stamps that are given to whole chunks mostly step evenly.
        if len(steps) < FEWEST_STEPS or np.mean(steps < -SHORT_PERIODS) < SHORT_SHARE:
            return False
        return bool(np.quantile(np.abs(steps), 0.4) > UNEVEN_PERIODS)

    def lost_by(self, late: Floats) -> Integers:
        """How many samples were lost up to each of the next ones, which have that lateness."""
        known = np.fromiter(self._late, float)
        if len(known) < FEWEST_STEPS:
            line = np.full(len(late), np.median(late[:FEWEST_STEPS]))
            spread = float(np.median(np.abs(np.diff(late, prepend=line[0]))))
        else:
            line, spread = _extended(known, len(late))
        above = late - line
        # A stall makes stamps late too, but those after it are in time again.
        lasting = min(np.mean(above[-count:]) for count in (LOOK_AHEAD_STAMPS, FEWEST_STEPS))
        lost, at = np.zeros(len(late), dtype=int), 0
        while at < len(late):
            means = np.cumsum(above[at:]) / np.arange(1, len(late) - at + 1)
            length = int(means.argmin()) + 1
            level = min(means[length - 1], lasting + 0.25)
            noise = spread / np.sqrt(len(late) - at)
            if level - lost[at] > 0.5 and means[-1] - lost[at] > SURE * noise:
                lost[at:] = round(level)
            at += length
        return lost


def _extended(known: Floats, count: int) -> tuple[Floats, float]:
    """The line through some lateness, for the next `count` samples, and the spread about it."""
    middle = np.median(known)
    spread = MAD_TO_SD * float(np.median(np.abs(known - middle)))
    known = np.clip(known, middle - OUTLYING * spread, middle + OUTLYING * spread)
    at = np.arange(len(known) + count) - (len(known) - 1) / 2
    before, after = at[: len(known)], at[len(known) :]
    # Until the stamps say otherwise, the period is the stated one.
    slope = before @ known / (before @ before + (spread / PERIOD_ERROR) ** 2)
    line: Floats = known.mean() + slope * after
    return line, float(np.std(known - slope * before))
