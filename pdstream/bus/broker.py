"""A bus that loses nothing: when a subscriber falls behind, the source waits."""

import ipaddress
import logging
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import zmq

from pdstream.bus.sockets import POLL_MS, Publisher, Socket, Subscriber
from pdstream.bus.wire import END_TOPIC
from pdstream.errors import InputError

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

    def publisher(self, *, may_wait: bool) -> Publisher:
        """One that also subscribes must never wait, or it could deadlock with the broker."""
        socket = self._socket(zmq.PUSH)
        socket.setsockopt(zmq.SNDHWM, QUEUE_MESSAGES if may_wait else 0)
        socket.connect(INLET)
        return Publisher(socket)

    def subscriber(self, *prefixes: str) -> Subscriber:
        """Returns once the subscription is in force. Call it before `bind`."""
        socket = self._socket(zmq.SUB)
        socket.connect(OUTLET)
        for prefix in prefixes:
            socket.subscribe(prefix)
            self._outlet.recv()
        return Subscriber(socket)

    def bind(self, endpoint: str) -> None:
        """Opens the bus to other processes on this machine."""
        _require_loopback(endpoint)
        path = Path(endpoint.removeprefix("ipc://"))
        # ZeroMQ deletes whatever is at the path of an ipc endpoint.
        if endpoint.startswith("ipc://") and path.exists() and not path.is_socket():
            raise InputError(f"{endpoint}: a file of that name exists. Publish on another path.")
        try:
            self._outlet.setsockopt(zmq.IPV6, "[" in endpoint)
            self._outlet.bind(endpoint.replace("://localhost:", "://127.0.0.1:"))
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno or 0).lower()
            raise InputError(f"{endpoint}: {cause}. Publish on another endpoint.") from error
        if endpoint.startswith("ipc://"):
            # A subscriber's ZeroMQ discards what is unread in a Unix socket when its peer closes.
            log.warning("%s: a slow subscriber can miss the last messages; tcp cannot.", endpoint)

    def await_outsider(self, timeout_s: float | None) -> bool:
        """Whether a subscriber joined through the bound endpoint in time."""
        deadline = None if timeout_s is None else time.monotonic() + timeout_s
        while not self._outlet.poll(POLL_MS):
            if deadline is not None and time.monotonic() > deadline:
                return False
        time.sleep(JOINING_S)
        self._take_subscriptions()
        return True

    def forward(self) -> None:
        """Returns after the end message. Raises `zmq.ContextTerminated` when closed sooner."""
        try:
            while True:
                parts = self._inlet.recv_multipart()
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
        self._context.term()

    def _deliver(self, parts: list[bytes]) -> None:
        with suppress(zmq.Again):
            self._outlet.send_multipart(parts)
            return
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


def _require_loopback(endpoint: str) -> None:
    with suppress(ValueError):
        parts = urlsplit(endpoint)
        host = parts.hostname or ""
        on_loopback = host == "localhost" or ipaddress.ip_address(host).is_loopback
        if parts.scheme == "tcp" and parts.port and on_loopback:
            return
    if not endpoint.startswith("ipc://"):
        raise InputError(
            f"{endpoint}: not an endpoint on this machine, and patient data is not sent to the "
            "network unencrypted. Use one like tcp://127.0.0.1:5555."
        )
