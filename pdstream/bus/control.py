"""The control socket: one msgpack map in, and one out."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import msgpack
import zmq

from pdstream.bus.endpoints import WILDCARD_HOST, SocketBinder, connect
from pdstream.bus.sockets import Socket
from pdstream.bus.wire import WIRE_VERSION, WireError, refusing_malformed
from pdstream.core.errors import InputError, PdstreamError

log = logging.getLogger(__name__)
LARGEST_REQUEST_BYTES = 65_536
# ZeroMQ holds a message whole before it can be counted. Past this, it drops the connection.
LARGEST_HELD_BYTES = 128 * 2**20
ANSWER_S = 3.0
# Those that act on a station. `status` and `setup` only ask.
COMMANDS = ("start_visit", "stop_visit", "start_task", "stop_task", "mark", "pen")
Request = dict[str, Any]
# One that takes time is a future, so that nothing else waits for it.
Answer = dict[str, Any] | Future[dict[str, Any]]


class ControlServer:
    """The daemon's end of the control socket: it reads requests and sends their answers."""

    def __init__(self, context: zmq.Context[Any], binder: SocketBinder, endpoint: str) -> None:
        self.socket: Socket = context.socket(zmq.ROUTER)
        self.socket.setsockopt(zmq.MAXMSGSIZE, LARGEST_HELD_BYTES)
        self.socket.setsockopt(zmq.RCVHWM, 2)
        binder.bind(self.socket, endpoint)
        self.dropped = 0
        self._awaited: dict[Future[dict[str, Any]], list[bytes]] = {}

    def answer_one(self, handle: Callable[[Request], Answer]) -> None:
        """Answers one request. `handle` raises `InputError` for one that it refuses."""
        peer, *parts = self.socket.recv_multipart(copy=False)
        envelope = [peer.bytes, b""] if len(parts) > 1 and not len(parts[0]) else [peer.bytes]
        self._answer(envelope, lambda: handle(_request(parts[len(envelope) - 1 :])))

    def send_late_answers(self) -> None:
        for future in [future for future in self._awaited if future.done()]:
            self._answer(self._awaited.pop(future), future.result)

    def _answer(self, envelope: list[bytes], work: Callable[[], Answer]) -> None:
        try:
            if isinstance(result := work(), Future):
                self._awaited[result] = envelope
                return
            answer = {"ok": True, **result}
        except InputError as error:
            answer = {"ok": False, "error": str(error)}
        except WireError as error:
            answer = {"ok": False, "error": str(error)}
            self.dropped += 1
            # At 1, 2, 4, 8 and so on, so that a broken client cannot flood the log.
            if self.dropped.bit_count() == 1:
                log.warning("control: dropped %s That makes %d.", error, self.dropped)
        self.socket.send_multipart([*envelope, msgpack.packb({"version": WIRE_VERSION, **answer})])


def _request(parts: list[zmq.Frame]) -> Request:
    if len(parts) != 1 or len(parts[0]) > LARGEST_REQUEST_BYTES:
        raise WireError(f"a message that is not one part of at most {LARGEST_REQUEST_BYTES} bytes.")
    with refusing_malformed():
        request: Request = msgpack.unpackb(parts[0].bytes)
        if not isinstance(request["command"], str):
            raise TypeError("command is no text")
    return request


def reachable(endpoint: str) -> str:
    """Turns a wildcard address into loopback, where a daemon that listens on all is found too."""
    return WILDCARD_HOST.sub("//127.0.0.1:", endpoint)


def ask(endpoint: str, keys: Path | None, request: Request, timeout_s: float = ANSWER_S) -> Any:
    socket: Socket = zmq.Context.instance().socket(zmq.REQ)
    connect(socket, reachable(endpoint), keys)
    with socket:
        try:
            socket.send(msgpack.packb(request), zmq.DONTWAIT)
            is_answered = socket.poll(round(timeout_s * 1000))
        except UnicodeError as error:
            raise InputError("the text is not valid Unicode. Type it again.") from error
        except zmq.Again:
            is_answered = False
        if not is_answered:
            raise PdstreamError(
                f"{endpoint}: no daemon answers. Start it with `pdstream run`, or name its "
                "config with --config."
            )
        return read_answer(socket.recv())


def read_answer(data: bytes) -> Any:
    with refusing_malformed():
        answer = msgpack.unpackb(data)
        error_text = None if answer.pop("ok") else answer["error"]
    if error_text:
        raise InputError(error_text)
    return answer
