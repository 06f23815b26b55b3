"""Decides, each hop, whether two insoles show a person walking on working sensors."""

from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.pipeline import OK, Verdict
from pdstream.operators.quantiles import medians, quantiles
from pdstream.operators.windows import SlidingWindows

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


class InsoleGate:
    """Checks the signal quality of two insoles, and whether the person is walking.

    `(time, 2 feet, sensors)` forces in; one verdict out for each hop after the first window.
    """

    def __init__(self, rate_hz: float, hop_s: float) -> None:
        self._windows = SlidingWindows(round(WINDOW_S * rate_hz), round(hop_s * rate_hz))
        self._recent = round(RECENT_S * rate_hz)

    def push(self, forces_n: Floats) -> list[Verdict]:
        return [self._check(window) for window in self._windows.push(forces_n)]

    def reset(self) -> None:
        self._windows.reset()

    def _check(self, window_n: Floats) -> Verdict:
        # As (foot, sensor, time), since NumPy is slow to reduce along a short last axis.
        forces_n = np.ascontiguousarray(window_n.transpose(1, 2, 0))
        is_whole = np.isfinite(forces_n).all(axis=(1, 2))
        if not is_whole.all():
            where = f"{FEET[np.argmin(is_whole)]} insole: " if is_whole.any() else ""
            return Verdict("poor_signal", f"{where}samples are missing")
        loads_n = forces_n.sum(axis=1)
        for foot, load_n in zip(FEET, medians(loads_n), strict=True):
            if load_n > LARGEST_LOAD_N:
                return Verdict("poor_signal", f"{foot} insole: saturated, far above body weight")
        body_weight_n = np.abs(forces_n).sum() / len(window_n)
        if body_weight_n == 0:
            return Verdict("poor_signal", "no signal from either insole")
        totals = loads_n / body_weight_n
        left, right = feet = _loads(totals, self._recent)
        for foot, own, other in zip(FEET, feet, (right, left), strict=True):
            if fault := _insole_fault(own, other):
                return Verdict("poor_signal", f"{foot} insole: {fault}")
        if fault := _unresponsive_foot(feet):
            return Verdict("poor_signal", fault)
        stepping = min(left.recent_lowest, right.recent_lowest) < UNLOADED
        if not (stepping and all(own.p5 < UNLOADED and own.highest > LOADED for own in feet)):
            return Verdict("inactive", "not walking")
        fault = _walking_fault(forces_n / body_weight_n, totals, feet)
        return Verdict("poor_signal", fault) if fault else OK


class _Load(NamedTuple):
    """One foot's total force, over the window and over its recent part."""

    lowest: float
    p5: float
    p10: float
    highest: float
    roughness: float
    recent_lowest: float
    recent_highest: float
    recent_roughness: float


def _loads(totals: Floats, recent: int) -> list[_Load]:
    second_differences, recent_totals = np.abs(np.diff(totals, n=2)), totals[:, -recent:]
    whole = (
        totals.min(axis=1),
        *quantiles(totals, (0.05, 0.1)),
        totals.max(axis=1),
        medians(second_differences),
    )
    newest = (
        recent_totals.min(axis=1),
        recent_totals.max(axis=1),
        medians(second_differences[:, 2 - recent :]),
    )
    return [_Load(*foot) for foot in np.array([*whole, *newest]).T.tolist()]


def _insole_fault(own: _Load, other: _Load) -> str | None:
    """Faults that show in one foot's total force whether or not the person is walking."""
    if max(own.recent_highest, -own.recent_lowest) < SILENT:
        return "no signal"
    other_steps = other.recent_highest - other.recent_lowest > LOADED * other.highest
    if own.recent_highest == own.recent_lowest and other_steps:
        return "readings are stuck or saturated"
    if own.recent_roughness > ROUGHNESS_OF_NOISE:
        return "too noisy"
    if own.p10 < -UNLOADED:
        return "negative force; check its calibration"
    return None


def _unresponsive_foot(feet: list[_Load]) -> str | None:
    """A foot that does not take over the load when the other is lifted."""
    for foot, own, other in zip(FEET, feet, feet[::-1], strict=True):
        varies_less = other.highest - other.lowest > 3 * (own.highest - own.lowest)
        if varies_less and other.lowest < 0.1 * other.highest:
            return f"{foot} insole: hardly responds to steps"
    return None


def _walking_fault(forces: Floats, totals: Floats, feet: list[_Load]) -> str | None:
    """Faults that show only under the changing load of a walk."""
    if max(own.highest for own in feet) > LARGEST_FORCE:
        return "a spike of force, too large for walking"
    peaks, count = forces.max(axis=2), forces.shape[2]
    at_peak = (forces == peaks[..., None]).sum(axis=2) / count
    clipped, dead = (at_peak > CLIPPED_TIME_SHARE) & (peaks > 0.1), at_peak == 1
    for side, (foot, own) in enumerate(zip(FEET, feet, strict=True)):
        if own.roughness > LARGEST_ROUGHNESS:
            return f"{foot} insole: too noisy"
        if clipped[side].any():
            return f"{foot} insole: sensor {np.argmax(clipped[side]) + 1} is saturated"
        if dead[side].any():
            return f"{foot} insole: no signal from sensor {np.argmax(dead[side]) + 1}"
        if np.count_nonzero(totals[side] > own.highest - 1e-9) / count > CLIPPED_TIME_SHARE:
            return f"{foot} insole: saturated"
    left, right = totals - totals.sum(axis=1, keepdims=True) / count
    if left @ right > WEAKEST_ALTERNATION * np.sqrt((left @ left) * (right @ right)):
        return "the feet do not alternate as in walking"
    return None
