"""Decides, each hop, whether two insoles show a person walking on sound sensors."""

from dataclasses import dataclass

import numpy as np

from pdstream.arrays import Floats
from pdstream.estimate import State
from pdstream.operators.windows import SlidingWindows

FEET = ("left", "right")
# Long enough to hold a swing and a stance of each foot in the slowest walk.
WINDOW_S = 3.0
# Longer than any step, so a stop or a fault shows this soon after it begins.
RECENT_S = 1.5

LARGEST_LOAD_N = 3000.0

# Other forces are shares of body weight, so that a person's size does not matter.
UNLOADED = 0.15
LOADED = 0.5
SILENT = 0.02
LARGEST_FORCE = 3.0
# Median second difference of a foot's force at 100 Hz. Real walks stay under 0.013.
LARGEST_ROUGHNESS = 0.03
ROUGHNESS_OF_NOISE = 0.1
# A clipped sensor dwells on its maximum. On real walks that share of time is under 0.06.
CLIPPED_TIME_SHARE = 0.08
# In walking, one foot's force falls as the other's rises: the correlation is about -0.94.
WEAKEST_ALTERNATION = -0.5


@dataclass(frozen=True)
class Verdict:
    state: State
    reason: str | None = None


OK = Verdict("ok")


class InsoleGate:
    """`(time, 2 feet, sensors)` forces in; one verdict out for each hop after the first window."""

    def __init__(self, rate_hz: float, hop_s: float) -> None:
        self._windows = SlidingWindows(round(WINDOW_S * rate_hz), round(hop_s * rate_hz))
        self._recent = round(RECENT_S * rate_hz)

    def push(self, forces_n: Floats) -> list[Verdict]:
        return [self._judge(window) for window in self._windows.push(forces_n)]

    def reset(self) -> None:
        self._windows.reset()

    def _judge(self, forces_n: Floats) -> Verdict:
        is_whole = np.isfinite(forces_n).all(axis=(0, 2))
        if not is_whole.all():
            where = f"{FEET[np.argmin(is_whole)]} insole: " if is_whole.any() else ""
            return Verdict("poor_signal", f"{where}samples are missing")
        for foot, load_n in zip(FEET, forces_n.sum(axis=2).T, strict=True):
            if np.median(load_n) > LARGEST_LOAD_N:
                return Verdict("poor_signal", f"{foot} insole: saturated, far above body weight")
        body_weight_n = np.abs(forces_n).sum(axis=(1, 2)).mean()
        if body_weight_n == 0:
            return Verdict("poor_signal", "no signal from either insole")
        forces = forces_n / body_weight_n
        totals = forces.sum(axis=2)
        for foot, own, other in zip(FEET, totals.T, totals.T[::-1], strict=True):
            if fault := _insole_fault(own, other, self._recent):
                return Verdict("poor_signal", f"{foot} insole: {fault}")
        if fault := _unresponsive_foot(totals):
            return Verdict("poor_signal", fault)
        lifted = np.percentile(totals, 5, axis=0) < UNLOADED
        stepping = totals[-self._recent :].min() < UNLOADED
        if not (stepping and lifted.all() and (totals.max(axis=0) > LOADED).all()):
            return Verdict("inactive", "not walking")
        fault = _walking_fault(forces, totals)
        return Verdict("poor_signal", fault) if fault else OK


def _insole_fault(own: Floats, other: Floats, recent: int) -> str | None:
    """Faults that show in one foot's total force whether or not the person is walking."""
    if np.abs(own[-recent:]).max() < SILENT:
        return "no signal"
    if np.ptp(own[-recent:]) == 0 and np.ptp(other[-recent:]) > LOADED * other.max():
        return "readings are stuck or saturated"
    if _roughness(own[-recent:]) > ROUGHNESS_OF_NOISE:
        return "too noisy"
    if np.percentile(own, 10) < -UNLOADED:
        return "negative force; check its calibration"
    return None


def _unresponsive_foot(totals: Floats) -> str | None:
    """A foot that does not take over the load when the other lets go."""
    for foot, own, other in zip(FEET, totals.T, totals.T[::-1], strict=True):
        if np.ptp(other) > 3 * np.ptp(own) and other.min() < 0.1 * other.max():
            return f"{foot} insole: hardly responds to steps"
    return None


def _roughness(totals: Floats) -> float:
    return float(np.median(np.abs(np.diff(totals, n=2))))


def _walking_fault(forces: Floats, totals: Floats) -> str | None:
    """Faults that show only under the changing load of a walk."""
    if totals.max() > LARGEST_FORCE:
        return "a spike of force, too large for walking"
    peaks = forces.max(axis=0)
    at_peak = (forces == peaks).mean(axis=0)
    for side, foot in enumerate(FEET):
        if _roughness(totals[:, side]) > LARGEST_ROUGHNESS:
            return f"{foot} insole: too noisy"
        clipped = (at_peak[side] > CLIPPED_TIME_SHARE) & (peaks[side] > 0.1)
        if clipped.any():
            return f"{foot} insole: sensor {np.argmax(clipped) + 1} is saturated"
        dead = at_peak[side] == 1
        if dead.any():
            return f"{foot} insole: no signal from sensor {np.argmax(dead) + 1}"
        if np.mean(totals[:, side] > totals[:, side].max() - 1e-9) > CLIPPED_TIME_SHARE:
            return f"{foot} insole: saturated"
    if np.min(np.corrcoef(totals.T)) > WEAKEST_ALTERNATION:
        return "the feet do not alternate as in walking"
    return None
