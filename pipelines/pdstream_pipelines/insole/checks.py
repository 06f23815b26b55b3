"""Judges a window of insole forces: whether it shows walking, and whether the sensors work.

Forces are `(foot, sensor, time)`, since NumPy is slow to reduce along a short last axis.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.pipeline import OK, Verdict
from pdstream.operators.quantiles import medians, quantiles

NOT_WALKING = Verdict("inactive", "not walking")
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
# Sensors that feel only a part of the stance, such as the heel's, alternate less clearly.
WEAKEST_PARTIAL_ALTERNATION = -0.1
# The least that a foot bears in walking, as a share of the other's peak.
WEAKEST_FOOT = 0.2
# A foot's swing, as a share of its own peak. A foot switch comes back to zero only slowly.
LIFTED = 0.25
TOUCHING = 0.1
OUT_OF_STEP = "the feet do not alternate as in walking"


def overload(forces_n: Floats, feet: Sequence[str]) -> Verdict | None:
    """The fault of calibrated sensors that read far more than anybody weighs."""
    for foot, load_n in zip(feet, medians(forces_n.sum(axis=1)), strict=True):
        if load_n > LARGEST_LOAD_N:
            return Verdict("poor_signal", f"{foot} insole: saturated, far above body weight")
    return None


def check_for_features(forces: Floats, recent: int) -> Verdict:
    """Whether two feet walk, with every sensor good enough for a model's features."""
    body_weight = np.abs(forces).sum() / forces.shape[2]
    if body_weight == 0:
        return Verdict("poor_signal", "no signal from either insole")
    totals = forces.sum(axis=1) / body_weight
    left, right = loads = _loads(totals, recent)
    if fault := _resting_fault(loads, FEET):
        return Verdict("poor_signal", fault)
    stepping = min(left.recent_lowest, right.recent_lowest) < UNLOADED
    if not (stepping and all(own.p5 < UNLOADED and own.highest > LOADED for own in loads)):
        return NOT_WALKING
    fault = _walking_fault(forces / body_weight, totals, loads)
    return Verdict("poor_signal", fault) if fault else OK


def check_for_timing(forces: Floats, feet: Sequence[str], recent: int) -> Verdict:
    """Whether those feet walk, by their total forces alone.

    A sensor may be dead or saturated, as a foot switch always is, and the feet's gains may differ.
    """
    totals = forces.sum(axis=1)
    if not (peak := np.abs(totals).max()):
        return Verdict("poor_signal", "no signal from either insole")
    loads = _loads(totals / peak, recent)
    if fault := _resting_fault(loads, feet):
        return Verdict("poor_signal", fault)
    lifts = all(own.p5 < LIFTED * own.highest and own.highest > WEAKEST_FOOT for own in loads)
    moves = (own.recent_highest - own.recent_lowest > LOADED * own.highest for own in loads)
    if not (lifts and any(moves)):
        return NOT_WALKING
    for foot, own in zip(feet, loads, strict=True):
        if own.roughness > ROUGHNESS_OF_NOISE * own.highest:
            return Verdict("poor_signal", f"{foot} insole: too noisy")
    # One foot's heel and the other's toe peak together, so it is the contacts that alternate.
    contacts = np.minimum(totals, TOUCHING * totals.max(axis=1, keepdims=True))
    is_pair = len(feet) == len(FEET)
    if is_pair and not any(_alternate(x, WEAKEST_PARTIAL_ALTERNATION) for x in (totals, contacts)):
        return Verdict("poor_signal", OUT_OF_STEP)
    return OK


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


def _resting_fault(loads: list[_Load], feet: Sequence[str]) -> str | None:
    for foot, own, other in zip(feet, loads, loads[::-1], strict=True):
        if fault := _insole_fault(own, other):
            return f"{foot} insole: {fault}"
    if len(feet) == len(FEET) and (fault := _unresponsive_foot(loads)):
        return fault
    for foot, own in zip(feet, loads, strict=True):
        # A steady reading below zero is only an offset, which the first steps will show.
        if own.p10 < -UNLOADED and own.highest - own.lowest > LOADED:
            return f"{foot} insole: negative force; check its calibration"
    return None


def _insole_fault(own: _Load, other: _Load) -> str | None:
    """Faults that show in one foot's total force whether or not the person is walking."""
    if max(own.recent_highest, -own.recent_lowest) < SILENT:
        return "no signal"
    other_steps = other.recent_highest - other.recent_lowest > LOADED * other.highest
    if own.recent_highest == own.recent_lowest and other_steps:
        return "readings are stuck or saturated"
    if own.recent_roughness > ROUGHNESS_OF_NOISE:
        return "too noisy"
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
    return None if _alternate(totals, WEAKEST_ALTERNATION) else OUT_OF_STEP


def _alternate(totals: Floats, weakest_correlation: float) -> bool:
    left, right = totals - totals.sum(axis=1, keepdims=True) / totals.shape[1]
    return bool(left @ right <= weakest_correlation * np.sqrt((left @ left) * (right @ right)))
