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
from pdstream.models.estimator import Estimator
from pdstream.plugins import load_pipeline

# An estimate this late would pass for the present. It skips until it is nearly on time.
TOO_LATE_S, ON_TIME_S = 3.0, 0.5
REMEMBERED_S = 10.0
NICENESS = 5


def run(name: str, orders: dict[str, Any], uplink: Uplink, clock: Clock) -> None:
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    pipeline = load_pipeline(name)
    estimator = Estimator(pipeline, load_model(Path(orders["model"]), pipeline))
    estimator.warm_up()
    with uplink.context.socket(zmq.PULL) as frames:
        frames.setsockopt(zmq.LINGER, 0)
        frames.connect(orders["frames"])
        _analyse(frames, Analysis(estimator, orders["station"]), orders["station"], uplink, clock)


def _analyse(
    frames: Socket, analysis: Analysis, station: str, uplink: Uplink, clock: Clock
) -> None:
    name, ready_s = analysis.estimator.pipeline.name, clock.now_s()
    reported_s = caught_up_s = -math.inf
    skipping_from_s, skipped_s = None, 0.0
    while not clock.stopping.is_set():
        if clock.now_s() - reported_s >= REPORT_S:
            reported_s = clock.now_s()
            is_behind = skipping_from_s is not None or reported_s - caught_up_s < REMEMBERED_S
            problem = (
                "it is falling behind. Lighten the load on this machine." if is_behind else None
            )
            uplink.report({"skipped_s": round(skipped_s, 1), "problem": problem})
        if not frames.poll(POLL_MS):
            continue
        sent, *parts = frames.recv_multipart()
        if not parts:
            return
        # What gathered while it started is not held against it.
        now_s, sent_s = clock.now_s(), float(sent)
        late_s = now_s - max(sent_s, ready_s)
        if late_s > (TOO_LATE_S if skipping_from_s is None else ON_TIME_S):
            skipping_from_s = skipping_from_s or sent_s
            continue
        if skipping_from_s is not None:
            duration_s, skipping_from_s = sent_s - skipping_from_s, None
            skipped_s, caught_up_s = skipped_s + duration_s, now_s
            warning = f"the {name} pipeline fell behind, and skipped {duration_s:.0f} s."
            uplink.send(
                event_message(
                    station, name, "skipped", t=now_s, duration_s=duration_s, warning=warning
                )
            )
        for result in analysis.push(decode(parts)):
            uplink.send(result)
