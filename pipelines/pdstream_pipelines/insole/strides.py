"""Finds the strides of one foot in its insole forces."""

from dataclasses import dataclass

import numpy as np

from pdstream.core.arrays import Floats, Integers
from pdstream.operators.simd.jit import compiled

# Shares of the foot's recent peak force. Two levels, so that noise cannot cross both.
LOADED_SHARE = 0.35
LIFTED_SHARE = 0.12
PEAK_MEMORY_S = 10.0
# Contact begins and ends where the force crosses this share of the stance's own peak.
CONTACT_SHARE = 0.05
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
def _lifts(totals: Floats, decay: float, peak: float, loaded: bool) -> tuple[Integers, float, bool]:
    """The samples at which a loaded foot is unloaded, and the state to go on from."""
    lifts = np.zeros(len(totals), np.bool_)
    for index, total in enumerate(totals):
        peak = max(total, peak * decay)
        if loaded and total < LIFTED_SHARE * peak:
            loaded, lifts[index] = False, True
        elif total > LOADED_SHARE * peak:
            loaded = True
    return np.flatnonzero(lifts), peak, loaded


class InsoleStrideDetector:
    """Detects the strides of one foot from its insole forces.

    `(time, sensors)` forces in; each stride out, 0.15 s after its toe-off.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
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

    @property
    def elapsed_s(self) -> float:
        return self._count / self._rate_hz

    def push(self, forces: Floats) -> list[InsoleStride]:
        held = forces if self._held is None else np.concatenate([self._held, forces])
        lifts, self._peak, self._loaded = _lifts(
            forces.sum(axis=1, dtype=np.float64), self._decay, self._peak, self._loaded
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
        contact = _contact(forces.sum(axis=1))
        previous, self._last_contact_s = self._last_contact_s, None
        if contact is None:
            return None
        strike_s, off_s = ((first_sample + edge) / self._rate_hz for edge in contact)
        self._last_contact_s = (strike_s, off_s)
        if previous is None:
            return None
        stance = forces[int(contact[0]) : int(contact[1]) + 2]
        stride = InsoleStride(previous[1], strike_s, off_s, previous[0], stance)
        plausible = SHORTEST_STRIDE_S <= stride.duration_s <= LONGEST_STRIDE_S
        return stride if plausible and stride.swing_s >= SHORTEST_SWING_S else None


def _contact(totals: Floats) -> tuple[float, float] | None:
    """Where the force crosses the contact level on each side of its peak, between samples."""
    peak = int(np.argmax(totals))
    floor = max(totals[: peak + 1].min(), totals[peak:].min())
    level = floor + CONTACT_SHARE * (totals[peak] - floor)
    if totals[peak] <= 0 or floor > LOADED_SHARE * totals[peak]:
        return None
    below = np.flatnonzero(totals < level)
    before, after = below[below < peak][-1], below[below > peak][0]
    rise = (level - totals[before]) / (totals[before + 1] - totals[before])
    fall = (level - totals[after]) / (totals[after - 1] - totals[after])
    return float(before + rise), float(after - fall)
