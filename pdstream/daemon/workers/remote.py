"""Takes a station's frames from the daemon on another host, in place of its drivers."""

import math
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from typing import Any

from pdstream.acquisition.transports.link import LinkError
from pdstream.bus.frame_assembler import SILENCE
from pdstream.bus.wire import Message, event_message
from pdstream.core.clock import Clock
from pdstream.core.frames import IRREGULAR
from pdstream.daemon.config.tables import RemoteSettings
from pdstream.daemon.remote_link import RemoteLink, Retimer
from pdstream.daemon.workers.process import Uplink

RETRY_S = 0.5
PIPELINE_EVENTS = (SILENCE, "skipping", "skipped")
SHARED_SETUP = ("tasks", "sources", "pen_pad_analysed", "records_audio")
# What a sequencer adds to a frame. This daemon's sequencer adds its own.
SEQUENCER_KEYS = ("visit", "take", "origin_s", "visit_origin_s")


def run(_: str, worker_config: dict[str, Any], uplink: Uplink, clock: Clock) -> None:
    remote = RemoteSettings.model_validate(worker_config["remote"])
    keys = Path(worker_config["keys"]) if worker_config["keys"] else None
    relay, fault = Relay(worker_config["station"]), "connecting."

    def send_event(event: str, level: str, text: str) -> None:
        details = {"t": clock.now_s(), level: f"acquiring host ({remote.publish}): {text}"}
        uplink.send(event_message(worker_config["station"], "remote", event, **details))

    while not clock.stopping.is_set():
        uplink.report({"problem": fault, "lost_messages": relay.lost})
        try:
            with closing(RemoteLink(remote, keys, uplink.context, clock)) as link:
                relay.reconnect()
                for source, device in link.setup["devices"].items():
                    details = {"t": clock.now_s(), "device": device}
                    uplink.send(
                        event_message(worker_config["station"], source, "connected", **details)
                    )
                while not clock.stopping.is_set():
                    if not (message := link.receive()):
                        continue
                    if not message.topic.startswith("status/"):
                        for own in relay.push(message, link.offset.ahead_s):
                            uplink.send(own)
                        continue
                    # Ahead of the frames that follow it, which may be another person's.
                    uplink.report(_report(link, message.body) | {"lost_messages": relay.lost})
                    relay.follow(message.body)
                    if fault:
                        fault = ""
                        send_event("linked", "message", f"connected; {link.clock_text}.")
        except LinkError as error:
            if str(error) != fault:
                send_event("unlinked", "warning", fault := str(error))
            clock.sleep(RETRY_S)


class Relay:
    """Rewrites the other daemon's messages with this station's topics and this host's times."""

    def __init__(self, station: str) -> None:
        self._station, self.lost = station, 0
        self._started_unix_s: float | None = None
        # Each source's last sequence number, and where that frame ended on the other's clock.
        self._last: dict[str, tuple[int, float]] = {}
        self.reconnect()

    def reconnect(self) -> None:
        self._stage: tuple[int, int] | None = None
        self._retimers: dict[str, Retimer] = defaultdict(Retimer)

    def follow(self, status: dict[str, Any]) -> None:
        if status["started_unix_s"] != self._started_unix_s:
            self._started_unix_s, self._last = status["started_unix_s"], {}
        self._stage = status["visit_number"], status["take"]

    def push(self, message: Message, ahead_s: float) -> list[Message]:
        """Returns the local messages for one remote message.

        A frame is left out unless a status has said which visit and task it is from.
        """
        body, source = message.body, message.source
        if not message.is_raw:
            is_wanted = self._stage if body["event"] == "marker" else _is_device_event(message)
            own = Message(f"event/{self._station}/{source}", body | {"t": body["t"] - ahead_s})
            return [own] if is_wanted else []
        stage = (body["visit"], body.get("take", 0)) if "visit" in body else self._stage
        if not self._stage or stage != self._stage:
            return []
        frame = message.frame()
        t = self._retimers[source].start_s(frame, ahead_s)
        kept = {key: value for key, value in body.items() if key not in SEQUENCER_KEYS} | {"t": t}
        messages = [Message(f"raw/{self._station}/{source}", kept, message.samples)]
        sequence, end_s = self._last.get(source, (math.inf, 0.0))
        self._last[source] = body["seq"], frame.end_s
        if (missed := body["seq"] - sequence - 1) > 0:
            self.lost += int(missed)
            if (rate_hz := frame.stream.rate_hz) != IRREGULAR:
                gap_s = frame.t - end_s
                gap = {"t": t - gap_s, "duration_s": gap_s, "samples": round(gap_s * rate_hz)}
                messages.insert(0, event_message(self._station, source, "gap", **gap))
        return messages


def _is_device_event(event: Message) -> bool:
    """Whether an event is a device's. This daemon reports its own visits, pipelines and alarms."""
    is_pipelines = "pipeline" in event.body or event.body.get("role") == "pipeline"
    is_daemons = event.source in ("daemon", "visit", "remote")
    return not (is_pipelines or is_daemons or event.body["event"] in PIPELINE_EVENTS)


def _report(link: RemoteLink, status: dict[str, Any]) -> dict[str, Any]:
    fault = status["recording"]["problem"]
    return {
        "problem": fault and f"there, {fault}",
        "status": status,
        "setup": {key: link.setup[key] for key in SHARED_SETUP},
        "ahead_s": link.offset.ahead_s,
        "clock_offset_s": round(link.wall_ahead_s, 6),
        "clock_error_s": round(link.offset.error_s, 6),
    }
