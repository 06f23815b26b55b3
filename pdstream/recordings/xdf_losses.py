"""Tells samples that were lost from samples that were only stamped late."""

from collections.abc import Iterable, Iterator

import numpy as np

from pdstream.arrays import Floats, Integers
from pdstream.recordings.xdf_samples import Piece

# Steps between stamps, in periods. Only a late stamp is followed by a short step.
SHORT_STEP, LONG_STEP = 0.75, 1.25
NEAR_S, FEWEST_NEAR = 0.5, 25
# A link that stalled catches up within a few times the stall.
CATCH_UP, LONGEST_CATCH_UP_S, MOST_AHEAD = 3, 10.0, 2**17
# What a clock's drift may add within a look around, as a share of it.
STEADY_DRIFT, JITTERY_DRIFT = 4e-4, 2e-3


def count_losses(pieces: Iterable[Piece], rate_hz: float) -> Iterator[tuple[Piece, Integers]]:
    """The same samples, with how many are missing before each.

    Lateness is the stamp less the time that a count of samples gives. Jitter raises it for a
    moment, and a loss raises its floor for good.

    >>> stamps_s = np.array([0, 1, 2, 3.9, 4, 5, 6, 9, 10, 11]) / 100
    >>> [(_, lost)] = count_losses([Piece(stamps_s, np.zeros((10, 1)))], 100.0)
    >>> lost.tolist()
    [0, 0, 0, 0, 0, 0, 0, 2, 0, 0]
    """
    ahead = min(MOST_AHEAD, max(FEWEST_NEAR, round(LONGEST_CATCH_UP_S * rate_hz)))
    near = min(ahead, max(FEWEST_NEAR, round(NEAR_S * rate_hz)))
    # The steps before the samples that wait, less the losses found in them.
    past, last_s = np.empty(0), None
    for piece, count in _with_outlook(pieces, ahead):
        before_s = piece.times_s[0] - 1 / rate_hz if last_s is None else last_s
        steps = np.append(past, np.diff(piece.times_s, prepend=before_s) * rate_hz)
        lost = np.zeros(count, np.int64)
        for row in np.flatnonzero(steps[len(past) :][:count] > LONG_STEP).tolist():
            at = len(past) + row
            reach = min(ahead, max(near, CATCH_UP * round(steps[at])))
            lost[row] = _lost(steps[max(0, at - near) : at], steps[at : at + reach], near)
            steps[at] -= lost[row]
        past, last_s = steps[: len(past) + count][-near:], piece.times_s[count - 1]
        yield Piece(piece.times_s[:count], piece.values[:count]), lost


def _lost(before: Floats, after: Floats, near: int) -> int:
    """`after` begins with the long step."""
    excess = float(after[0]) - 1
    if min(before.min(initial=1), after.min()) > SHORT_STEP:
        return round(excess) if excess > STEADY_DRIFT * near else 0
    # Counted from the sample before the long step.
    late_before, late_after = np.cumsum(1 - before[::-1]), np.cumsum(after - 1)
    rise = float(late_after.min() - late_before.min(initial=0))
    # What a single stamp says of the floor is as uncertain as the jitter is wide.
    jitter = float((np.maximum.accumulate(late_after) - late_after)[:near].max())
    jitter = max(jitter, float(np.ptp(late_before)) if len(before) else 0.0)
    doubt = jitter / 3 if min(len(before), len(after)) >= near // 5 else jitter
    if rise <= max(0.5, doubt) + JITTERY_DRIFT * near:
        return 0
    return min(round(rise), int(np.ceil(excess)))


def _with_outlook(pieces: Iterable[Piece], ahead: int) -> Iterator[tuple[Piece, int]]:
    """Samples, and how many of them are new and have `ahead` more after them, or the end."""
    held: list[Piece] = []
    count = 0
    for piece in pieces:
        held.append(piece)
        if (count := count + len(piece.times_s)) >= 2 * ahead:
            yield (whole := _joined(held)), count - ahead
            held, count = [Piece(whole.times_s[-ahead:], whole.values[-ahead:])], ahead
    if held:
        yield _joined(held), count


def _joined(pieces: list[Piece]) -> Piece:
    times_s = np.concatenate([piece.times_s for piece in pieces])
    return Piece(times_s, np.concatenate([piece.values for piece in pieces]))
