"""Tells samples that were lost from samples that were only stamped late."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.optimize import isotonic_regression

from pdstream.core.arrays import Floats, Integers
from pdstream.recordings.formats.xdf.samples import XdfBlock
from pdstream.recordings.tables.sample_times import RATE_TOLERANCE

# Steps between stamps, in periods. Only a late stamp is followed by a short step.
SHORT_STEP, LONG_STEP = 0.7, 1.25
NEAR_S, FEWEST_NEAR = 1.0, 50
# A link that stalled catches up within a few times the stall.
CATCH_UP, LONGEST_CATCH_UP_S, MOST_AHEAD = 3, 10.0, 2**16
SHORTEST_STALL_S = 0.2
# A block of one sample takes far more memory than its sample.
MOST_HELD = 256
# What two good clocks may drift apart, as a share of the time.
DRIFT = 2e-4
# A rise counts once it is this many times the floor's usual move, or the jitter's range.
FLOOR_MOVES, JITTERS, FEWEST_FLOORS = 9.0, 1.25, 5
EDGE_SAMPLES = 5


def count_losses(blocks: Iterable[XdfBlock], rate_hz: float) -> Iterator[tuple[XdfBlock, Integers]]:
    """Yields the samples with stalls taken out of their stamps, and the loss before each.

    Lateness is the stamp less the time that a count of samples gives. Jitter raises it for a
    moment, and a loss raises its floor for good.

    >>> stamps_s = np.array([0, 1, 2, 3.9, 4, 5, 6, 10, 11, 12]) / 100
    >>> [(_, lost)] = count_losses([XdfBlock(stamps_s, np.zeros((10, 1)))], 100.0)
    >>> lost.tolist()
    [0, 0, 0, 0, 0, 0, 0, 3, 0, 0]
    """
    ahead = min(MOST_AHEAD, max(FEWEST_NEAR, round(LONGEST_CATCH_UP_S * rate_hz)))
    near = min(ahead, max(FEWEST_NEAR, round(NEAR_S * rate_hz)))
    # The steps before the new samples, less the losses found in them.
    past, last_s = np.empty(0), None
    for block, count in _with_lookahead(blocks, ahead):
        before_s = block.times_s[0] - 1 / rate_hz if last_s is None else last_s
        steps = np.append(past, np.diff(block.times_s, prepend=before_s) * rate_hz)
        lost = _find_losses(steps, len(past), count, near, ahead)
        stalled_s = _stalled_s(steps, rate_hz, ahead)[len(past) :][:count]
        past, last_s = steps[: len(past) + count][-ahead:], block.times_s[count - 1]
        yield XdfBlock(block.times_s[:count] - stalled_s, block.values[:count]), lost


def spread_losses(
    blocks: Iterable[XdfBlock], rate_hz: float
) -> Iterator[tuple[XdfBlock, Integers]]:
    """As `count_losses`, for stamps whose jitter hides each single loss.

    Only losses raise lateness for good, so their count is the closest curve through it that
    never falls. A loss is then placed near where it happened, and not always exactly there.
    """
    ahead = min(MOST_AHEAD, max(FEWEST_NEAR, round(LONGEST_CATCH_UP_S * rate_hz)))
    unstalled = (block for block, _ in count_losses(blocks, rate_hz))
    past, first_s, done, counted, start = np.empty(0), None, 0, 0, None
    for block, count in _with_lookahead(unstalled, ahead):
        first_s = block.times_s[0] if first_s is None else first_s
        late = (block.times_s - first_s) * rate_hz - np.arange(done, done + len(block.times_s))
        risen = isotonic_regression(np.append(past, late)).x[len(past) :]
        # At either end the curve follows single stamps.
        edge = min(EDGE_SAMPLES, (len(risen) - 1) // 2)
        start = risen[edge] if start is None else start
        risen = np.minimum(risen[:count], risen[-1 - edge])
        totals = np.maximum(np.rint(risen - start).astype(np.int64), counted)
        yield (
            XdfBlock(block.times_s[:count], block.values[:count]),
            np.diff(totals, prepend=counted),
        )
        past, done, counted = np.append(past, late[:count])[-ahead:], done + count, int(totals[-1])


def _find_losses(steps: Floats, first: int, count: int, near: int, ahead: int) -> Integers:
    """Counts the lost samples in `count` steps from `first` on, and subtracts them in place."""
    lost, is_long = np.zeros(len(steps), np.int64), np.zeros(len(steps), bool)
    is_long[first : first + count] = steps[first : first + count] > LONG_STEP
    least = 0.5 + DRIFT * near
    if steps.min() > SHORT_STEP:
        is_long &= steps - 1 > max(0.5, DRIFT * near)
        lost[is_long] = np.rint(steps[is_long] - 1)
        steps -= lost
        return lost[first : first + count]
    late = np.cumsum(steps - 1)
    jitter = JITTERS * float((np.maximum.accumulate(late) - late).max())
    drift, doubt = _floor_moves(late, near, jitter)
    usual, least = 1 + drift / near, max(least, doubt)
    # A first look at all of them together, since in jitter every other step is long.
    late = np.cumsum(steps - usual)
    coming, gone = _floors(late, near)
    is_long[1:] &= coming[1:] - gone[:-1] > least
    for at in np.flatnonzero(is_long).tolist():
        reach = min(ahead, max(near, CATCH_UP * round(steps[at])))
        # Both are counted from the sample before the long step.
        before = np.cumsum(usual - steps[max(0, at - near) : at][::-1]).min(initial=0)
        rise = np.cumsum(steps[at : at + reach] - usual).min() - before
        # At the very end, a late stamp has no time left to catch up.
        if rise > (least if at + near <= len(steps) else max(least, jitter)):
            lost[at] = min(round(rise), math.ceil(steps[at] - 1))
            steps[at] -= lost[at]
    return lost[first : first + count]


def _stalled_s(steps: Floats, rate_hz: float, ahead: int) -> Floats:
    """Returns how long a stalled link delayed each stamp.

    Left in, a stall would tilt the line through the stamps, and part the two feet.
    """
    late = np.cumsum(steps - 1)
    # Above the floor on both sides, or a wrong rate would pass for a stall.
    stalled_s: Floats = (late - np.maximum(*_floors(late, ahead))) / rate_hz
    return stalled_s * (stalled_s > SHORTEST_STALL_S)


def _floors(late: Floats, length: int) -> tuple[Floats, Floats]:
    """Returns the running minimum from each sample on, and that up to it."""
    coming = partial(minimum_filter1d, size=length, mode="nearest", origin=-(length // 2))
    return coming(late), coming(late[::-1])[::-1]


def _floor_moves(late: Floats, near: int, jitter: float) -> tuple[float, float]:
    """Returns what drift adds to the floor in `near` samples, and what jitter may add."""
    floors = late[: len(late) // near * near].reshape(-1, near).min(axis=1)
    if len(floors) < FEWEST_FLOORS:
        return 0.0, jitter
    drift = float(np.median(moves := np.diff(floors)))
    spread = float(np.median(np.abs(moves - drift)))
    # Otherwise it is losses that raise the floor all the time.
    is_drift = spread < 0.25 and abs(drift) < 0.9 * RATE_TOLERANCE * near
    return drift * is_drift, min(FLOOR_MOVES * spread, jitter)


def _with_lookahead(blocks: Iterable[XdfBlock], ahead: int) -> Iterator[tuple[XdfBlock, int]]:
    """Yields samples, and how many are new and have `ahead` more after them, or the end."""
    held: list[XdfBlock] = []
    count = 0
    for block in blocks:
        held = [_joined(held), block] if len(held) == MOST_HELD else [*held, block]
        if (count := count + len(block.times_s)) >= 2 * ahead:
            yield (whole := _joined(held)), count - ahead
            held, count = [XdfBlock(whole.times_s[-ahead:], whole.values[-ahead:])], ahead
    if held:
        yield _joined(held), count


def _joined(blocks: list[XdfBlock]) -> XdfBlock:
    times_s = np.concatenate([block.times_s for block in blocks])
    return XdfBlock(times_s, np.concatenate([block.values for block in blocks]))
