"""Runs the LSL outlets on the messages that the daemon hands it."""

import math
from contextlib import closing
from typing import Any

import zmq

from pdstream.bus.sockets import POLL_MS, receive_parts
from pdstream.bus.wire import Message, decode
from pdstream.core.clock import Clock
from pdstream.daemon.config.tables import LslOutletSettings
from pdstream.daemon.workers.process import REPORT_S, Uplink
from pdstream.lsl import library
from pdstream.lsl.outlets import Outlets, family_of

LATE_S = 3.0
LATE = "they are falling behind. Lighten the load on this machine."


def is_chosen(settings: LslOutletSettings, message: Message) -> bool:
    match family_of(message):
        case "raw":
            raw = settings.raw
            return raw if isinstance(raw, bool) else message.source in raw
        case "markers":
            return settings.markers and not message.body.get("relayed")
        case "estimates":
            return settings.estimates
    return False


def run(_: str, worker_config: dict[str, Any], uplink: Uplink, clock: Clock) -> None:
    lead_s, reported_s, late_s = library.lead_s(clock.now_s), -math.inf, 0.0
    outlets = Outlets(
        worker_config["station"],
        worker_config["origin"],
        worker_config["pipelines"],
        markers=worker_config["markers"],
    )
    with closing(outlets), uplink.context.socket(zmq.PULL) as messages:
        messages.setsockopt(zmq.LINGER, 0)
        messages.connect(worker_config["messages"])
        while not clock.stopping.is_set():
            if clock.now_s() - reported_s >= REPORT_S:
                problem = LATE if late_s > LATE_S else None
                uplink.report({"streams": outlets.names, "problem": problem})
                reported_s, late_s = clock.now_s(), 0.0
            if messages.poll(POLL_MS):
                sent, *parts = receive_parts(messages)
                if not parts:
                    return
                late_s = clock.now_s() - float(sent)
                outlets.push(decode(parts), lead_s)
