"""Plays a recording over the bus, through a pipeline, to whoever subscribes."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Self

import zmq

from pdstream.bus.broker import Broker
from pdstream.bus.frames import Recording
from pdstream.bus.sockets import POLL_MS
from pdstream.bus.wire import END_TOPIC, STATION, Message, frame_message
from pdstream.errors import PdstreamError
from pdstream.estimate import Estimate
from pdstream.models.estimator import Estimator

log = logging.getLogger(__name__)
FRAME_S = 0.1
SUBSCRIBER_PATIENCE_S = 3.0


class Replay:
    """source ──raw/──▶ broker ──▶ pipeline ──estimate/──▶ broker ──▶ `estimates()`, and outside.

    The first three each run in a thread. `speed` is a multiple of real time, and may be infinite.
    """

    def __init__(self, recording: Recording, estimator: Estimator, speed: float) -> None:
        self._recording, self._estimator, self._speed = recording, estimator, speed
        self._end_of_source = f"event/{STATION}/{recording.stream.kind}"
        self._broker = Broker()
        self._source_output = self._broker.publisher(may_wait=True)
        self._pipeline_output = self._broker.publisher(may_wait=False)
        self._pipeline_input = self._broker.subscriber("raw/", "event/")
        self._viewer = self._broker.subscriber("estimate/", END_TOPIC)
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self._failures: list[Exception] = []

    def publish(self, endpoint: str, *, wait: bool) -> None:
        """Holds the first frame for a subscriber: briefly, or with `wait` until one comes."""
        self._broker.bind(endpoint)
        if self._broker.await_outsider(SUBSCRIBER_PATIENCE_S):
            return
        if wait:
            log.warning("no subscriber on %s yet; waiting for one.", endpoint)
            self._broker.await_outsider(None)
        else:
            log.warning("no subscriber on %s yet; starting. --wait holds for one.", endpoint)

    def estimates(self) -> Iterator[Estimate]:
        self._estimator.warm_up()
        for job in (self._broker.forward, self._run_pipeline, self._run_source):
            self._threads.append(threading.Thread(target=self._guarded, args=[job], daemon=True))
            self._threads[-1].start()
        while True:
            message = self._viewer.receive(POLL_MS)
            if self._failures:
                raise self._failures[0]
            if message and message.topic == END_TOPIC:
                return
            if message:
                yield Estimate.from_dict(message.body)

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

    def _run_source(self) -> None:
        topic = f"raw/{STATION}/{self._recording.stream.kind}"
        began = time.monotonic()
        with closing(self._source_output) as output:
            for block in self._recording.frames():
                for frame in block.split(FRAME_S):
                    # A frame leaves when its last sample would have been taken.
                    if self._stopping.wait(began + frame.end_s / self._speed - time.monotonic()):
                        return
                    output.send(frame_message(topic, frame))
            output.send(Message(self._end_of_source, {"event": "end"}))
            # Closing discards what is still queued.
            self._stopping.wait()

    def _run_pipeline(self) -> None:
        address = f"{STATION}/{self._estimator.pipeline.name}"
        with closing(self._pipeline_input) as source, closing(self._pipeline_output) as output:
            while (message := source.receive()) and message.topic != self._end_of_source:
                for estimate, features in self._estimator.push(message.frame()):
                    if features:
                        output.send(Message(f"features/{address}", features))
                    output.send(Message(f"estimate/{address}", estimate.to_dict()))
            if source.lost or not message:
                raise PdstreamError("frames were lost on the way to the pipeline.")
            summary = self._estimator.summary().to_dict()
            output.send(Message(END_TOPIC, {"state": "ended", "summary": summary}))
            self._stopping.wait()

    def _guarded(self, job: Callable[[], None]) -> None:
        try:
            with suppress(zmq.ContextTerminated):
                job()
        except Exception as error:
            self._failures.append(error)
