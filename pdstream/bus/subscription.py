"""Reads the bus from another program."""

import os
import time
from pathlib import Path
from typing import Any, Self

import zmq

from pdstream.bus.endpoints import connect
from pdstream.bus.sockets import POLL_MS, Socket, Subscriber
from pdstream.bus.wire import END_TOPIC
from pdstream.core.estimate import Estimate


class Subscription:
    """An iterator over the bus's messages, and a context manager that closes its socket.

    `subscribe` returns one.
    """

    def __init__(
        self, endpoint: str, topic: str, timeout_s: float | None, keys: Path | None
    ) -> None:
        self._endpoint, self._topic, self._timeout_s = endpoint, topic, timeout_s
        socket: Socket = zmq.Context.instance().socket(zmq.SUB)
        socket.subscribe(topic)
        socket.subscribe(END_TOPIC)
        connect(socket, endpoint, keys)
        self._subscriber = Subscriber(socket)
        self._closed = False

    @property
    def lost(self) -> int:
        """How many messages were missed, going by their sequence numbers."""
        return self._subscriber.lost

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        began = time.monotonic()
        while not self._closed:
            message = self._subscriber.receive(POLL_MS)
            if message is None:
                if self._timeout_s is not None and time.monotonic() - began > self._timeout_s:
                    raise TimeoutError(f"{self._endpoint}: no message for {self._timeout_s:g} s.")
                continue
            if message.topic == END_TOPIC:
                self.close()
            if message.topic.startswith(self._topic):
                is_estimate = message.topic.startswith("estimate/")
                return Estimate.from_dict(message.body) if is_estimate else message
        raise StopIteration

    def close(self) -> None:
        self._closed = True
        self._subscriber.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def subscribe(
    endpoint: str,
    topic: str = "estimate/",
    *,
    timeout_s: float | None = None,
    keys: str | os.PathLike[str] | None = None,
) -> Subscription:
    """Connects at once, and iterates over the messages whose topic begins with `topic`.

    An estimate comes as an `Estimate`; any other message has `topic`, `body` and `samples`.
    Iteration ends when a replay ends, and raises `TimeoutError` after `timeout_s` of silence.
    `keys` is a client's folder from `pdstream keys`, for a bus that is encrypted.
    """
    return Subscription(endpoint, topic, timeout_s, None if keys is None else Path(keys))
