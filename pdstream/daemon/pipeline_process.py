"""Runs one pipeline on the frames that the daemon hands it."""

import math
import os
from pathlib import Path
from typing import Any

import zmq

from pdstream.bus.sockets import POLL_MS, Socket
from pdstream.bus.wire import decode, event_message
from pdstream.clock import Clock
from pdstream.daemon.uplink import REPORT_S, Uplink
from pdstream.models.analysis import Analysis
from pdstream.models.bundle import load_model
from pdstream.models.estimator import make_estimator
from pdstream.plugins import load_pipeline

# An estimate this late would pass for the present. It skips until it is nearly on time.
TOO_LATE_S, ON_TIME_S = 3.0, 0.5
# How long it may take over the frames that gathered while it started.
CATCHING_UP_S = 20.0
REMEMBERED_S = 10.0
NICENESS = 5


def run(name: str, orders: dict[str, Any], uplink: Uplink, clock: Clock) -> None:
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    pipeline = load_pipeline(name)
    estimator = make_estimator(pipeline, load_model(Path(orders["model"]), pipeline))
    estimator.warm_up()
    with uplink.context.socket(zmq.PULL) as frames:
        frames.setsockopt(zmq.LINGER, 0)
        frames.connect(orders["frames"])
        _analyse(frames, Analysis(estimator, orders["station"]), orders["station"], uplink, clock)


class Pace:
    """Decides which frames to skip."""

    def __init__(self, now_s: float) -> None:
        self._excused_until_s, self._resumed_s = now_s + CATCHING_UP_S, -math.inf
        self._skipping_from_s: float | None = None
        self.skipped_s = 0.0

    def admits(self, sent_s: float, now_s: float) -> bool:
        if now_s - sent_s <= ON_TIME_S:
            if self._skipping_from_s is not None:
                self.skipped_s += sent_s - self._skipping_from_s
                self._resumed_s = now_s
            self._skipping_from_s, self._excused_until_s = None, -math.inf
        elif now_s - sent_s > TOO_LATE_S and now_s > self._excused_until_s:
            self._skipping_from_s = self._skipping_from_s or sent_s
        return self._skipping_from_s is None

    def report(self, now_s: float) -> dict[str, Any]:
        is_behind = self._skipping_from_s is not None or now_s - self._resumed_s < REMEMBERED_S
        problem = "it is falling behind. Lighten the load on this machine." if is_behind else None
        return {"skipped_s": round(self.skipped_s, 1), "problem": problem}


def _analyse(
    frames: Socket, analysis: Analysis, station: str, uplink: Uplink, clock: Clock
) -> None:
    name, pace, reported_s = analysis.estimator.pipeline.name, Pace(clock.now_s()), -math.inf
    while not clock.stopping.is_set():
        if clock.now_s() - reported_s >= REPORT_S:
            reported_s = clock.now_s()
            uplink.report(pace.report(reported_s))
        if not frames.poll(POLL_MS):
            continue
        sent, *parts = frames.recv_multipart()
        if not parts:
            return
        now_s, skipped_before_s = clock.now_s(), pace.skipped_s
        if not pace.admits(float(sent), now_s):
            continue
        if duration_s := pace.skipped_s - skipped_before_s:
            warning = f"the {name} pipeline fell behind, and skipped {duration_s:.0f} s."
            details = {"t": now_s, "duration_s": duration_s, "warning": warning}
            uplink.send(event_message(station, name, "skipped", **details))
        for result in analysis.push(decode(parts)):
            uplink.send(result)
