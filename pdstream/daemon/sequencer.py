"""Puts a station's messages in one order, for the recorder, the pipelines and the bus.

It never waits for any of them. Because all see the same order, a replay repeats what was live.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdstream.bus.frame_assembler import SILENCE
from pdstream.bus.sockets import Socket, send_parts
from pdstream.bus.wire import Message, encode, event_message
from pdstream.core.clock import Clock
from pdstream.daemon.config.load import Config
from pdstream.daemon.recorder import Recorder
from pdstream.daemon.sockets import WorkerQueue

log = logging.getLogger(__name__)
# After this long with no frames, time is declared to have passed, so that estimates go on and say
# what is wrong. The margin leaves room for frames that are only late.
SILENT_S, SILENCE_MARGIN_S = 3.0, 2.5


@dataclass
class _KindTiming:
    """The timing of one kind of data within a visit."""

    origin_s: float
    end_s: float
    received_s: float
    ticked_s: float = 0.0


class Sequencer:
    """Numbers a station's messages, and sends them to its recorder, its workers and the bus."""

    def __init__(self, config: Config, bus: Socket, recorder: Recorder, clock: Clock) -> None:
        self._station, self._bus, self._recorder = config.station, bus, recorder
        self._config, self._clock = config, clock
        self.on_estimate: Callable[[Message], None] = lambda estimate: None
        self.queues: dict[str, WorkerQueue] = {}
        # The queue to the LSL outlets, if any are on, and which messages go there.
        self.outlets: tuple[WorkerQueue, Callable[[Message], bool]] | None = None
        self._sent: Counter[str] = Counter()
        self._timings: dict[str, _KindTiming] = {}
        # It counts the stretches between visits as well.
        self.visit_number = 0
        # How many of the visit's tasks have begun.
        self.take = 0
        # When the first frame of any kind was taken. A fused pipeline counts from there.
        self._visit_origin_s = 0.0
        # Where each source's frames have got to, and each pipeline's newest estimate.
        self.ends_s: dict[str, float] = {}
        self.latest: dict[str, dict[str, Any]] = {}
        # How late frames already are when they get here, as the pipelines are to count it.
        self.lateness_s = 0.0
        # An estimate that arrives older than this is withheld; and when one last was.
        self.oldest_estimate_s, self.withheld_at_s = math.inf, -math.inf

    def begin(self, visit: dict[str, str | None] | None) -> Path:
        """Starts a visit, or the time between two, and returns the file that it is recorded to.

        No state carries over from before.
        """
        self.visit_number, self.take = self.visit_number + 1, 0
        self._timings.clear()
        self.latest.clear()
        return self._recorder.begin(visit)

    def begin_take(self) -> None:
        """Starts a new take. The pipelines then reset, so that no estimate mixes two tasks."""
        self.take += 1

    def accept(self, message: Message) -> None:
        """Routes a message from a driver, a pipeline or the pen pad."""
        if message.body.get("analysed") is False:
            self.publish(message)
        elif message.is_raw:
            frame, now_s = message.frame(), self._clock.now_s()
            if not self._timings:
                self._visit_origin_s = frame.t
            timing = self._timings.setdefault(
                frame.stream.kind, _KindTiming(frame.t, frame.t, now_s)
            )
            self.ends_s[message.source] = frame.end_s
            timing.end_s, timing.received_s = max(timing.end_s, frame.end_s), now_s
            self._send_to_pipelines(message, timing)
        elif message.body.get("visit", self.visit_number) == self.visit_number:
            if message.topic.startswith("estimate/"):
                if self._is_stale(message.body):
                    self.withheld_at_s = self._clock.now_s()
                    return
                self._note_estimate(message)
            self.publish(message)

    def event(self, source: str, event: str, **details: Any) -> None:
        self.publish(event_message(self._station, source, event, t=self._clock.now_s(), **details))

    def publish(self, message: Message) -> list[bytes]:
        sequence = self._sent[message.topic]
        self._sent[message.topic] += 1
        parts = encode(message, sequence)
        self._recorder.put(message, sequence)
        send_parts(self._bus, parts)
        if self.outlets and self.outlets[1](message):
            self.outlets[0].send(parts, self._clock.now_s())
        if message.topic.startswith("event/"):
            for key, level in (("message", logging.INFO), ("warning", logging.WARNING)):
                if key in message.body:
                    log.log(level, "%s%s", self._config.label, message.body[key])
        return parts

    def tick(self) -> None:
        now_s = self._clock.now_s()
        for kind, timing in self._timings.items():
            is_wanted = any(kind in queue.kinds for queue in self.queues.values())
            if is_wanted and now_s - timing.received_s > SILENT_S and now_s - timing.ticked_s >= 1:
                timing.ticked_s = now_s
                until_s = timing.end_s + now_s - timing.received_s - SILENCE_MARGIN_S
                self._send_to_pipelines(
                    event_message(self._station, kind, SILENCE, t=until_s, kind=kind), timing
                )

    def _send_to_pipelines(self, message: Message, timing: _KindTiming) -> None:
        message.body.update(
            visit=self.visit_number, origin_s=timing.origin_s, visit_origin_s=self._visit_origin_s
        )
        if self.take:
            message.body["take"] = self.take
        parts = self.publish(message)
        for queue in self.queues.values():
            if message.body["kind"] in queue.kinds:
                queue.send(parts, self._clock.now_s() - self.lateness_s)

    def _is_stale(self, estimate: dict[str, Any]) -> bool:
        age_s: float = self._clock.now_s() - estimate["time_s"]
        return estimate["state"] == "ok" and age_s > self.oldest_estimate_s

    def _note_estimate(self, message: Message) -> None:
        estimate = self.latest[message.source] = message.body
        if self._config.is_listed:
            estimate["station"] = self._station
        # A count of samples drifts from the clock. A pipeline that is restarted, or a replay that
        # begins here, must still get the same seconds.
        if len(kinds := self.queues[message.source].kinds) == 1:
            self._timings[kinds[0]].origin_s = estimate["time_s"] - estimate["t"]
        self.on_estimate(message)
