"""The base class of a simulated unit, and packet framing for one that has no wire protocol."""

import base64
import zlib
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import msgpack

# So many empty reads, and nothing is at the far end.
SILENT_READS = 60


def pack(packet: object) -> bytes:
    """Encodes a packet as a line with a checksum, so that a link fault costs only that packet."""
    text = base64.b64encode(msgpack.packb(packet))
    return b"\n%08x%s\n" % (zlib.crc32(text), text)


class Unpacker:
    """Decodes the lines that `pack` writes, and drops those that are damaged.

    >>> unpacker = Unpacker()
    >>> unpacker.feed(pack("damaged").replace(b"W", b"") + b"noise" + pack([1, b"whole"])[:9])
    []
    >>> unpacker.feed(pack([1, b"whole"])[9:])
    [(1, b'whole')]
    """

    def __init__(self) -> None:
        self._unread = b""

    def feed(self, data: bytes) -> list[Any]:
        *lines, self._unread = (self._unread + data).split(b"\n")
        packets = []
        for line in lines:
            with suppress(ValueError):
                if int(line[:8], 16) == zlib.crc32(line[8:]):
                    packets.append(msgpack.unpackb(base64.b64decode(line[8:]), use_list=False))
        return packets


class Firmware(ABC):
    """The device's side of a protocol: bytes in, bytes out, and no I/O or clock."""

    # Faults of its own that `inject` takes.
    faults: tuple[str, ...] = ()
    # Whether it streams to a host that never asks.
    starts_unasked = False

    def __init__(self, period_s: float, length: int) -> None:
        """The unit's signal has `length` packets, one for each period."""
        self.period_s, self.length = period_s, length
        self.streaming = False

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """The answer to what the host wrote."""

    @abstractmethod
    def packet(self, uptime: int, position: int) -> bytes:
        """The packet for the signal at `position`, `uptime` periods after the unit started."""

    def inject(self, fault: str) -> bytes:
        raise ValueError(fault)

    def hang_up(self) -> None:
        self.streaming = False
