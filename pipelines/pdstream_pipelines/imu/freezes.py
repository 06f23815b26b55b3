"""Detects freezes of gait. `python -m recipes.freezing` rebuilds the shipped model."""

import json
from collections import deque
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import FEET
from pdstream.operators.quantiles import medians
from pdstream_pipelines.imu.constants import RATE_HZ
from pdstream_pipelines.imu.freeze_features import (
    AGAINST_USUAL,
    FREEZE_FEATURES,
    WINDOW,
    FreezeWindow,
)
from pdstream_pipelines.imu.strides import ImuStride

# Two levels, so that a score near one of them does not cut a freeze into many.
STARTING_SCORE, ENDING_SCORE = 0.6, 0.5
STARTING_WINDOWS = 2
# Logarithms of speed over the usual. Someone who always walks slowly is not always frozen.
SLOWED, RECOVERED = -0.3, -0.1
# A brisk turn on the spot does not advance either, so it and its last steps are exempt.
BRISK_TURN_DEG, TURN_WINDOWS = 90.0, 4
TREMBLING_SHARE = 0.6
# Steps quicken or vanish in a freeze. Someone who slows down takes longer over them, or takes
# shorter ones no faster. These are ratios to the usual.
SLOWER_RHYTHM, LONGER_TIME, SAME_TIME, SHORTER_LENGTH = 0.8, 1.1, 0.95, 0.7
USUAL_STRIDES = 60
# Any lower would overflow.
LOWEST_LOG_ODDS = -700.0
HALF_WINDOW_S = WINDOW / RATE_HZ / 2
Ending = Literal["walking", "stillness", "poor_signal"]
BUNDLE = Path(__file__).parents[1] / "bundles" / "freezing"
WEIGHTS = BUNDLE / "weights.json"


@dataclass(frozen=True)
class FreezeModel:
    """A logistic model that scores a window's `FREEZE_FEATURES` for freezing.

    Its classes were weighted equally in training, so the score is not a probability.
    """

    weights: Floats
    intercept: float

    def score(self, features: Floats) -> float:
        log_odds = np.maximum(features @ self.weights + self.intercept, LOWEST_LOG_ODDS)
        return float(1 / (1 + np.exp(-log_odds)))


@dataclass(frozen=True)
class Freeze:
    """One episode of freezing of gait."""

    start_s: float
    # Both None while it lasts.
    end_s: float | None = None
    ended_by: Ending | None = None


class FreezeDetector:
    """Detects freezes by thresholding each window's score, with hysteresis.

    Each freeze comes out twice: when it is recognised, and when it ends.
    """

    def __init__(self, model: FreezeModel) -> None:
        self._model = model
        self._turns_deg: deque[float] = deque(maxlen=TURN_WINDOWS)
        self._suspect_since_s: list[float] = []
        self.current: Freeze | None = None
        # Of the newest window. Zero if the feet were still, and NaN if samples were missing.
        self.score = np.nan
        self.forget()

    def forget(self) -> None:
        # The time and the length of each recent stride.
        self._strides: deque[tuple[float, float]] = deque(maxlen=USUAL_STRIDES)
        # For each foot, until when its last stride shows that it is only slowing down.
        self._slowing_until_s = [-np.inf] * len(FEET)

    def add_stride(self, side: int, stride: ImuStride) -> None:
        if not (stride.stride_time_s and stride.has_length):
            return
        self._strides.append((stride.stride_time_s, stride.length_m))
        time, length = self._strides[-1] / medians(np.transpose(self._strides))
        is_slow = time > LONGER_TIME or (time > SAME_TIME and length < SHORTER_LENGTH)
        until_s = stride.end_s + 2 * stride.stride_time_s
        self._slowing_until_s[side] = until_s if is_slow and stride.is_straight else -np.inf

    def add(self, window: FreezeWindow, was_walking: bool) -> list[Freeze]:
        middle_s = window.end_s - HALF_WINDOW_S
        self.score = self._model.score(window.features)
        if window.moving and not any(window.moving[-2:]):
            self.score = 0.0
        self._turns_deg.append(window.turn_deg)
        if self.current:
            if not (ending := self._ending(window)):
                return []
            ended, self.current = Freeze(self.current.start_s, middle_s, ending), None
            return [ended]
        is_suspect = self._is_suspect(window, was_walking)
        self._suspect_since_s = [*self._suspect_since_s, middle_s] if is_suspect else []
        if len(self._suspect_since_s) < STARTING_WINDOWS:
            return []
        self.current, self._suspect_since_s = Freeze(self._suspect_since_s[0]), []
        return [self.current]

    def _is_suspect(self, window: FreezeWindow, was_walking: bool) -> bool:
        # The model has seen no standing. A stop or a start leaves part of the window still.
        if not (self.score > STARTING_SCORE and all(window.moving)):
            return False
        if window.trembling_share > TREMBLING_SHARE:
            return True
        is_turning = any(turn_deg > BRISK_TURN_DEG for turn_deg in self._turns_deg)
        is_slowing = window.rhythm_against_usual < SLOWER_RHYTHM or (
            window.end_s < min(self._slowing_until_s)
        )
        if is_turning or is_slowing:
            return False
        return was_walking and window.features[AGAINST_USUAL] < SLOWED

    def _ending(self, window: FreezeWindow) -> Ending | None:
        if np.isnan(self.score):
            return "poor_signal"
        if not any(window.moving[-2:]):
            return "stillness"
        is_usual = window.features[AGAINST_USUAL] > RECOVERED
        has_recovered = is_usual and window.trembling_share < TREMBLING_SHARE
        return "walking" if self.score < ENDING_SCORE or has_recovered else None


@cache
def shipped_freeze_model() -> FreezeModel:
    stored = json.loads(WEIGHTS.read_text())
    weights = np.array([stored["weights"][name] for name in FREEZE_FEATURES])
    return FreezeModel(weights, stored["intercept"])
