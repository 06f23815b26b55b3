"""A source's rate, loss, lag and battery, and whether any of them is a problem."""

import math
import threading
from collections import deque
from typing import Any, NamedTuple

from pdstream.acquisition.driver import Session
from pdstream.core.frames import IRREGULAR, Frame

RECENT_S = 10.0
# In the first second or two, a few samples are a large share.
LARGEST_LOSS, FEWEST_LOST = 0.05, 10
LONGEST_LAG_S = 2.0
LARGEST_DRIFT = 0.02
LOW_BATTERY_PCT, LOW_BATTERY_V = 15, 3.55


class _Delivery(NamedTuple):
    """The arrival time, size, loss and lag of one frame."""

    arrival_s: float
    samples: int
    missing: int
    lag_s: float


class Health:
    """Tracks a source's rate, loss, lag and battery.

    One thread updates it, and another may ask for its `report`.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._recent: deque[_Delivery] = deque()
        self._session: Session | None = None
        self._samples = self._missing = self._connections = self._discarded_bytes = 0
        self.fault: str | None = "connecting."
        self.drift: float | None = None
        self.repeats = 0

    def connected(self, session: Session) -> None:
        with self._lock:
            self._session, self.fault = session, None
            self._connections += 1

    def disconnected(self, fault: str) -> None:
        with self._lock:
            self._discarded_bytes += self._session.discarded_bytes if self._session else 0
            self._session, self.fault = None, fault
            self._recent.clear()

    def delivered(self, frame: Frame, missing: int, now_s: float) -> None:
        with self._lock:
            self._samples += len(frame.samples)
            self._missing += missing
            last_sample_s = frame.end_s - 1 / (frame.stream.rate_hz or math.inf)
            self._recent.append(
                _Delivery(now_s, len(frame.samples), missing, now_s - last_sample_s)
            )
            self._forget(now_s)

    def report(self, now_s: float) -> dict[str, Any]:
        with self._lock:
            self._forget(now_s)
            session, recent = self._session, list(self._recent)
        missing = sum(delivery.missing for delivery in recent)
        report = {
            "connected": session is not None,
            "simulated": session and session.stream.simulated,
            "rate_hz": round(_rate_hz(recent), 2),
            "loss": round(missing / max(1, missing + sum(item.samples for item in recent)), 4),
            "lag_s": round(recent[-1].lag_s, 3) if recent else None,
            "battery_pct": session and session.battery_pct,
            "battery_v": session and session.battery_v,
            "drift_ppm": None if self.drift is None else round(-self.drift * 1e6, 1),
            "samples": self._samples,
            "lost_samples": self._missing,
            "repeated_samples": self.repeats,
            "discarded_bytes": self._discarded_bytes + (session.discarded_bytes if session else 0),
            "reconnections": max(0, self._connections - 1),
        }
        return report | {"problem": self._problem(session, report) if session else self.fault}

    def _forget(self, now_s: float) -> None:
        while self._recent and self._recent[0].arrival_s < now_s - RECENT_S:
            self._recent.popleft()

    def _problem(self, session: Session, report: dict[str, Any]) -> str | None:
        if session.problem:
            return session.problem
        if report["loss"] > LARGEST_LOSS and report["lost_samples"] > FEWEST_LOST:
            return "samples are being lost. Bring the unit closer, or check its cable."
        if (report["lag_s"] or 0) > LONGEST_LAG_S:
            return "samples arrive late. Check the link, and the load on this machine."
        is_timed = session.stream.rate_hz != IRREGULAR and not session.stream.simulated
        is_ahead = (report["lag_s"] or 0) < -LONGEST_LAG_S
        if is_timed and (is_ahead or abs(self.drift or 0) > LARGEST_DRIFT):
            return "its clock does not keep time with this machine's. Check its sampling rate."
        levels = (session.battery_pct, LOW_BATTERY_PCT), (session.battery_v, LOW_BATTERY_V)
        if any(level is not None and level < low for level, low in levels):
            return "its battery is low. Charge it."
        return None


def _rate_hz(recent: list[_Delivery]) -> float:
    # What came with the first delivery was sampled before the span began.
    later = [item for item in recent if item.arrival_s > recent[0].arrival_s]
    if not later:
        return 0.0
    return sum(item.samples for item in later) / (later[-1].arrival_s - recent[0].arrival_s)
