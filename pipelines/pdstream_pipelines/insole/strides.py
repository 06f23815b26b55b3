"""Finds the strides of one foot in its insole forces."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.operators.simd.jit import compiled

# Shares of the foot's recent peak force. Two levels, so that noise cannot cross both.
LOADED_SHARE = 0.35
LIFTED_SHARE = 0.12
PEAK_MEMORY_S = 10.0
# Contact begins and ends where the force crosses this share of the stance's own peak.
CONTACT_SHARE = 0.05
# With few sensors, the force may fall to nothing between the heel's hump and the toe's. The stance
# then runs over all that is above this share of its peak.
HUMP_SHARE = 0.2
# The part of a rise that is steep.
STEEP_SHARES = (0.15, 0.3)
SHORTEST_STRIDE_S, LONGEST_STRIDE_S = 0.5, 3.0
SHORTEST_SWING_S = 0.1


@dataclass(frozen=True)
class InsoleStride:
    """One swing and the stance after it. Times count from the detector's first sample."""

    previous_toe_off_s: float
    heel_strike_s: float
    toe_off_s: float
    previous_heel_strike_s: float
    # Forces from heel strike to toe-off, (time, sensors).
    stance: Floats

    @property
    def duration_s(self) -> float:
        return self.heel_strike_s - self.previous_heel_strike_s

    @property
    def swing_s(self) -> float:
        return self.heel_strike_s - self.previous_toe_off_s


@compiled
def _lifts(
    totals: Floats, lifted_shares: Floats, decay: float, peak: float, loaded: bool
) -> tuple[Integers, float, bool]:
    """The samples at which a loaded foot is unloaded, and the state to go on from."""
    lifts = np.zeros(len(totals), np.bool_)
    for index, total in enumerate(totals):
        peak = max(total, peak * decay)
        if loaded and total < lifted_shares[index] * peak:
            loaded, lifts[index] = False, True
        elif total > LOADED_SHARE * peak:
            loaded = True
    return np.flatnonzero(lifts), peak, loaded


class InsoleStrideDetector:
    """Detects the strides of one foot from its insole forces.

    `(time, sensors)` forces in; each stride out, 0.15 s after its toe-off. A stride that touches
    a missing sample is left out. `is_sparse` is for few sensors, and `creeps` for foot switches.
    """

    def __init__(self, rate_hz: float, *, is_sparse: bool = False, creeps: bool = False) -> None:
        self._rate_hz, self._is_sparse, self._creeps = rate_hz, is_sparse, creeps
        self._decay = float(np.exp(-1 / (PEAK_MEMORY_S * rate_hz)))
        self._settling = round(0.15 * rate_hz)
        self._longest = round(LONGEST_STRIDE_S * rate_hz)
        self.reset()

    def reset(self) -> None:
        self._held: Floats | None = None
        self._peak = 0.0
        self._loaded = False
        self._count = 0
        self._last_end = self._settling
        self._due: list[int] = []
        self._last_contact_s: tuple[float, float] | None = None
        self._follows_gap = False

    @property
    def elapsed_s(self) -> float:
        return self._count / self._rate_hz

    def push(self, forces: Floats, lifted_shares: Floats | None = None) -> list[InsoleStride]:
        """Takes forces, and for each sample the share of the peak under which the foot is up."""
        totals = forces.sum(axis=1, dtype=np.float64)
        shares = np.full(len(forces), LIFTED_SHARE) if lifted_shares is None else lifted_shares
        is_lost, strides = np.isnan(totals), []
        edges = np.flatnonzero(is_lost[1:] != is_lost[:-1]) + 1
        for start, stop in pairwise([0, *edges.tolist(), len(forces)]):
            if start < stop and is_lost[start]:
                self._skip(stop - start)
            else:
                strides += self._follow(*(each[start:stop] for each in (forces, totals, shares)))
        return strides

    def _skip(self, count: int) -> None:
        peak, count = self._peak, self._count + count
        self.reset()
        self._peak, self._count, self._follows_gap = peak, count, True
        self._last_end += count

    def _follow(self, forces: Floats, totals: Floats, lifted_shares: Floats) -> list[InsoleStride]:
        held = forces if self._held is None else np.concatenate([self._held, forces])
        lifts, self._peak, self._loaded = _lifts(
            totals, np.ascontiguousarray(lifted_shares), self._decay, self._peak, self._loaded
        )
        self._due += (lifts + self._count + self._settling).tolist()
        self._count += len(forces)
        held_from = self._count - len(held)
        strides = []
        while self._due and self._due[0] <= self._count:
            end = self._due.pop(0)
            start = max(self._last_end - self._settling, end - self._longest)
            self._last_end = end
            stride = self._close(held[start - held_from : end - held_from], start)
            if stride:
                strides.append(stride)
        self._held = held[-self._longest :].copy()
        return strides

    def _close(self, forces: Floats, first_sample: int) -> InsoleStride | None:
        """Times the one stance in `forces`, and pairs it with the stance before."""
        totals = forces.sum(axis=1)
        contact = _contact(totals, is_sparse=self._is_sparse, creeps=self._creeps)
        previous, self._last_contact_s = self._last_contact_s, None
        follows_gap, self._follows_gap = self._follows_gap, False
        # A gap that ends with the foot already landing has hidden the heel strike.
        if contact is None or (follows_gap and contact[0] < SHORTEST_SWING_S * self._rate_hz / 2):
            return None
        strike_s, off_s = ((first_sample + edge) / self._rate_hz for edge in contact)
        self._last_contact_s = (strike_s, off_s)
        if previous is None:
            return None
        stance = forces[int(contact[0]) : int(contact[1]) + 2]
        stride = InsoleStride(previous[1], strike_s, off_s, previous[0], stance)
        plausible = SHORTEST_STRIDE_S <= stride.duration_s <= LONGEST_STRIDE_S
        return stride if plausible and stride.swing_s >= SHORTEST_SWING_S else None


def _contact(totals: Floats, *, is_sparse: bool, creeps: bool) -> tuple[float, float] | None:
    """Where the force crosses the contact level on each side of its humps, between samples."""
    peak = int(np.argmax(totals))
    floor = max(totals[: peak + 1].min(), totals[peak:].min())
    level = floor + CONTACT_SHARE * (totals[peak] - floor)
    if totals[peak] <= 0 or floor > LOADED_SHARE * totals[peak]:
        return None
    below, first, last = np.flatnonzero(totals < level), peak, peak
    shares = (totals - floor) / (totals[peak] - floor)
    if is_sparse:
        high = np.flatnonzero(shares >= HUMP_SHARE)
        first, last = high[(high > below[0]) & (high < below[-1])][[0, -1]]
    before, after = below[below < first][-1], below[below > last][0]
    strike = before + (level - totals[before]) / (totals[before + 1] - totals[before])
    off = after - (level - totals[after]) / (totals[after - 1] - totals[after])
    if creeps:
        strike = max(strike, before + _start_of_rise(shares[before : peak + 1]))
        off = min(off, after - _start_of_rise(shares[peak : after + 1][::-1]))
    return float(strike), float(off)


def _start_of_rise(shares: Floats) -> float:
    """Where the steep part of a rise, drawn on as a line, crosses the contact level.

    A foot switch creeps up during the swing, as the shoe squeezes it, and may cross that early.
    It also comes back to zero slowly, so a fall is timed as a rise backwards.
    """
    crossings = []
    for share in STEEP_SHARES:
        above = int(np.argmax(shares >= share))
        crossings.append(above - (shares[above] - share) / (shares[above] - shares[above - 1]))
    (lower, upper), (low_share, high_share) = crossings, STEEP_SHARES
    return float(lower - (upper - lower) * (low_share - CONTACT_SHARE) / (high_share - low_share))
