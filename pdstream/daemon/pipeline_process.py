"""Runs one pipeline, for one station or several, on the frames that the daemon hands it."""

import math
import os
from functools import partial
from pathlib import Path
from typing import Any

import zmq

from pdstream.bus.sockets import POLL_MS, Socket, receive_parts
from pdstream.clock import Clock
from pdstream.daemon.seat import StationWorker
from pdstream.daemon.uplink import REPORT_S, Uplink
from pdstream.models.bundle import load_model
from pdstream.models.estimator import make_estimator
from pdstream.plugins import load_pipeline

# Drivers and the recorder go first; the more so where they are many.
NICENESS = MORE_NICENESS = 5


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
