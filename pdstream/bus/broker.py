"""A bus that loses nothing: when a subscriber falls behind, the source waits."""

import logging
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import zmq

from pdstream.bus.endpoints import SocketBinder
from pdstream.bus.sockets import POLL_MS, Publisher, Socket, Subscriber
from pdstream.bus.wire import END_TOPIC, decode, encode

log = logging.getLogger(__name__)
INLET, OUTLET = "inproc://inlet", "inproc://outlet"
QUEUE_MESSAGES = 200
# ZeroMQ peers retry a connection every 100 to 200 ms, so all who were waiting are in by then.
JOINING_S = 0.3
STALL_NOTICE_MS = 3000


class Broker:
    """Gathers every publisher's messages, and hands them to subscribers here and outside.

    Make the sockets first, then call `forward` in a thread of its own.
    """

    def __init__(self) -> None:
        self._context = zmq.Context()
        self._inlet = self._socket(zmq.PULL)
        self._inlet.bind(INLET)
        self._outlet = self._socket(zmq.XPUB)
        # Plain PUB drops at the high-water mark; this makes it wait.
        self._outlet.setsockopt(zmq.XPUB_NODROP, 1)
        self._outlet.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._outlet.setsockopt(zmq.SNDTIMEO, STALL_NOTICE_MS)
        self._outlet.bind(OUTLET)
        self._binder = SocketBinder(self._context, None)
        self._is_open = False
        self._events_sent: Counter[bytes] = Counter()

    def publisher(self, *, may_wait: bool) -> Publisher:
        """Makes a publisher in this process.

        One that also subscribes must never wait, or it could deadlock with the broker.
        """
        socket = self._socket(zmq.PUSH)
        socket.setsockopt(zmq.SNDHWM, QUEUE_MESSAGES if may_wait else 0)
        socket.connect(INLET)
        return Publisher(socket)

    def subscriber(self, *prefixes: str) -> Subscriber:
        """Makes a subscriber in this process.

        Returns once the subscription is in force. Call it before `bind`.
        """
        socket = self._socket(zmq.SUB)
        socket.connect(OUTLET)
        for prefix in prefixes:
            socket.subscribe(prefix)
            self._outlet.recv()
        return Subscriber(socket)

    def bind(self, endpoint: str, keys: Path | None = None) -> None:
        """Opens the bus to other processes."""
        self._binder = SocketBinder(self._context, keys)
        self._binder.bind(self._outlet, endpoint)
        self._is_open = True
        if endpoint.startswith("ipc://"):
            # A subscriber's ZeroMQ discards what is unread in a Unix socket when its peer closes.
            log.warning("%s: a slow subscriber can miss the last messages; tcp cannot.", endpoint)

    def await_external_subscriber(self, timeout_s: float | None) -> bool:
        """Whether a subscriber joined through the bound endpoint in time."""
        deadline = None if timeout_s is None else time.monotonic() + timeout_s
        while not self._outlet.poll(POLL_MS):
            if deadline is not None and time.monotonic() > deadline:
                return False
        time.sleep(JOINING_S)
        self._take_subscriptions()
        return True

    def forward(self) -> None:
        """Forwards messages from the publishers to the subscribers.

        Returns after the end message. Raises `zmq.ContextTerminated` when closed sooner.
        """
        try:
            while True:
                parts = self._renumbered(self._inlet.recv_multipart())
                self._take_subscriptions()
                self._deliver(parts)
                if parts[0] == END_TOPIC.encode():
                    # Closing then waits until outside subscribers have been sent everything.
                    self._outlet.setsockopt(zmq.LINGER, -1)
                    return
        finally:
            self.release()

    def release(self) -> None:
        """Closes the broker's own sockets."""
        self._inlet.close()
        self._outlet.close()

    def close(self) -> None:
        """Interrupts every socket, and returns when their owners have closed them."""
        self._binder.close()
        self._context.term()

    def _renumbered(self, parts: list[bytes]) -> list[bytes]:
        """Gives an event the next sequence number of its topic.

        A source and its pipeline may share a topic of events, and each counts only its own.
        """
        if not (topic := parts[0]).startswith(b"event/"):
            return parts
        self._events_sent[topic] += 1
        return encode(decode(parts), self._events_sent[topic] - 1)

    def _deliver(self, parts: list[bytes]) -> None:
        with suppress(zmq.Again):
            self._outlet.send_multipart(parts)
            return
        # With no external subscribers, it is only the pipeline being slow on a busy machine.
        if self._is_open:
            log.warning("waiting for a subscriber that has stopped reading.")
        while True:
            with suppress(zmq.Again):
                self._outlet.send_multipart(parts)
                return

    def _take_subscriptions(self) -> None:
        while self._outlet.poll(0):
            self._outlet.recv_multipart()

    def _socket(self, kind: int) -> Socket:
        socket = self._context.socket(kind)
        socket.setsockopt(zmq.LINGER, 0)
        socket.set_hwm(QUEUE_MESSAGES)
        return socket
