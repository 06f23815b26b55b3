"""Finds the rate and the lost samples behind stamps that jitter, or that come in radio bursts.

A row's lateness is its stamp, in periods, less its number. Jitter moves that for a moment, and a
loss raises it by a whole number for good. So a rising staircase is fitted to the lateness.
"""

from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.recordings.tables.sample_times import round_rate, usual_step

# Stamps jitter if so many of their steps are this far from a whole number of periods.
ODD_PERIODS, ODD_SHARE, FEWEST_ODD, FEWEST_STAMPS = 0.25, 0.005, 12, 100
# They come in bursts if so many steps are this much shorter than the mean.
BURST_STEP, BURST_SHARE = 0.3, 0.4
# The last sample of a burst waited for anything up to a period.
BURST_VARIANCE = 0.25
# A stamp that is later than those after it by more standard deviations was held up by a stall.
STALL_SDS, LEAST_SD = 7.0, 0.05
# A longer step is neither jitter nor a stall.
LEAP_PERIODS = 500
# The share of samples that may be lost in gaps too short to stand out from the jitter.
MOST_HIDDEN_LOSS = 0.2
# Stamps that are fitted together in the coarse search for the rate, and in the fine one.
SHORT_FIT, LONG_FIT = 250, 2000
PHASES = np.arange(12)[:, None] / 12
SET_RATES_HZ = (
    *(20, 25, 30, 40, 50, 51.2, 60, 62.5, 64, 75, 80, 100, 102.4, 120, 125, 128, 150, 200),
    *(204.8, 240, 250, 256, 300, 400, 500, 512, 800, 1000, 1024),
)
# One of those rates is taken unless another makes the stamps likelier by this many nats.
SET_RATE_ODDS = 12.0


class Stamps(NamedTuple):
    """The stamps that say when a sample was taken, and the numbers of their rows."""

    rows: Integers
    times: Floats
    # In periods squared. Without it, bursts at even intervals would fit a false rate exactly.
    least_variance: float = LEAST_SD**2

    def pieces(self, length: int) -> list["Stamps"]:
        count = max(1, round(len(self.rows) / length))
        parts = zip(*(np.array_split(each, count) for each in (self.rows, self.times)), strict=True)
        return [Stamps(rows, times, self.least_variance) for rows, times in parts]


class Staircase(NamedTuple):
    """A fit of the lost samples to some stamps, at one period."""

    # The negative log of its likelihood.
    cost: float
    # The samples lost up to each stamp, and what they leave of its lateness.
    lost: Floats
    residuals: Floats


def without_leaps(times: Floats) -> Floats:
    """Returns the times from zero, with each pause, stray stamp and new start closed up."""
    steps, period = np.diff(times), rough_period(times)
    is_leap = np.abs(steps) > LEAP_PERIODS * abs(period or np.inf)
    steady: Floats = np.r_[0, np.cumsum(np.where(is_leap, period, steps))]
    return steady


def is_jittery(times: Floats) -> bool:
    """Whether stamps are uneven in a way that losses and stamps shared by rows do not explain.

    >>> even = np.delete(np.arange(500.0), [7, 90, 91])
    >>> is_jittery(even), is_jittery(even + np.sin(even**2) / 2)
    (False, True)
    """
    steps = np.diff(times)
    steps = steps[steps != 0]
    if len(steps) < FEWEST_STAMPS or (period := rough_period(times)) <= 0:
        return False
    if (step := usual_step(np.r_[0, np.cumsum(steps)])) < period / 2:
        return True
    # By their differences, so that a rate that changes is not taken for jitter.
    changes = np.diff(steps)
    odd = np.abs(changes - step * np.rint(changes / step)) > ODD_PERIODS * min(step, period)
    return bool(odd.sum() > max(FEWEST_ODD, ODD_SHARE * len(steps)))


def is_bursty(times: Floats) -> bool:
    steps = np.diff(times)
    short = np.count_nonzero(np.abs(steps) < BURST_STEP * rough_period(times))
    return bool(short > BURST_SHARE * len(times))


def find_period(times: Floats) -> float:
    """Returns the period of the samples, in the unit of the stamps; zero if time does not move."""
    if (rough := rough_period(times)) <= 0:
        return 0.0
    stamps = _telling_stamps(times, rough)
    coarse = rough * np.exp(np.arange(-MOST_HIDDEN_LOSS, MOST_HIDDEN_LOSS / 2, 0.002))
    period = _best(stamps.pieces(SHORT_FIT)[:8], coarse)
    period = _best(stamps.pieces(LONG_FIT // 2), period * (1 + np.linspace(-4e-3, 4e-3, 33)))
    return _refitted(stamps.pieces(LONG_FIT), period)


def settle_rate(times_s: Floats, period_s: float) -> float:
    """Returns the rate that a sensor may be set to, if it fits as well as the measured one."""
    pieces = _telling_stamps(times_s, period_s).pieces(LONG_FIT)
    near = [rate for rate in SET_RATES_HZ if abs(rate * period_s - 1) < MOST_HIDDEN_LOSS / 2]
    costs = {float(rate): _cost(pieces, 1 / rate) - SET_RATE_ODDS for rate in near}
    costs.setdefault(round_rate(1 / period_s), _cost(pieces, period_s))
    return min(costs, key=costs.__getitem__)


def find_losses(times: Floats, period: float) -> tuple[Integers, float]:
    """Returns the count of samples lost before each row, and the period as these stamps have it."""
    stamps, lost = _telling_stamps(times, period), np.zeros(len(times), np.int64)
    if len(stamps.rows) > SHORT_FIT:
        # A clock's rate drifts, and that must not pass for a loss.
        near = period * (1 + np.linspace(-6e-4, 6e-4, 7))
        if _cost([stamps], other := _best([stamps], near)) < _cost([stamps], period) - 5:
            period = _refitted([stamps], other)
    rises = np.diff(_pruned(_staircase(stamps, period))).astype(np.int64)
    steps = np.diff(times)
    for at in np.flatnonzero(rises):
        # Between two stamps of the fit, the loss lies at the longest step.
        first, last = stamps.rows[at : at + 2]
        lost[first + 1 + steps[first:last].argmax()] = rises[at]
    return lost, period


def rough_period(times: Floats) -> float:
    """Returns the mean step over short stretches. Losses make it too long."""
    span = max(1, min(60, len(times) // 4))
    return float(np.median(times[span:] - times[:-span])) / span if len(times) > 1 else 0.0


def _telling_stamps(times: Floats, period: float) -> Stamps:
    """Leaves out the stamps that waited: all but the last of a burst, and those of a stall."""
    rows, variance = np.arange(len(times)), LEAST_SD**2
    if is_bursty(times):
        rows, variance = np.flatnonzero(np.diff(times) >= BURST_STEP * period), BURST_VARIANCE
    if len(rows) < FEWEST_ODD:
        return Stamps(np.arange(len(times)), times, variance)
    late = times[rows] / period - rows
    steps = np.diff(late)
    reach = 1 + STALL_SDS * max(LEAST_SD, float(np.median(np.abs(steps - np.median(steps)))))
    middle = np.r_[late[0], np.median([late[:-2], late[1:-1], late[2:]], axis=0), late[-1]]
    # The rough period may be too long, so only the stamps nearby are compared.
    ahead = np.lib.stride_tricks.sliding_window_view(np.pad(middle, (0, 24), "edge"), 25)
    rows = rows[(late < ahead.min(axis=1) + reach) & (late > middle - reach)]
    return Stamps(rows, times[rows], variance)


def _staircase(stamps: Stamps, period: float) -> Staircase:
    from scipy.optimize import isotonic_regression

    late = (stamps.times - stamps.times[0]) / period - (stamps.rows - stamps.rows[0])
    # Rounded, the isotonic regression is the closest staircase of whole steps.
    levels = np.rint(isotonic_regression(late).x - PHASES)
    residuals = late - levels
    residuals -= residuals.mean(axis=1, keepdims=True)
    variances = np.mean(residuals**2, axis=1) + stamps.least_variance
    rises, count = np.diff(levels), len(late)
    gaps = np.count_nonzero(rises, axis=1)
    # In more jitter, more places would do for each gap, and so the gap is likelier.
    each = np.log(count / np.maximum(gaps, 1)) + 1 - np.log1p(2 * variances)
    costs = count / 2 * np.log(variances * period**2) + gaps * each
    costs += np.count_nonzero(rises > 1, axis=1)
    best = int(costs.argmin())
    return Staircase(float(costs[best]), levels[best], residuals[best])


def _pruned(fit: Staircase) -> Floats:
    """Merges each stair into a neighbour, unless the stamps show it clearly."""
    lost, late = fit.lost.copy(), fit.lost + fit.residuals
    variance = np.mean(fit.residuals**2) + LEAST_SD**2
    edges = [0, *np.flatnonzero(np.diff(lost)) + 1, len(lost)]
    # Where gaps are many, a short stair is no surprise.
    price = np.log(len(lost) / (len(edges) - 1))
    at = 0
    while at < len(edges) - 1 and len(edges) > 2:
        start, end = edges[at : at + 2]
        own, sides = late[start:end], [side for side in (start - 1, end) if 0 <= side < len(lost)]
        errors = [np.sum((own - lost[side]) ** 2 - (own - lost[start]) ** 2) for side in sides]
        side = sides[int(np.argmin(errors))]
        # Two single losses are likelier than one of two, so such a stair is kept.
        is_between_singles = len(sides) == 2 and lost[end] - lost[start - 1] == 2
        if min(errors) < 2 * variance * price and not is_between_singles:
            lost[start:end] = lost[side]
            del edges[at + (side == end)]
            at = max(0, at - 1)
        else:
            at += 1
    return lost


def _cost(pieces: list[Stamps], period: float) -> float:
    return sum(_staircase(piece, period).cost for piece in pieces)


def _best(pieces: list[Stamps], periods: Floats) -> float:
    return float(periods[np.argmin([_cost(pieces, period) for period in periods])])


def _refitted(pieces: list[Stamps], period: float) -> float:
    """The slope of the stamps over the samples' numbers, with the lost ones counted."""
    for _ in range(2):
        products = squares = 0.0
        for piece in pieces:
            numbers = piece.rows + _pruned(_staircase(piece, period))
            numbers -= numbers.mean()
            products += float(numbers @ (piece.times - piece.times[0]))
            squares += float(numbers @ numbers)
        period = products / squares if products > 0 else period
    return period
