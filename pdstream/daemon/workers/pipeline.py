"""Runs one pipeline, for one station or several, on the frames that the daemon hands it."""

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import zmq

from pdstream.bus.sockets import POLL_MS, Socket, receive_parts
from pdstream.bus.wire import Message, decode, event_message
from pdstream.core.clock import Clock
from pdstream.core.plugins import load_pipeline
from pdstream.daemon.workers.process import RECENT_FAULT_S, REPORT_S, Uplink, describe_error
from pdstream.estimation.bus_adapter import BusAdapter
from pdstream.estimation.estimator import AnyEstimator, make_estimator
from pdstream.models.bundle import load_model

# An estimate this late would pass for the present. It skips until it is nearly on time.
TOO_LATE_S, ON_TIME_S = 3.0, 0.5
# How long it may take over the frames that gathered while it started. One that is shared may
# be overloaded from the first, and would give old numbers all that time.
CATCHING_UP_S, SHARED_CATCHING_UP_S = 20.0, 3.0
# After its analysis fails, a station that shares the process is paused for this long.
RESTART_DELAY_S = 2.0
BEHIND = "it is falling behind. Lighten the load on this machine."
# Drivers and the recorder go first; the more so where they are many.
NICENESS = MORE_NICENESS = 5


class FrameSkipper:
    """Decides which frames to skip when a pipeline falls behind."""

    def __init__(self, grace_until_s: float) -> None:
        self._grace_until_s, self._resumed_s = grace_until_s, -math.inf
        self._skipping_from_s: float | None = None
        self.skipped_s = 0.0

    def admits(self, sent_s: float, now_s: float) -> bool:
        if now_s - sent_s <= ON_TIME_S:
            if self._skipping_from_s is not None:
                self.skipped_s += sent_s - self._skipping_from_s
                self._resumed_s = now_s
            self._skipping_from_s, self._grace_until_s = None, -math.inf
        elif now_s - sent_s > TOO_LATE_S and now_s > self._grace_until_s:
            self._skipping_from_s = self._skipping_from_s or sent_s
        return self._skipping_from_s is None

    def is_behind(self, now_s: float) -> bool:
        return self._skipping_from_s is not None or now_s - self._resumed_s < RECENT_FAULT_S


class StationWorker:
    """Runs one station's analysis within a pipeline's process.

    If other stations share the process, it fails and restarts without affecting them.
    """

    def __init__(
        self,
        station: str,
        new_estimator: Callable[[], AnyEstimator],
        now_s: float,
        *,
        is_shared: bool,
    ) -> None:
        self.station, self._new_estimator, self._is_shared = station, new_estimator, is_shared
        self._analysis = BusAdapter(new_estimator(), station)
        self._skipper = FrameSkipper(now_s + (SHARED_CATCHING_UP_S if is_shared else CATCHING_UP_S))
        self._name = self._analysis.estimator.pipeline.name
        self._fault, self._paused_until_s = "", -math.inf

    def report(self, now_s: float) -> dict[str, Any]:
        problem = BEHIND if self._skipper.is_behind(now_s) else None
        if fault := self._recent_fault(now_s):
            problem = f"it {fault}"
        return {"skipped_s": round(self._skipper.skipped_s, 1), "problem": problem}

    def push(self, parts: list[bytes], sent_s: float, now_s: float) -> list[Message]:
        was_behind, skipped_before_s = self._skipper.is_behind(now_s), self._skipper.skipped_s
        if not self._skipper.admits(sent_s, now_s):
            # At once, since it may be long before it catches up.
            return [] if was_behind else [self._event("skipping", now_s, "is behind, and skips.")]
        events = []
        if duration_s := self._skipper.skipped_s - skipped_before_s:
            text = f"fell behind, and skipped {duration_s:.0f} s."
            events.append(self._event("skipped", now_s, text, duration_s=duration_s))
        return events + (self._analyse(parts, now_s) if now_s >= self._paused_until_s else [])

    def _analyse(self, parts: list[bytes], now_s: float) -> list[Message]:
        try:
            return self._analysis.push(decode(parts))
        except Exception as error:
            if not self._is_shared:
                raise
            reported = self._recent_fault(now_s)
            self._analysis = BusAdapter(self._new_estimator(), self.station)
            self._fault = f"stopped ({describe_error(error).rstrip('.')}). Restarting it."
            self._paused_until_s = now_s + RESTART_DELAY_S
            event = self._event("restarted", now_s, self._fault, role="pipeline")
            return [] if reported == self._fault else [event]

    def _recent_fault(self, now_s: float) -> str | None:
        return self._fault if now_s < self._paused_until_s + RECENT_FAULT_S else None

    def _event(self, event: str, now_s: float, text: str, **details: Any) -> Message:
        warning = f"the {self._name} pipeline {text}"
        return event_message(self.station, self._name, event, t=now_s, warning=warning, **details)


def run(name: str, worker_config: dict[str, Any], uplink: Uplink, clock: Clock) -> None:
    _lower_priority(NICENESS)
    pipeline = load_pipeline(name)
    new_estimator = partial(
        make_estimator, pipeline, load_model(Path(worker_config["model"]), pipeline)
    )
    new_estimator().warm_up()
    is_shared = len(worker_config["stations"]) > 1
    workers = [
        StationWorker(s, new_estimator, clock.now_s(), is_shared=is_shared)
        for s in worker_config["stations"]
    ]
    _lower_priority(MORE_NICENESS if is_shared else 0)
    with uplink.context.socket(zmq.PULL) as frames:
        frames.setsockopt(zmq.LINGER, 0)
        frames.setsockopt(zmq.RCVTIMEO, POLL_MS)
        frames.connect(worker_config["frames"])
        _analyse(frames, {worker.station.encode(): worker for worker in workers}, uplink, clock)


def _lower_priority(niceness: int) -> None:
    if hasattr(os, "nice"):
        os.nice(niceness)


def _analyse(
    frames: Socket, workers: dict[bytes, StationWorker], uplink: Uplink, clock: Clock
) -> None:
    reported_s = -math.inf
    while not clock.stopping.is_set():
        if clock.now_s() - reported_s >= REPORT_S:
            reported_s = clock.now_s()
            uplink.report({"stations": {s.station: s.report(reported_s) for s in workers.values()}})
        try:
            sent, *parts = receive_parts(frames)
        except zmq.Again:
            continue
        if not parts:
            return
        for result in workers[parts[0].split(b"/")[1]].push(parts, float(sent), clock.now_s()):
            uplink.send(result)
