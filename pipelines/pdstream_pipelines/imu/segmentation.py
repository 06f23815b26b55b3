"""Cuts one foot's signals at the moments when it is flat on the ground."""

from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.operators.simd.jit import compiled
from pdstream.operators.windows import SlidingWindows
from pdstream_pipelines.imu.constants import ACCEL, GYRO, RATE_HZ

# Lengths are in samples. The span bridges the instant at which a swinging foot reverses.
SPAN = 11
SETTLING = 30
LEAD_IN = 40
LONGEST = 400
# Beyond any sensor's range. One such sample would outweigh minutes of strides in the mounting.
LARGEST_READING = 4000.0
# A shuffling foot hardly turns, so changes of acceleration count as activity too. The cap keeps
# a heel strike from dwarfing the swing.
DEG_S_PER_M_S2, LARGEST_SHAKE_M_S2 = 8.0, 8.0
# Thresholds follow the foot's own peaks and troughs, so that they suit any pace.
RISE_DEG_S, RISE_FACTOR = 30.0, 2.0
# A lull is taken for a rest more readily if the foot lies as it did at the last one.
RESTING_SHARE, TILTED_RESTING_SHARE, FLAT_M_S2 = 0.3, 0.1, 2.5


@dataclass(frozen=True)
class Movement:
    """One movement of a foot, from the stillest moment of one rest to that of the next."""

    start_s: float
    # (time, 6).
    samples: Floats
    # Mean acceleration around the first and the last sample, (2, 3).
    resting_m_s2: Floats
    # Whether samples went missing since the movement before.
    after_gap: bool
    # For each sample: zero if it was received, or else how unsure its bridging is.
    doubt: Floats

    @property
    def end_s(self) -> float:
        return self.start_s + (len(self.samples) - 1) / RATE_HZ


class MovementSegmenter:
    """Segments one foot's signals into movements between rests.

    It uses only lengths of vectors, so it works before the mounting is known. NaN is a gap.
    """

    def __init__(self) -> None:
        self._spans = SlidingWindows(SPAN, hop=1)
        self.reset()

    def push(self, samples: Floats, doubt: Floats | None = None) -> list[Movement]:
        samples = np.where(np.abs(samples) > LARGEST_READING, np.nan, samples)
        doubt = np.zeros(len(samples)) if doubt is None else doubt
        spans = self._spans.push(np.column_stack([samples, doubt]))
        # As (channel, place in the span, span), so that each sum runs along whole rows.
        channels = spans.T.copy()
        mean_m_s2 = channels[ACCEL].mean(axis=1)
        shake_m_s2 = np.sqrt(channels[ACCEL].var(axis=1).sum(axis=0))
        activity = np.linalg.norm(channels[GYRO], axis=0).mean(axis=0)
        activity += DEG_S_PER_M_S2 * np.minimum(shake_m_s2, LARGEST_SHAKE_M_S2)
        rows = np.column_stack([spans[:, SPAN // 2], mean_m_s2.T, activity])
        held = np.concatenate([self._held, rows])
        borders = _borders(held[:, -1].copy(), held[:, 7:10].copy(), len(self._held), self._state)
        movements = []
        for start, end in borders.tolist():
            since = max(0, end - LONGEST, self._last_end - self._dropped)
            self._last_end: int = self._dropped + end
            movements.append(
                Movement(
                    (self._dropped + start + SPAN // 2) / RATE_HZ,
                    held[start : end + 1, :6].copy(),
                    held[[start, end], 7:10],
                    bool(np.isnan(held[since:start, -1]).any()),
                    held[start : end + 1, 6].copy(),
                )
            )
        self._held: Floats = held[-LONGEST:].copy()
        self._dropped += len(held) - len(self._held)
        return movements

    def reset(self) -> None:
        self._spans.reset()
        self._held = np.empty((0, 11))
        self._dropped: int = 0
        self._last_end = 0
        self._state = np.zeros(4)


@compiled
def _borders(activity: Floats, accel: Floats, first_new: int, state: Floats) -> Integers:
    """Finds the first and last sample of each movement, and updates `state`.

    `state` is the peak (0 at rest), the trough, the samples at rest, and those since a start.
    """
    peak, trough, rested, age = state[0], state[1], int(state[2]), int(state[3])
    borders = np.empty((len(activity), 2), np.int64)
    count = 0
    for now in range(first_new, len(activity)):
        level = activity[now]
        if not np.isfinite(level):
            peak, rested, age = 0.0, 0, 0
            continue
        age = age + 1 if 0 < age < LONGEST else 0
        if peak or (not rested and level > RISE_DEG_S):
            # A movement whose start is unknown, or long past, is waited out and not reported.
            peak = max(peak if age else 0.998 * peak, level)
            tilt_m_s2 = np.sqrt(np.square(accel[now] - accel[now + 1 - max(age, 1)]).sum())
            share = RESTING_SHARE if tilt_m_s2 < FLAT_M_S2 else TILTED_RESTING_SHARE
            if level < max(share * peak, RISE_DEG_S / 2):
                peak, trough, rested = 0.0, level, 1
            continue
        trough = min(trough, level) if rested else level
        rested += 1
        rising = level > RISE_DEG_S + RISE_FACTOR * trough
        since = now + 1 - min(rested, LEAD_IN)
        stillest = since + int(np.argmin(activity[since : now + 1]))
        # A slow foot is still coming to rest long after its lull begins.
        if rising or (age and rested >= SETTLING and now - stillest >= SPAN):
            if age:
                borders[count, 0], borders[count, 1] = now + 1 - age, stillest
                count += 1
            peak, age = (level, now + 1 - stillest) if rising else (0.0, 0)
    state[0], state[1], state[2], state[3] = peak, trough, rested, age
    return borders[:count]
