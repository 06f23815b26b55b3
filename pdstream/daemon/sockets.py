"""The daemon's sockets: two for its clients, and private queues to and from its workers."""

import os
import tempfile
from collections import deque
from contextlib import ExitStack, closing, suppress
from itertools import count
from typing import Any

import zmq

from pdstream.bus.control import ControlServer
from pdstream.bus.endpoints import SocketBinder
from pdstream.bus.sockets import Socket, send_parts
from pdstream.core.clock import Clock
from pdstream.daemon.config.load import Config
from pdstream.daemon.workers.process import WorkerProcess

# A minute of a station's frames, for a pipeline that is still starting.
BACKLOG_MESSAGES = 3000
# For each subscriber and station. One that falls further behind misses messages; `seq` tells it.
BUS_QUEUE_MESSAGES = 2000
LARGEST_SUBSCRIPTION_BYTES = 4096
BUS_LINGER_MS = 300
# A socket's path holds about 100 bytes.
LONGEST_SCRATCH_PATH = 60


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


class DaemonSockets:
    """The daemon's sockets, and the worker processes and queues that are attached to them."""

    def __init__(self, config: Config, stations: int, clock: Clock, stack: ExitStack) -> None:
        """Opens the sockets. The `stack` closes all that is opened."""
        self._clock, self._numbers = clock, count()
        self.stations = stations
        is_short = len(tempfile.gettempdir()) < LONGEST_SCRATCH_PATH or os.name == "nt"
        scratch = tempfile.TemporaryDirectory(prefix="pdstream-", dir=None if is_short else "/tmp")
        self._scratch = stack.enter_context(scratch)
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        stack.callback(self._context.destroy)
        binder = stack.enter_context(closing(SocketBinder(self._context, config.keys)))
        self.bus: Socket = self._context.socket(zmq.PUB)
        self.bus.setsockopt(zmq.SNDHWM, BUS_QUEUE_MESSAGES * stations)
        self.bus.setsockopt(zmq.MAXMSGSIZE, LARGEST_SUBSCRIPTION_BYTES)
        self.bus.setsockopt(zmq.LINGER, BUS_LINGER_MS)
        binder.bind(self.bus, config.bus.publish)
        self.control = ControlServer(self._context, binder, config.bus.control)
        self.inlet, self._inlet_endpoint = self._private_socket(zmq.PULL)
        # By the address that each reports under.
        self.children: dict[str, WorkerProcess] = {}
        self.queues: list[WorkerQueue] = []
        stack.callback(self._kill_children)

    def add_child(self, role: str, name: str, **worker_config: Any) -> WorkerProcess:
        address = f"{role}/{next(self._numbers)}"
        worker_config |= {
            "address": address,
            "inlet": self._inlet_endpoint,
            "clock_zero_s": self._clock.zero_s,
        }
        self.children[address] = WorkerProcess(role, name, worker_config, self._scratch)
        return self.children[address]

    def add_queue(self, kinds: tuple[str, ...], stations: int) -> tuple[WorkerQueue, str]:
        """Returns a new queue, and the endpoint that a worker is to read it from."""
        socket, endpoint = self._private_socket(zmq.PUSH)
        self.queues.append(WorkerQueue(socket, kinds, stations))
        return self.queues[-1], endpoint

    def _private_socket(self, kind: int) -> tuple[Socket, str]:
        socket: Socket = self._context.socket(kind)
        path = f"ipc://{self._scratch}/{next(self._numbers)}"
        socket.bind("tcp://127.0.0.1:*" if os.name == "nt" else path)
        return socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def _kill_children(self) -> None:
        for child in self.children.values():
            child.kill()
