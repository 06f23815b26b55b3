"""Runs one pipeline for one station or several, on the frames that the daemon hands it."""

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import zmq

from pdstream.bus.sockets import POLL_MS, Socket
from pdstream.bus.wire import Message, decode, event_message
from pdstream.clock import Clock
from pdstream.daemon.uplink import REPORT_S, Uplink, last_words
from pdstream.models.analysis import Analysis
from pdstream.models.bundle import load_model
from pdstream.models.estimator import AnyEstimator, make_estimator
from pdstream.plugins import load_pipeline

# An estimate this late would pass for the present. It skips until it is nearly on time.
TOO_LATE_S, ON_TIME_S = 3.0, 0.5
# How long it may take over the frames that gathered while it started.
CATCHING_UP_S = 20.0
REMEMBERED_S = 10.0
# After its analysis fails, a station that shares the process is left alone for this long.
RESTING_S = 2.0
# Drivers and the recorder go first; the more so where they are many.
NICENESS, SHARED_NICENESS = 5, 10


def run(name: str, orders: dict[str, Any], uplink: Uplink, clock: Clock) -> None:
    is_shared = len(orders["stations"]) > 1
    pipeline = load_pipeline(name)
    new_estimator = partial(make_estimator, pipeline, load_model(Path(orders["model"]), pipeline))
    new_estimator().warm_up()
    seats = {s.encode(): Seat(s, new_estimator, is_shared=is_shared) for s in orders["stations"]}
    if hasattr(os, "nice"):
        os.nice(SHARED_NICENESS if is_shared else NICENESS)
    with uplink.context.socket(zmq.PULL) as frames:
        frames.setsockopt(zmq.LINGER, 0)
        frames.setsockopt(zmq.RCVTIMEO, POLL_MS)
        frames.connect(orders["frames"])
        _analyse(frames, name, seats, uplink, clock)


class Seat:
    """One station's analysis. In a process that others share, it fails and starts again alone."""

    def __init__(
        self, station: str, new_estimator: Callable[[], AnyEstimator], *, is_shared: bool
    ) -> None:
        self.station, self._new_estimator, self._is_shared = station, new_estimator, is_shared
        self._analysis = Analysis(new_estimator(), station)
        self._fault, self._resting_until_s = "", -math.inf

    def fault(self, now_s: float) -> str | None:
        return self._fault if now_s < self._resting_until_s + REMEMBERED_S else None

    def push(self, message: Message, now_s: float) -> list[Message]:
        if now_s < self._resting_until_s:
            return []
        try:
            return self._analysis.push(message)
        except Exception as error:
            if not self._is_shared:
                raise
            name, was = self._analysis.estimator.pipeline.name, self.fault(now_s)
            self._analysis = Analysis(self._new_estimator(), self.station)
            self._fault = f"stopped ({last_words(error).rstrip('.')}). Restarting it."
            self._resting_until_s = now_s + RESTING_S
            details: dict[str, Any] = {"t": now_s, "role": "pipeline"}
            if self._fault != was:
                details["warning"] = f"the {name} pipeline {self._fault}"
            return [event_message(self.station, name, "restarted", **details)]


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
    frames: Socket, name: str, seats: dict[bytes, Seat], uplink: Uplink, clock: Clock
) -> None:
    pace, reported_s = Pace(clock.now_s()), -math.inf
    while not clock.stopping.is_set():
        if clock.now_s() - reported_s >= REPORT_S:
            reported_s = clock.now_s()
            faults = {s.station: f"it {f}" for s in seats.values() if (f := s.fault(reported_s))}
            uplink.report(pace.report(reported_s) | {"faults": faults})
        try:
            sent, *parts = frames.recv_multipart()
        except zmq.Again:
            continue
        if not parts:
            return
        now_s, skipped_before_s = clock.now_s(), pace.skipped_s
        if not pace.admits(float(sent), now_s):
            continue
        if duration_s := pace.skipped_s - skipped_before_s:
            warning = f"the {name} pipeline fell behind, and skipped {duration_s:.0f} s."
            details = {"t": now_s, "duration_s": duration_s, "warning": warning}
            for seat in seats.values():
                uplink.send(event_message(seat.station, name, "skipped", **details))
        for result in seats[parts[0].split(b"/")[1]].push(decode(parts), now_s):
            uplink.send(result)
