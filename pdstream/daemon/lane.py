"""The queue to a pipeline's process, or to that of the LSL outlets."""

from collections import deque
from contextlib import suppress

import zmq

from pdstream.bus.sockets import Socket, send_parts

# A minute of a station's frames, for a pipeline that is still starting.
BACKLOG_MESSAGES = 3000


class WorkerQueue:
    """A non-blocking queue to one worker.

    Each message carries its send time, so that the worker can tell that it is behind.
    """

    def __init__(self, socket: Socket, kinds: tuple[str, ...], stations: int) -> None:
        self._socket, self.kinds = socket, kinds
        self._backlog: deque[list[bytes]] = deque(maxlen=BACKLOG_MESSAGES * stations)

    def send(self, parts: list[bytes], since_s: float) -> None:
        """Queues a message. An empty `parts` tells the worker to finish."""
        self._backlog.append([repr(since_s).encode(), *parts])
        self.flush()

    def flush(self) -> None:
        with suppress(zmq.Again):
            while self._backlog:
                send_parts(self._socket, self._backlog[0], zmq.DONTWAIT)
                self._backlog.popleft()
