"""The two ends of the bus: one numbers the messages of each topic, the other checks them."""

import logging
from collections import Counter
from collections.abc import Sequence

import zmq

from pdstream.bus.wire import Message, WireError, decode, encode

log = logging.getLogger(__name__)
Socket = zmq.Socket[bytes]
POLL_MS = 100
# A plain number, since each use of pyzmq's flags takes as long as sending a part.
_MORE = int(zmq.SNDMORE)


def send_parts(socket: Socket, parts: Sequence[bytes], flags: int = 0) -> None:
    """Sends a multipart message, in a fraction of the time that `send_multipart` takes."""
    flags = int(flags)
    for part in parts[:-1]:
        socket.send(part, flags | _MORE)
    socket.send(parts[-1], flags)


def receive_parts(socket: Socket, flags: int = 0) -> list[bytes]:
    """Receives a multipart message, as `recv_multipart` does.

    Asking a part whether more follow is far faster than asking its socket.
    """
    parts = []
    while True:
        part = socket.recv(flags, copy=False)
        parts.append(part.bytes)
        if not part.more:
            return parts


class Publisher:
    """Sends messages, numbered by topic. Like its socket, it belongs to one thread."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._sent: Counter[str] = Counter()

    def send(self, message: Message) -> None:
        send_parts(self._socket, encode(message, self._sent[message.topic]))
        self._sent[message.topic] += 1

    def close(self) -> None:
        self._socket.close()


class Subscriber:
    """Receives messages, and checks their sequence numbers.

    `lost` counts the messages missed on each topic since the first that was received.
    """

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._expected: dict[str, int] = {}
        self._timeout_ms: int | None = None
        self.lost = 0

    def receive(self, timeout_ms: int | None = None) -> Message | None:
        """The next message; None if there was none in time, or if it could not be read."""
        # A poll would come between the message's arrival and its reader.
        if timeout_ms != self._timeout_ms:
            self._socket.setsockopt(zmq.RCVTIMEO, -1 if timeout_ms is None else timeout_ms)
            self._timeout_ms = timeout_ms
        try:
            message = decode(receive_parts(self._socket))
        except zmq.Again:
            return None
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
