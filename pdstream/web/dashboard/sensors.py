"""How each sensor is doing: from the daemon's status, or in a replay from its frames alone."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pdstream.core.estimate import Estimate
from pdstream.core.frames import FEET, IRREGULAR, Frame, Stream
from pdstream.web.readouts import sensor_title

RECENT_S = 6.0
SILENT_AFTER_S = 1.5


@dataclass
class _FrameHistory:
    """The recent frames of one source, from which its rate and loss are measured."""

    stream: Stream
    received_s: float = 0.0
    # Each frame's start, end and count of samples.
    recent: deque[tuple[float, float, int]] = field(default_factory=lambda: deque(maxlen=500))

    def report(self, now_s: float) -> dict[str, Any]:
        span_s = self.recent[-1][1] - self.recent[0][0]
        is_streaming = span_s > 0 and now_s - self.received_s <= SILENT_AFTER_S
        rate_hz = sum(count for *_, count in self.recent) / span_s if is_streaming else 0.0
        loss = max(0.0, 1 - rate_hz / self.stream.rate_hz) if self.stream.rate_hz else None
        return {"connected": True, "rate_hz": rate_hz, "loss": loss}


class SensorMonitor:
    """Tracks each sensor's connection, rate, loss and signal quality."""

    def __init__(self, kinds: Mapping[str, str]) -> None:
        """`kinds` has the kind of each source that is expected."""
        self._kinds = dict(kinds)
        self._histories: dict[str, _FrameHistory] = {}
        self.reports: Mapping[str, Mapping[str, Any]] = {}

    @property
    def is_simulated(self) -> bool:
        return any(history.stream.simulated for history in self._histories.values())

    def accept(self, source: str, frame: Frame, now_s: float) -> None:
        self._kinds[source] = frame.stream.kind
        history = self._histories.setdefault(source, _FrameHistory(frame.stream))
        history.received_s = now_s
        history.recent.append((frame.t, frame.end_s, len(frame.samples)))
        while history.recent[0][1] < frame.end_s - RECENT_S:
            history.recent.popleft()

    def view(self, now_s: float, by_kind: Mapping[str, Estimate]) -> list[dict[str, Any]]:
        """A row for each sensor.

        `by_kind` has the live estimate that gives each kind's signal quality.
        """
        return [self._row(source, now_s, by_kind.get(kind)) for source, kind in self._kinds.items()]

    def _row(self, source: str, now_s: float, estimate: Estimate | None) -> dict[str, Any]:
        history = self._histories.get(source)
        report = self.reports.get(source) or (
            history.report(now_s) if history else {"connected": False}
        )
        is_silent = history is not None and now_s - history.received_s > SILENT_AFTER_S
        row = {"title": sensor_title(source, self._kinds[source]), "kind": self._kinds[source]}
        if not report["connected"]:
            return row | {
                "level": "fault",
                "state": "Not connected",
                "quality": report.get("problem"),
            }
        if is_silent and history and history.stream.rate_hz != IRREGULAR:
            return row | {"level": "fault", "state": "No signal", "quality": "no data is arriving"}
        level, quality = _quality(source, estimate)
        if problem := report.get("problem"):
            level, quality = "fault" if level == "fault" else "warning", f"{problem} {quality}"
        figures = ["idle" if is_silent or not history else _rate(report["rate_hz"])]
        figures += [] if report["loss"] is None else [f"{report['loss']:.0%} lost"]
        figures += _battery(report)
        return row | {"level": level, "state": "Connected", "quality": quality, "figures": figures}


def _rate(rate_hz: float) -> str:
    return f"{rate_hz / 1000:.0f} kHz" if rate_hz > 5000 else f"{rate_hz:.0f} Hz"


def _battery(report: Mapping[str, Any]) -> list[str]:
    if report.get("battery_pct") is not None:
        return [f"battery {report['battery_pct']:.0f}%"]
    return [] if report.get("battery_v") is None else [f"battery {report['battery_v']:.1f} V"]


def _quality(source: str, estimate: Estimate | None) -> tuple[str, str]:
    if estimate is None:
        return "good", "signal not checked"
    reason = estimate.reason or ""
    blames_other = any(reason.startswith(a) and source.endswith(b) for a, b in (FEET, FEET[::-1]))
    if estimate.state == "poor_signal" and not blames_other:
        return "fault", reason
    if estimate.state == "unfamiliar":
        return "warning", "signal unlike the model's data"
    return "good", "signal good" if estimate.state in ("ok", "no_model") else "no fault seen"
