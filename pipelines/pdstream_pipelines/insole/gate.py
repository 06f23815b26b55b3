"""Decides, each hop, where the insoles' zeros lie, and whether a person walks on them."""

from typing import NamedTuple

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.core.pipeline import OK, Verdict
from pdstream.operators.windows import SlidingWindows
from pdstream_pipelines.insole import checks
from pdstream_pipelines.insole.zero import (
    feature_offsets,
    is_swaying,
    is_upside_down,
    shows_swings,
    swing_readings,
)

# Long enough to hold a swing and a stance of each foot in the slowest walk.
WINDOW_S = 3.0
# Longer than any step, so a stop or a fault shows this soon after it begins.
RECENT_S = 1.5
# A walk that gives strides, but no features for a model.
TIMED = Verdict("no_model")
# No step loads a foot by less, in newtons or as a share of the wearer's earlier steps.
LIGHTEST_STEP_N, LIGHTEST_STEP_SHARE = 70.0, 0.3
UPSIDE_DOWN = Verdict("poor_signal", "the readings fall under load; they must rise")
MISSING = Verdict("poor_signal", "samples are missing")


class InsoleUse(NamedTuple):
    """What a stream of insoles is good for."""

    gives_features: bool = True
    # Whether strides are given where the features are not.
    gives_timing_alone: bool = False
    is_in_newtons: bool = True


class InsoleCheck(NamedTuple):
    """The gate's finding on one window."""

    # `OK` or `TIMED` for a walk. `MISSING` if gaps leave too little to judge.
    verdict: Verdict
    # Those that were judged. The other's samples are missing.
    sides: tuple[int, ...]
    # To take from the readings, `(2 feet, sensors)`. None unless the person walks.
    offsets: Floats | None
    # The readings, `(time, 2 feet, sensors)`, if they showed a walk only from new zeros.
    rezeroed: Floats | None = None


class InsoleGate:
    """Finds the zeros of two insoles, checks their signal, and tells whether the person walks.

    `(time, 2 feet, sensors)` readings in; one check out for each hop after the first window.
    """

    def __init__(self, rate_hz: float, hop_s: float, use: InsoleUse | None = None) -> None:
        self._windows = SlidingWindows(round(WINDOW_S * rate_hz), round(hop_s * rate_hz))
        self._recent, self._use = round(RECENT_S * rate_hz), use or InsoleUse()
        self.reset()

    def push(self, readings: Floats) -> list[InsoleCheck]:
        return [self._check(window) for window in self._windows.push(readings)]

    def reset(self) -> None:
        self._windows.reset()
        self.forget()

    def forget(self) -> None:
        """Forgets the zeros, as for another wearer."""
        self._zeros: Floats | None = None
        self._step_load = 0.0

    def _check(self, window: Floats) -> InsoleCheck:
        readings = np.ascontiguousarray(window.transpose(1, 2, 0))
        zeros = np.zeros(readings.shape[:2]) if self._zeros is None else self._zeros.copy()
        is_whole = np.asarray(np.isfinite(readings).all(axis=1))
        sides = np.flatnonzero(is_whole.sum(axis=1) >= self._recent)
        is_kept = is_whole[sides].all(axis=0)
        if not len(sides) or is_kept.sum() < self._recent:
            return InsoleCheck(MISSING, (), None)
        if not is_whole.all():
            readings = readings[sides][..., is_kept]
        feet, found = [FEET[side] for side in sides], swing_readings(readings)
        if self._zeros is not None:
            # No foot pulls on the ground, so a zero that its readings stay under has drifted.
            is_lower = found.sum(axis=1) < zeros[sides].sum(axis=1)
            zeros[sides[is_lower]] = found[is_lower]
        verdict, rezeroed = self._judge(readings - zeros[sides, :, None], feet), None
        if verdict not in (OK, TIMED) and shows_swings(readings) and self._has_steps(readings):
            afresh = self._judge(readings - found[..., None], feet)
            if afresh in (OK, TIMED) or verdict == checks.NOT_WALKING:
                verdict, rezeroed = afresh, window
        may_walk = verdict in (OK, TIMED, checks.NOT_WALKING)
        if may_walk and not self._use.is_in_newtons and self._is_upside_down(readings, feet):
            verdict = UPSIDE_DOWN
        if verdict not in (OK, TIMED):
            return InsoleCheck(verdict if is_kept.all() else MISSING, tuple(sides.tolist()), None)
        zeros[sides] = found
        self._zeros = zeros
        self._step_load += 0.2 * (_load_range(readings) - self._step_load)
        offsets = feature_offsets(readings, found) if verdict == OK else zeros
        return InsoleCheck(verdict, tuple(sides.tolist()), offsets, rezeroed)

    def _judge(self, forces: Floats, feet: list[str]) -> Verdict:
        if self._use.is_in_newtons and (fault := checks.overload(forces, feet)):
            return fault
        if self._use.gives_features and len(feet) == len(FEET):
            verdict = checks.check_for_features(forces, self._recent)
            if verdict == OK or not self._use.gives_timing_alone:
                return verdict
        verdict = checks.check_for_timing(forces, feet, self._recent)
        if verdict != OK:
            return verdict
        return TIMED if self._has_steps(forces) else checks.NOT_WALKING

    def _has_steps(self, readings: Floats) -> bool:
        """Whether the loads change as in steps, and not as in standing, whatever the zeros."""
        lightest_n = LIGHTEST_STEP_N if self._use.is_in_newtons else 0.0
        lightest = max(lightest_n, LIGHTEST_STEP_SHARE * self._step_load)
        return _load_range(readings) > lightest and not is_swaying(readings)

    def _is_upside_down(self, readings: Floats, feet: list[str]) -> bool:
        if not is_upside_down(readings):
            return False
        turned = -readings - swing_readings(-readings)[..., None]
        return self._judge(turned, feet) in (OK, TIMED)


def _load_range(readings: Floats) -> float:
    return float(np.ptp(readings.sum(axis=1), axis=1).max())
