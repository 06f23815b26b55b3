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

# Forces below are shares of body weight, so the unit of force does not matter.
UNLOADED = 0.15
LOADED = 0.5
SILENT = 0.02
LARGEST_FORCE = 3.0
# Median second difference of a foot's force at 100 Hz. Real walks stay under 0.013.
LARGEST_ROUGHNESS = 0.03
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

    def push(self, forces: Floats) -> list[Verdict]:
        return [self._judge(window) for window in self._windows.push(forces)]

    def reset(self) -> None:
        self._windows.reset()

    def _judge(self, forces: Floats) -> Verdict:
        if not np.isfinite(forces).all():
            return Verdict("poor_signal", "samples are missing")
        body_weight = np.abs(forces).sum(axis=(1, 2)).mean()
        if body_weight == 0:
            return Verdict("poor_signal", "no signal from either insole")
        forces = forces / body_weight
        recent = forces[-self._recent :]
        fault = _first_fault(forces, recent)
        if fault:
            return Verdict("poor_signal", fault)
        totals = forces.sum(axis=2)
        lifted = np.percentile(totals, 5, axis=0) < UNLOADED
        stepping = totals[-self._recent :].min() < UNLOADED
        if not (stepping and lifted.all() and (totals.max(axis=0) > LOADED).all()):
            return Verdict("inactive", "not walking")
        fault = _walking_fault(forces, totals)
        return Verdict("poor_signal", fault) if fault else OK


def _first_fault(forces: Floats, recent: Floats) -> str | None:
    """Faults that show whether or not the person is walking."""
    totals = recent.sum(axis=2)
    movement = np.ptp(totals, axis=0)
    for side, foot in enumerate(FEET):
        if np.abs(totals[:, side]).max() < SILENT:
            return f"{foot} insole: no signal"
        if np.ptp(recent[:, side]) == 0:
            return f"{foot} insole: saturated, every sensor reads the same"
        if movement[side] == 0 and movement[1 - side] > UNLOADED:
            return f"{foot} insole: readings are stuck"
        if np.median(np.abs(np.diff(totals[:, side], n=2))) > LARGEST_ROUGHNESS:
            return f"{foot} insole: too noisy"
        if np.percentile(forces[:, side].sum(axis=1), 10) < -UNLOADED:
            return f"{foot} insole: negative force; check its calibration"
    for side, foot in enumerate(FEET):
        own, other = forces[:, side].sum(axis=1), forces[:, 1 - side].sum(axis=1)
        # Were this reading true, the foot would take over the load when the other lets go.
        if np.ptp(other) > 3 * np.ptp(own) and other.min() < 0.1 * other.max():
            return f"{foot} insole: hardly responds to steps"
    return None


def _walking_fault(forces: Floats, totals: Floats) -> str | None:
    """Faults that show only under the changing load of a walk."""
    if totals.max() > LARGEST_FORCE:
        return "a spike of force, too large for walking"
    peaks = forces.max(axis=0)
    at_peak = (forces == peaks).mean(axis=0)
    for side, foot in enumerate(FEET):
        clipped = (at_peak[side] > CLIPPED_TIME_SHARE) & (peaks[side] > 0.1)
        if clipped.any():
            return f"{foot} insole: sensor {np.argmax(clipped) + 1} is saturated"
        dead = at_peak[side] == 1
        if dead.any():
            return f"{foot} insole: no signal from sensor {np.argmax(dead) + 1}"
        if np.mean(totals[:, side] > totals[:, side].max() - 1e-9) > CLIPPED_TIME_SHARE:
            return f"{foot} insole: saturated"
    if np.corrcoef(totals.T)[0, 1] > WEAKEST_ALTERNATION:
        return "the feet do not alternate as in walking"
    return None
