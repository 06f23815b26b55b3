"""A link with a simulated unit at its far end."""

import math
import random
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

from pdstream.acquisition.simulation.firmware import Firmware
from pdstream.acquisition.transports.link import LinkError
from pdstream.core.clock import Clock

LINK_FAULTS = ("disconnect", "reboot", "stall", "drop", "repeat", "lost-byte", "garbage")
DISCONNECT_S, STALL_S, DROP_S = 2.0, 1.5, 0.3
REPEATED_PACKETS, GARBAGE_BYTES = 20, 37
UNASKED_AFTER_S = 0.5
LARGEST_BURST_PACKETS = 100
FASTEST = 200.0


class Fault(NamedTuple):
    """A fault to inject, and its time in the signal."""

    at_s: float
    name: str


class Served(Protocol):
    """A simulator that other programs can reach."""

    @property
    def port(self) -> object: ...

    @property
    def has_client(self) -> bool: ...

    @property
    def is_finished(self) -> bool: ...


@dataclass
class Playhead:
    """The playback start and speed that the simulated units on one person share.

    The signal starts when the first of them streams.
    """

    clock: Clock
    speed: float = 1.0
    loop: bool = False
    started_s: float | None = None

    def __post_init__(self) -> None:
        # At an infinite speed, a signal that nobody reads would never be over.
        self.speed = min(self.speed, FASTEST)


class Simulator:
    """A `Link` to a simulated unit, with optional drift, jitter and faults.

    The signal goes on whether or not a host reads it, as a walk does.
    """

    battery_pct: float | None = None

    def __init__(
        self,
        firmware: Firmware,
        playhead: Playhead,
        faults: Iterable[Fault] = (),
        *,
        drift_ppm: float = 0.0,
        jitter_s: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.firmware, self._playhead, self._clock = firmware, playhead, playhead.clock
        self._faults = deque(sorted(faults))
        # The host's seconds in each of the unit's.
        self.slowness = 1 / (1 + drift_ppm * 1e-6)
        self._jitter_s = jitter_s
        self._random = random.Random(seed)
        self._outbox: deque[tuple[float, bytes]] = deque()
        self._sent: deque[bytes] = deque(maxlen=REPEATED_PACKETS)
        self._count = self._count_at_boot = self._dropping_until = 0
        self._down_until_s = self._stalled_until_s = self._idle_since_s = -math.inf
        self._is_open = self._loses_a_byte = False

    @property
    def is_finished(self) -> bool:
        return self._due_s() == math.inf and self._count > 0 and not self._outbox

    def is_reachable(self) -> bool:
        self._catch_up()
        return self._clock.now_s() >= self._down_until_s

    def open(self) -> Self:
        if not self.is_reachable():
            raise LinkError("the simulated unit is out of reach.")
        self._is_open, self._idle_since_s = True, self._clock.now_s()
        return self

    def write(self, data: bytes) -> None:
        self._catch_up()
        self._require_open()
        self._send(self.firmware.receive(data), self._clock.now_s())

    def read(self, timeout_s: float) -> bytes:
        deadline_s = self._clock.now_s() + timeout_s
        while True:
            self._catch_up()
            self._require_open()
            now_s, data = self._clock.now_s(), b""
            while self._outbox and self._outbox[0][0] <= now_s:
                data += self._outbox.popleft()[1]
            if data or now_s >= deadline_s or self._clock.stopping.is_set():
                return data
            next_s = self._outbox[0][0] if self._outbox else now_s + UNASKED_AFTER_S
            self._clock.sleep(max(0, min(deadline_s, next_s, self._due_s()) - now_s) + 1e-6)

    def close(self) -> None:
        self._is_open = False
        self._outbox.clear()
        self.firmware.hang_up()

    def _require_open(self) -> None:
        if not self._is_open:
            raise LinkError("the simulated link was lost.")

    def _due_s(self) -> float:
        """When the next packet is complete."""
        playhead, position = self._playhead, self._count * self.slowness
        if playhead.started_s is None:
            return math.inf
        if round(position) >= self.firmware.length and not playhead.loop:
            return math.inf
        return playhead.started_s + (position + 1) * self.firmware.period_s / playhead.speed

    def _catch_up(self) -> None:
        now_s, firmware = self._clock.now_s(), self.firmware
        if self._is_open and firmware.starts_unasked:
            firmware.streaming |= now_s - self._idle_since_s > UNASKED_AFTER_S
        if firmware.streaming and self._playhead.started_s is None:
            self._playhead.started_s = now_s
        burst = 0
        while (due_s := self._due_s()) <= now_s and burst < LARGEST_BURST_PACKETS:
            while self._faults and self._faults[0].at_s <= self._count * firmware.period_s:
                self._inject(self._faults.popleft().name, due_s)
            if firmware.streaming and self._count >= self._dropping_until:
                self._send_packet(due_s)
                burst += 1
            self._count += 1

    def _send_packet(self, due_s: float) -> None:
        position = round(self._count * self.slowness) % self.firmware.length
        packet = self.firmware.packet(self._count - self._count_at_boot, position)
        self._sent.append(packet)
        if self._loses_a_byte and packet:
            self._loses_a_byte, lost = False, self._random.randrange(len(packet))
            packet = packet[:lost] + packet[lost + 1 :]
        self._send(packet, due_s + self._random.random() * self._jitter_s)

    def _send(self, data: bytes, arrival_s: float) -> None:
        if data and self._is_open:
            self._outbox.append((max(arrival_s, self._stalled_until_s), data))

    def _inject(self, fault: str, now_s: float) -> None:
        speed = self._playhead.speed
        match fault:
            case "disconnect":
                self.close()
                self._down_until_s = now_s + DISCONNECT_S / speed
            case "reboot":
                self.firmware.hang_up()
                self._count_at_boot, self._idle_since_s = self._count, now_s
            case "stall":
                self._stalled_until_s = now_s + STALL_S / speed
            case "drop":
                self._dropping_until = self._count + round(DROP_S / self.firmware.period_s)
            case "repeat":
                self._send(b"".join(self._sent), now_s)
            case "lost-byte":
                self._loses_a_byte = True
            case "garbage":
                self._send(self._random.randbytes(GARBAGE_BYTES), now_s)
            case _:
                self._send(self.firmware.inject(fault), now_s)
