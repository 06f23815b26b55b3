"""Notices when a gait changes and stays changed, by Page and Hinkley's test."""

import math
from collections import deque
from collections.abc import Callable
from statistics import median
from typing import Any

from pdstream.core.estimate import Estimate


def _log_odds(probability: float) -> float:
    """The log-odds of a clipped probability. Near certainty, odds swing widely and mean little."""
    bounded = min(max(probability, 0.03), 0.97)
    return math.log(bounded / (1 - bounded))


# Each in units of how far it may vary in a steady walk.
WATCHED: dict[str, Callable[[float], float]] = {
    "cadence_steps_min": lambda cadence: math.log(cadence) / 0.03,
    "swing_pct": lambda swing_pct: swing_pct / 1.2,
    "stride_length_m": lambda length: math.log(max(length, 0.01)) / 0.05,
    "pd_probability": lambda probability: _log_odds(probability) / 1.5,
}
# The sum of deviations beyond that which is a change, in those units times seconds.
THRESHOLD = 5.0
# Measures remember about 30 s. They settle at first, and again after a change.
SETTLING_S, RESETTLING_S = 10, 25
BASELINE_S = 300


class GaitChangeDetector:
    """Detects a lasting change in gait, with a Page-Hinkley test on each watched measure."""

    def __init__(self) -> None:
        self._restart(SETTLING_S)

    def push(self, estimate: Estimate) -> list[dict[str, Any]]:
        """Returns any `gait_changed` event. Seconds that are not of a measured walk are skipped."""
        values = estimate.measures
        if estimate.state not in ("ok", "no_model") or not values.get("cadence_steps_min"):
            return []
        if self._waiting_s:
            self._waiting_s -= 1
            return []
        if estimate.pd_probability is not None:
            values = values | {"pd_probability": estimate.pd_probability}
        for name in (name for name in WATCHED if name in values):
            self._seen[name].append(values[name])
            self._tests[name].update(WATCHED[name](values[name]))
            if self._tests[name].drift_detected:
                levels = {"before": round(median(self._seen[name]), 4), "after": values[name]}
                self._restart(RESETTLING_S)
                return [{"event": "gait_changed", "t": estimate.t, "measure": name, **levels}]
        return []

    def _restart(self, waiting_s: int) -> None:
        # It takes most of a second to load, which only a stream on the bus need pay.
        from river import drift

        self._waiting_s = waiting_s
        self._seen = {name: deque[float](maxlen=BASELINE_S) for name in WATCHED}
        self._tests = {
            name: drift.PageHinkley(min_instances=5, delta=1.0, threshold=THRESHOLD, alpha=1.0)
            for name in WATCHED
        }
