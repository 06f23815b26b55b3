"""Packet framing for simulators of devices that are reached through a library, and not a wire."""

import base64
import zlib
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
