"""Turns the times of a file's samples into a rate, and runs of samples with gaps between."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.operators.aligner import GridBlock

RATE_TOLERANCE = 0.01
LONGEST_GAP_S = 3600.0
# A step of fewer periods than this is a stamp that came late, not a lost sample.
GAP_PERIODS = 1.7
# Put where a file's clock does not say how long a break was.
PAUSE_S = 2.0
# If more rows than this repeat a time, the stamps are coarse or each is a packet's.
MOST_STRAY_REPEATS = 0.05


def usual_step(times: Floats) -> float:
    """Returns the mean step between times, without the gaps; zero if time does not move.

    It is a mean because stamps are rounded.
    """
    steps = np.diff(times)
    moves = np.flatnonzero(steps)
    rows = np.diff(moves, prepend=-1) if shared_step(times) else np.ones(len(moves))
    steps = steps[moves]
    if not len(steps) or (median := np.median(steps)) <= 0:
        return 0.0
    is_usual = (steps > 0) & (steps < GAP_PERIODS * median)
    step = float(steps[is_usual].sum() / rows[is_usual].sum())
    if (rows > 1).any():
        return step
    # Short gaps of whole periods count too, so that the stamps' rounding cancels across them.
    periods = np.rint(steps / step)
    rounding = min(step / 4, 1.5 * float(np.ptp(steps[is_usual])))
    is_whole = (np.abs(steps - periods * step) <= rounding) & (periods > 1) & (periods < 30)
    total = steps[is_usual | is_whole].sum()
    return float(total / (is_usual.sum() + periods[is_whole & ~is_usual].sum()))


def shared_step(times: Floats) -> float:
    """Returns the usual step if several rows share each time, and otherwise zero."""
    steps = np.trim_zeros(np.diff(times))
    is_shared = (steps == 0).sum() > MOST_STRAY_REPEATS * len(steps)
    return max(0.0, float(np.median(steps[steps != 0]))) if is_shared else 0.0


def round_rate(rate_hz: float) -> float:
    """Rounds a measured rate to one decimal if that is close, and otherwise to three.

    >>> round_rate(127.99996), round_rate(102.41), round_rate(73.142857)
    (128.0, 102.4, 73.143)
    """
    return round(rate_hz, 1 if abs(round(rate_hz, 1) / rate_hz - 1) < 3e-4 else 3)


def check_rate(
    path: Path, own_hz: float, given_hz: float | None, source: str = "its own times give"
) -> None:
    if given_hz is not None and abs(given_hz / own_hz - 1) > RATE_TOLERANCE:
        raise InputError(
            f"{path}: {source} {own_hz:g} Hz, where --rate says {given_hz:g}. Leave --rate out."
        )


def index_by_count(blocks: Iterable[Floats]) -> Iterator[GridBlock]:
    """Positions blocks of samples that have no times, by counting them."""
    done = 0
    for samples in blocks:
        yield GridBlock(done, samples)
        done += len(samples)


def index_by_time(
    place: str, rate_hz: float, blocks: Iterable[tuple[Sequence[int], Floats, Floats]], cure: str
) -> Iterator[GridBlock]:
    """Positions samples by their times, and splits the blocks at gaps.

    Each block has the numbers that follow `place` in an error, times in seconds, and samples.
    """
    last_s, last = None, -1
    for numbers, times_s, samples in blocks:
        steps_s = np.diff(times_s, prepend=times_s[0] - 1 / rate_hz if last_s is None else last_s)
        if (wrong := (steps_s <= 0) | (steps_s > LONGEST_GAP_S)).any():
            row = int(wrong.argmax())
            raise InputError(f"{place} {numbers[row]}: time moves by {steps_s[row]:+.4g} s. {cure}")
        step_s = usual_step(times_s)
        if len(times_s) > 100 and abs(step_s * rate_hz - 1) > 5 * RATE_TOLERANCE:
            raise InputError(
                f"{place} {numbers[0]} on: the rate changes from {rate_hz:g} to about "
                f"{1 / step_s:.4g} Hz. {cure}"
            )
        periods = steps_s * rate_hz
        steps = np.where(periods < GAP_PERIODS, 1, np.rint(periods)).astype(int)
        positions = last + np.cumsum(steps)
        last_s, last = times_s[-1], positions[-1]
        for start, end in pairwise([0, *np.flatnonzero(steps[1:] > 1) + 1, len(samples)]):
            yield GridBlock(int(positions[start]), samples[start:end])
