"""The two ends of the bus: one numbers the messages of each topic, the other checks them."""

import logging
from collections import Counter

import zmq

from pdstream.bus.wire import Message, WireError, decode, encode

log = logging.getLogger(__name__)
Socket = zmq.Socket[bytes]
POLL_MS = 100


class Publisher:
    """Like its socket, it belongs to one thread."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._sent: Counter[str] = Counter()

    def send(self, message: Message) -> None:
        self._socket.send_multipart(encode(message, self._sent[message.topic]))
        self._sent[message.topic] += 1

    def close(self) -> None:
        self._socket.close()


class Subscriber:
    """`lost` counts the messages missed on each topic since the first that was received."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._expected: dict[str, int] = {}
        self.lost = 0

    def receive(self, timeout_ms: int | None = None) -> Message | None:
        """The next message; None if there was none in time, or if it could not be read."""
        if timeout_ms is not None and not self._socket.poll(timeout_ms):
            return None
        try:
            message = decode(self._socket.recv_multipart())
        except WireError as error:
            log.warning("dropped %s", error)
            return None
        sequence = message.body["seq"]
        missed = sequence - self._expected.get(message.topic, sequence)
        if missed > 0:
            self.lost += missed
            log.warning(
                "%s: %d messages were lost before number %d.", message.topic, missed, sequence
            )
        self._expected[message.topic] = sequence + 1
        return message

    def close(self) -> None:
        self._socket.close()
