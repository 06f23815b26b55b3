"""Plays a recording, or an excerpt of it, over the bus and through a pipeline."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Self

import zmq

from pdstream.bus.broker import Broker
from pdstream.bus.sockets import POLL_MS
from pdstream.bus.wire import END_TOPIC, STATION, Message, event_message, frame_message
from pdstream.core.errors import PdstreamError
from pdstream.core.frames import IRREGULAR
from pdstream.estimation.bus_adapter import BusAdapter
from pdstream.estimation.estimator import AnyEstimator
from pdstream.recordings.formats.mcap.schema import RECORDED_TOPICS
from pdstream.recordings.formats.mcap.writer import McapWriter
from pdstream.recordings.recording import Recording, time_of

FRAME_S = 0.1
ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Excerpt:
    """The time range of a recording that a replay shows.

    Its ends are counted from `origin_s`, as an estimate's `t` is.
    """

    origin_s: float = 0.0
    start_s: float = -math.inf
    end_s: float = math.inf

    def shows(self, t: float) -> bool:
        return self.start_s < t <= self.end_s

    def seek(self, recording: Recording, analysis: BusAdapter | None) -> Iterator[Message]:
        """Returns the messages to play. The analysis first gets all earlier ones, as when live."""
        messages = _in_short_frames(recording.messages())
        if analysis:
            for message in recording.lead_in():
                analysis.push(message)
        if self.start_s > -math.inf:
            for message in messages:
                if time_of(message) > self.origin_s + self.start_s + ROUNDING_S:
                    messages = chain([message], messages)
                    break
                if analysis:
                    analysis.push(message)
        if analysis:
            analysis.estimator.restart_summary()
        last_s = self.origin_s + self.end_s
        return (message for message in messages if message.body.get("t", last_s) <= last_s)


def _in_short_frames(messages: Iterable[Message]) -> Iterator[Message]:
    for message in messages:
        frame = message.frame() if message.is_raw else None
        if frame and frame.stream.rate_hz != IRREGULAR and frame.end_s - frame.t > 2 * FRAME_S:
            for part in frame.split(FRAME_S):
                body = message.body | frame_message(message.topic, part).body
                yield Message(message.topic, body, part.samples)
        else:
            yield message


log = logging.getLogger(__name__)
SUBSCRIBER_TIMEOUT_S = 3.0
WHOLE = Excerpt()


class Replay:
    """Plays a recording over the bus and through a pipeline, at a chosen speed.

    source ──raw/──▶ broker ──▶ pipeline ──estimate/──▶ broker ──▶ `estimates()`, and outside.

    The first three each run in a thread. `speed` is a multiple of real time, and may be infinite.
    """

    def __init__(
        self,
        recording: Recording,
        estimator: AnyEstimator | None,
        speed: float,
        excerpt: Excerpt = WHOLE,
    ) -> None:
        self._recording, self._speed, self._excerpt = recording, speed, excerpt
        self._analysis = BusAdapter(estimator) if estimator else None
        self._broker = Broker()
        self._source_output = self._broker.publisher(may_wait=True)
        self._pipeline_output = self._broker.publisher(may_wait=False)
        self._pipeline_input = self._broker.subscriber("raw/", "event/")
        self._viewer = self._broker.subscriber("")
        self._no_wait_to_s = -math.inf
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self._failures: list[Exception] = []

    def publish(self, endpoint: str, keys: Path | None = None, *, wait: bool) -> None:
        """Binds the endpoint, and waits for a subscriber before the first frame.

        It waits briefly or, with `wait`, until one comes.
        """
        self._broker.bind(endpoint, keys)
        if self._broker.await_external_subscriber(SUBSCRIBER_TIMEOUT_S):
            return
        if wait:
            log.warning("no subscriber on %s yet; waiting for one.", endpoint)
            self._broker.await_external_subscriber(None)
        else:
            log.warning("no subscriber on %s yet; starting. --wait holds for one.", endpoint)

    def fast_forward(self, until_s: float) -> None:
        """Plays with no delay up to that time on the frames' clock. Any thread may call it."""
        self._no_wait_to_s = until_s

    def estimates(
        self, record: McapWriter | None = None, tap: Callable[[Message], None] | None = None
    ) -> Iterator[Message]:
        """Starts the replay, and yields its estimates. `tap` is given every message."""
        if self._analysis:
            self._analysis.estimator.warm_up()
        source = partial(self._run_source, self._excerpt.seek(self._recording, self._analysis))
        for job in (self._broker.forward, self._run_pipeline, source):
            self._threads.append(threading.Thread(target=self._guarded, args=[job], daemon=True))
            self._threads[-1].start()
        while True:
            message = self._viewer.receive(POLL_MS)
            if self._failures:
                raise self._failures[0]
            if tap and message:
                tap(message)
            if message and message.topic == END_TOPIC:
                return
            if record and message and message.topic.startswith(RECORDED_TOPICS):
                record.write(message, message.body["seq"])
            if record:
                record.flush_if_due()
            if message and message.topic.startswith("estimate/"):
                yield message

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._viewer.close()
        if not self._threads:
            for end in (self._source_output, self._pipeline_input, self._pipeline_output):
                end.close()
            self._broker.release()
        self._broker.close()
        for thread in self._threads:
            thread.join()

    def _run_source(self, messages: Iterator[Message]) -> None:
        began_s, first_s = time.monotonic(), None
        with closing(self._source_output) as output:
            for message in messages:
                if first_s is None and message.is_raw:
                    first_s = message.body["t"]
                # A frame leaves when its last sample would have been taken.
                played_s = max(0, time_of(message) - (math.inf if first_s is None else first_s))
                if not self._wait_until_due(message, began_s + played_s / self._speed):
                    return
                output.send(message)
            kind = self._analysis.estimator.pipeline.kinds[0] if self._analysis else "recording"
            output.send(event_message(STATION, kind, "end"))
            # Closing discards what is still queued.
            self._stopping.wait()

    def _wait_until_due(self, message: Message, due_s: float) -> bool:
        """Waits until the message is due. False if the replay was stopped."""
        while (left_s := due_s - time.monotonic()) > 0 and time_of(message) > self._no_wait_to_s:
            if self._stopping.wait(min(left_s, POLL_MS / 1000)):
                break
        return not self._stopping.is_set()

    def _run_pipeline(self) -> None:
        analysis = self._analysis
        with closing(self._pipeline_input) as source, closing(self._pipeline_output) as output:
            while (message := source.receive()) and message.body.get("event") != "end":
                for result in analysis.push(message) if analysis else ():
                    if self._excerpt.shows(result.body.get("elapsed_s", result.body["t"])):
                        output.send(result)
            if source.lost or not message:
                raise PdstreamError("frames were lost on the way to the pipeline.")
            summary = analysis and analysis.estimator.summary().to_dict()
            output.send(Message(END_TOPIC, {"state": "ended", "summary": summary}))
            self._stopping.wait()

    def _guarded(self, job: Callable[[], None]) -> None:
        try:
            with suppress(zmq.ContextTerminated):
                job()
        except Exception as error:
            self._failures.append(error)
