"""The connection to the daemon that acquires a station's data, and the offset of its clock."""

import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import zmq

from pdstream.acquisition.transports.link import LinkError
from pdstream.bus.control import read_answer
from pdstream.bus.endpoints import connect
from pdstream.bus.sockets import POLL_MS, Socket, receive_parts
from pdstream.bus.wire import Message, decode
from pdstream.core.clock import Clock
from pdstream.core.errors import InputError
from pdstream.core.frames import IRREGULAR, Frame
from pdstream.daemon.config.tables import RemoteSettings

MEMORY_EXCHANGES = 30
# Two crystals are seldom further apart than this.
LARGEST_DRIFT = 100e-6
# Half a sample would read as a gap or a repeat.
LARGEST_STEP_SAMPLES = 0.4
LARGEST_UNEVEN_STEP_S = 1e-4
PAUSE_S = 1.0
FIRST_EXCHANGES, EXCHANGE_EVERY_S = 8, 1.0
# It publishes its status each second, so this long without one is a lost link, or a slow one.
TIMEOUT_S = 3.0
NO_ANSWER = "no answer. Check the network, that its daemon runs, and that it made these keys."


class ClockOffset(NamedTuple):
    """How far the other clock is ahead, give or take `error_s`."""

    ahead_s: float
    error_s: float


class RemoteClock:
    """Estimates another host's clock offset from timed requests and replies.

    The other clock was read between a request and its reply, however unequal the two delays. So
    half the round trip bounds the error (Cristian, 1989), and the fastest exchange is kept until
    drift may have spoiled it.

    >>> clock = RemoteClock()
    >>> clock.observe(asked_s=1.0, remote_s=101.25, answered_s=1.5)
    >>> clock.offset(now_s=1.5)
    ClockOffset(ahead_s=100.0, error_s=0.25)
    """

    def __init__(self) -> None:
        self._exchanges: deque[tuple[float, ClockOffset]] = deque(maxlen=MEMORY_EXCHANGES)

    def observe(self, asked_s: float, remote_s: float, answered_s: float) -> None:
        offset = ClockOffset(remote_s - (asked_s + answered_s) / 2, (answered_s - asked_s) / 2)
        self._exchanges.append((answered_s, offset))

    def offset(self, now_s: float) -> ClockOffset:
        aged = (
            ClockOffset(ahead_s, error_s + LARGEST_DRIFT * (now_s - then_s))
            for then_s, (ahead_s, error_s) in self._exchanges
        )
        return min(aged, key=lambda offset: offset.error_s)


class Retimer:
    """Moves one source's frames onto this host's clock.

    It follows a changing offset in steps too small to show in the samples.
    """

    def __init__(self) -> None:
        self._ahead_s: float | None = None
        self._remote_end_s = 0.0

    def start_s(self, frame: Frame, ahead_s: float) -> float:
        used_s = ahead_s if self._ahead_s is None else self._ahead_s
        # A long pause hides a whole correction, and the clocks have drifted all through it.
        if frame.t - self._remote_end_s > max(PAUSE_S, 2 * abs(ahead_s - used_s)):
            used_s = ahead_s
        lowest_s, highest_s = -LARGEST_UNEVEN_STEP_S, LARGEST_UNEVEN_STEP_S
        if (rate_hz := frame.stream.rate_hz) != IRREGULAR:
            # Its own driver has already moved it off a whole number of samples by this much.
            moved = ((frame.t - self._remote_end_s) * rate_hz + 0.5) % 1 - 0.5
            lowest_s = min(0.0, moved - LARGEST_STEP_SAMPLES) / rate_hz
            highest_s = max(0.0, moved + LARGEST_STEP_SAMPLES) / rate_hz
        self._ahead_s = used_s + max(lowest_s, min(highest_s, ahead_s - used_s))
        self._remote_end_s = frame.end_s
        return frame.t - self._ahead_s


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
