"""A worker's connection to the daemon."""

import threading
from typing import Any

import zmq

from pdstream.bus.sockets import Publisher
from pdstream.bus.wire import Message
from pdstream.clock import Clock
from pdstream.errors import PdstreamError

# The topics of reports, which go no further than the daemon.
REPORT = "report/"
REPORT_S = 0.5
# How long a passing fault is still reported.
RECENT_FAULT_S = 10.0
# Many minutes of frames, should the daemon stall.
QUEUE_MESSAGES = 50_000
LINGER_MS = 1000


class Uplink:
    """A worker's socket for sending messages and reports to the daemon. Any thread may use it."""

    def __init__(self, context: zmq.Context[Any], inlet: str, address: str, clock: Clock) -> None:
        self.context, self._address, self._clock = context, address, clock
        socket = context.socket(zmq.PUSH)
        socket.setsockopt(zmq.SNDHWM, QUEUE_MESSAGES)
        socket.setsockopt(zmq.LINGER, LINGER_MS)
        socket.connect(inlet)
        self._publisher, self._lock = Publisher(socket), threading.Lock()

    def send(self, message: Message) -> None:
        with self._lock:
            self._publisher.send(message)

    def report(self, values: dict[str, Any]) -> None:
        self.send(Message(REPORT + self._address, values | {"sent_s": self._clock.now_s()}))

    def close(self) -> None:
        with self._lock:
            self._publisher.close()


def describe_error(error: Exception) -> str:
    return str(error) if isinstance(error, PdstreamError) else f"{type(error).__name__}: {error}"
