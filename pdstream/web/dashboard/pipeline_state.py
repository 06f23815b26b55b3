"""The dashboard's state for one pipeline."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from pdstream.core.estimate import Estimate
from pdstream.core.estimate_text import STATES
from pdstream.web import readouts

TRACE_S = 600
# Estimates come each second. One that is older, or was that late in coming, is not the present.
STALE_AFTER_S, TOO_LATE_S = 2.0, 3.5
PICTURE_STALE_AFTER_S = 5.0


class PipelineState:
    """One pipeline's recent estimates and features, and whether they are fresh enough to show."""

    def __init__(self, facts: Mapping[str, Any]) -> None:
        self.kinds: list[str] = facts.get("kinds", [])
        self._ranges = facts.get("control_ranges", {})
        self._newest: Estimate | None = None
        self._received_s = self._late_s = self._origin_s = 0.0
        self._top = 0.0
        self._points: deque[tuple[float | None, ...]] = deque(maxlen=TRACE_S)
        # By what they hold and by modality, each with the time when it came.
        self._features: dict[str, dict[str, tuple[float, Mapping[str, Any]]]] = {
            "pushes": {},
            "graph_picture": {},
        }

    def accept_estimate(self, body: Mapping[str, Any], now_s: float) -> None:
        estimate = Estimate.from_dict(body)
        self._origin_s = body["time_s"] - estimate.t
        # A fused pipeline counts samples, and over a long run that drifts from the clock.
        self._late_s = now_s - body["time_s"] if len(self.kinds) < 2 else 0.0
        self._newest, self._received_s = estimate, now_s
        self._points.append((estimate.t, estimate.severity, *(estimate.interval or ())))
        if estimate.severity is not None or not self._top:
            # A lab's own score has no known top, so its axis only grows.
            least = self._top if estimate.scale == "motor_abnormality" else 0
            self._top = max(least, readouts.scale_top(estimate))

    def accept_features(self, body: Mapping[str, Any], now_s: float) -> None:
        for key, kept in self._features.items():
            kept |= {name: (now_s, part) for name, part in readouts.by_modality(body, key).items()}

    def live(self, now_s: float) -> Estimate | None:
        is_fresh = now_s - self._received_s <= STALE_AFTER_S and self._late_s <= TOO_LATE_S
        return self._newest if is_fresh else None

    def glance(self, now_s: float) -> dict[str, Any]:
        if not (estimate := self.live(now_s)):
            return {"state": "No estimate", "reason": self._missing_reason(now_s), "notes": []}
        shown = {"t": estimate.t, "notes": list(estimate.notes)}
        if estimate.state == "ok":
            return shown | readouts.headline(estimate)
        is_fault = estimate.state in ("poor_signal", "unfamiliar")
        state = STATES.get(estimate.state, estimate.state)
        return shown | {"state": state, "reason": estimate.reason, "is_fault": is_fault}

    def trace(self, marks: list[tuple[int, float]]) -> dict[str, Any]:
        placed = [(number, round(t - self._origin_s, 1)) for number, t in marks if self._points]
        return {"points": list(self._points), "top": self._top or 3, "marks": placed}

    def measures(self, now_s: float) -> list[dict[str, Any]]:
        if not (estimate := self.live(now_s)):
            return []
        return readouts.measure_rows(estimate.measures, readouts.ranges_for(estimate, self._ranges))

    def why(self, now_s: float) -> list[dict[str, Any]]:
        if not (estimate := self.live(now_s)) or estimate.state != "ok":
            return []
        parts = [
            (name, part["pushes_on"], part["pushes"])
            for name, (_, part) in self._features["pushes"].items()
            if not name or name in (estimate.modalities or ())
        ]
        return readouts.attribution_panels(parts)

    def picture(self, now_s: float) -> Mapping[str, Any] | None:
        for received_s, part in self._features["graph_picture"].values():
            if now_s - received_s <= PICTURE_STALE_AFTER_S and self.live(now_s):
                return dict(part["graph_picture"])
        return None

    def _missing_reason(self, now_s: float) -> str:
        if not self._newest:
            return "waiting for the first"
        if now_s - self._received_s <= STALE_AFTER_S:
            return f"the analysis is {self._late_s:.0f} s behind"
        return f"none has come for {now_s - self._received_s:.0f} s"
