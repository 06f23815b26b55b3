"""One unbroken connection to the daemon that acquires a station's data."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import msgpack
import zmq

from pdstream.bus.control import read_answer
from pdstream.bus.doors import connect
from pdstream.bus.sockets import POLL_MS, Socket, receive_parts
from pdstream.bus.wire import Message, decode
from pdstream.clock import Clock
from pdstream.daemon.config_tables import RemoteSettings
from pdstream.daemon.remote_clock import RemoteClock
from pdstream.errors import InputError
from pdstream.links.link import LinkError

FIRST_EXCHANGES, EXCHANGE_EVERY_S = 8, 1.0
# It publishes its status each second, so this long without one is a lost link, or a slow one.
TIMEOUT_S = 3.0
NO_ANSWER = "no answer. Check the network, that its daemon runs, and that it made these keys."


class RemoteLink:
    """A connection to the acquiring daemon, which also measures that daemon's clock.

    Methods raise `LinkError`. Make a new one then, since the other may have restarted.
    """

    def __init__(
        self, remote: RemoteSettings, keys: Path | None, context: zmq.Context[Any], clock: Clock
    ) -> None:
        self._remote, self._keys, self._context, self._clock = remote, keys, context, clock
        self._remote_clock, self._awaits_reply = RemoteClock(), False
        with ExitStack() as self._sockets:
            self._control = self._connect(zmq.DEALER, remote.control)
            for _ in range(FIRST_EXCHANGES):
                self._ask("status")
                status = self._measure()
            self._ask("setup")
            self.setup: dict[str, Any] = self._answer()
            self._started_unix_s = status["started_unix_s"]
            self._bus = self._connect(zmq.SUB, remote.publish)
            for family in ("raw", "event", "status"):
                self._bus.subscribe(f"{family}/{status['station']}/")
            self._sockets = self._sockets.pop_all()
        self._poller = zmq.Poller()
        for socket in (self._control, self._bus):
            self._poller.register(socket, zmq.POLLIN)
        # When the newest status was sent, on this host's clock.
        self._status_sent_s = clock.now_s()

    @property
    def clock_text(self) -> str:
        ahead_ms, error_ms = 1000 * self.wall_ahead_s, 1000 * self.offset.error_s
        return f"its clock is off by {ahead_ms:+.1f} ms, give or take {error_ms:.1f}"

    def receive(self) -> Message | None:
        """Returns the next message, or None if none came within `POLL_MS`."""
        ready, now_s = dict(self._poller.poll(POLL_MS)), self._clock.now_s()
        if self._control in ready:
            self._measure()
        elif not self._awaits_reply and now_s - self._asked_s >= EXCHANGE_EVERY_S:
            self._ask("status")
        message = decode(receive_parts(self._bus)) if self._bus in ready else None
        if message and message.topic.startswith("status/"):
            if message.body["started_unix_s"] != self._started_unix_s:
                raise LinkError("`publish` and `control` are two daemons'. Correct [remote].")
            self._status_sent_s = message.body["t"] - self.offset.ahead_s
        if now_s - min(self._status_sent_s, self._asked_s) > TIMEOUT_S:
            raise LinkError("the link is down, or too slow. Check the network.")
        return message

    def close(self) -> None:
        self._sockets.close()

    def _connect(self, kind: int, endpoint: str) -> Socket:
        socket: Socket = self._sockets.enter_context(self._context.socket(kind))
        # Or the frames of a restarted daemon would be timed by the clock of the one before.
        socket.setsockopt(zmq.RECONNECT_IVL, -1)
        connect(socket, endpoint, self._keys)
        return socket

    def _ask(self, command: str) -> None:
        self._asked_s, self._awaits_reply = self._clock.now_s(), True
        request = {"command": command, "station": self._remote.station}
        try:
            self._control.send(msgpack.packb(request), zmq.DONTWAIT)
        except zmq.Again:
            raise LinkError(NO_ANSWER) from None

    def _answer(self) -> Any:
        if not self._control.poll(round(TIMEOUT_S * 1000)):
            raise LinkError(NO_ANSWER)
        self._awaits_reply = False
        try:
            return read_answer(self._control.recv())
        except InputError as error:
            cure = "it has no such station. Correct `station` under [remote], or upgrade it."
            raise LinkError(cure) from error

    def _measure(self) -> Any:
        status, now_s = self._answer(), self._clock.now_s()
        if "stations" in status:
            choices = ", ".join(status["stations"])
            raise LinkError(f"it has several stations. Set `station` under [remote]: {choices}.")
        if "visit_number" not in status:
            raise LinkError("its pdstream is too old to be followed. Upgrade it.")
        self._remote_clock.observe(self._asked_s, status["t"], now_s)
        # Between the two daemons' clocks; and between the hosts' times of day, for people to read.
        self.offset = self._remote_clock.offset(now_s)
        zeros_apart_s = (status["unix_s"] - status["t"]) - (time.time() - self._clock.now_s())
        self.wall_ahead_s = self.offset.ahead_s + zeros_apart_s
        return status
